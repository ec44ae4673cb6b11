"""Times one short string, loading a model, and a fresh process, beside rjieba and jieba.

With --options, it times `spans`, and `cut` with each option, on short queries instead.
"""

import argparse
import contextlib
import functools
import logging
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import cjkseg_beam
from benchmarks import peer_segmenters
from benchmarks.accuracy import load, print_table
from benchmarks.pages import add_update_argument, updating
from benchmarks.racing import race, speedup
from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.models.model import load_model

TINY_RUNS = [
    "--model {model} --test {gold} --rounds 1 --warm-only",
    "--model {model} --test {gold} --rounds 1 --options --ja {ja_model} sample-ja:test",
]

Calls = dict[str, Callable[[str], object]]

_PACKAGE = Path(cjkseg_beam.__file__).parent
_SHORT_SENTENCE = re.compile(r"(?<![^。！？])[^。！？]{10,20}[。！？]")
_QUERY = re.compile(r"(?<![^。，、！？])[^。，、！？]{4,12}(?![^。，、！？])")
_DROPPED = frozenset("的了在是和のはをにが“”（）：")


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


def _jieba_calls() -> Calls:
    """jieba's nearest call for each of ours."""
    from jieba import lcut, lcut_for_search, posseg, setLogLevel, tokenize

    setLogLevel(logging.ERROR)
    return {
        "`cut`": lcut,
        "`spans`": lambda text: list(tokenize(text)),
        "Search terms": lcut_for_search,
        "Filters": lambda text: [word for word in lcut(text) if word not in _DROPPED],
        "`normalize`": lambda text: lcut(unicodedata.normalize("NFKC", text).casefold()),
        "`keep_tags`": lambda text: [word for word, tag in posseg.cut(text) if tag.startswith("n")],
    }


def _our_calls(name: str, nouns: str, user_dict: str | None) -> Calls:
    """The calls that a model can make. With the tag `nouns`, `keep_tags` keeps the nouns."""
    make = functools.partial(Segmenter, load_model(name), user_dict=user_dict)
    calls: Calls = {"`cut`": make().cut, "`spans`": make().spans}
    options: dict[str, dict[str, Any]] = {
        "Search terms": {"granularity": "search"},
        "Filters": {"stop_words": _DROPPED, "drop_punctuation": True},
        "`normalize`": {"normalize": True},
        "`keep_tags`": {"keep_tags": nouns},
        "Lemmas": {"word_form": "lemma"},
    }
    for label, chosen in options.items():
        with contextlib.suppress(InputError):
            calls[label] = make(**chosen).cut
    return calls


def _multiples(texts: list[str], rounds: int, *sets: Calls) -> list[dict[str, str]]:
    """Time each call on clauses of 4 to 12 characters, as a multiple of the very first, which is in µs."""
    queries = list(dict.fromkeys(query for text in texts for query in _QUERY.findall(text)))[:4000]

    def run(call: Callable[[str], object], part: list[str]) -> None:
        for query in part:
            call(query)

    calls = {f"{i}{label}": call for i, each in enumerate(sets) for label, call in each.items()}
    runs, warm_ups = (
        {name: functools.partial(run, call, part) for name, call in calls.items()}
        for part in (queries[::2], queries[1::2])
    )
    times, first = race(runs, rounds, time.process_time, warm_ups), next(iter(calls))
    cells = {name: f"{speedup(times, first, name):.1f}" for name in calls}
    cells[first] = f"{1e6 * statistics.median(times[first]) / len(queries[::2]):.1f} µs"
    return [{label: cells[f"{i}{label}"] for label in each} for i, each in enumerate(sets)]


def _print_options(args: argparse.Namespace) -> None:
    ours = _our_calls(args.model, "n*", args.user_dict)
    found = _multiples(_texts(args.test), args.rounds, ours, _jieba_calls())
    columns = dict(zip((f"`{Path(args.model).name}`", "jieba"), found, strict=True))
    if args.ja:
        model, corpus = args.ja
        calls = _our_calls(model, "NOUN", args.user_dict)
        [columns[f"`{Path(model).name}`"]] = _multiples(_texts([corpus]), args.rounds, calls)
    labels = dict.fromkeys(chain(*columns.values()))
    rows = ((label, *(column.get(label, "") for column in columns.values())) for label in labels)
    print_table(["Call", *columns], rows)


def _texts(corpora: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(text for batch in load(corpora) for text in batch["text"].to_pylist()))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.latency", description=__doc__)
    parser.add_argument("--model", required=True, help="a Chinese model, by path or name")
    parser.add_argument("--test", nargs="+", metavar="CORPUS", default=["pku-1998:test"])
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--warm-only", action="store_true", help="leave out the first runs, which compile")
    parser.add_argument("--options", action="store_true", help="time the options on short queries")
    parser.add_argument("--ja", nargs=2, metavar=("MODEL", "CORPUS"), help="with --options, Japanese too")
    parser.add_argument("--user-dict", metavar="FILE", help="with --options, for our segmenters")
    add_update_argument(parser)
    with updating(args := parser.parse_args()):
        if args.options:
            return _print_options(args)
        rows = _rows(args.model, _texts(args.test), args.rounds)
        first_runs = () if args.warm_only else _first_runs(args.model)
        return print_table(["Latency", "Ours", "Theirs"], chain(rows, first_runs))


if __name__ == "__main__":
    main()
