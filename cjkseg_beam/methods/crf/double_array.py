"""A double-array trie whose 16-byte nodes also hold their weights. A step is one look-up, with no branch.

The child of a node by a character's id is the row at the node's base plus that id, if that row's label is
the id. No two nodes share a base, so the label alone tells whose child a row is. Row DEAD has no weights and
no children, and every failed step leads to it.

A single character has no row. It may have thousands of children, between which few other rows would fit, so
it has a base for each *band* of their ids. Ids go by frequency, so the common pairs lie close together, and
take little of the processor's caches.

A row's bytes: 0-10 the weights (int8), 11-13 the base (0 without children), 14-15 the label. A pair needs no
weights in bytes 9 and 10. They hold a Bloom filter, with bit `label % 16` set for each of its children.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import Vector, convert, gather, mask_of, take, where
from cjkseg_beam.methods.crf.features import LANES, LONGEST_STRING, MOST_IDS, PAIR_LANES
from cjkseg_beam.text.utf8 import Strings

ROW_BYTES = 16
DEAD = 0
_BAND_BITS, _BANDS = 6, 32  # A band has 64 ids, and the last has all the rest.
_BASE_SHIFT, _LABEL_SHIFT, _MOST_ROWS = 24, 48, 1 << 24  # In the second half of a row, as one integer.
_FILTER_SHIFT = 8
_NO_LABEL = MOST_IDS
_FULL = np.uint64(2**64 - 1)


class _Nodes(NamedTuple):
    """Node 0 is the root, and a node comes after its parent."""

    parents: np.ndarray
    labels: np.ndarray
    ends: np.ndarray  # For each string, the node where it ends.


@inline
def base_of(links: np.ndarray, row: int) -> int:
    """Read a row's base. `links` is the array of rows, viewed as int64."""
    return links[at(2 * row + 1)] >> _BASE_SHIFT & _MOST_ROWS - 1


@inline
def checked(links: np.ndarray, row: int, label: int) -> int:
    """The row if it has this label, or else DEAD."""
    return row & mask_of(links[at(2 * row + 1)] >> _LABEL_SHIFT & 0xFFFF == label)


@inline
def check_all(links: np.ndarray, places: Vector, labels: Vector) -> tuple[Vector, Vector, Vector]:
    """Do as `checked` does for each int32 lane, with rows given by their places in `links`.

    Returns the places, their bases, and their filters, which mean something only for pairs that were found.
    """
    link = gather(links, places + 1)
    low, high = convert(link, np.int32), convert(link >> 32, np.int32)
    found = high >> _LABEL_SHIFT - 32 & 0xFFFF == labels
    bases = high << 32 - _BASE_SHIFT & 0xFFFF00 | low >> _BASE_SHIFT & 0xFF
    return where(found, places, DEAD), where(found, bases, 0), where(found, low >> _FILTER_SHIFT, 0)


@inline
def triple_places(bases: Vector, filters: Vector, labels: Vector) -> Vector:
    """Give the places that the children of pairs would have, or DEAD where a filter rules one out."""
    return where(filters >> (labels & 15) & 1 != 0, (bases + labels) * 2, DEAD)


@inline
def find_pair_bases(bases: np.ndarray, ids: np.ndarray, out: np.ndarray) -> None:
    """Set `out[i]` to the base of character i for the band of the next. `out` is one shorter than `ids`."""
    id_count = len(bases) // _BANDS
    for i in range(len(out)):
        out[i] = min(int64(ids[i + 1]) >> _BAND_BITS, _BANDS - 1) * id_count + int64(ids[i])
    take(bases, out, out)


@kernel
def _list_nodes(strings: Strings) -> _Nodes:
    ids, offsets = strings
    parents, labels = np.zeros(len(ids) + 1, np.int32), np.zeros(len(ids) + 1, np.int32)
    ends, path = np.zeros(len(offsets) - 1, np.int32), np.zeros(LONGEST_STRING + 1, np.int32)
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
def _choose_bases(order: np.ndarray, children: Strings) -> np.ndarray:
    """Find a base for each node in `order` at which the rows of all its children are free (first fit).

    `children` has the labels of each node's children. Bitmaps let it test 64 bases at once. The search
    resumes where the last one ended, and restarts from row 0 whenever the number of children has halved
    or grown. A node for which there is no room gets _MOST_ROWS.
    """
    labels, offsets = children
    bases = np.zeros(len(offsets) - 1, np.int32)
    words = (_MOST_ROWS + MOST_IDS >> 6) + 3
    taken_rows, taken_bases = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    _set_bit(taken_rows, DEAD)
    _set_bit(taken_bases, 0)
    word, smallest, previous = 0, MOST_IDS, MOST_IDS
    for node in order:
        start, end = offsets[node], offsets[node + 1]
        if not smallest <= end - start <= previous:
            word, smallest = 0, (end - start + 2) // 2
        previous = end - start
        while word << 6 < _MOST_ROWS:
            ruled_out, i = taken_bases[word], start
            while i < end and ruled_out != _FULL:
                ruled_out |= _bits_from(taken_rows, (word << 6) + labels[i])
                i += 1
            if ruled_out != _FULL:
                break
            word += 1
        base = word << 6
        while base < _MOST_ROWS and ruled_out >> np.uint64(base & 63) & np.uint64(1):
            base += 1
        bases[node] = base
        _set_bit(taken_bases, base)
        for i in range(start, end):
            _set_bit(taken_rows, base + labels[i])
    return bases


def build_rows(strings: Strings, weights: np.ndarray, id_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Build the trie from sorted strings of two or more ids below `id_count`.

    Returns its rows as flat int64, and the bases of single characters, for `find_pair_bases`.
    """
    parents, labels, ends = _list_nodes(strings)
    count, nodes = len(parents), np.flatnonzero(parents)
    pairs = nodes[parents[parents[nodes]] == 0]
    # After the nodes comes one for each band of each character, which takes over its children in that band.
    parents[pairs] = (
        count + np.minimum(labels[pairs] >> _BAND_BITS, _BANDS - 1) * id_count + labels[parents[pairs]]
    )
    sizes = np.bincount(parents[nodes], minlength=count + _BANDS * id_count)
    children = Strings(
        labels[nodes][np.argsort(parents[nodes], kind="stable")], np.append(0, np.cumsum(sizes))
    )
    # The bands go first, from common to rare, and each group of nodes from large to small.
    rarity = np.full(len(sizes), 255, np.uint8)
    rarity[count:] = np.log2(np.outer(np.arange(1, _BANDS + 1), np.arange(id_count) + 64)).ravel() // 2
    inner = np.flatnonzero(sizes)
    order = inner[np.lexsort((~sizes[inner].astype(np.uint16), rarity[inner]))]
    bases = _choose_bases(order, children).astype(np.int64)
    if bases.max() >= _MOST_ROWS:
        raise InputError(f"{len(ends):,} words are more than a crf model can hold; use a smaller --lexicon")

    places = bases[parents] + labels
    links = np.zeros((bases.max() + id_count, 2), np.uint64)
    links[:, 1] = _NO_LABEL << _LABEL_SHIFT
    links[places[nodes], 1] = (labels.astype(np.int64) << _LABEL_SHIFT | bases[:count] << _BASE_SHIFT)[
        nodes
    ].view(np.uint64)
    links.view(np.int8)[places[ends], :LANES] = weights
    filters = np.zeros(len(sizes), "<u2")
    np.bitwise_or.at(filters, parents[nodes], (1 << labels[nodes] % 16).astype("<u2"))
    links.view(np.uint8)[places[pairs], PAIR_LANES:LANES] = filters[pairs].view(np.uint8).reshape(-1, 2)
    return links.view(np.int64).ravel(), bases[count:].astype(np.int32)
