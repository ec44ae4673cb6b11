"""Times the whole job, Parquet to Parquet on two cores, against baselines: python -m benchmarks.job"""

import argparse
import functools
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import workload
from benchmarks.accuracy import print_table
from benchmarks.pages import add_update_argument, updating
from benchmarks.workload import CORES, Usage, Workload
from cjkseg_beam.batch.word_numbers import number_words

TINY_RUNS = ["--model {model} --text {text} --characters 20000 --repeats 1"]

FILES = 16
OURS, ONE_FILE = "`cjkseg segment`", "`cjkseg segment`, one file of many row groups"
POOL, RJIEBA = "The same work in a process pool", "`ReadFromParquet`, `Map(rjieba)`, `WriteToParquet`"
FLOOR = "The floor: reading and writing, no decoding"


class Result(NamedTuple):
    """The measurements of one run of a job."""

    usage: Usage
    output_bytes: int
    # From planning to the manifest, so without imports and loading the model. NaN if there is no manifest.
    working_seconds: float
    busy_cores: float  # The mean number of cores in use during `working_seconds`.


def _measure(work: Workload, run: Callable[[], Usage], rows: int) -> Result:
    usage, files = run(), list(work.output.glob("*.parquet"))
    if (written := sum(pq.read_metadata(file).num_rows for file in files)) != rows:
        raise SystemExit(f"{written:,} rows were written, not {rows:,}")
    seconds = busy = float("nan")
    if (manifest := work.output / "_manifest.json").exists():
        seconds, ended = work.manifest()["summary"]["seconds"], manifest.stat().st_mtime
        busy = np.ptp(np.interp([ended - seconds, ended], *usage.samples)) / seconds
    return Result(usage, sum(file.stat().st_size for file in files), seconds, busy)


def _keep_words(work: Workload) -> Path:
    """Stores the last job's words as the writer gets them, in files that can be mapped into memory."""
    (folder := work.folder / "words").mkdir()
    shutil.copy(work.output / "_manifest.json", folder)
    schema = pa.schema({"words": pa.list_(pa.dictionary(pa.int32(), pa.string()))})
    for path in work.output.glob("*.parquet"):
        with pq.ParquetFile(path) as file, pa.ipc.new_stream(str(folder / path.name), schema) as writer:
            for group in range(file.num_row_groups):
                lists = file.read_row_group(group, ["words"])["words"].combine_chunks()
                encoded = pa.ListArray.from_arrays(lists.offsets, number_words([lists.values])[0])
                writer.write_batch(pa.record_batch([encoded], schema))
    return folder


def _print(best: dict[str, Result], characters: int) -> None:
    print_table(
        ["Job", "Seconds", "M characters/s", "CPU seconds", "Output, MB"],
        (
            (
                name,
                f"{usage.seconds:.1f}",
                f"{characters / usage.seconds / 1e6:.1f}",
                f"{usage.cpu_seconds:.1f}",
                round(size / 1e6),
            )
            for name, (usage, size, *_) in best.items()
        ),
    )
    peer, ours, floor = (best[name].usage.seconds for name in (RJIEBA, OURS, FLOOR))
    print(
        f"\nSo the job is {peer / ours:.1f} times as fast as the rjieba pipeline, and takes "
        f"{ours / floor:.1f} times as long as the floor.\n"
        f"Starting and exiting take {ours - best[OURS].working_seconds:.1f} s."
    )


def _print_details(best: dict[str, Result]) -> None:
    ours, pool = best[OURS], best[POOL]
    print_table(
        ["Measure", "Result"],
        [
            ("Speed against the process pool", f"{pool.usage.seconds / ours.usage.seconds:.0%}"),
            ("The same, without start-up", f"{pool.working_seconds / ours.working_seconds:.0%}"),
            ("Cores busy, without start-up", f"{ours.busy_cores:.2f} of {CORES}"),
            ("The same, on one file", f"{best[ONE_FILE].busy_cores:.2f} of {CORES}"),
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    workload.add_arguments(parser)
    parser.add_argument("--characters", type=int, default=250_000_000)
    parser.add_argument(
        "--repeats", type=int, default=2, help="the best counts; the rjieba pipeline runs once"
    )
    add_update_argument(parser)
    args = parser.parse_args()
    with workload.prepared(args, warm_up=["--offsets"]) as work:
        table = work.documents(args.characters)
        rows, shards = len(table), work.write("shards", table, FILES)
        one_file = work.write("one-file", table, group_rows=min(10_000, rows // 50))
        del table

        def baseline(name: str, inputs: Path = shards) -> Usage:
            return work.run("benchmarks.job_baselines", name, CORES, inputs, work.output, work.model)

        results = {OURS: [_measure(work, lambda: work.segment(shards), rows)]}
        runs = {
            OURS: functools.partial(work.segment, shards),
            POOL: functools.partial(baseline, "pool"),
            ONE_FILE: functools.partial(work.segment, one_file),
            "`cjkseg segment --offsets-only`": functools.partial(work.segment, shards, "--offsets-only"),
            "`Segmenter.segment` and pyarrow in a process pool": functools.partial(baseline, "plain_pool"),
            FLOOR: functools.partial(baseline, "floor", _keep_words(work)),
        }
        for repeat in range(1, args.repeats + 1):
            for name, run in runs.items():
                if len(results.setdefault(name, [])) < repeat:
                    results[name].append(_measure(work, run, rows))
        results[RJIEBA] = [_measure(work, lambda: baseline("beam_rjieba"), rows)]
    best = {name: min(each, key=lambda result: result.usage.seconds) for name, each in results.items()}
    with updating(args):
        _print(best, args.characters)
    _print_details(best)


if __name__ == "__main__":
    main()
