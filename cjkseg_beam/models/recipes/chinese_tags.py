"""Gives taught Chinese sentences universal parts of speech, from a UDPipe model."""

import functools
import importlib
import sys
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa

from cjkseg_beam.corpus.schema import with_columns
from cjkseg_beam.models.recipes.chinese_sources import TAGGER, frequencies, kinds
from cjkseg_beam.storage import downloads

# UDPipe's model mostly guesses at a word that is rarer than this in a billion, and CC-CEDICT knows better.
_RARE = 50_000
_CORRECTIONS = {
    ("VERB", "noun"): "NOUN",
    ("PROPN", "noun"): "NOUN",
    ("PROPN", "verb"): "VERB",
    **{(tag, kind): "PROPN" for tag in ("NOUN", "VERB") for kind in ("person", "foreign", "proper")},
}


def _corrected(word: str, tag: str) -> str:
    is_rare = len(word) > 1 and frequencies().get(word, 0) < _RARE
    return _CORRECTIONS.get((tag, kinds().get(word, "")), tag) if is_rare else tag


@functools.cache
def _tagger() -> Callable[[list[str]], list[str]]:
    sys.path.insert(0, folder := str(downloads.installed(Path(__file__).with_name("udpipe.txt"))))
    try:
        udpipe = importlib.import_module("ufal.udpipe")
    finally:
        sys.path.remove(folder)
    model = udpipe.Model.load(TAGGER.fetch())

    def tag(words: list[str]) -> list[str]:
        sentence = udpipe.Sentence()
        for word in words:
            sentence.addWord(word)
        model.tag(sentence, udpipe.Model.DEFAULT)
        return [_corrected(word.form, word.upostag) for word in sentence.words][1:]  # The first is the root.

    return tag


def add_tags(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """Tag the words of a batch of `SENTENCES`."""
    return with_columns(sentences, tags=list(map(_tagger(), sentences["words"].to_pylist())))
