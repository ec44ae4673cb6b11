"""Drops stop words, punctuation, and the words that lack a wanted part of speech."""

import fnmatch
import functools
import string
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex
from numba import int64

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.text.characters import INVISIBLE_PATTERN
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import EMPTY_TRIE, ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import Utf8, as_utf8, next_code, to_codes
from cjkseg_beam.text.word_columns import WordColumns

_FULL_WIDTH = "".join(chr(ord(mark) + 0xFEE0) for mark in string.punctuation)
# Unicode's punctuation, the other ASCII marks in both widths, and the lines that are typed for dashes.
_PUNCTUATION = rf"(?:[\p{{P}}{regex.escape(string.punctuation)}{_FULL_WIDTH}─━⋯]|{INVISIBLE_PATTERN})+"
_TABLE_SIZE = 0x20000  # No punctuation lies beyond this, and the last code point below it is none.


@functools.cache
def _punctuation_table() -> np.ndarray:
    table = np.zeros(_TABLE_SIZE, np.bool_)
    every = np.arange(_TABLE_SIZE, dtype="<u4").tobytes().decode("utf-32-le", "surrogatepass")
    for run in regex.finditer(_PUNCTUATION, every):
        table[run.start() : run.end()] = True
    return table


@kernel
def _find_kept(words: Utf8, stop_words: Trie, is_punctuation: np.ndarray) -> np.ndarray:
    """Mark the words that are neither stop words nor made of punctuation alone."""
    data, offsets = words
    kept = np.empty(len(offsets) - 1, np.bool_)
    for word in range(len(kept)):
        position, end, node, all_punctuation = offsets[word], offsets[word + 1], int64(ROOT), True
        while position < end and (all_punctuation or node != MISSING):
            code, position = next_code(data, position, end)
            all_punctuation &= is_punctuation[at(min(code, len(is_punctuation) - 1))]
            if node != MISSING:
                node = step(stop_words, node, code)
        kept[word] = not (all_punctuation or (node != MISSING and stop_words.values[node] != MISSING))
    return kept


def match_tags(patterns: Sequence[str], tag_names: Sequence[str]) -> pa.Array:
    """List the tags that patterns name. 名詞 also names its subclasses, such as 名詞-人名, and n* names nr.

    Raises:
        InputError: If a pattern names no tag.
    """
    matched = []
    for pattern in patterns:
        found = [
            name
            for name in tag_names
            if f"{name}-".startswith(f"{pattern}-") or fnmatch.fnmatchcase(name, pattern)
        ]
        if not found:
            classes = dict.fromkeys(name.partition("-")[0] or name for name in tag_names)
            raise InputError(f"the model has no tag {pattern!r} to keep; choose from {', '.join(classes)}")
        matched += found
    return pa.array(matched, pa.string())


class WordFilter:
    """Drops words from every column. `tags`, unless it is None, lists the parts of speech to keep."""

    def __init__(self, stop_words: pa.Array | None, drop_punctuation: bool, tags: pa.Array | None) -> None:
        self._stop_words = EMPTY_TRIE if stop_words is None else build_trie(to_codes(stop_words))
        self._is_punctuation = _punctuation_table() if drop_punctuation else np.zeros(1, np.bool_)
        self._tags = tags

    def __call__(self, columns: WordColumns) -> WordColumns:
        kept = _find_kept(as_utf8(columns.values["words"]), self._stop_words, self._is_punctuation)
        if self._tags is not None:
            kept &= pc.is_in(columns.values["tags"], self._tags).to_numpy(zero_copy_only=False)
        return columns.take(np.flatnonzero(kept))
