"""Looks each word up once in the model's vocabulary, for two ends.

It counts the unknown words, and it numbers the words for Parquet's dictionary far quicker than Arrow's
writer would hash them.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find, scramble
from cjkseg_beam.text.utf8 import as_utf8

# A key's low byte is the word's length, or _HASHED. The rest is a short word's bytes, or a longer one's hash.
_HASHED = 0xFF


class _Words(NamedTuple):
    eights: np.ndarray  # int64[bytes]: the eight bytes that start at each, the first of them lowest.
    offsets: np.ndarray  # int64[words + 1]


class Vocabulary(NamedTuple):
    words: _Words
    table: HashTable  # From a word's key to its place in `words`.


def _as_words(strings: pa.Array) -> _Words:
    data, offsets = as_utf8(strings)
    padded = np.concatenate([data[: offsets[-1]], np.zeros(9, np.uint8)])
    return _Words(np.ndarray(len(padded) - 7, "<i8", padded, strides=(1,)), offsets)


@inline
def _chunk(words: _Words, start: int, end: int) -> int:
    """Up to seven bytes from `start`, in the high end, and their number in the low byte."""
    size = min(end - start, 7)
    return words.eights[at(start)] << (56 - 8 * size) << 8 | size


@kernel
def _keys(words: _Words) -> np.ndarray:
    keys = np.empty(len(words.offsets) - 1, np.int64)
    for i in range(len(keys)):
        start, end = words.offsets[i], words.offsets[i + 1]
        key = _chunk(words, start, end)
        while end - start > 7:
            start += 7
            key = np.int64(scramble(key ^ key >> 32)) ^ _chunk(words, start, end) | _HASHED
        keys[i] = key
    return keys


@inline
def _are_equal(words: _Words, i: int, others: _Words, j: int) -> bool:
    start, end = words.offsets[i], words.offsets[i + 1]
    shift = others.offsets[j] - start
    if others.offsets[j + 1] - shift != end:
        return False
    while start < end and _chunk(words, start, end) == _chunk(others, start + shift, end + shift):
        start += 7
    return start >= end


@kernel
def _number(words: _Words, keys: np.ndarray, vocabulary: Vocabulary) -> tuple[np.ndarray, np.ndarray, int]:
    """Each word's number, int32; the word that first got each number; and the count of unknown words."""
    numbers, firsts = np.empty(len(keys), np.int32), np.empty(len(keys), np.int32)
    for i in range(len(keys)):
        numbers[i] = find(vocabulary.table, keys[i])
    given = np.zeros(len(vocabulary.words.offsets), np.int32)  # One more than a known word's number.
    distinct = unknown = 0
    for i in range(len(keys)):
        word = numbers[i]
        is_hashed = keys[i] & _HASHED == _HASHED
        if word == MISSING or (is_hashed and not _are_equal(words, i, vocabulary.words, word)):
            unknown += 1
        elif given[at(word)]:
            numbers[i] = given[at(word)] - 1
            continue
        else:
            given[at(word)] = distinct + 1
        numbers[i], firsts[distinct] = distinct, i
        distinct += 1
    return numbers, firsts[:distinct], unknown


def build_vocabulary(strings: pa.Array) -> Vocabulary:
    words = _as_words(strings)
    return Vocabulary(words, build_table(_keys(words)))


def look_up(strings: pa.Array, vocabulary: Vocabulary) -> tuple[pa.DictionaryArray, int]:
    """The words, dictionary-encoded, and how many are unknown. Each of those gets an entry of its own."""
    words = _as_words(strings)
    numbers, firsts, unknown = _number(words, _keys(words), vocabulary)
    return pa.DictionaryArray.from_arrays(numbers, strings.take(firsts), safe=False), unknown
