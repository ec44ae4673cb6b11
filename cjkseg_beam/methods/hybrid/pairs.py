"""A probability for each pair of tokens that the corpus has.

The search asks for a dozen pairs a character, mostly in vain, and the table does not fit the processor's
cache. So a bitmap that does fit answers first, and the table holds the probabilities themselves.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find, scramble

_TOKEN_BITS = 32
_ONE = float(1 << 62)  # In fixed point.


class Pairs(NamedTuple):
    """Look one up with `pair_probability`."""

    table: HashTable  # Its indices are fixed-point probabilities.
    bitmap: np.ndarray  # uint8[a power of two]: a bit is set for the hash of each pair


def pair_keys(previous: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """One int64 for each pair of uint32 tokens."""
    return previous.astype(np.int64) << _TOKEN_BITS | tokens


@inline
def _place(bitmap: np.ndarray, key: int) -> tuple[int, int]:
    """A key's byte, and the mask of its bit there."""
    hashed = int64(scramble(key) >> np.uint64(32))
    return hashed >> 3 & len(bitmap) - 1, 1 << (hashed & 7)


@kernel
def _mark(bitmap: np.ndarray, keys: np.ndarray) -> None:
    for key in keys:
        byte, mask = _place(bitmap, key)
        bitmap[byte] |= mask


def build_pairs(keys: np.ndarray, probabilities: np.ndarray) -> Pairs:
    """From distinct `pair_keys`."""
    pairs = Pairs(build_table(keys), np.zeros(1 << len(keys).bit_length(), np.uint8))
    _mark(pairs.bitmap, keys)
    indices = pairs.table.slots[:, 1]
    used = indices != MISSING
    indices[used] = probabilities[indices[used]] * _ONE
    return pairs


@inline
def pair_probability(pairs: Pairs, previous: int, token: int) -> float:
    """0 for a pair that is not there. The tokens are int64."""
    key = previous << _TOKEN_BITS | token
    byte, mask = _place(pairs.bitmap, key)
    return max(find(pairs.table, key), 0) / _ONE if pairs.bitmap[at(byte)] & mask else 0.0
