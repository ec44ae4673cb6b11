"""Times `crf` and other segmenters on one thread, interleaved, for the tables of docs/benchmarks.md."""

import argparse
import contextlib
import functools
import io
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from benchmarks import peer_segmenters
from benchmarks.accuracy import load, print_table, score
from benchmarks.peer_segmenters import Peer
from benchmarks.racing import race, rate, speedup
from cjkseg_beam import Segmenter
from cjkseg_beam.scoring import Tally, score_sentences
from cjkseg_beam.text.reading import make_rules, read_constrained
from cjkseg_beam.text.utf8 import as_utf8

SEGMENT, CUT_MANY, KERNEL = "`Segmenter.segment`", "`Segmenter.cut_many`", "`crf`'s kernels alone"
_SHORT_SENTENCE = re.compile(r"(?<![^。！？])[^。！？]{10,20}[。！？]")
_ROWS_A_BLOCK = 200
_MARK = "<!-- benchmarks.peers -->\n"

Row = Sequence[object]


def _texts(corpora: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(text for batch in load(corpora) for text in batch["text"].to_pylist()))


def _each(function: Callable[..., object], items: Sequence[object]) -> Callable[[], object]:
    return lambda: list(map(function, items))


def _restore_characters(text: str, words: list[str]) -> list[str]:
    """Splits `text` at the boundaries of `words`, which a peer found in a normalized copy of it."""
    letters = iter("".join(text.split()))
    return ["".join(next(letters) for _ in piece) for word in words for piece in word.split()]


def _f1(peer: Peer, gold: list[pa.RecordBatch]) -> str:
    tally = Tally()
    for batch in gold:
        found = [
            _restore_characters(text, peer.words(peer.run(peer.prepare(text))))
            for text in batch["text"].to_pylist()
        ]
        tally += score_sentences(batch, pa.array(found), pa.array([], pa.string()))
    return ("{:.2f}" if peer.same_standard else "({:.2f})").format(100 * (tally.scores().f1 or 0))


def _bulk(
    segmenter: Segmenter, others: list[Peer], gold: str, texts: list[str], rounds: int
) -> Iterator[Row]:
    strings, rules, sentences = pa.array(texts), make_rules(0), load([gold])
    blocks = [strings[start : start + _ROWS_A_BLOCK] for start in range(0, len(texts), _ROWS_A_BLOCK)]
    runs = {
        SEGMENT: lambda: segmenter.segment(strings),
        KERNEL: _each(
            segmenter.model.decoder.cut, [read_constrained(as_utf8(block), rules)[0] for block in blocks]
        ),
        CUT_MANY: lambda: segmenter.cut_many(texts),
    }
    times = race(
        {peer.name: _each(peer.run, list(map(peer.prepare, texts))) for peer in others} | runs, rounds
    )
    f1, size = score(segmenter.model, sentences).f1, sum(map(len, texts))
    ours = [
        (SEGMENT, "Arrow lists", f1),
        (CUT_MANY, "lists of strings", f1),
        (KERNEL, "one byte per character", ""),
    ]
    for name, returns, accuracy in [
        *ours,
        *((peer.name, peer.returns, _f1(peer, sentences)) for peer in others),
    ]:
        ratios = (f"{speedup(times, name, peer.name):.2f}" for peer in others[:2])
        yield name, returns, f"{rate(times, name, size):.2f}", *ratios, accuracy


def _process(*arguments: str, **environment: str) -> Callable[[], object]:
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command, line = [sys.executable, *arguments], "今天天气很好\n".encode()
    return lambda: subprocess.run(
        command, input=line, env=usual | environment, capture_output=True, check=True
    )


def _latencies(model: str, texts: list[str], rounds: int) -> Iterator[Row]:
    short = [sentence for text in texts for sentence in _SHORT_SENTENCE.findall(text)][:5000]
    cuts = {"ours": Segmenter.load(model).cut, "rjieba": peer_segmenters.rjieba().run}
    times = race({name: _each(cut, short) for name, cut in cuts.items()}, rounds)
    ours, theirs = (f"{1e6 * statistics.median(seconds) / len(short):.1f} µs" for seconds in times.values())
    ratio = f"{speedup(times, 'rjieba', 'ours'):.2f}"
    yield "`cut` on a sentence of 10 to 20 characters", ours, f"rjieba: {theirs}", ratio

    command = ("-m", "cjkseg_beam", "cut", "--model", model)
    starts = {"ours": _process(*command), "jieba": _process("-c", "import jieba; print(jieba.lcut(input()))")}
    times = race(starts | {"load": lambda: Segmenter.load(model)}, rounds)
    ours, theirs, loading = (f"{statistics.median(seconds):.2f} s" for seconds in times.values())
    ratio = f"{speedup(times, 'jieba', 'ours'):.2f}"
    yield "`cjkseg cut` on one line, warm cache", ours, f"jieba: {theirs}", ratio
    yield "`Segmenter.load`, after the first", loading, "", ""
    with tempfile.TemporaryDirectory() as empty:
        started = time.perf_counter()
        _process(*command, NUMBA_CACHE_DIR=empty)()
        yield "`cjkseg cut`, compiling (once an install)", f"{time.perf_counter() - started:.0f} s", "", ""


def _print_tables(args: argparse.Namespace) -> None:
    for language, files, makers in (
        ("Chinese", args.chinese, (peer_segmenters.rjieba, peer_segmenters.jieba)),
        ("Japanese", args.japanese, (peer_segmenters.mecab, peer_segmenters.sudachi)),
    ):
        if files:
            model, kytea, *corpora = files
            others = [make() for make in (functools.partial(peer_segmenters.vaporetto, kytea), *makers)]
            texts, size = _texts(corpora), os.path.getsize(model) / 2**20
            print(
                f"\n{language}: {sum(map(len, texts)):,} characters in {len(texts):,} distinct rows.", end=" "
            )
            print(f"Our model's file has {size:.1f} MiB.\n")
            ratios = (f"× {peer.name.split()[0]}" for peer in others[:2])
            header = ["Segmenter", "Returns", "M characters/s", *ratios, "F1"]
            print_table(header, _bulk(Segmenter.load(model), others, corpora[0], texts, args.rounds))
    if args.chinese:
        print()
        rows = _latencies(args.chinese[0], _texts(args.chinese[2:]), args.rounds)
        print_table(["Latency", "Ours", "Theirs", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.peers", description=__doc__)
    for language in ("chinese", "japanese"):
        parser.add_argument(
            f"--{language}",
            nargs="+",
            metavar="FILE",
            help="our model; a KyTea model of the same corpus; a test corpus; more corpora, for their text",
        )
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--update", type=Path, metavar="PAGE", help="also put the tables between its marks")
    args = parser.parse_args()
    if not (args.chinese or args.japanese) or min(map(len, filter(None, (args.chinese, args.japanese)))) < 3:
        parser.error("give --chinese or --japanese, each with three files or more")

    with contextlib.redirect_stdout(io.StringIO()) as tables:
        _print_tables(args)
    print(tables.getvalue())
    if args.update:
        before, _, after = args.update.read_text(encoding="utf-8").split(_MARK)
        args.update.write_text(f"{before}{_MARK}{tables.getvalue()}\n{_MARK}{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
