"""The word lists that the merging heuristics consult, stored as one trie with bit flags for each word."""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import inline
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import ROOT, Trie, step

KNOWN = 1  # A word of two or more characters.
LONG = 2  # A long word, which is grouped wherever it occurs.
FIXED = 4  # Two characters that formed a word at every occurrence in the corpus.
PREFIX = 8  # An unambiguous prefix.
SUFFIX = 16  # An unambiguous suffix.
NOT_FIRST = 32  # A frequent character that starts no rare word of two characters.
NOT_LAST = 64  # A frequent character that ends no rare word of two characters.

SHORTEST_ROOT = 2  # The fewest characters in a word that an affix attaches to.


class Words(NamedTuple):
    """The listed words. A word's value in the trie is its index in `flags`."""

    trie: Trie
    flags: np.ndarray  # uint8


@inline
def is_listed(words: Words, flag: int, codes: np.ndarray, start: int, end: int) -> bool:
    """Whether `codes[start:end]` is a word with the flag. Reading stops at a pad, so `end` may overshoot."""
    node = int64(ROOT)
    for i in range(start, end):
        node = step(words.trie, node, codes[i])
        if node == MISSING:
            return False
    word = words.trie.values[node]
    return word != MISSING and words.flags[word] & flag != 0
