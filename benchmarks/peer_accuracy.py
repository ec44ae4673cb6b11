"""Scores models beside other segmenters on any gold files. Each peer gets its best setting for each file."""

import argparse
import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from benchmarks import peer_segmenters as peers
from benchmarks.accuracy import load, print_table, score
from benchmarks.pages import add_update_argument, updating
from benchmarks.peer_segmenters import Peer
from cjkseg_beam.models.model import load_model

TINY_RUNS = ["zh {gold} --models {model}", "ja sample-ja:test --models {ja_model}"]

_HALF_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F) if chr(code) not in "!(),:;?"}

Normalizers = dict[str, Callable[[str], str]]


def _half_width(text: str) -> str:
    """Letters, digits and signs in ASCII. Punctuation stays as Chinese writes it."""
    return text.translate(_HALF_WIDTH)


def _chinese(pkuseg_model: str | None) -> tuple[list[dict[str, Peer]], Normalizers]:
    from opencc import OpenCC

    convert = OpenCC("t2s").convert

    def simplified(text: str) -> str:
        return _half_width(converted if len(converted := convert(text)) == len(text) else text)

    settings = [{"HMM": peers.jieba(), "no HMM": peers.jieba(hmm=False)}, {"default": peers.wapic()}]
    if pkuseg_model:
        load_pkuseg = functools.partial(peers.pkuseg, pkuseg_model)
        settings.append({"its dictionary": load_pkuseg(), "no dictionary": load_pkuseg(dictionary=False)})
    return settings, {"half width": _half_width, "simplified": simplified}


def _japanese() -> tuple[list[dict[str, Peer]], Normalizers]:
    settings = [{"default": peers.mecab()}, {f"mode {mode}": peers.sudachi(mode) for mode in "ABC"}]
    return settings, {"half width": _half_width, "full width": peers.full_width}


def _best(
    settings: dict[str, Peer], normalizers: Normalizers, gold: list[pa.RecordBatch]
) -> tuple[float, str]:
    """The best F1 of a peer over its settings and the ways to normalize its input, and how it got it."""
    texts = [text for batch in gold for text in batch["text"].to_pylist()]
    distinct: dict[tuple[str, ...], tuple[str, Callable[[str], str]]] = {tuple(texts): ("", str)}
    for name, normalize in normalizers.items():
        distinct.setdefault(tuple(map(normalize, texts)), (f", {name}", normalize))
    trials = [
        (peers.f1(peer._replace(prepare=functools.partial(map, normalize)), gold), setting + name)
        for setting, peer in settings.items()
        for name, normalize in distinct.values()
    ]
    return max(trials, key=lambda trial: trial[0])


def _rows(args: argparse.Namespace, golds: Sequence[list[pa.RecordBatch]]) -> Iterator[Sequence[object]]:
    for path in args.models:
        model = load_model(path)
        yield f"`{Path(path).name}`", *(score(model, gold).f1 for gold in golds)
    segmenters, normalizers = _chinese(args.pkuseg) if args.language == "zh" else _japanese()
    for settings in segmenters:
        default = next(iter(settings.values()))
        yield f"{default.name}, as it comes", *(peers.f1(default, gold) for gold in golds)
        best = (_best(settings, normalizers, gold) for gold in golds)
        yield f"{default.name}, at its best", *(f"{100 * f1:.2f} ({setting})" for f1, setting in best)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.peer_accuracy", description=__doc__)
    parser.add_argument("language", choices=("zh", "ja"))
    parser.add_argument("gold", nargs="+", metavar="GOLD", help="each is scored by itself")
    parser.add_argument("--models", nargs="+", default=[], metavar="MODEL", help="ours, by path or name")
    parser.add_argument("--pkuseg", metavar="DIR", help="the folder of a pkuseg model, to score that too")
    add_update_argument(parser)
    args = parser.parse_args()
    # A treebank's file is named for its split, and its folder for the treebank.
    paths = map(Path, args.gold)
    names = [path.parent.name if ".conllu" in path.name else path.name.partition(".")[0] for path in paths]
    with updating(args):
        print_table(["Word F1", *names], _rows(args, [load([path]) for path in args.gold]))


if __name__ == "__main__":
    main()
