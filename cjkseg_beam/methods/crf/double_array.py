"""A double-array trie whose 16-byte nodes also hold their weights. A step is one look-up, with no branch.

The child of a node by a character's id is the row at the node's base plus that id, if that row's label is
the id. No two nodes share a base, so the label alone tells whose child a row is. Row DEAD has no weights and
no children, and every failed step leads to it. The row of a single character is at ROOT_BASE plus its id.

A row's bytes: 0-10 the weights (int8), 11-13 the base (0 without children), 14-15 the label.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import mask_of
from cjkseg_beam.methods.crf.features import LANES, LONGEST_STRING, MOST_IDS
from cjkseg_beam.text.utf8 import Strings

ROW_BYTES = 16
DEAD, ROOT_BASE = 0, 1
_BASE_SHIFT, _LABEL_SHIFT, _MOST_ROWS = 24, 48, 1 << 24  # In the second half of a row, as one integer.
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
def child(links: np.ndarray, row: int, label: int) -> int:
    """The row of a node's child, or DEAD."""
    return checked(links, base_of(links, row) + label, label)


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
def _choose_bases(order: np.ndarray, children: Strings, id_count: int) -> np.ndarray:
    """Find a base for each node in `order` at which the rows of all its children are free (first fit).

    `children` has the labels of each node's children. Bitmaps let it test 64 bases at once. The search
    resumes where the last one ended, and restarts from row 0 whenever the number of children has halved.
    A node for which there is no room gets _MOST_ROWS.
    """
    labels, offsets = children
    bases = np.zeros(len(offsets) - 1, np.int32)
    words = (_MOST_ROWS + MOST_IDS >> 6) + 3
    taken_rows, taken_bases = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    for row in range(ROOT_BASE + id_count):
        _set_bit(taken_rows, row)
    _set_bit(taken_bases, 0)
    word, smallest = 0, MOST_IDS
    for node in order:
        start, end = offsets[node], offsets[node + 1]
        if end - start < smallest:
            word, smallest = 0, (end - start + 2) // 2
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


def build_rows(strings: Strings, weights: np.ndarray, id_count: int) -> np.ndarray:
    """Build the trie's rows, as flat int8, from sorted strings of character ids below `id_count`."""
    parents, labels, ends = _list_nodes(strings)
    sizes = np.bincount(parents[1:], minlength=len(parents))
    children = Strings(labels[1:][np.argsort(parents[1:], kind="stable")], np.append(0, np.cumsum(sizes)))
    inner = np.flatnonzero(sizes[1:]) + 1
    largest_first = inner[np.argsort(~sizes[inner].astype(np.uint16), kind="stable")]
    bases = _choose_bases(largest_first, children, id_count).astype(np.int64)
    bases[0] = ROOT_BASE
    if bases.max() >= _MOST_ROWS:
        raise InputError(f"{len(ends):,} words are more than a crf model can hold; use a smaller --lexicon")

    places = (bases[parents] + labels)[1:]
    links = np.zeros((bases.max() + id_count, 2), np.uint64)
    links[:, 1] = _NO_LABEL << _LABEL_SHIFT
    shown = np.where(parents == 0, _NO_LABEL, labels).astype(np.int64)
    links[places, 1] = (shown << _LABEL_SHIFT | bases << _BASE_SHIFT)[1:].view(np.uint64)
    rows = links.view(np.int8)
    rows[places[ends - 1], :LANES] = weights
    return rows.ravel()
