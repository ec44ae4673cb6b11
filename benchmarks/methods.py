"""Times models against pure-Python jieba on one thread, in turns."""

import argparse
import functools

import pyarrow as pa

from benchmarks import peer_segmenters
from benchmarks.accuracy import load, print_table
from benchmarks.racing import race, rate, speedup
from cjkseg_beam import Segmenter

TINY_RUNS = ["{model} --test {gold}"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.methods", description=__doc__)
    parser.add_argument(
        "models", nargs="+", metavar="MODEL", help="such as those that `cjkseg compare` wrote"
    )
    parser.add_argument("--test", nargs="+", metavar="CORPUS", default=["pku-1998:test"])
    args = parser.parse_args()
    strings = pa.concat_arrays([batch["text"] for batch in load(args.test)])
    texts, jieba = strings.to_pylist(), peer_segmenters.jieba()
    segmenters = map(Segmenter.load, args.models)
    runs = {f"`{each.model.method}`": functools.partial(each.segment, strings) for each in segmenters}
    times = race({**runs, "jieba": lambda: jieba.run(texts)}, 7)
    size = sum(map(len, texts))
    rows = [
        (name, f"{rate(times, name, size):.2f}", f"{speedup(times, name, 'jieba'):.1f}") for name in times
    ]
    print_table(["Method", "M characters/s", "× jieba"], sorted(rows, key=lambda row: -float(row[1])))


if __name__ == "__main__":
    main()
