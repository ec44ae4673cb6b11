"""Measures the share of marked Chinese words that come out whole, for our models and for peers.

A file has a sentence a line, with braces round each marked word. Spaces in it are dropped.
"""

import argparse
import itertools
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmarks import peer_segmenters as peers
from benchmarks.accuracy import print_table
from benchmarks.pages import add_update_argument, updating
from cjkseg_beam import Segmenter

TINY_RUNS = ["--models {model}"]

# Model-labelled: slang, brands, product titles and technical words. The recipes' settings were chosen on it.
MODERN = Path(__file__).with_name("data") / "modern-zh.txt"


def _spans(pieces: Iterable[str]) -> list[tuple[int, int]]:
    return list(itertools.pairwise(itertools.accumulate(map(len, pieces), initial=0)))


def share_whole(cut: Callable[[str], Iterable[str]], path: Path) -> float:
    """The share of a file's marked words that are each one word of the result."""
    results = []
    for line in path.read_text(encoding="utf-8").splitlines():
        pieces = re.split("[{}]", "".join(line.split()))
        found = set(_spans(cut("".join(pieces))))
        results += [span in found for span in _spans(pieces)[1::2]]
    return sum(results) / len(results)


def _cut_by(peer: peers.Peer) -> Callable[[str], Iterable[str]]:
    return lambda text: peer.words(peer.run(peer.prepare([text])))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.marked_words", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=[MODERN], metavar="FILE")
    parser.add_argument("--models", nargs="+", default=[], metavar="MODEL", help="ours, by path or name")
    add_update_argument(parser)
    args = parser.parse_args()
    cuts: dict[str, Callable[[str], Iterable[str]]] = {
        f"`{Path(path).name}`": Segmenter.load(path).cut for path in args.models
    }
    cuts |= {peer.name: _cut_by(peer) for peer in (peers.jieba(), peers.wapic())}
    with updating(args):
        rows = ((name, *(share_whole(cut, path) for path in args.files)) for name, cut in cuts.items())
        print_table(["Words whole, %", *(path.stem for path in args.files)], rows)


if __name__ == "__main__":
    main()
