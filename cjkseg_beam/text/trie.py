"""A trie over code points, for finding a list of strings in text."""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.text.characters import CODE_BITS
from cjkseg_beam.text.hashing import MISSING, HashTable, empty_table, find, insert
from cjkseg_beam.text.utf8 import Strings

ROOT = 0


class Trie(NamedTuple):
    """A trie whose edges are kept in a hash table. Nodes are numbered from ROOT, each after its parent."""

    edges: HashTable  # node << CODE_BITS | code -> child
    values: np.ndarray  # int32[nodes]: the index of the first string that ends here, or MISSING


EMPTY_TRIE = Trie(HashTable(np.full((2, 2), MISSING, np.int64)), np.full(1, MISSING, np.int32))


class Matches(NamedTuple):
    """The matches that start at position i are `offsets[i]:offsets[i + 1]`, shortest first."""

    offsets: np.ndarray  # int64[positions + 1]
    lengths: np.ndarray  # int32
    values: np.ndarray  # int32: the index of the string


@inline
def step(trie: Trie, node: int, code: int) -> int:
    """Follow the edge from a node by one code point. Returns the child, or MISSING."""
    return find(trie.edges, int64(node) << CODE_BITS | code)


@kernel
def _insert_all(strings: Strings, capacity: int) -> Trie:
    codes, offsets = strings
    edges, values = empty_table(capacity), np.full(capacity + 1, MISSING, np.int32)
    nodes = 1
    for string in range(len(offsets) - 1):
        node = int64(ROOT)
        for i in range(offsets[string], offsets[string + 1]):
            node = insert(edges, node << CODE_BITS | codes[i], nodes)
            nodes += node == nodes
        if values[node] == MISSING:
            values[node] = string
    return Trie(edges, values[:nodes].copy())


@kernel
def build_trie(strings: Strings) -> Trie:
    """Build a trie of the strings, which may repeat and come in any order."""
    codes, offsets = strings
    # Prefixes shared with the string before need no room, which keeps the table of a sorted list small.
    capacity = offsets[-1] - offsets[0]
    for string in range(1, len(offsets) - 1):
        before, start, end = offsets[string - 1], offsets[string], offsets[string + 1]
        for i in range(min(start - before, end - start)):
            if codes[before + i] != codes[start + i]:
                break
            capacity -= 1
    return _insert_all(strings, capacity)


@kernel
def find_matches(trie: Trie, codes: np.ndarray) -> Matches:
    """Find every occurrence of the trie's strings in `codes`.

    No match crosses the padding between sentences. Forced and forbidden cuts are not looked at.
    """
    offsets = np.zeros(len(codes) + 1, np.int64)
    found = np.empty((2, 2 * len(codes) + 1), np.int32)
    size = 0
    for start in range(len(codes)):
        if size + len(codes) - start > found.shape[1]:
            found = np.concatenate((found, found), axis=1)
        size = _match_from(trie, codes, start, found, size)
        offsets[start + 1] = size
    return Matches(offsets, found[0, :size], found[1, :size])


@inline
def _match_from(trie: Trie, codes: np.ndarray, start: int, found: np.ndarray, size: int) -> int:
    node = int64(ROOT)
    for end in range(start, len(codes)):
        node = step(trie, node, codes[end])
        if node == MISSING:
            break
        if trie.values[node] != MISSING:
            found[0, size], found[1, size] = end + 1 - start, trie.values[node]
            size += 1
    return size
