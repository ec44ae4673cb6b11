"""Times our models and other segmenters on one thread, in interleaved rounds, for docs/benchmarks.md."""

import argparse
import functools
import time
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from benchmarks import peer_segmenters
from benchmarks.accuracy import load, print_table
from benchmarks.native import jagger, vaporetto_crate
from benchmarks.pages import add_update_argument, updating
from benchmarks.peer_segmenters import Peer, each_row
from benchmarks.racing import Times, race, rate, speedup
from cjkseg_beam import Segmenter
from cjkseg_beam.dictionaries.reading import read_dictionary

TINY_RUNS = [
    "zh --models {model} --train sample-zh:train --test sample-zh:test --rounds 1 --no-crate",
    "ja --models {ja_model} --train sample-ja:train --test sample-ja:test --rounds 1 --no-crate",
]

_CRATE = "Vaporetto's crate"


def _ours(model: str) -> dict[str, Peer]:
    """A model under each of its three calls."""
    segmenter, name = Segmenter.load(model), Path(model).name
    calls = {
        "segment": Peer(
            "", "Arrow lists", pa.array, segmenter.segment, lambda found: found.flatten().to_pylist()
        ),
        "cut_many": Peer("", "lists", list, segmenter.cut_many, chain.from_iterable),
        "cut": each_row("", "lists", segmenter.cut),
    }
    return {call: peer._replace(name=f"`{name}`, `{call}`") for call, peer in calls.items()}


class Texts(NamedTuple):
    """Each segmenter works through other text just before it is timed, as it would have in a long job."""

    timed: Sequence[str]
    warm_up: Sequence[str]


def _distinct_rows(corpora: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(text for batch in load(corpora) for text in batch["text"].to_pylist()))


def _race(peers: Sequence[Peer], texts: Texts, rounds: int) -> Times:
    runs, warm_ups = (
        {peer.name: functools.partial(peer.run, peer.prepare(rows)) for peer in peers} for rows in texts
    )
    return race(runs, rounds, time.process_time, warm_ups)


def _fastest(builds: Sequence[Peer], texts: Texts) -> Peer:
    times = _race([peer._replace(name=str(number)) for number, peer in enumerate(builds)], texts, 5)
    return builds[int(min(times, key=lambda name: min(times[name])))]


def _same_corpus_peers(args: argparse.Namespace, texts: Texts) -> Iterator[Peer]:
    """The peers that learn from our training corpus, so that their F1 compares with ours."""
    models = {"KyTea's L1": vaporetto_crate.from_kytea(args.kytea)} if args.kytea else {}
    sentences = [words for batch in load(args.train) for words in batch["words"].to_pylist()]
    lexicon = read_dictionary(args.lexicon).words.to_pylist() if args.lexicon else []
    solvers = () if args.no_crate else vaporetto_crate.SOLVERS
    models |= {name: vaporetto_crate.train(sentences, lexicon, name) for name in solvers}
    for name, model in models.items():
        yield _fastest(vaporetto_crate.builds(f"{_CRATE}, {name} model", model), texts)
    if args.jagger:
        yield jagger.train(args.train, args.lexicon)
    if args.kytea:
        yield peer_segmenters.vaporetto_binding(models["KyTea's L1"])


def _ratios(ours: Sequence[dict[str, Peer]], peer: Peer, times: Times) -> Iterator[Sequence[str]]:
    """A peer against each of our calls that does the same work."""
    for call in ("cut_many", "cut") if peer.returns == "lists" else ("segment",):
        yield f"`{call}`", *(f"{speedup(times, calls[call].name, peer.name):.1f}" for calls in ours)


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.peers", description=__doc__)
    add = parser.add_argument
    add("language", choices=("zh", "ja"))
    add("--models", required=True, nargs="+", metavar="MODEL", help="ours, by path or name")
    add("--test", required=True, metavar="CORPUS", help="what is scored, and timed")
    add("--text", nargs="+", default=[], metavar="CORPUS", help="more corpora, whose text is timed too")
    add("--kytea", metavar="FILE", help="a KyTea model, for Vaporetto's crate and its Python binding")
    add("--train", required=True, nargs="+", metavar="CORPUS", help="to train the peers and to warm up on")
    add("--lexicon", metavar="PATH", help="a lexicon to train them with")
    add(
        "--jagger",
        action="store_true",
        help="needs KNP files in --train, and MeCab's JUMAN folder in --lexicon",
    )
    add("--no-crate", action="store_true", help="leave out Vaporetto's crate, which takes minutes to build")
    add("--rounds", type=int, default=11)
    add_update_argument(parser)
    args = parser.parse_args()
    if args.jagger and not args.lexicon:
        parser.error("--jagger needs --lexicon")
    if args.kytea and args.no_crate:
        parser.error("--kytea needs the crate")
    return args


def _print_tables(args: argparse.Namespace) -> None:
    timed = _distinct_rows([args.test, *args.text])
    texts = Texts(timed, _distinct_rows(args.train)[: len(timed)])
    ours, trained = [_ours(model) for model in args.models], list(_same_corpus_peers(args, texts))
    if args.language == "zh":
        ready_made = [peer_segmenters.rjieba(), peer_segmenters.jieba(), peer_segmenters.wapic()]
    else:
        ready_made = [peer_segmenters.mecab(), peer_segmenters.sudachi()]
    our_calls, others = [calls[call] for call in ours[0] for calls in ours], [*trained, *ready_made]
    # Ours alternate with the others, so that no call finds the timed text's weights left in the cache.
    in_turns = [peer for pair in zip_longest(our_calls, others) for peer in pair if peer]
    times, size, gold = _race(in_turns, texts, args.rounds), sum(map(len, timed)), load([args.test])

    def f1(peer: Peer) -> str:
        return ("({:.2f})" if peer in ready_made else "{:.2f}").format(100 * peer_segmenters.f1(peer, gold))

    def rates(calls: dict[str, Peer]) -> Iterator[str]:
        return (f"{rate(times, call.name, size):.1f}" for call in calls.values())

    # A peer's speed is given once, as a ratio: the median of the rounds' ratios is no quotient of two rates.
    names = [f"`{Path(model).name}`" for model in args.models]
    print_table(
        ["Model", "F1", "`segment`, M characters/s", "`cut_many`", "`cut`"],
        ((name, f1(calls["segment"]), *rates(calls)) for name, calls in zip(names, ours, strict=True)),
    )
    print()
    print_table(
        ["Peer", "F1", "Our call", *(f"Times as fast, {name}" for name in names)],
        ((peer.name, f1(peer), *ratios) for peer in others for ratios in _ratios(ours, peer, times)),
    )


def main() -> None:
    with updating(args := _parse()):
        _print_tables(args)


if __name__ == "__main__":
    main()
