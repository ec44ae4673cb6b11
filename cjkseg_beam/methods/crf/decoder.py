"""Lays a model out for the search, and joins the search to reading and spelling."""

import numpy as np

from cjkseg_beam.jit import kernel, python_kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.double_array import (
    ROW_BYTES,
    build_rows,
)
from cjkseg_beam.methods.crf.features import (
    CLUSTERS,
    FIRST_ID,
    LANES,
    LONGEST_STRING,
    MOST_IDS,
    character_table,
    context_count,
)
from cjkseg_beam.methods.crf.pos.tagger import PosTagger
from cjkseg_beam.methods.crf.search import Tables, best_cuts, score_text
from cjkseg_beam.pinned import Pinned, unpin
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.python_lists import word_list
from cjkseg_beam.text.reading import Rules, read_constrained
from cjkseg_beam.text.utf8 import Strings, Utf8, to_codes
from cjkseg_beam.text.words import Output, append_words, find_words

_TILE_BYTES = (
    1 << 13
)  # Of text at a time: few enough that its arrays leave the processor's cache to the model.


@python_kernel
def _cut_bytes(data: bytes, pinned: Pinned) -> list[str]:
    rules, tables = unpin(pinned)
    offsets = np.empty(2, np.int64)
    offsets[0], offsets[1] = 0, len(data)
    rows = Utf8(np.frombuffer(data, np.uint8), offsets)
    text, alignment = read_constrained(rows, rules)
    words = find_words(text, alignment, best_cuts(score_text(text, tables), text.gaps))
    return word_list(rows.data, alignment, words)


@kernel
def _cut_rows(rows: Utf8, rules: Rules, tables: Tables, out: Output, first: int) -> None:
    start, count = 0, len(rows.offsets) - 1
    while start < count:
        end = start + 1
        while end < count and rows.offsets[end + 1] - rows.offsets[start] <= _TILE_BYTES:
            end += 1
        tile = Utf8(rows.data, rows.offsets[start : end + 1])
        text, alignment = read_constrained(tile, rules)
        append_words(
            tile, (text, alignment), best_cuts(score_text(text, tables), text.gaps), out, first + start
        )
        start = end


def _build_tables(arrays: Arrays) -> Tables:
    alphabet, clusters, strings = arrays["alphabet"], arrays["clusters"], to_codes(arrays["strings"])
    lengths = np.diff(strings.offsets)
    # Kernels check no bounds, so what they will index by is checked here.
    if len(alphabet) + FIRST_ID > MOST_IDS or (clusters.astype(np.uint32) >= CLUSTERS).any():
        raise ValueError("its characters are out of range")
    if ((lengths < 2) | (lengths > LONGEST_STRING)).any():
        raise ValueError("a string has the wrong length")
    characters = character_table(alphabet, clusters.astype(np.uint32))
    ids = (characters[strings.codes] & 0xFFFF).astype(np.int32)
    if (ids < FIRST_ID).any():
        raise ValueError("a string is not in the alphabet")
    contexts = np.zeros((context_count(alphabet), ROW_BYTES), np.int8)
    contexts[:, :LANES] = arrays["context_weights"]
    rows = build_rows(Strings(ids, strings.offsets), arrays["string_weights"], FIRST_ID + len(alphabet))
    return Tables(characters, contexts.ravel(), rows, rows.view(np.int64))


class CrfDecoder:
    """A `Decoder`, a `FusedDecoder` and a `Tagger`."""

    def __init__(self, arrays: Arrays) -> None:
        self.tables = _build_tables(arrays)
        self.cut_bytes, self.cut_rows = _cut_bytes, _cut_rows
        self._tagger = PosTagger(arrays)
        self.tag_names = self._tagger.tag_names

    def cut(self, text: Text) -> np.ndarray:
        return best_cuts(score_text(text, self.tables), text.gaps)

    def tag(self, text: Text) -> np.ndarray:
        return self._tagger.tag(text, self.cut(text))
