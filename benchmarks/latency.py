"""Times one short string, loading a model, and a fresh process, beside rjieba and jieba."""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import cjkseg_beam
from benchmarks import peer_segmenters
from benchmarks.accuracy import load, print_table
from benchmarks.pages import add_update_argument, updating
from benchmarks.racing import race
from cjkseg_beam import Segmenter

TINY_RUNS = ["--model {model} --test {gold} --rounds 1 --warm-only"]

_PACKAGE = Path(cjkseg_beam.__file__).parent
_SHORT_SENTENCE = re.compile(r"(?<![^。！？])[^。！？]{10,20}[。！？]")


def _process(*arguments: str, **environment: str) -> Callable[[], object]:
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command, line = [sys.executable, *arguments], "今天天气很好\n".encode()
    return lambda: subprocess.run(
        command, input=line, env=usual | environment, capture_output=True, check=True
    )


def _rows(model: str, texts: list[str], rounds: int) -> Iterator[Sequence[str]]:
    short = [sentence for text in texts for sentence in _SHORT_SENTENCE.findall(text)][:5000]
    cut, rjieba = Segmenter.load(model).cut, peer_segmenters.rjieba()
    times = race({"ours": lambda: list(map(cut, short)), "rjieba": lambda: rjieba.run(short)}, rounds)
    ours, theirs = (f"{1e6 * statistics.median(seconds) / len(short):.1f} µs" for seconds in times.values())
    yield "`cut` on a sentence of 10 to 20 characters", ours, f"rjieba: {theirs}"

    command = ("-m", "cjkseg_beam", "cut", "--model", model)
    starts = {"ours": _process(*command), "jieba": _process("-c", "import jieba; print(jieba.lcut(input()))")}
    times = race(starts | {"load": lambda: Segmenter.load(model)}, rounds)
    ours, theirs, loading = (f"{statistics.median(seconds):.2f} s" for seconds in times.values())
    yield "`cjkseg cut` on one line, warm cache", ours, f"jieba: {theirs}"
    yield "`Segmenter.load`, after the first", loading, ""


def _first_runs(model: str) -> Iterator[Sequence[str]]:
    """Run this from a fresh install, or from a clone after `pip install -e .`, which precompile kernels."""
    command = ("-m", "cjkseg_beam", "cut", "--model", model)
    with tempfile.TemporaryDirectory() as empty:
        shutil.copytree(_PACKAGE, Path(empty, _PACKAGE.name), ignore=shutil.ignore_patterns("precompiled"))
        for name, settings in {
            "after an install": {},
            "on a processor unlike the one that built the package": {"NUMBA_CPU_NAME": "generic"},
            "with no kernel precompiled": {"PYTHONPATH": empty, "PYTHONSAFEPATH": "1"},
        }.items():
            started = time.perf_counter()
            _process(*command, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=empty), **settings)()
            yield f"The first `cjkseg cut`, {name}", f"{time.perf_counter() - started:.1f} s", ""


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.latency", description=__doc__)
    parser.add_argument("--model", required=True, help="a Chinese model, by path or name")
    parser.add_argument("--test", nargs="+", metavar="CORPUS", default=["pku-1998:test"])
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--warm-only", action="store_true", help="leave out the first runs, which compile")
    add_update_argument(parser)
    args = parser.parse_args()
    texts = list(dict.fromkeys(text for batch in load(args.test) for text in batch["text"].to_pylist()))
    first_runs = () if args.warm_only else _first_runs(args.model)
    with updating(args):
        print_table(["Latency", "Ours", "Theirs"], chain(_rows(args.model, texts, args.rounds), first_runs))


if __name__ == "__main__":
    main()
