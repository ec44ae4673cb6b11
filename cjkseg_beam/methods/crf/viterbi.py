"""Finds the best segmentation under some scores by the Viterbi algorithm, many gaps at a time."""

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import (
    Vector,
    add_saturating,
    bits_of,
    convert,
    from_bits,
    load,
    load_padded,
    maximum,
    minimum,
    shifted,
    store,
    view,
    where,
)
from cjkseg_beam.text.arrays import CUT, FREE
from cjkseg_beam.text.margins import AFTER_CUT, AFTER_JOIN, OVERALL, Margins

_GAPS = 32  # The gaps that are decided at once.
_SCORES, _LAST_LANE = 2 * _GAPS, _GAPS - 1
_LOOK_BACK = 3  # The lead at a gap seldom depends on a gap further back than this.
_LARGEST = (1 << 15) - 1


@inline
def _next_leads(terms: np.ndarray, width: int, i: int, leads: Vector) -> Vector:
    """Apply the recurrence to the leads of the gaps before those from i on."""
    bound = load(terms, width + i, _GAPS)
    carried = minimum(maximum(leads, bound * -1), bound) * load(terms, 2 * width + i, _GAPS)
    return add_saturating(carried, load(terms, i, _GAPS))


@kernel
def _find_leads(scores: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run the forward pass of the Viterbi algorithm. Give each gap's lead and its score for agreeing.

    With two states it carries one number, the *lead* of the best path that cuts a gap over the best that
    does not. That is the gap's own score plus the previous lead, clipped to the size of the score for
    agreeing and given its sign. Clipping soon erases the past, so the leads of many gaps are computed at once
    from a few gaps back, and then again from each other until none changes. The result is exact.
    """
    size = (len(gaps) + _GAPS - 1) // _GAPS * _GAPS
    width = size + _GAPS
    # Three rows start _LOOK_BACK gaps early: each gap's own score, and the bound and the sign for the lead
    # before it. Two more hold the results.
    terms = np.empty(5 * width, np.int16)
    leads = agree = load(terms, 0, _GAPS) & 0
    for i in range(0, size, _GAPS):
        both, gap = view(load_padded(scores, 2 * i, _SCORES), np.int32), load_padded(gaps, i, _GAPS)
        last, agree = agree, maximum(minimum(convert(both >> 16, np.int16), _LARGEST - 1), 1 - _LARGEST)
        before = shifted(last, agree, _LAST_LANE)
        forced = convert(gap == CUT, np.int16) * (2 * _LARGEST) - _LARGEST
        store(terms, i + _LOOK_BACK, where(gap == FREE, convert(both, np.int16), forced))
        store(terms, width + i + _LOOK_BACK, where(gap == FREE, maximum(before, before * -1), 0))
        store(terms, 2 * width + i + _LOOK_BACK, before >> 15 | 1)
        store(terms, 3 * width + i, agree)
    for i in range(0, size, _GAPS):
        last, leads = leads, load(terms, i, _GAPS)
        for back in range(_LOOK_BACK):
            leads = _next_leads(terms, width, i + back + 1, leads)
        while True:
            guess, leads = (
                leads,
                _next_leads(terms, width, i + _LOOK_BACK, shifted(last, leads, _LAST_LANE)),
            )
            if not bits_of(guess != leads):
                break
        store(terms, 4 * width + i, leads)
    return terms[4 * width :], terms[3 * width : 4 * width]


@kernel
def best_cuts(scores: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Find the best cuts. Each gap follows from the one after it, by a prefix scan over a vector's bits."""
    leads, agreeing = _find_leads(scores, gaps)
    cuts, cut = np.empty(len(leads) - _GAPS, np.uint8), 0
    for i in range(len(cuts) - _GAPS, -1, -_GAPS):
        lead, agree = load(leads, i, _GAPS), load(agreeing, i, _GAPS)
        if_next_is_joined = bits_of(lead > agree)
        depends = if_next_is_joined ^ bits_of(lead > agree * -1)
        cut = if_next_is_joined ^ depends & (cut & 1) << _LAST_LANE
        for doubling in range(5):
            cut ^= depends & cut >> (1 << doubling)
            depends &= depends >> (1 << doubling)
        store(cuts, i, convert(from_bits(cut, _GAPS), np.uint8))
    return cuts[: len(gaps)]


@kernel
def find_margins(scores: np.ndarray, gaps: np.ndarray, unit: float) -> Margins:
    """Run the Viterbi recurrence in both directions. `unit` is the log odds that a score of 1 stands for."""
    size = len(gaps)
    mirrored_scores, mirrored_gaps = np.empty(2 * size - 1, np.int16), np.empty(size, np.uint8)
    for i in range(2 * size - 1):
        mirrored_scores[i] = scores[at(2 * size - 2 - i)]
    for i in range(size):
        mirrored_gaps[i] = gaps[at(size - 1 - i)]
    (forward, agreeing), backward = _find_leads(scores, gaps), _find_leads(mirrored_scores, mirrored_gaps)[0]
    margins = np.empty((3, size), np.float32)
    margins[:, 0], after_join, after_cut, overall = (
        _LARGEST,
        margins[AFTER_JOIN],
        margins[AFTER_CUT],
        margins[OVERALL],
    )
    for i in range(size - 1):
        lead = backward[at(size - 2 - i)]
        after_cut[i + 1], after_join[i + 1] = (
            unit * np.int32(lead + agreeing[i]),
            unit * np.int32(lead - agreeing[i]),
        )
        overall[i + 1] = unit * np.int32(lead + forward[i + 1] - scores[at(2 * i + 2)])
    return margins
