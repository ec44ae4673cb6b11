"""How the time and memory of `cjkseg segment` grow at ten times the input: python -m benchmarks.scale"""

import argparse
import shutil
from collections.abc import Iterator

import pyarrow as pa

from benchmarks import workload
from benchmarks.accuracy import print_table
from benchmarks.workload import Workload

TINY_RUNS = ["--model {model} --text {text} --characters 5000 --files 2"]

_SMALL_FILE_CHARACTERS = 2_000


def _rows(work: Workload, characters: int, files: int) -> Iterator[list[str]]:
    # Characters and files at the smaller size, and whether all rows are in one group.
    shapes = {
        "Large files": (characters, 4, False),
        "One row group": (characters, 1, True),
        "Small files": (files * _SMALL_FILE_CHARACTERS, files, False),
    }
    for name, (size, count, is_one_group) in shapes.items():
        first = None
        for scale in (1, 10):
            table, written = work.documents(scale * size), count if is_one_group else scale * count
            inputs = work.write("input", table, written, len(table) if is_one_group else 10_000)
            rows = len(table)
            del table
            usage = work.segment(inputs)
            if work.manifest()["summary"]["rows_written"] != rows:
                raise SystemExit(f"{name}: rows were lost")
            shutil.rmtree(inputs)
            first = first or usage
            yield [
                name,
                f"{written:,}",
                f"{scale * size / 1e6:g}",
                f"{usage.seconds:.1f}",
                f"{usage.cpu_seconds:.1f}",
                f"{usage.peak_bytes / 2**20:.0f}",
                f"{usage.seconds / first.seconds:.1f}",
                f"{usage.peak_bytes / first.peak_bytes:.2f}",
            ]


def _long_row(work: Workload, characters: int) -> str:
    text = "".join(work.documents(characters)["text"].to_pylist())[:characters]
    inputs = work.write("input", pa.table({"text": [text]}))
    del text
    return f"One row of {characters / 1e6:g} M characters: {work.segment(inputs).peak_bytes / 2**30:.2f} GiB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    workload.add_arguments(parser)
    parser.add_argument("--characters", type=int, default=25_000_000, help="at the smaller size")
    parser.add_argument("--files", type=int, default=1_000, help="small files, at the smaller size")
    args = parser.parse_args()
    header = ["Input", "Files", "M characters", "Seconds", "CPU seconds", "Peak MiB"]
    with workload.prepared(args) as work:
        print_table([*header, "Time, times", "Memory, times"], _rows(work, args.characters, args.files))
        print(f"\n{_long_row(work, 2 * args.characters)}")


if __name__ == "__main__":
    main()
