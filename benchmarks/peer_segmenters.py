"""The other segmenters, each called in its fastest ordinary way."""

import gzip
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

_FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {0x20: 0x3000}


class Peer(NamedTuple):
    """Another segmenter, ready to be timed and scored."""

    name: str
    returns: str  # What its timed call returns, as the table describes it.
    run: Callable[[str], Any]  # What is timed.
    words: Callable[[Any], list[str]] = list  # Converts the result of `run` to a list of words. Not timed.
    prepare: Callable[[str], str] = str  # Normalizes the input without changing its length. Not timed.
    same_standard: bool = False  # Whether it was trained on the same corpus as we were.


def vaporetto(kytea_model: str) -> Peer:
    from vaporetto import Vaporetto

    data = Path(kytea_model).read_bytes()
    # Its own normalization is off, as `prepare` has done that.
    tokenizer = Vaporetto.create_from_kytea_model(
        gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data, norm=False
    )
    return Peer(
        "Vaporetto",
        "one spaced string",
        tokenizer.tokenize_to_string,
        str.split,
        lambda text: text.translate(_FULL_WIDTH),
        same_standard=True,
    )


def rjieba() -> Peer:
    from rjieba import cut

    return Peer("rjieba", "list of strings", cut)


def jieba() -> Peer:
    from jieba import lcut, setLogLevel

    setLogLevel(logging.ERROR)
    return Peer("jieba", "list of strings", lcut)


def mecab() -> Peer:
    from fugashi import Tagger

    return Peer("MeCab (fugashi, unidic-lite)", "one spaced string", Tagger("-Owakati").parse, str.split)


def sudachi() -> Peer:
    from sudachipy import Dictionary

    tokenize = Dictionary().create(fields=set()).tokenize
    return Peer("SudachiPy (core)", "lazy morphemes", tokenize, lambda found: [m.surface() for m in found])
