"""Kernels that look up and replace words, or their characters, in UTF-8."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import load_padded, prefetch, store
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import ROOT, Trie, step
from cjkseg_beam.text.utf8 import BYTE_LANES, Utf8, as_utf8, next_code

SAME, UNLISTED = -1, -2  # In place of the index of a replacement: there is none, or the table cannot tell.

_AHEAD = 16  # A replacement is prefetched this many words before it is read.
_TOO_LARGE = "a column of these texts takes over 2 GiB; give fewer or shorter rows at a time"


class Translation(NamedTuple):
    """A replacement for each character."""

    indices: np.ndarray  # int32 for each code point, into `texts`. The last stands for all higher ones.
    texts: Utf8
    growth: int  # No text has over this many times the bytes of its character.


def make_translation(replacements: Mapping[str, str], others: np.ndarray) -> Translation:
    """Build a table. `others` becomes its `indices`, and has SAME or UNLISTED for each code point."""
    others[list(map(ord, replacements))] = range(len(replacements))
    growths = (-(-len(text.encode()) // len(old.encode())) for old, text in replacements.items())
    texts = as_utf8(pa.array(list(replacements.values()), pa.string()))
    return Translation(others, texts, max(growths, default=1))


@kernel
def new_bytes(size: int) -> np.ndarray:
    """Allocate room for `append` to put strings of this total size in, unless Arrow could not hold them."""
    if size >= 1 << 31:
        raise InputError(_TOO_LARGE)
    return np.empty(size + BYTE_LANES, np.uint8)


@inline
def append(source: np.ndarray, begin: int, end: int, target: np.ndarray, size: int) -> int:
    """Copy a span after the first `size` bytes of `target`, which needs spare room. Returns the new size."""
    for done in range(0, end - begin, BYTE_LANES):
        store(target, size + done, load_padded(source, begin + done, BYTE_LANES))
    return size + end - begin


@inline
def span(strings: Utf8, index: int) -> tuple[int, int]:
    """Give the bytes at which a string begins and ends."""
    return int64(strings.offsets[at(index)]), int64(strings.offsets[at(index + 1)])


@inline
def find_word(trie: Trie, words: Utf8, word: int) -> int:
    """Find a word's index among the strings of a trie, or MISSING."""
    (position, end), node = span(words, word), int64(ROOT)
    while position < end and node != MISSING:
        code, position = next_code(words.data, position, end)
        node = step(trie, node, code)
    return MISSING if node == MISSING else trie.values[node]


@inline
def _copy_replaced(words: Utf8, texts: Utf8, indices: np.ndarray, out: Utf8) -> None:
    """Fill `out`, whose offsets hold at first where each string is copied from."""
    size = 0
    for i in range(len(indices)):
        prefetch(texts.data, out.offsets[at(min(i + _AHEAD, len(indices) - 1))])
        out.offsets[i] = size
        if indices[i] < 0:
            size = append(words.data, *span(words, i), out.data, size)
        else:
            size = append(texts.data, *span(texts, indices[i]), out.data, size)
    out.offsets[-1] = size


@kernel
def replace_words(words: Utf8, texts: Utf8, indices: np.ndarray) -> Utf8:
    """Replace each word with the text of its index, unless that is negative."""
    offsets, size = np.empty(len(indices) + 1, np.int64), 0
    for i in range(len(indices)):
        prefetch(texts.offsets, indices[at(min(i + _AHEAD, len(indices) - 1))])
        offsets[i], end = span(words, i) if indices[i] < 0 else span(texts, indices[i])
        size += end - offsets[i]
    out = Utf8(new_bytes(size), offsets)
    _copy_replaced(words, texts, indices, out)
    return out


@kernel
def translate(words: Utf8, table: Translation) -> tuple[Utf8, np.ndarray]:
    """Replace the words' characters, and mark the words that have an UNLISTED one, which is kept."""
    data = np.empty(table.growth * (words.offsets[-1] - words.offsets[0]) + BYTE_LANES, np.uint8)
    offsets, has_unlisted = np.zeros(len(words.offsets), np.int64), np.zeros(len(words.offsets) - 1, np.bool_)
    size = 0
    for word in range(len(has_unlisted)):
        begin, end = span(words, word)
        while begin < end:
            code, after = next_code(words.data, begin, end)
            index = table.indices[at(min(code, len(table.indices) - 1))]
            if index < 0:
                size = append(words.data, begin, after, data, size)
                has_unlisted[word] |= index == UNLISTED
            else:
                size = append(table.texts.data, *span(table.texts, index), data, size)
            begin = after
        offsets[word + 1] = size
    return Utf8(data, offsets), has_unlisted


def to_arrow(strings: Utf8, mask: np.ndarray | None = None) -> pa.StringArray:
    """View the result of a kernel as Arrow strings, which are null where `mask` is false."""
    if (size := strings.offsets[-1]) >= 1 << 31:
        raise InputError(_TOO_LARGE)
    offsets, data = pa.py_buffer(strings.offsets.astype(np.int32)), pa.py_buffer(strings.data[:size])
    valid = None if mask is None or mask.all() else pa.py_buffer(np.packbits(mask, bitorder="little"))
    return pa.StringArray.from_buffers(len(strings.offsets) - 1, offsets, data, valid)
