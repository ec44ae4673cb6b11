"""Scores a text with the model's 8-bit weights, and finds its best segmentation by the Viterbi algorithm.

Most of the time goes to cache misses in the tables of weights, so their rows are prefetched.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import Vector, load, prefetch, repeat_pair, store, widen, window
from cjkseg_beam.methods.crf.double_array import (
    DEAD,
    ROOT_BASE,
    ROW_BYTES,
    base_of,
    checked,
    child,
)
from cjkseg_beam.methods.crf.features import (
    LANES,
    LONGEST_STRING,
    Contexts,
    add_long_string,
    context_rows,
    read_contexts,
)
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING, Text
from cjkseg_beam.text.margins import AFTER_CUT, AFTER_JOIN, OVERALL, Margins

# No score can overflow 16 bits. It lies under at most six context rows of each of the five templates, and
# under at most `length + 3` strings of each length.
assert 128 * (6 * 5 + sum(length + 3 for length in range(2, LONGEST_STRING + 1))) < 1 << 15

# The characters between prefetching a row and using it. A pair goes twice as far ahead, because its row
# says where the row of its triple is.
_AHEAD = 24
_FORCED = np.zeros(3, np.int32)  # What each kind of gap adds to a cut: more than any weights can.
_FORCED[CUT], _FORCED[JOIN] = 1 << 20, -1 << 20


class Tables(NamedTuple):
    """A model, laid out for speed."""

    characters: np.ndarray  # As `character_table` gives it.
    contexts: np.ndarray  # int8, ROW_BYTES a row
    strings: np.ndarray  # int8: the double array
    links: np.ndarray  # The same bytes as int64.
    unit: float = 0.0  # The log odds that a score of 1 stands for, once calibrated.


@inline
def _fetch_pair(ids: np.ndarray, tables: Tables, found: np.ndarray, i: int) -> None:
    """Note and prefetch the row that the pair ending at character i has, if the model knows that pair."""
    row = found[0, at(i)] = base_of(tables.links, ROOT_BASE + ids[at(i - 1)]) + ids[at(i)]
    prefetch(tables.strings, row * ROW_BYTES)


@inline
def _fetch_triple(ids: np.ndarray, tables: Tables, found: np.ndarray, i: int) -> None:
    """Check that the row is that pair's, then do the same for its triple with the next character."""
    pair = found[0, at(i)] = checked(tables.links, int64(found[0, at(i)]), int64(ids[at(i)]))
    row = found[1, at(i)] = base_of(tables.links, pair) + ids[at(i + 1)]
    prefetch(tables.strings, row * ROW_BYTES)


@inline
def _fetch_contexts(contexts: Contexts, char_types: np.ndarray, weights: np.ndarray, i: int) -> None:
    _, three_clusters, _, left, right = context_rows(contexts, char_types, i)
    prefetch(weights, three_clusters * ROW_BYTES)
    prefetch(weights, left * ROW_BYTES)
    prefetch(weights, right * ROW_BYTES)


@inline
def _row(rows: np.ndarray, row: int) -> Vector:
    return widen(load(rows, row * ROW_BYTES, ROW_BYTES))


@inline
def _add_short_rows(
    contexts: Contexts, char_types: np.ndarray, tables: Tables, scores: np.ndarray, found: np.ndarray
) -> int:
    """Set the scores from the contexts, pairs and triples. The running sums stay in one vector register.

    Leaves at the front of `found` the start and row of each triple that has children, and counts those.
    """
    ids, (_, weights, strings, links, _), end = contexts.ids, tables, len(char_types) - PADDING
    for i in range(PADDING, min(end, PADDING + 2 * _AHEAD)):
        _fetch_pair(ids, tables, found, i)
    for i in range(PADDING, min(end, PADDING + _AHEAD)):
        _fetch_triple(ids, tables, found, i)
    sums, count = window(_row(strings, DEAD), 0, LANES), 0
    for i in range(PADDING, end):
        if i + 2 * _AHEAD < end:
            _fetch_pair(ids, tables, found, i + 2 * _AHEAD)
        if i + _AHEAD < end:
            _fetch_triple(ids, tables, found, i + _AHEAD)
            _fetch_contexts(contexts, char_types, weights, i + _AHEAD)
        pair, triple = int64(found[0, at(i)]), checked(links, int64(found[1, at(i)]), int64(ids[at(i + 1)]))
        five_types, three_clusters, repeats, left, right = context_rows(contexts, char_types, i)
        added = window(_row(strings, pair) + _row(strings, triple), 0, LANES)
        added = added + _row(weights, five_types) + _row(weights, three_clusters) + _row(weights, repeats)
        sums = window(sums, 2, ROW_BYTES) + (added + _row(weights, left) + _row(weights, right))
        store(scores, 2 * i - 4, sums)
        found[0, at(count)], found[1, at(count)] = i - 1, triple
        count += base_of(links, triple) != 0
    return count


@inline
def _add_long_strings(
    ids: np.ndarray, tables: Tables, scores: np.ndarray, found: np.ndarray, count: int
) -> None:
    """Extend all the matches a character at a time, keeping at the front those that are still in the trie."""
    starts, rows, alive = found[0], found[1], 0
    for match in range(count):  # Strings of four characters are the commonest, and their row is one vector.
        if match + _AHEAD < count:
            ahead = base_of(tables.links, int64(rows[match + _AHEAD])) + ids[at(starts[match + _AHEAD] + 3)]
            prefetch(tables.strings, ahead * ROW_BYTES)
        start = int64(starts[match])
        row = child(tables.links, int64(rows[match]), int64(ids[at(start + 3)]))
        added = repeat_pair(_row(tables.strings, row), 4, LANES)
        store(scores, 2 * start - 2, load(scores, 2 * start - 2, ROW_BYTES) + added)
        starts[at(alive)], rows[at(alive)] = start, row
        alive += base_of(tables.links, row) != 0
    count, length = alive, 4
    while count:
        alive = 0
        for match in range(count):
            row = child(tables.links, int64(rows[match]), int64(ids[at(starts[match] + length)]))
            starts[at(alive)], rows[at(alive)] = starts[match], row
            alive += row != DEAD
        count, length = alive, length + 1
        for match in range(count):
            add_long_string(scores, starts[match], length, tables.strings, rows[match] * ROW_BYTES)


@kernel
def score_text(text: Text, tables: Tables) -> np.ndarray:
    """Compute the interleaved scores, as int16. Those of the pads mean nothing."""
    contexts = read_contexts(text, tables.characters)
    found = np.empty((2, len(text.codes)), np.int32)
    scores = np.empty(2 * len(text.codes) + ROW_BYTES, np.int16)
    count = _add_short_rows(contexts, text.char_types, tables, scores, found)
    _add_long_strings(contexts.ids, tables, scores, found, count)
    return scores


@kernel
def best_cuts(scores: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Find the best cuts by the Viterbi algorithm.

    With two states it carries one number: how far the best path that cuts here leads the best that does not.
    """
    cuts = np.ones(len(gaps), np.uint8)
    last, lead = len(gaps) - PADDING, int64(_FORCED[CUT])
    for i in range(PADDING, last):
        agree = int64(scores[at(2 * i + 1)])
        # For now, whether to cut here: bit 0 if the next gap is not cut, bit 1 if it is.
        cuts[at(i)] = (lead > agree) + 2 * (lead + agree > 0)
        gain = scores[at(2 * i + 2)] + _FORCED[gaps[at(i + 1)]]
        lead = gain + max(lead + agree, 0) - max(lead, agree)
    cut = 1
    for i in range(last - 1, PADDING - 1, -1):
        cut = cuts[at(i)] >> cut & 1
        cuts[at(i)] = cut
    return cuts


@kernel
def find_margins(scores: np.ndarray, gaps: np.ndarray, unit: float) -> Margins:
    """Run the Viterbi recurrence in both directions. `unit` is the log odds that a score of 1 stands for."""
    margins, forward = np.zeros((3, len(gaps)), np.float32), np.empty(len(gaps), np.int32)
    last, lead = len(gaps) - PADDING, int64(_FORCED[CUT])
    for i in range(PADDING, last):
        forward[at(i)], agree = lead, int64(scores[at(2 * i + 1)])
        lead = scores[at(2 * i + 2)] + _FORCED[gaps[at(i + 1)]] + max(lead + agree, 0) - max(lead, agree)
    backward = 0
    for i in range(last - 1, PADDING - 1, -1):
        agree = int64(scores[at(2 * i + 1)])
        lead = backward + scores[at(2 * i + 2)] + _FORCED[gaps[at(i + 1)]]
        margins[AFTER_CUT, at(i + 1)], margins[AFTER_JOIN, at(i + 1)] = (
            unit * (lead + agree),
            unit * (lead - agree),
        )
        backward = max(lead + agree, 0) - max(lead, agree)
        margins[OVERALL, at(i)] = unit * (forward[at(i)] + backward)
    return margins
