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
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.hashing import MISSING, scramble
from cjkseg_beam.text.words import SPARE_BYTES

_BLOCK = 512
_FIRST_CAPACITY = 1 << 17  # Distinct words. A row group seldom has more.

# A word's key is its first eight bytes and its next four, filled out with 0xFF, which UTF-8 never has.
# A longer word's is a hash and _HASHED.
_KEY_BYTES = 12
_HASHED = 0xFEFEFEFE
_FILLING = np.array([-1 << 8 * size if size < 8 else 0 for size in range(9)], np.int64)
_SLOT = np.dtype([("head", np.int64), ("tail", np.uint32), ("number", np.int32)])


class _Words(NamedTuple):
    eights: np.ndarray  # int64[bytes]: the eight bytes that start at each, the first of them lowest.
    offsets: np.ndarray  # int32[words + 1]


class WordTable(NamedTuple):
    words: _Words
    slots: np.ndarray  # _SLOT[a power of two], with open addressing
    firsts: np.ndarray  # int32[capacity]: the first of `words` that has each number


@inline
def _eight(words: _Words, start: int, end: int) -> int:
    return words.eights[at(start)] | _FILLING[at(max(0, min(end - start, 8)))]


@inline
def _short_key(words: _Words, i: int) -> tuple[int, int]:
    start, end = int64(words.offsets[at(i)]), int64(words.offsets[at(i + 1)])
    tail = _eight(words, start + 8, end) & 0xFFFFFFFF
    return _eight(words, start, end), _HASHED if end - start > _KEY_BYTES else tail


@inline
def _mix(head: int, more: int) -> int:
    mixed = scramble(head)
    return int64(mixed ^ mixed >> np.uint64(32)) ^ more


@inline
def _home(table: WordTable, head: int, tail: int) -> int:
    return int64(scramble(_mix(head, tail)) >> np.uint64(32)) & (len(table.slots) - 1)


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
        if is_match and (tail != _HASHED or _are_equal(words, i, table.words, table.firsts[slot.number])):
            break
        place = (place + 1) & (len(table.slots) - 1)
    return place, head, tail


@kernel
def _number(table: WordTable, words: _Words, numbers: np.ndarray, add: bool) -> int:
    """Look up each word's number, which is MISSING if the table lacks it.

    With `add`, `words` must be `table.words`, and new ones are inserted until the table is full. Returns how
    many were inserted.
    """
    heads, tails = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64)
    homes, left = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64)
    added = 0
    for first in range(0, len(numbers), _BLOCK):
        size, count = min(_BLOCK, len(numbers) - first), 0
        for j in range(size):
            heads[j], tails[j] = _short_key(words, first + j)
            homes[j] = _home(table, heads[j], tails[j])
        for j in range(size):
            numbers[at(first + j)] = table.slots[at(homes[j])].number
        for j in range(size):
            slot, left[at(count)] = table.slots[at(homes[j])], first + j
            count += (
                (slot.head != heads[j]) | (slot.tail != tails[j]) | (tails[j] == _HASHED) | (slot.number < 0)
            )
        for i in left[:count]:  # The new, the long, and those that another word has displaced.
            place, head, tail = _search(table, words, i)
            slot = table.slots[at(place)]
            if add and slot.number == MISSING:
                slot.head, slot.tail, slot.number, table.firsts[added] = head, tail, added, i
                if (added := added + 1) == len(table.firsts):
                    return added
            numbers[at(i)] = slot.number
    return added


def _has_spare_bytes(strings: pa.StringArray) -> bool:
    _, offsets, data = strings.buffers()
    return len(strings) > 0 and np.frombuffer(offsets, np.int32)[len(strings)] + SPARE_BYTES <= data.size


def _joined(chunks: Sequence[pa.Array]) -> tuple[pa.StringArray, _Words]:
    strings = chunks[0] if len(chunks) == 1 else None
    if strings is None or strings.offset or not _has_spare_bytes(strings):
        strings = pa.concat_arrays([*chunks, pa.array([" " * SPARE_BYTES])])[:-1]
    _, offsets, data = strings.buffers()
    eights = np.ndarray(data.size - 7, "<i8", data, strides=(1,))
    bounds = np.frombuffer(offsets, np.int32, len(strings) + 1)
    eights.flags.writeable = bounds.flags.writeable = False  # Always one type, and so one compilation.
    return strings, _Words(eights, bounds)


def number_words(chunks: Sequence[pa.Array]) -> tuple[pa.DictionaryArray, WordTable]:
    """`pa.concat_arrays(chunks).dictionary_encode()`, for valid strings without nulls; and their table."""
    (strings, words), capacity = _joined(chunks), _FIRST_CAPACITY
    numbers = np.frombuffer(pa.allocate_buffer(4 * len(strings)), np.int32)
    while True:
        firsts = np.empty(min(capacity, len(strings) + 1), np.int32)
        slots = np.full(2 << (2 * len(firsts) - 1).bit_length(), MISSING, np.int64).view(_SLOT)
        table = WordTable(words, slots, firsts)
        if (distinct := _number(table, words, numbers, True)) < len(firsts):
            return pa.DictionaryArray.from_arrays(numbers, strings.take(firsts[:distinct]), safe=False), table
        capacity *= 4


def are_in(table: WordTable, strings: pa.Array) -> np.ndarray:
    """Tell for each string whether the table holds it."""
    numbers = np.empty(len(strings), np.int32)
    _number(table, _joined([strings])[1], numbers, False)
    return numbers != MISSING
