"""What a large user dictionary costs in loading and in speed: python -m benchmarks.user_dictionary"""

import argparse
import random
import statistics
import tempfile
from pathlib import Path

import pyarrow as pa

from benchmarks.accuracy import load, print_table
from benchmarks.racing import race, speedup
from cjkseg_beam import Segmenter

TINY_RUNS = ["--model {model} --test {gold} --entries 100"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", required=True, metavar="FILE")
    parser.add_argument("--test", nargs="+", metavar="CORPUS", default=["pku-1998:test"])
    parser.add_argument("--entries", type=int, default=500_000)
    args = parser.parse_args()
    texts = pa.concat_arrays([batch["text"] for batch in load(args.test)])
    # Characters are drawn as often as they occur in the text, so that entries partly match it.
    han = [character for character in "".join(texts.to_pylist()) if "一" <= character <= "鿿"]
    draw = random.Random(0)
    entries = ("".join(draw.choices(han, k=draw.randint(2, 5))) + " 3 n\n" for _ in range(args.entries))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "words.txt")).write_text("".join(entries), encoding="utf-8")
        plain, constrained = Segmenter.load(args.model), Segmenter.load(args.model, user_dict=path)
        loading = race({"load": lambda: Segmenter.load(args.model, user_dict=path)}, rounds=3)["load"]
    times = race({"plain": lambda: plain.segment(texts), "with": lambda: constrained.segment(texts)}, 11)
    row = f"{args.entries:,}", f"{statistics.median(loading):.1f}", f"{speedup(times, 'with', 'plain'):.2f}"
    print_table(["Entries", "Seconds to load", "Speed, as a fraction of that without it"], [row])


if __name__ == "__main__":
    main()
