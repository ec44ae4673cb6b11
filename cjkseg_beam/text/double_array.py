"""Lays out a double-array trie over ids of characters. A step in it is one look-up, with no branch.

The child of a node by an id is the row at the node's base plus that id, if that row's label is the id. No two
nodes share a base, so the label alone tells whose child a row is. A node without children has base 0. Row
DEAD belongs to no node. What else a row holds, and in which bits, is up to the user of the layout.

A single character has no row. It may have thousands of children, between which few other rows would fit, so
it has a base for each *band* of their ids. If ids go by frequency, the common pairs then lie close together,
and take little of the processor's caches.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.kernels.lanes import take
from cjkseg_beam.text.utf8 import Strings

DEAD = 0
FILTER_BITS = 16
_BAND_BITS, _BANDS = 6, 32  # A band has 64 ids, and the last has all the rest.
_FULL = np.uint64(2**64 - 1)


class _Nodes(NamedTuple):
    """Node 0 is the root, and a node comes after its parent."""

    parents: np.ndarray
    labels: np.ndarray
    ends: np.ndarray  # For each string, the node where it ends.


class Layout(NamedTuple):
    """Where the nodes go. The first five arrays have a value for each node of two or more characters."""

    rows: np.ndarray
    labels: np.ndarray  # int64
    bases: np.ndarray  # int64
    filters: np.ndarray  # int64: a Bloom filter, with bit `label % FILTER_BITS` set for each child
    is_pair: np.ndarray
    string_rows: np.ndarray  # The row of each string.
    pair_bases: np.ndarray  # int32: those of single characters, for `find_pair_bases`
    size: int  # The rows that a look-up may reach.


@inline
def find_pair_bases(pair_bases: np.ndarray, firsts: np.ndarray, labels: np.ndarray, out: np.ndarray) -> None:
    """Set `out[i]` to the base that the character `firsts[i]` has for a child of `labels[i + 1]`."""
    id_count = len(pair_bases) // _BANDS
    for i in range(len(out)):
        out[i] = min(int64(labels[i + 1]) >> _BAND_BITS, _BANDS - 1) * id_count + int64(firsts[i])
    take(pair_bases, out, out)


@kernel
def _list_nodes(strings: Strings, longest: int) -> _Nodes:
    ids, offsets = strings
    parents, labels = np.zeros(len(ids) + 1, np.int32), np.zeros(len(ids) + 1, np.int32)
    ends, path = np.zeros(len(offsets) - 1, np.int32), np.zeros(longest + 1, np.int32)
    count = 1
    for string in range(len(ends)):
        length = offsets[string + 1] - offsets[string]
        for depth in range(length):
            label, known = ids[offsets[string] + depth], path[depth + 1]
            if not (known and parents[known] == path[depth] and labels[known] == label):
                parents[count], labels[count], path[depth + 1] = path[depth], label, count
                count += 1
        ends[string] = path[length]
    return _Nodes(parents[:count], labels[:count], ends)


@inline
def _bits_from(bits: np.ndarray, start: int) -> np.uint64:
    word, shift = start >> 6, np.uint64(start & 63)
    return bits[word] >> shift | bits[word + 1] << np.uint64(1) << np.uint64(63) - shift


@inline
def _set_bit(bits: np.ndarray, index: int) -> None:
    bits[index >> 6] |= np.uint64(1) << np.uint64(index & 63)


@kernel
def _choose_bases(order: np.ndarray, children: Strings, id_count: int, most_rows: int) -> np.ndarray:
    """Find a base for each node in `order` at which the rows of all its children are free (first fit).

    `children` has the labels of each node's children. Bitmaps let it test 64 bases at once. The search
    resumes where the last one ended, and restarts from row 0 whenever the number of children has halved
    or grown. A node for which there is no room gets `most_rows`.
    """
    labels, offsets = children
    bases = np.zeros(len(offsets) - 1, np.int32)
    words = (most_rows + id_count >> 6) + 3
    taken_rows, taken_bases = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    _set_bit(taken_rows, DEAD)
    _set_bit(taken_bases, 0)
    word, smallest, previous = 0, id_count, id_count
    for node in order:
        start, end = offsets[node], offsets[node + 1]
        if not smallest <= end - start <= previous:
            word, smallest = 0, (end - start + 2) // 2
        previous = end - start
        while word << 6 < most_rows:
            ruled_out, i = taken_bases[word], start
            while i < end and ruled_out != _FULL:
                ruled_out |= _bits_from(taken_rows, (word << 6) + labels[i])
                i += 1
            if ruled_out != _FULL:
                break
            word += 1
        base = word << 6
        while base < most_rows and ruled_out >> np.uint64(base & 63) & np.uint64(1):
            base += 1
        bases[node] = base
        _set_bit(taken_bases, base)
        for i in range(start, end):
            _set_bit(taken_rows, base + labels[i])
    return bases


def lay_out(strings: Strings, id_count: int, most_rows: int) -> Layout | None:
    """Lay out sorted strings of two or more ids below `id_count`. None if a base would reach `most_rows`."""
    parents, labels, ends = _list_nodes(strings, int(np.diff(strings.offsets).max(initial=0)))
    count, nodes = len(parents), np.flatnonzero(parents)
    is_pair = parents[parents[nodes]] == 0
    # After the nodes comes one for each band of each character, which takes over its children in that band.
    bands = np.minimum(labels[nodes[is_pair]] >> _BAND_BITS, _BANDS - 1)
    parents[nodes[is_pair]] = count + bands * id_count + labels[parents[nodes[is_pair]]]
    own_parents, own_labels = parents[nodes], labels[nodes]
    sizes = np.bincount(own_parents, minlength=count + _BANDS * id_count)
    children = Strings(own_labels[np.argsort(own_parents, kind="stable")], np.append(0, np.cumsum(sizes)))
    # The bands go first, from common to rare, and then the pairs. Each group goes from large to small.
    rarity = np.full(len(sizes), 255, np.uint8)
    rarity[nodes[is_pair]] = 254
    rarity[count:] = np.log2(np.outer(np.arange(1, _BANDS + 1), np.arange(id_count) + 64)).ravel() // 2
    inner = np.flatnonzero(sizes)
    order = inner[np.lexsort((~sizes[inner].astype(np.uint16), rarity[inner]))]
    most_rows = min(most_rows, (len(inner) + 1) * (id_count + 64))  # So many are always enough.
    bases = _choose_bases(order, children, id_count, most_rows)
    if bases.max() >= most_rows:
        return None
    filters = np.zeros(len(sizes), np.uint16)
    np.bitwise_or.at(filters, own_parents, (1 << own_labels % FILTER_BITS).astype(np.uint16))
    rows = bases[parents] + labels
    return Layout(
        rows[nodes],
        own_labels.astype(np.int64),
        bases[nodes].astype(np.int64),
        filters[nodes].astype(np.int64),
        is_pair,
        rows[ends],
        bases[count:].copy(),
        int(bases.max()) + id_count,
    )
