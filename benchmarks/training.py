"""How training scales: python -m benchmarks.training

The first table has the time and memory of `cjkseg train` on generated corpora, each one file of tagged text.
The second compares training in many shards with one sequential pass over the same corpus.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest import mock

import psutil

from benchmarks.accuracy import load, print_table, score, train
from benchmarks.generated_corpus import write_corpus
from cjkseg_beam.models.model import load_model
from cjkseg_beam.training import shards
from cjkseg_beam.training.plan import LocalPlan

TINY_RUNS = ["--train sample-zh:train --test sample-zh:train --words 0.002 --shards 2 --set epochs=1"]
WORKERS = 2
_TEST_WORDS = 100_000
_POLL_SECONDS = 0.05


def _train(corpus: Path, model: Path, settings: Sequence[str]) -> tuple[float, float, float, float]:
    """Measure seconds, CPU seconds, and the peak GiB of all the command's processes and of its work files."""
    command = [sys.executable, "-m", "cjkseg_beam", "train", str(corpus), "--model", str(model)]
    command += [f"--direct_num_workers={WORKERS}", *(f"--set={setting}" for setting in settings)]
    started, before, memory = time.monotonic(), psutil.Process().cpu_times(), 0
    sizes: dict[Path, int] = {}
    with tempfile.TemporaryFile() as log:
        process, disk, polls = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT), 0, 0
        family = [process]
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, FileNotFoundError):
                memory = max(memory, sum(each.memory_info().rss for each in family))
            if (polls := polls + 1) % 20 == 0:  # These cost more.
                with contextlib.suppress(psutil.Error, FileNotFoundError):
                    family = [process, *process.children(recursive=True)]
                    files = Path(f"{model}.work").glob("*.step")
                    sizes = {file: sizes.get(file) or file.stat().st_size for file in files}
                    disk = max(disk, sum(sizes.values()))
            time.sleep(_POLL_SECONDS)
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read().decode()[-3000:]}")
    after = psutil.Process().cpu_times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.monotonic() - started, cpu, memory / 2**30, disk / 2**30


def _sizes(args: argparse.Namespace, folder: Path) -> Iterator[list[object]]:
    corpus, test = folder / "corpus.txt", folder / "test.txt"
    first: tuple[float, ...] = ()
    train(LocalPlan(load(["sample-zh:train"])), "crf")  # Compiles the kernels.
    write_corpus(args.train, min(_TEST_WORDS, round(min(args.words) * 1e6)), test, seed=1)
    for words in (round(millions * 1e6) for millions in args.words):
        distinct, model = write_corpus(args.train, words, corpus), folder / "model.cjkseg"
        seconds, cpu_seconds, memory, disk = _train(corpus, model, args.set)
        first = first or (seconds, memory)
        costs = [f"{seconds:.0f}", f"{cpu_seconds:.0f}", f"{memory:.2f}", f"{disk:.1f}"]
        growth = [f"{seconds / first[0]:.1f}", f"{memory / first[1]:.2f}"]
        f1 = score(load_model(model), load([str(test)])).f1
        yield [f"{words:,}", f"{distinct:,}", *costs, *growth, f"{model.stat().st_size / 1e6:.1f}", f1]


def _shards(args: argparse.Namespace) -> Iterator[list[object]]:
    corpus, test, sequential = load(args.train), load(args.test), 0.0
    characters = sum(shards.measure(batch).characters for batch in corpus)
    for count in [1, *args.shards]:
        with mock.patch.object(shards, "SHARD_CHARACTERS", characters // count + 1):
            plan = LocalPlan(corpus)
        # The epochs are set, or so many shards would be taken for a large corpus, which gets fewer.
        settings = {"epochs": 6, "tagger": False} | dict(setting.split("=") for setting in args.set)
        f1 = score(train(plan, "crf", **settings), test).f1 or 0.0
        sequential = sequential or f1
        yield [len(plan.corpus.handle), f1, f1 - sequential]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--train", nargs="+", default=["pku-1998:train"], help="a corpus with tags")
    parser.add_argument("--test", nargs="+", default=["pku-1998:dev"])
    parser.add_argument(
        "--words", nargs="*", type=float, default=[10, 100], help="millions (default: 10 100)"
    )
    parser.add_argument("--shards", nargs="*", type=int, default=[16, 64], help="default: 16 64")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of crf")
    args = parser.parse_args()
    if args.words:
        header = ["Words", "Distinct words", "Seconds", "CPU seconds", "Peak GiB", "Work files GiB"]
        with tempfile.TemporaryDirectory(prefix="cjkseg-") as folder:
            header += ["Times the first time", "Times the first memory", "Model MB", "F1 on more such text"]
            print_table(header, _sizes(args, Path(folder)))
        print()
    if args.shards:
        print_table(["Shards", "F1", "Against one sequential pass"], _shards(args))


if __name__ == "__main__":
    main()
