"""The time and memory of `cjkseg adapt`, and the speed of its models: python -m benchmarks.adaptation_cost

The raw text is spliced from runs of one to five words of a corpus, drawn at random. Its clauses hardly ever
repeat, and the joins keep giving every string new neighbours, so it is harder to count than real text.
"""

import argparse
import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.accuracy import load, print_table
from benchmarks.pages import add_update_argument, updating
from benchmarks.racing import race, speedup
from benchmarks.workload import CORES, measure, write_parquet
from cjkseg_beam import Segmenter

TINY_RUNS = ["--model {model} --corpus {gold} --timed {gold} --words 100 --millions 0.01"]

_RUNS_PER_DOCUMENT, _DOCUMENTS_AT_ONCE, _FILES, _ROUNDS = 50, 2_000, 8, 31


def spliced_text(words: pa.Array, characters: int) -> pa.Table:
    """Make a column `text` of at least this many characters."""
    random, chunks = np.random.default_rng(0), []
    while characters > 0:
        documents = min(_DOCUMENTS_AT_ONCE, characters // _RUNS_PER_DOCUMENT + _FILES)
        lengths = random.integers(1, 6, _RUNS_PER_DOCUMENT * documents)
        bounds = np.append(0, np.cumsum(lengths))
        shifts = random.integers(0, len(words) - 5, len(lengths)) - bounds[:-1]
        chosen = words.take(np.arange(bounds[-1]) + np.repeat(shifts, lengths))
        chunks.append(pc.binary_join(pa.ListArray.from_arrays(bounds[::_RUNS_PER_DOCUMENT], chosen), ""))
        characters -= pc.sum(pc.utf8_length(chunks[-1])).as_py()
    return pa.table({"text": pa.chunked_array(chunks)})


def _inputs(args: argparse.Namespace, corpus: pa.Table, folder: Path) -> Iterator[tuple[str, str, Path]]:
    """Write each input. Yields its description, its flag and its path."""
    words = corpus["words"].combine_chunks().flatten()
    for count in args.words:
        lines = (" ".join(words[start : start + 10].to_pylist()) for start in range(0, count, 10))
        (path := folder / f"{count}.txt").write_text("\n".join(lines), encoding="utf-8")
        yield f"{count:,} corrected words", "--corrections", path
    for millions in args.millions:
        path = write_parquet(folder / f"{millions}M", spliced_text(words, int(millions * 1e6)), _FILES)
        yield f"{millions:g} M characters of raw text", "--raw", path


def _rows(args: argparse.Namespace, folder: Path) -> Iterator[list[str]]:
    corpus, output = pa.Table.from_batches(load(args.corpus)), folder / "adapted.cjkseg"
    texts = pa.Table.from_batches(load([args.timed]))["text"]
    command = ("cjkseg_beam", "adapt", args.model, "--output", output, f"--direct_num_workers={CORES}")
    warm_up = write_parquet(folder / "warm-up", corpus.select(["text"])[:500])
    measure(*command, "--raw", warm_up, "--corrections", "sample-zh:dev")  # Compiles the kernels.
    for name, flag, path in _inputs(args, corpus, folder):
        usage, models = measure(*command, flag, path), {"before": args.model, "after": output}
        runs = {
            when: functools.partial(Segmenter.load(model).segment, texts) for when, model in models.items()
        }
        speed = speedup(race(runs, _ROUNDS), "after", "before")
        costs = [f"{usage.seconds:.0f}", f"{usage.cpu_seconds:.0f}", f"{usage.peak_bytes / 2**30:.1f}"]
        yield [name, *costs, f"{speed:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="zh", help="by path or name (default: %(default)s)")
    parser.add_argument("--corpus", nargs="+", default=["pku-1998:train+dev"], help="to make the inputs of")
    parser.add_argument("--timed", default="pku-1998:dev", metavar="CORPUS", help="to time decoding on")
    parser.add_argument("--words", nargs="+", type=int, default=[1000, 10_000], help="of corrections")
    parser.add_argument("--millions", nargs="+", type=float, default=[10, 100], help="of characters")
    add_update_argument(parser)
    args = parser.parse_args()
    header = ["Adapting to", "Seconds", "CPU seconds", "Peak GiB", "Decoding speed, against before"]
    with tempfile.TemporaryDirectory(prefix="cjkseg-") as folder, updating(args):
        print_table(header, _rows(args, Path(folder)))


if __name__ == "__main__":
    main()
