"""A look-up table of the bigram probability of each pair of tokens in the corpus.

The search looks up about a dozen pairs per character, most of them absent, and the hash table is larger than
the processor's cache. So a one-hash Bloom filter, which does fit, rejects most absent pairs first. The table
stores each probability in place of an index, which saves a second cache miss.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find, scramble

_TOKEN_BITS = 32
_ONE = float(1 << 62)  # In fixed point.


class Pairs(NamedTuple):
    """The table and its filter. Query it with `pair_probability`."""

    table: HashTable  # Its values are probabilities in fixed point.
    bitmap: np.ndarray  # uint8[a power of two]: a bit is set for the hash of each pair


def pair_keys(previous: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """Pack each pair of uint32 tokens into one int64."""
    return previous.astype(np.int64) << _TOKEN_BITS | tokens


@inline
def _place(bitmap: np.ndarray, key: int) -> tuple[int, int]:
    """Return the index of a key's byte in the bitmap, and the mask of its bit."""
    hashed = int64(scramble(key) >> np.uint64(32))
    return hashed >> 3 & len(bitmap) - 1, 1 << (hashed & 7)


@kernel
def _mark(bitmap: np.ndarray, keys: np.ndarray) -> None:
    for key in keys:
        byte, mask = _place(bitmap, key)
        bitmap[byte] |= mask


def build_pairs(keys: np.ndarray, probabilities: np.ndarray) -> Pairs:
    """Build the table from distinct `pair_keys` and their probabilities."""
    pairs = Pairs(build_table(keys), np.zeros(1 << len(keys).bit_length(), np.uint8))
    _mark(pairs.bitmap, keys)
    indices = pairs.table.slots[:, 1]
    used = indices != MISSING
    indices[used] = probabilities[indices[used]] * _ONE
    return pairs


@inline
def pair_probability(pairs: Pairs, previous: int, token: int) -> float:
    """Return the probability of a pair of int64 tokens, or 0 if the corpus lacks it."""
    key = previous << _TOKEN_BITS | token
    byte, mask = _place(pairs.bitmap, key)
    return max(find(pairs.table, key), 0) / _ONE if pairs.bitmap[at(byte)] & mask else 0.0
