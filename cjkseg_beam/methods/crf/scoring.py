"""Scores a text with the model's 8-bit weights.

It goes through the text in blocks of eight characters, one in each lane of a vector. Each block takes
four steps: find its pairs, find its triples, check those, and add up the rows. The steps run some blocks
apart, so that the rows which one step names have been prefetched for the next.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import (
    EIGHT,
    Vector,
    convert,
    counting_from,
    list_nonzero,
    load,
    load_integer,
    pick,
    prefetch,
    shifted,
    store,
    view,
    where,
)
from cjkseg_beam.methods.crf.features import (
    CHAR_TYPES,
    FIVE_TYPES,
    LANES,
    LONGEST_STRING,
    NEIGHBOURS,
    PAIR_LANES,
    REPEATS,
    ROWS_AN_ID,
    THREE_CLUSTERS,
    Contexts,
    read_contexts,
)
from cjkseg_beam.methods.crf.string_trie import (
    ROW_BYTES,
    base_of,
    check_all,
    checked,
    triple_places,
)
from cjkseg_beam.text.arrays import PADDING, Text
from cjkseg_beam.text.double_array import find_pair_bases

# No score can overflow 16 bits. It lies under at most six context rows of each of the five templates, and
# under at most `length + 3` strings of each length.
assert 128 * (6 * 5 + sum(length + 3 for length in range(2, LONGEST_STRING + 1))) < 1 << 15

FIRST_CONTEXT = 8  # A cache line of zeros comes first, for the lanes past the end of a text.
_AHEAD = 3  # The blocks between two steps.
_SPARE = 2 * EIGHT  # Vectors read and write this many characters past the end of a text, at most.
# A block has a vector of places for each template, and one for the triples that it will try.
_FIVE_TYPES, _THREE_CLUSTERS, _REPEATS, _LEFT, _RIGHT, _PAIRS, _TRIPLES, _TRIED, _VECTORS = range(9)
_RING = 8  # The blocks whose row numbers are kept: a power of two, and more than two steps' worth.

_LOW, _HIGH = tuple(range(EIGHT)), tuple(range(EIGHT, ROW_BYTES))
# Masks that clear the lanes of a string's row that hold no weights.
_STRING_MASK, _PAIR_MASK = (-(np.arange(ROW_BYTES) < lanes).astype(np.int16) for lanes in (LANES, PAIR_LANES))


class Tables(NamedTuple):
    """A model, laid out for speed. The *place* of a row is the index of its first int64."""

    characters: np.ndarray  # As `character_table` gives it.
    bases: np.ndarray  # Those of single characters, as `build_rows` gives them.
    # The context rows, from FIRST_CONTEXT on. Those before NEIGHBOURS are one int64, and the others two. A
    # character's rows for the type to its left and to its right alternate, so often share a cache line.
    contexts: np.ndarray
    strings: np.ndarray  # The double array.
    unit: float = 0.0  # The log odds that a score of 1 stands for, once calibrated.


class _Work(NamedTuple):
    contexts: Contexts
    scores: np.ndarray
    ring: np.ndarray  # int32[_RING, _VECTORS, EIGHT]
    bases: np.ndarray  # int32: the base of the longest string that has been found to start at each character


@inline
def _eight(values: np.ndarray, i: int) -> Vector:
    return convert(load(values, i, EIGHT), np.int32)


@inline
def _slot(block: int, vector: int) -> int:
    return ((block & _RING - 1) * _VECTORS + vector) * EIGHT


@inline
def _row(rows: np.ndarray, place: int) -> Vector:
    return convert(view(load(rows, place, 2), np.int8), np.int16)


@inline
def _narrow_row(rows: np.ndarray, place: int) -> Vector:
    return convert(view(load(rows, place, 1), np.int8), np.int16)


@inline
def _find_contexts_and_pairs(tables: Tables, work: _Work, block: int, end: int) -> None:
    """Note the places of a block's context rows, and those that its pairs would have.

    `_add_character` prefetches rows for later blocks, so the first blocks prefetch their own.
    """
    i, (ids, five_types, three_clusters, repeats) = PADDING + EIGHT * block, work.contexts
    pairs = load(work.bases, i - 1, EIGHT) + _eight(ids, i)
    if block <= 2 * _AHEAD:
        prefetch(tables.strings, pairs * 2)
    store(work.ring, _slot(block, _PAIRS), pairs * 2)
    types, neighbours = _eight(five_types, i), _eight(ids, i) * (2 * ROWS_AN_ID) + NEIGHBOURS
    places = (
        types + FIVE_TYPES,
        _eight(three_clusters, i) + THREE_CLUSTERS,
        _eight(repeats, i) + REPEATS,
        neighbours + (types >> 9 & CHAR_TYPES - 1) * 4,  # A type is three bits of the five.
        neighbours + (types >> 3 & CHAR_TYPES - 1) * 4 + 2,
    )
    for template in range(len(places)):
        own = where(counting_from(i) < end, places[template] + FIRST_CONTEXT, 0)
        store(work.ring, _slot(block, template), own)
        if block < _AHEAD and template != _REPEATS:
            prefetch(tables.contexts, own)


@inline
def _find_triples(tables: Tables, work: _Work, block: int) -> None:
    """Keep the pairs that the model knows, and note the places that their triples would have."""
    i, ids, slot = PADDING + EIGHT * block, work.contexts.ids, _slot(block, _PAIRS)
    pairs, bases, filters = check_all(tables.strings, load(work.ring, slot, EIGHT), _eight(ids, i))
    triples = triple_places(bases, filters, _eight(ids, i + 1))
    if block <= _AHEAD:
        prefetch(tables.strings, triples)
    store(work.ring, slot, pairs)
    store(work.ring, _slot(block, _TRIED), triples)


@inline
def _check_triples(tables: Tables, work: _Work, block: int) -> None:
    """Keep the triples that the model knows, and note their bases."""
    i, tried = PADDING + EIGHT * block, load(work.ring, _slot(block, _TRIED), EIGHT)
    triples, bases, _ = check_all(tables.strings, tried, _eight(work.contexts.ids, i + 1))
    store(work.ring, _slot(block, _TRIPLES), triples)
    store(work.bases, i - 1, bases)


@inline
def _place(ring: np.ndarray, slot: int, vector: int, lane: int) -> int:
    """Read a row's place. Two lanes are read as one integer, as loads are scarcer than shifts."""
    return load_integer(ring, slot + vector * EIGHT + (lane & ~1)) >> 32 * (lane & 1) & 0xFFFFFFFF


@inline
def _add_character(
    tables: Tables, work: _Work, block: int, lane: int, sums: tuple[Vector, Vector]
) -> tuple[Vector, Vector]:
    """Add a character's rows to the sums around it, and store the two that are then complete."""
    ring, slot, soon = work.ring, _slot(block, 0), _slot(block + _AHEAD, 0)
    prefetch(tables.strings, _place(ring, _slot(block + 2 * _AHEAD + 1, 0), _PAIRS, lane))
    prefetch(tables.strings, _place(ring, _slot(block + _AHEAD + 1, 0), _TRIED, lane))
    prefetch(tables.contexts, _place(ring, soon, _FIVE_TYPES, lane))
    prefetch(tables.contexts, _place(ring, soon, _THREE_CLUSTERS, lane))
    prefetch(tables.contexts, _place(ring, soon, _LEFT, lane))
    prefetch(tables.contexts, _place(ring, soon, _RIGHT, lane))
    wide = (
        (_row(tables.strings, _place(ring, slot, _PAIRS, lane)) & load(_PAIR_MASK, 0, ROW_BYTES))
        + (_row(tables.strings, _place(ring, slot, _TRIPLES, lane)) & load(_STRING_MASK, 0, ROW_BYTES))
        + _row(tables.contexts, _place(ring, slot, _LEFT, lane))
        + _row(tables.contexts, _place(ring, slot, _RIGHT, lane))
    )
    narrow = (
        _narrow_row(tables.contexts, _place(ring, slot, _FIVE_TYPES, lane))
        + _narrow_row(tables.contexts, _place(ring, slot, _THREE_CLUSTERS, lane))
        + _narrow_row(tables.contexts, _place(ring, slot, _REPEATS, lane))
    )
    low, high = sums  # In two halves, because to shift a whole row takes several times as long.
    low, high = (
        shifted(low, high, 2) + (pick(wide, _LOW) + narrow),
        shifted(high, high & 0, 2) + pick(wide, _HIGH),
    )
    store(work.scores, 2 * (EIGHT * block + lane), pick(low, (0, 1)))
    return low, high


@inline
def _add_short_rows(tables: Tables, work: _Work, blocks: int, end: int) -> None:
    """Set the scores from the contexts, pairs and triples."""
    zeros = _narrow_row(tables.contexts, 0)
    sums = zeros, zeros
    for block in range(blocks + 2 * _AHEAD + 1):
        if block < blocks:
            _find_contexts_and_pairs(tables, work, block, end)
        if 0 <= block - _AHEAD < blocks:
            _find_triples(tables, work, block - _AHEAD)
        if 0 <= block - 2 * _AHEAD < blocks:
            _check_triples(tables, work, block - 2 * _AHEAD)
        if block > 2 * _AHEAD:
            for two in range(EIGHT // 2):
                sums = _add_character(tables, work, block - 2 * _AHEAD - 1, 2 * two, sums)
                sums = _add_character(tables, work, block - 2 * _AHEAD - 1, 2 * two + 1, sums)
    store(work.scores, 2 * EIGHT * blocks, shifted(sums[0], sums[1], 2))


@inline
def _add_lanes(scores: np.ndarray, start: int, weights: Vector) -> None:
    store(scores, start, load(scores, start, ROW_BYTES) + weights)


@inline
def _add_long_string(scores: np.ndarray, start: int, length: int, row: Vector) -> None:
    """Add the row of a string of over three characters, repeating its middle lanes."""
    row = row & load(_STRING_MASK, 0, ROW_BYTES)
    if length == 4:
        _add_lanes(scores, 2 * start - 2, pick(row, (0, 1, 2, 3, 4, 5, 4, 5, 6, 7, 8, 9, 10, 11, 11, 11)))
        return
    _add_lanes(scores, 2 * start - 2, pick(row, (0, 1, 2, 3, 4, 5, 4, 5, 4, 5, 11, 11, 11, 11, 11, 11)))
    for inner in range(2 * start + 8, 2 * (start + length - 1), 2):
        store(scores, inner, load(scores, inner, 2) + pick(row, (4, 5)))
    _add_lanes(scores, 2 * (start + length - 1), shifted(row, row & 0, 6))


@inline
def _add_long_strings(tables: Tables, work: _Work, starts: np.ndarray, count: int) -> None:
    """Extend the matches at `starts[:count]` a character at a time, keeping at the front those that go on."""
    ids, bases, length = work.contexts.ids, work.bases, 3
    while count:
        for match in range(count):
            prefetch(tables.strings, 2 * (bases[at(starts[match])] + ids[at(starts[match] + length)]))
        alive = 0
        for match in range(count):
            start = int64(starts[match])
            label = int64(ids[at(start + length)])
            row = checked(tables.strings, bases[at(start)] + label, label)
            _add_long_string(work.scores, start, length + 1, _row(tables.strings, 2 * row))
            base = base_of(tables.strings, row)
            starts[at(alive)], bases[at(start)] = start, base
            alive += base != 0
        count, length = alive, length + 1


@kernel
def score_text(text: Text, tables: Tables) -> np.ndarray:
    """Compute the interleaved scores, as int16. Those of the pads mean nothing."""
    size, end, ring = len(text.codes) + _SPARE, len(text.codes) - PADDING, _RING * _VECTORS * EIGHT
    memory, scores = np.empty(ring + 2 * size, np.int32), np.empty(2 * size, np.int16)
    work = _Work(
        read_contexts(text, tables.characters, _SPARE), scores, memory[:ring], memory[ring : ring + size - 1]
    )
    starts = memory[ring + size :]
    find_pair_bases(tables.bases, work.contexts.ids, work.contexts.ids, work.bases)
    _add_short_rows(tables, work, (end - PADDING + EIGHT - 1) // EIGHT, end)
    work.bases[0] = 0
    _add_long_strings(tables, work, starts, list_nonzero(work.bases, end - 1, starts))
    return scores
