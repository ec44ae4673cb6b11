"""The model's strings as a double-array trie (see `text.double_array`) whose rows also hold their weights.

Every failed step leads to row DEAD, which has no weights and no children.

A row's bytes: 0-10 the weights (int8), 11-13 the base (0 without children), 14-15 the label. A pair needs no
weights in bytes 9 and 10. They hold the filter of its children.
"""

import numpy as np

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, inline
from cjkseg_beam.kernels.lanes import Vector, convert, gather, mask_of, where
from cjkseg_beam.methods.crf.features import LANES, MOST_IDS, PAIR_LANES
from cjkseg_beam.text.double_array import DEAD, FILTER_BITS, lay_out
from cjkseg_beam.text.utf8 import Strings

ROW_BYTES = 16
_BASE_SHIFT, _LABEL_SHIFT, _MOST_ROWS = 24, 48, 1 << 24  # In the second half of a row, as one integer.
_FILTER_SHIFT = 8
_NO_LABEL = MOST_IDS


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
    return where(filters >> (labels & FILTER_BITS - 1) & 1 != 0, (bases + labels) * 2, DEAD)


def build_rows(strings: Strings, weights: np.ndarray, id_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Build the trie from sorted strings of two or more ids below `id_count`.

    Returns its rows as flat int64, and the bases of single characters, for `find_pair_bases`.
    """
    layout = lay_out(strings, id_count, _MOST_ROWS)
    if layout is None:
        raise InputError(
            f"{len(weights):,} words are more than a crf model can hold; use a smaller --lexicon"
        )
    links = np.zeros((layout.size, 2), np.uint64)
    links[:, 1] = _NO_LABEL << _LABEL_SHIFT
    links[layout.rows, 1] = (layout.labels << _LABEL_SHIFT | layout.bases << _BASE_SHIFT).view(np.uint64)
    links.view(np.int8)[layout.string_rows, :LANES] = weights
    filters = layout.filters[layout.is_pair].astype("<u2").view(np.int8).reshape(-1, 2)
    links.view(np.int8)[layout.rows[layout.is_pair], PAIR_LANES:LANES] = filters
    return links.view(np.int64).ravel(), layout.pair_bases
