"""Times `cjkseg segment` on the same rows in each input format: python -m benchmarks.input_formats"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from benchmarks import workload
from benchmarks.accuracy import print_table
from benchmarks.pages import add_update_argument, updating

TINY_RUNS = ["--model {model} --text {text} --characters 20000"]

PARQUET, ESCAPED = "Parquet", "JSON Lines with `\\u` escapes"

_LINE_OF_ROW: dict[tuple[str, str], Callable[[dict[str, Any]], str]] = {
    ("JSON Lines", "rows.jsonl"): lambda row: json.dumps(row, ensure_ascii=False),
    (ESCAPED, "escaped.jsonl"): json.dumps,
    ("plain text", "rows.txt"): lambda row: row["text"],
}


def write_inputs(folder: Path, table: pa.Table) -> dict[str, Path]:
    """Write the table as one file in each format other than Parquet."""
    paths = {"CSV": folder / "rows.csv"}
    pa.csv.write_csv(table, paths["CSV"])
    for (name, file_name), line_of in _LINE_OF_ROW.items():
        paths[name] = folder / file_name
        with paths[name].open("w", encoding="utf-8") as file:
            for batch in table.to_batches(10_000):
                file.writelines(line_of(row) + "\n" for row in batch.to_pylist())
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    workload.add_arguments(parser)
    parser.add_argument("--characters", type=int, default=100_000_000)
    parser.add_argument("--repeats", type=int, default=1, help="the best counts")
    add_update_argument(parser)
    args = parser.parse_args()
    with workload.prepared(args) as work:
        work.segment(write_inputs(work.folder, work.documents(100_000))[ESCAPED])  # Compiles JSON's kernels.
        table = work.documents(args.characters)
        rows = len(table)
        inputs = {PARQUET: work.write("parquet", table, group_rows=min(10_000, rows // 50))}
        inputs |= write_inputs(work.folder, table)
        del table
        runs: dict[str, list[tuple[float, float, float, int]]] = {name: [] for name in inputs}
        for _ in range(args.repeats):
            for name, path in inputs.items():
                usage, summary = work.segment(path), work.manifest()["summary"]
                if summary["rows_written"] != rows:
                    raise SystemExit(f"{name}: {summary['rows_written']:,} rows were written, not {rows:,}")
                runs[name].append((usage.seconds, summary["seconds"], usage.cpu_seconds, summary["files"]))
    best = {name: min(each) for name, each in runs.items()}
    print_table(
        [
            "One file of",
            "Parts",
            "Seconds",
            "CPU seconds",
            "Time against Parquet",
            "The same, without start-up",
        ],
        (
            (
                name,
                parts,
                f"{seconds:.1f}",
                f"{cpu_seconds:.1f}",
                f"{seconds / best[PARQUET][0]:.2f}",
                f"{working / best[PARQUET][1]:.2f}",
            )
            for name, (seconds, working, cpu_seconds, parts) in best.items()
        ),
    )
    ratios = (f"{name} {best[name][0] / best[PARQUET][0]:.1f}" for name in best if name != PARQUET)
    with updating(args):
        print(f"Time against Parquet: {', '.join(ratios)}.")


if __name__ == "__main__":
    main()
