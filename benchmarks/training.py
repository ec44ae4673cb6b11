"""How the time and memory of `cjkseg train` grow with the corpus: python -m benchmarks.training

A larger corpus is made of copies. So that its vocabulary grows, as a real one's would, each further copy
replaces the words that occur once with new ones, by swapping Han characters at random.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.accuracy import load, print_table
from cjkseg_beam.methods import DEFAULT_METHOD

WORKERS = 2


def write_copies(corpus: Sequence[str], copies: int, folder: Path) -> tuple[int, int]:
    """Writes one Parquet file per copy. Returns the number of words, and of distinct words."""
    table = pa.Table.from_batches(load(corpus))
    sentences = table["words"].to_pylist()
    counts = Counter(word for words in sentences for word in words)
    han = sorted({character for word in counts for character in word if "一" <= character <= "鿿"})
    vocabulary, draw = set(counts), random.Random(0)
    folder.mkdir()
    for copy in range(copies):
        swaps = str.maketrans(dict(zip(han, draw.sample(han, len(han)) if copy else han, strict=True)))
        replacements = {word: word.translate(swaps) for word, count in counts.items() if count == 1}
        vocabulary.update(replacements.values())
        column = pa.array([[replacements.get(word, word) for word in words] for words in sentences])
        pq.write_table(pa.table({"words": column, "tags": table["tags"]}), folder / f"{copy:04d}.parquet")
    return copies * counts.total(), len(vocabulary)


def _train(corpus: object, model: Path, method: str) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak GiB, from the command's start to its exit."""
    command = [sys.executable, "-m", "cjkseg_beam", "train", str(corpus), "--model", str(model)]
    command += ["--method", method, f"--direct_num_workers={WORKERS}"]
    with tempfile.TemporaryFile() as log:
        started = time.monotonic()
        process = subprocess.Popen(command, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read().decode()[-3000:]}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.monotonic() - started, usage.ru_utime + usage.ru_stime, peak_bytes / 2**30


def _rows(args: argparse.Namespace, folder: Path) -> Iterator[list[str]]:
    model = folder / "model.cjkseg"
    _train("sample-zh:train", model, args.method)  # Compiles the kernels.
    for copies in dict.fromkeys(args.copies):
        words, distinct = write_copies(args.corpus, copies, folder / str(copies))
        seconds, cpu_seconds, peak = _train(folder / str(copies), model, args.method)
        costs = [f"{seconds:.0f}", f"{cpu_seconds:.0f}", f"{peak:.2f}", f"{model.stat().st_size / 1e6:.1f}"]
        yield [str(copies), f"{words:,}", f"{distinct:,}", *costs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", nargs="+", default=["pku-1998:train+dev"])
    parser.add_argument("--copies", nargs="+", type=int, default=[1, 10], help="default: 1 10")
    parser.add_argument("--method", default=DEFAULT_METHOD)
    args = parser.parse_args()
    header = ["Copies", "Words", "Distinct words", "Seconds", "CPU seconds", "Peak GiB", "Model MB"]
    with tempfile.TemporaryDirectory(prefix="cjkseg-") as folder:
        print_table(header, _rows(args, Path(folder)))


if __name__ == "__main__":
    main()
