"""Times `count` beside DuckDB and `keywords` beside jieba.analyse: python -m benchmarks.keywords

Each time is that of a whole process, on two cores. With --distinct, it measures memory instead.
"""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks import workload
from benchmarks.accuracy import print_table
from benchmarks.pages import add_update_argument, updating
from benchmarks.workload import CORES, Usage, Workload, measure

TINY_RUNS = [
    "--model {model} --text {text} --characters 20000 --repeats 1",
    "--model {model} --text {text} --distinct 2000",
]

FILES = 16
_JIEBA_CHARACTERS = 25_000_000  # It gets no more than this, and its time is scaled up, less its start-up.
_WORDS_IN_A_ROW = 100


def _cjkseg(work: Workload, command: str, output: str) -> Usage:
    shutil.rmtree(target := work.folder / output, ignore_errors=True)
    return measure("cjkseg_beam", command, work.output, "--output", target, f"--direct_num_workers={CORES}")


def _peer(work: Workload, name: str, source: Path) -> float:
    return measure("benchmarks.keyword_peers", name, source, work.folder / f"{name}.parquet").seconds


def _times(work: Workload, sizes: list[int], repeats: int) -> Iterator[list[str]]:
    sample = min(*sizes, _JIEBA_CHARACTERS)
    start_up, whole = (
        _peer(work, "jieba", work.write(f"jieba-{size}", work.documents(size), FILES)) for size in (1, sample)
    )
    for size in sizes:
        segment = work.segment(work.write(f"raw-{size}", work.documents(size), FILES)).seconds
        runs = [
            (
                _cjkseg(work, "count", "counts.parquet").seconds,
                _peer(work, "duckdb", work.output),
                _cjkseg(work, "keywords", "keywords").seconds,
            )
            for _ in range(repeats)
        ]
        ours, theirs = (pq.read_table(work.folder / f"{name}.parquet") for name in ("counts", "duckdb"))
        if not ours.equals(theirs.cast(ours.schema)):
            raise SystemExit("the counts differ from DuckDB's")
        (count, duckdb, keywords), jieba = np.min(runs, axis=0), start_up + (whole - start_up) * size / sample
        times = (count, duckdb, keywords, segment + keywords, jieba)
        yield [f"{size / 1e6:g} M", *(f"{seconds:.1f}" for seconds in times)]


def _distinct_words(work: Workload, count: int) -> Path:
    """Words of nine letters, as long as three Han characters. Each is in two rows of different files."""
    digits = np.arange(count)[:, None] * 1_000_003 // 26 ** np.arange(9) % 26
    letters = pa.py_buffer((digits + ord("a")).astype(np.uint8))
    words = pa.Array.from_buffers(pa.binary(9), count, [None, letters]).cast(pa.string())
    random = np.random.default_rng(0)
    words = words.take(np.concatenate([random.permutation(count) for _ in range(2)]))
    texts = pc.binary_join(
        pa.ListArray.from_arrays(np.arange(0, len(words) + 1, _WORDS_IN_A_ROW), words), " "
    )
    return work.write("distinct", pa.table({"text": texts}), FILES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    workload.add_arguments(parser)
    parser.add_argument("--characters", type=int, nargs="+", default=[25_000_000, 250_000_000])
    parser.add_argument("--distinct", type=int, metavar="WORDS")
    parser.add_argument("--repeats", type=int, default=2, help="the best counts; segment and jieba run once")
    add_update_argument(parser)
    args = parser.parse_args()
    with workload.prepared(args) as work, updating(args):
        _cjkseg(work, "keywords", "keywords")  # Compiles the kernels.
        if not args.distinct:
            headings = ["Characters", "`count`", "DuckDB", "`keywords`", "With `segment`", "`jieba.analyse`"]
            print_table(headings, list(_times(work, args.characters, args.repeats)))
            return
        work.segment(_distinct_words(work, args.distinct))
        used = {name: _cjkseg(work, name, f"{name}.parquet") for name in ("count", "keywords")}
        print_table(
            ["Command", "Seconds", "Peak memory, GiB"],
            [(name, f"{each.seconds:.0f}", f"{each.peak_bytes / 2**30:.2f}") for name, each in used.items()],
        )


if __name__ == "__main__":
    main()
