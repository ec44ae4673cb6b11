"""Gives taught Chinese sentences universal parts of speech, from a UDPipe model."""

import functools
import importlib
import sys
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa

from cjkseg_beam.corpus.schema import WORDS
from cjkseg_beam.models.recipes.chinese_sources import TAGGER
from cjkseg_beam.storage import downloads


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
        return [word.upostag for word in sentence.words][1:]  # The first is the root of the tree.

    return tag


def add_tags(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """Tag the words of a batch of `SENTENCES`."""
    tags = pa.array(list(map(_tagger(), sentences["words"].to_pylist())), WORDS)
    return sentences.set_column(sentences.schema.get_field_index("tags"), "tags", tags)
