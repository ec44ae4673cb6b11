"""Generates the input for the benchmarks of whole jobs, and measures a command's time and memory."""

import argparse
import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.accuracy import load, plan_for, train

CORES = 2
_CLAUSE = re.compile(r"[^，。！？；、,\n]{1,60}[，。！？；、,]?")
_MOST_CLAUSES = 40  # In a document.
_DOCUMENTS_AT_ONCE = 10_000


class Usage(NamedTuple):
    """The time and memory that a command used, from its start to its exit."""

    seconds: float
    cpu_seconds: float  # With its children's.
    peak_bytes: int  # Resident, without its children's.
    samples: np.ndarray  # float64[2, n]: times of day, and its own CPU seconds until each.


def measure(module: str, *arguments: object) -> Usage:
    """Run a Python module in a new process, and measure it."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile() as log:
        before, started, peak, samples = os.times(), time.time(), 0, []
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT, env=environment)
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
                samples.append((time.time(), sum(process.cpu_times()[:2])))
            time.sleep(0.025)
        seconds, cpu_seconds = time.time() - started, sum(os.times()[2:4]) - sum(before[2:4])
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read().decode()[-3000:]}")
    return Usage(seconds, cpu_seconds, peak, np.array(samples).T)


def write_parquet(folder: Path, table: pa.Table, files: int = 1, group_rows: int = 10_000) -> Path:
    """Write a table as a new folder of Parquet files, with Arrow's defaults."""
    folder.mkdir()
    for number in range(files):
        rows = table[len(table) * number // files : len(table) * (number + 1) // files]
        pq.write_table(rows, folder / f"{number:05d}.parquet", row_group_size=group_rows)
    return folder


class Workload:
    """A scratch folder, a model, and documents made of clauses drawn at random, so that none repeats."""

    def __init__(self, args: argparse.Namespace, folder: Path) -> None:
        self.folder, self.output = folder, folder / "output"
        self.model = str(Path(args.model).absolute()) if args.model else str(folder / "model.cjkseg")
        if not args.model:
            train(plan_for(["pku-1998:train"]), "crf").save(self.model)
        if args.text:
            texts = [Path(path).read_text(encoding="utf-8") for path in args.text]
        else:
            texts = [text for batch in load(["pku-1998:dev+test"]) for text in batch["text"].to_pylist()]
        clauses = dict.fromkeys(clause for text in texts for clause in _CLAUSE.findall(text))
        self._clauses, self._random = pa.array(list(clauses), pa.large_string()), np.random.default_rng(0)

    def documents(self, characters: int) -> pa.Table:
        """Columns `id` and `text`, with this many characters and at most a document more."""
        chunks = []
        while characters > 0:
            bounds = np.cumsum([0, *self._random.integers(1, _MOST_CLAUSES, _DOCUMENTS_AT_ONCE)])
            clauses = self._clauses.take(self._random.integers(0, len(self._clauses), bounds[-1]))
            texts = pc.binary_join(pa.ListArray.from_arrays(bounds, clauses.cast(pa.string())), "")
            ends = np.cumsum(pc.utf8_length(texts).to_numpy())
            chunks.append(texts[: ends.searchsorted(characters) + 1])
            characters -= ends[-1]
        column = pa.chunked_array(chunks)
        return pa.table({"id": np.arange(len(column)), "text": column})

    def write(self, name: str, table: pa.Table, files: int = 1, group_rows: int = 10_000) -> Path:
        """A folder of Parquet files, written with Arrow's defaults."""
        return write_parquet(self.folder / name, table, files, group_rows)

    def segment(self, inputs: Path, *options: str) -> Usage:
        """Runs `cjkseg segment`."""
        return self.run(
            "cjkseg_beam",
            "segment",
            inputs,
            "--model",
            self.model,
            "--output",
            self.output,
            f"--direct_num_workers={CORES}",
            *options,
        )

    def run(self, module: str, *arguments: object) -> Usage:
        """Runs a module in a new process, with the output folder emptied."""
        shutil.rmtree(self.output, ignore_errors=True)
        os.sync()  # Or this run would wait for the last one's files to reach the disk.
        return measure(module, *arguments)

    def manifest(self) -> dict[str, Any]:
        """The manifest that the last run wrote."""
        return json.loads((self.output / "_manifest.json").read_text())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", metavar="FILE", help="default: crf, trained on pku-1998:train")
    parser.add_argument("--text", nargs="+", metavar="FILE", help="UTF-8 text; default: pku-1998:dev+test")


@contextlib.contextmanager
def prepared(args: argparse.Namespace, warm_up: Sequence[str] = ()) -> Iterator[Workload]:
    """A workload pinned to two cores, after a run of `segment` with the options `warm_up` to compile it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    with tempfile.TemporaryDirectory(prefix="cjkseg-") as folder:
        workload = Workload(args, Path(folder))
        workload.segment(workload.write("warm-up", workload.documents(100_000)), *warm_up)
        yield workload
