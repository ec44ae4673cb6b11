"""A hash table from 64-bit keys to dense indices, for use inside kernels."""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel

MISSING = -1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio: the multiplier of Fibonacci hashing.


class HashTable(NamedTuple):
    """Open addressing with linear probing. A slot holds a key and its index; a free one holds MISSING."""

    slots: np.ndarray  # int64[a power of two, 2]


@inline
def scramble(key: int | np.uint64) -> np.uint64:
    """Hash a key by Fibonacci hashing. Only the high bits of the result are well mixed."""
    return np.uint64(key) * _GOLDEN


@inline
def first_slot(slots: np.ndarray, key: int) -> int:
    """Return the slot at which the search for a key starts."""
    return int64(scramble(key ^ key >> 29) >> np.uint64(32)) & len(slots) - 1


@inline
def _slot(slots: np.ndarray, key: int) -> int:
    mask, slot = len(slots) - 1, first_slot(slots, key)
    while slots[at(slot), 1] != MISSING and slots[at(slot), 0] != key:
        slot = (slot + 1) & mask
    return slot


@kernel
def empty_table(capacity: int) -> HashTable:
    """Allocate a table for at most `capacity` keys. It never grows."""
    size = 2
    while 2 * size < 3 * capacity + 3:
        size *= 2
    return HashTable(np.full((size, 2), MISSING, np.int64))


@inline
def find(table: HashTable, key: int) -> int:
    """Look up the index of a key, or MISSING."""
    return table.slots[at(_slot(table.slots, key)), 1]


@inline
def insert(table: HashTable, key: int, index: int) -> int:
    """Store `index` under the key unless the key is present, and return the index that the key now has."""
    slot = _slot(table.slots, key)
    if table.slots[slot, 1] == MISSING:
        table.slots[slot, 0], table.slots[slot, 1] = key, index
    return table.slots[slot, 1]


@kernel
def build_table(keys: np.ndarray) -> HashTable:
    """Build a table from each int64 key to its first position in `keys`."""
    table = empty_table(len(keys))
    for i in range(len(keys)):
        insert(table, keys[i], i)
    return table


@kernel
def find_all(table: HashTable, keys: np.ndarray) -> np.ndarray:
    """Look up each of a vector of int64 keys. The indices are int32."""
    indices = np.empty(len(keys), np.int32)
    for i in range(len(keys)):
        indices[i] = find(table, keys[i])
    return indices
