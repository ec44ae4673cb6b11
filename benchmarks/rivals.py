"""The other segmenters, each called in its fastest ordinary way."""

import gzip
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

_FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {0x20: 0x3000}


class Rival(NamedTuple):
    name: str
    returns: str
    run: Callable[[str], Any]  # What is timed.
    words: Callable[[Any], list[str]] = list  # From what `run` returns.
    prepare: Callable[[str], str] = str  # Not timed. It keeps the number of characters.
    same_standard: bool = False  # Whether it was trained on the same corpus as we were.


def vaporetto(kytea_model: str) -> Rival:
    from vaporetto import Vaporetto

    data = Path(kytea_model).read_bytes()
    # Its own folding is off, as `prepare` has done that.
    tokenizer = Vaporetto.create_from_kytea_model(
        gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data, norm=False
    )
    return Rival(
        "Vaporetto",
        "one spaced string",
        tokenizer.tokenize_to_string,
        str.split,
        lambda text: text.translate(_FULL_WIDTH),
        same_standard=True,
    )


def rjieba() -> Rival:
    from rjieba import cut

    return Rival("rjieba", "list of strings", cut)


def jieba() -> Rival:
    from jieba import lcut, setLogLevel

    setLogLevel(logging.ERROR)
    return Rival("jieba", "list of strings", lcut)


def mecab() -> Rival:
    from fugashi import Tagger

    return Rival("MeCab (fugashi, unidic-lite)", "one spaced string", Tagger("-Owakati").parse, str.split)


def sudachi() -> Rival:
    from sudachipy import Dictionary

    tokenize = Dictionary().create(fields=set()).tokenize
    return Rival("SudachiPy (core)", "lazy morphemes", tokenize, lambda found: [m.surface() for m in found])
