"""The training corpus's words, each flagged with the lists that it is on."""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.jit import inline
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import ROOT, Trie, step

# KNOWN: a word of two characters or more. LONG: one to be grouped wherever it is found. FIXED: two characters
# that were a word wherever they met. NOT_FIRST and NOT_LAST: a frequent character that no new word of two has
# in that place.
KNOWN, LONG, FIXED, PREFIX, SUFFIX, NOT_FIRST, NOT_LAST = (1 << bit for bit in range(7))

SHORTEST_ROOT = 2  # That an affix attaches to.


class Words(NamedTuple):
    """The trie's values index the flags."""

    trie: Trie
    flags: np.ndarray  # uint8


@inline
def is_listed(words: Words, flag: int, codes: np.ndarray, start: int, end: int) -> bool:
    """Whether `codes[start:end]` has the flag. It reads no further than a pad."""
    node = int64(ROOT)
    for i in range(start, end):
        node = step(words.trie, node, codes[i])
        if node == MISSING:
            return False
    word = words.trie.values[node]
    return word != MISSING and words.flags[word] & flag != 0
