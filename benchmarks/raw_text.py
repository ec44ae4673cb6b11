"""The time and memory of counting the strings of raw text on Beam: python -m benchmarks.raw_text

The text is spliced from runs of one to five words of a corpus, drawn at random. Its clauses hardly ever
repeat, and the joins keep giving every string new neighbours, so it is harder to count than real text.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.accuracy import load, print_table
from benchmarks.workload import CORES, measure, write_parquet
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.transforms.read_texts import ReadTexts
from cjkseg_beam.transforms.strings import CountStrings

_RUNS_PER_DOCUMENT, _DOCUMENTS_AT_ONCE, _FILES = 50, 2_000, 8


def spliced_text(words: pa.Array, characters: int) -> pa.Table:
    """Make a column `text` of at least this many characters."""
    random, chunks = np.random.default_rng(0), []
    while characters > 0:
        lengths = random.integers(1, 6, _RUNS_PER_DOCUMENT * _DOCUMENTS_AT_ONCE)
        bounds = np.append(0, np.cumsum(lengths))
        shifts = random.integers(0, len(words) - 5, len(lengths)) - bounds[:-1]
        chosen = words.take(np.arange(bounds[-1]) + np.repeat(shifts, lengths))
        chunks.append(pc.binary_join(pa.ListArray.from_arrays(bounds[::_RUNS_PER_DOCUMENT], chosen), ""))
        characters -= pc.sum(pc.utf8_length(chunks[-1])).as_py()
    return pa.table({"text": pa.chunked_array(chunks)})


def _count(inputs: str) -> None:
    options = pipeline_options([f"--direct_num_workers={CORES}"])
    run_for_result(lambda pipeline: pipeline | CountStrings(ReadTexts(inputs)), options)


def _rows(args: argparse.Namespace, folder: Path) -> Iterator[list[str]]:
    words = pa.Table.from_batches(load(args.corpus))["words"].combine_chunks().flatten()
    for number, millions in enumerate([0.1, *args.millions]):  # The first run compiles the kernels.
        inputs = write_parquet(folder / str(number), spliced_text(words, int(millions * 1e6)), _FILES)
        usage = measure("benchmarks.raw_text", "--count", inputs)
        if number:
            costs = [f"{usage.seconds:.0f}", f"{usage.cpu_seconds:.0f}", f"{usage.peak_bytes / 2**30:.2f}"]
            yield [f"{millions:g}", *costs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", nargs="+", default=["pku-1998:train+dev"])
    parser.add_argument("--millions", nargs="+", type=float, default=[10, 100], help="of characters")
    parser.add_argument("--count", metavar="INPUT", help="only count this input, as each measured run does")
    args = parser.parse_args()
    if args.count:
        _count(args.count)
        return
    with tempfile.TemporaryDirectory(prefix="cjkseg-") as folder:
        print_table(["M characters", "Seconds", "CPU seconds", "Peak GiB"], _rows(args, Path(folder)))


if __name__ == "__main__":
    main()
