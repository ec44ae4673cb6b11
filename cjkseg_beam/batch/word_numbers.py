"""Dictionary-encodes words, several times quicker than Arrow does.

Parquet's writer then has no words to hash, and what is done for each word (finding it in the model's
vocabulary, spelling it as JSON) is done once for each distinct one.

The time goes on cache misses. So a slot of the table holds the word itself, up to four Han characters,
and a block of words is first looked up in short loops without branches, whose misses overlap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64, uint64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import prefetch
from cjkseg_beam.text.hashing import MISSING, scramble
from cjkseg_beam.text.words import SPARE_BYTES

_BLOCK = 256
_FIRST_CAPACITY = 1 << 17  # Distinct words. A row group seldom has more.

# A word's key is its first eight bytes and its next four, filled out with 0xFF, which UTF-8 never has.
# A longer word's is a hash and _HASHED.
_KEY_BYTES = 12
_HASHED = 0xFEFEFEFE
# For each size of word, what fills out its first eight bytes and its next eight.
_FILLING = np.frombuffer(b"".join(bytes(size).ljust(16, b"\xff") for size in range(17)), "<i8").reshape(17, 2)
_SLOT = np.dtype([("head", np.int64), ("tail", np.uint32), ("number", np.int32)])


class _Words(NamedTuple):
    eights: np.ndarray  # int64[bytes]: the eight bytes that start at each, the first of them lowest.
    offsets: np.ndarray  # int32[words + 1]


class WordTable(NamedTuple):
    """A hash table from words to their numbers."""

    words: _Words  # The distinct ones, by number, and room for more.
    slots: np.ndarray  # _SLOT[a power of two], with open addressing
    shift: int  # Leaves as many high bits of a hash as choose a slot.


@inline
def _eight(words: _Words, start: int, end: int) -> int:
    return words.eights[at(start)] | _FILLING[at(min(end - start, 8)), 0]


@inline
def _short_key(words: _Words, i: int) -> tuple[int, int]:
    start = int64(words.offsets[at(i)])
    size = at(min(words.offsets[at(i + 1)] - start, 16))
    tail = (words.eights[at(start + 8)] | _FILLING[size, 1]) & 0xFFFFFFFF
    return words.eights[at(start)] | _FILLING[size, 0], _HASHED if size > _KEY_BYTES else tail


@inline
def _mix(head: int, more: int) -> int:
    mixed = scramble(head)
    return int64(mixed ^ mixed >> uint64(32)) ^ more


@inline
def _home(table: WordTable, head: int, tail: int) -> int:
    return int64(scramble(head + int64(scramble(tail))) >> uint64(table.shift))


@inline
def _are_equal(words: _Words, i: int, others: _Words, j: int) -> bool:
    start, end = int64(words.offsets[i]), int64(words.offsets[i + 1])
    shift = others.offsets[j] - start
    if others.offsets[j + 1] - shift != end:
        return False
    while start < end and _eight(words, start, end) == _eight(others, start + shift, end + shift):
        start += 8
    return start >= end


@inline
def _search(table: WordTable, words: _Words, i: int) -> tuple[int, int, int]:
    """The slot that holds word `i`, or else the free one that would; and its key."""
    head, tail = _short_key(words, i)
    if tail == _HASHED:
        for start in range(words.offsets[i] + 8, words.offsets[i + 1], 8):
            head = _mix(head, _eight(words, start, words.offsets[i + 1]))
    place = _home(table, head, tail)
    while table.slots[at(place)].number != MISSING:
        slot = table.slots[at(place)]
        is_match = slot.head == head and slot.tail == tail
        if is_match and (tail != _HASHED or _are_equal(words, i, table.words, slot.number)):
            break
        place = (place + 1) & (len(table.slots) - 1)
    return place, head, tail


@inline
def _append(words: _Words, i: int, known: _Words, count: int) -> None:
    """Copy word `i` to the end of `known`, which has `count` words."""
    start, size = words.offsets[i], words.offsets[i + 1] - words.offsets[i]
    for done in range(0, size, 8):
        known.eights[known.offsets[count] + done] = words.eights[start + done]
    known.offsets[count + 1] = known.offsets[count] + size


@kernel
def _number(table: WordTable, count: int, capacity: int, words: _Words, numbers: np.ndarray) -> int:
    """Look up each word's number. New words are added to the table's `count`, until it has `capacity`.

    Those for which there is no room are MISSING. Returns the new count.
    """
    heads, tails = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64)
    homes, left = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64)
    for first in range(0, len(numbers), _BLOCK):
        size, misses = min(_BLOCK, len(numbers) - first), 0
        for j in range(size):
            head, tail = _short_key(words, first + j)
            home = _home(table, head, tail)
            prefetch(table.slots, home)
            heads[j], tails[j], homes[j] = head, tail + (tail == _HASHED), home  # No slot has such a tail.
        for j in range(size):
            slot, left[at(misses)] = table.slots[at(homes[j])], first + j
            misses += (slot.head ^ heads[j]) | (slot.tail ^ tails[j]) | (slot.number >> 31) != 0
            numbers[at(first + j)] = slot.number
        for i in left[:misses]:  # The new, the long, and those that another word has displaced.
            place, head, tail = _search(table, words, i)
            slot = table.slots[at(place)]
            if slot.number == MISSING and count < capacity:
                slot.head, slot.tail, slot.number = head, tail, count
                _append(words, i, table.words, count)
                count += 1
            numbers[at(i)] = slot.number
    return count


def _eights(data: pa.Buffer | np.ndarray) -> np.ndarray:
    return np.ndarray(len(data) - 7, "<i8", data, strides=(1,))


def _as_words(strings: pa.Array) -> _Words:
    """View the strings. They are copied only if their buffer ends too soon after the last."""
    _, offsets, data = strings.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(strings) + 1, 4 * strings.offset) if len(strings) else None
    if bounds is None or bounds[-1] + SPARE_BYTES > data.size:
        _, offsets, data = pa.concat_arrays([strings, pa.array([" " * SPARE_BYTES])]).buffers()
        bounds = np.frombuffer(offsets, np.int32, len(strings) + 1)
    words = _Words(_eights(data), bounds)
    words.eights.flags.writeable = bounds.flags.writeable = False  # Always one type, and so one compilation.
    return words


def number_words(chunks: Sequence[pa.Array]) -> tuple[pa.DictionaryArray, WordTable]:
    """`pa.concat_arrays(chunks).dictionary_encode()`, for valid strings without nulls; and their table."""
    views, ends = list(map(_as_words, chunks)), np.cumsum(list(map(len, chunks)))
    numbers = np.frombuffer(pa.allocate_buffer(4 * ends[-1]), np.int32)
    # Only the pages that the distinct words fill are ever touched.
    data = np.empty(sum(int(each.offsets[-1] - each.offsets[0]) for each in views) + SPARE_BYTES, np.uint8)
    capacity = min(_FIRST_CAPACITY, len(numbers) + 1)
    while True:
        bits, offsets, count = (2 * capacity - 1).bit_length(), np.zeros(capacity + 1, np.int32), 0
        slots = np.frombuffer(pa.allocate_buffer(_SLOT.itemsize << bits), _SLOT)
        slots.view(np.int64).fill(MISSING)
        table = WordTable(_Words(_eights(data), offsets), slots, 64 - bits)
        for words, own in zip(views, np.split(numbers, ends[:-1]), strict=True):
            if (count := _number(table, count, capacity, words, own)) == capacity:
                break
        else:
            distinct = pa.StringArray.from_buffers(count, pa.py_buffer(offsets), pa.py_buffer(data))
            return pa.DictionaryArray.from_arrays(numbers, distinct, safe=False), table
        capacity *= 4


def are_in(table: WordTable, strings: pa.Array) -> np.ndarray:
    """Tell for each string whether the table holds it."""
    numbers = np.empty(len(strings), np.int32)
    _number(table, 0, 0, _as_words(strings), numbers)
    return numbers != MISSING
