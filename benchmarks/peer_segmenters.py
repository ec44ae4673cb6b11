"""The other segmenters that Python can call, each in its fastest ordinary way, and how any peer is scored."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from cjkseg_beam.analysis.scoring import Tally, score_sentences

_FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {0x20: 0x3000}


class Peer(NamedTuple):
    """A segmenter, ready to be timed and scored."""

    name: str
    returns: str  # What its timed call returns, which decides the call of ours that it is timed against.
    prepare: Callable[[Sequence[str]], Any]  # Makes its input, keeping each text's length. Not timed.
    run: Callable[[Any], Any]  # Segments all of the input. This is what is timed.
    words: Callable[[Any], Iterable[str]]  # The words of all rows, from the result of `run`. Not timed.


def full_width(text: str) -> str:
    """The text with its ASCII in full width, as KyTea's, Vaporetto's and Jagger's models expect."""
    return text.translate(_FULL_WIDTH)


def each_row(
    name: str,
    returns: str,
    cut: Callable[[str], Any],
    words: Callable[[Any], Iterable[str]] = list,
    normalize: Callable[[str], str] = str,
) -> Peer:
    """A peer that has no batch call."""
    return Peer(
        name,
        returns,
        lambda texts: list(map(normalize, texts)),
        lambda texts: list(map(cut, texts)),
        lambda rows: chain.from_iterable(map(words, rows)),
    )


def _restore_characters(text: str, lengths: Iterator[int]) -> list[str]:
    """Cuts a text into words of the next lengths, which a peer found in a normalized copy of it."""
    letters, words, start = "".join(text.split()), [], 0
    while start < len(letters):
        words.append(letters[start : (start := start + next(lengths))])
    return words


def f1(peer: Peer, gold: Iterable[pa.RecordBatch]) -> float:
    """The peer's word F1 on a gold corpus."""
    tally = Tally()
    for batch in gold:
        texts = batch["text"].to_pylist()
        lengths = (len(part) for word in peer.words(peer.run(peer.prepare(texts))) for part in word.split())
        tally += score_sentences(batch, pa.array([_restore_characters(text, lengths) for text in texts]))
        if next(lengths, None):
            raise SystemExit(f"{peer.name} returned more characters than it was given")
    return tally.scores().f1 or 0.0


def vaporetto_binding(kytea_model: Path) -> Peer:
    from vaporetto import Vaporetto

    # Its own normalization is off, as `prepare` has done that.
    spaced = Vaporetto.create_from_kytea_model(kytea_model.read_bytes(), norm=False).tokenize_to_string
    # Splitting its string is faster than asking each token for its surface form.
    return each_row(
        "Vaporetto's binding", "lists", lambda text: spaced(text).split(" "), normalize=full_width
    )


def rjieba() -> Peer:
    from rjieba import cut

    return each_row("rjieba", "lists", cut)


def jieba(hmm: bool = True) -> Peer:
    from jieba import lcut, setLogLevel

    setLogLevel(logging.ERROR)
    return each_row("jieba", "lists", lambda text: lcut(text, HMM=hmm))


def wapic() -> Peer:
    from wapic import Segmenter

    return each_row("Wapic", "lists", Segmenter().segment)


def pkuseg(model_folder: str, dictionary: bool = True) -> Peer:
    """pkuseg's model, run by spaCy's fork of it, which has the same decoder and builds on today's Python."""
    from spacy_pkuseg import pkuseg as load

    return each_row("pkuseg", "lists", load(model_folder, user_dict="default" if dictionary else None).cut)


def mecab() -> Peer:
    from fugashi import Tagger

    return each_row("MeCab (fugashi, unidic-lite)", "spaced strings", Tagger("-Owakati").parse, str.split)


def sudachi(mode: str = "A") -> Peer:
    from sudachipy import Dictionary

    tokenize = Dictionary().create(mode=mode, fields=set()).tokenize
    return each_row(
        "SudachiPy (core)", "lazy morphemes", tokenize, lambda found: [m.surface() for m in found]
    )
