"""Margins, and the weighing of users' words, against every segmentation of short texts."""

import itertools

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam.methods.crf.viterbi import find_margins
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING
from cjkseg_beam.text.margins import OVERALL, cost_of_ends
from cjkseg_beam.text.reading import make_rules, read_matched
from cjkseg_beam.text.user_words import compile_user_words
from cjkseg_beam.text.utf8 import as_utf8
from cjkseg_beam.text.weighing import weigh_matches

pytestmark = pytest.mark.xdist_group("crf")

TEXT = "春夏秋冬晴雨"
SIZE = len(TEXT) + 2 * PADDING
some_scores = st.lists(st.integers(-9, 9), min_size=2 * SIZE, max_size=2 * SIZE).map(np.int16)
spans = st.sampled_from(list(itertools.combinations(range(PADDING, PADDING + len(TEXT) + 1), 2)))


def best(scores, wanted):
    """The best score of the segmentations that have the wanted cuts (1) and joins (0)."""
    paths = ([1] * (PADDING + 1) + [*inner, 1] for inner in itertools.product((0, 1), repeat=len(TEXT) - 1))
    return max(
        sum(
            int(scores[2 * i + 2]) * cuts[i + 1] + int(scores[2 * i + 1]) * (cuts[i] == cuts[i + 1])
            for i in range(PADDING, PADDING + len(TEXT))
        )
        for cuts in paths
        if all(cuts[gap] == cut for gap, cut in wanted.items())
    )


def weigh(scores, words, weights):
    entries = compile_user_words(pa.array([[word] for word in words]), weights=np.float32(weights))
    text, _, matches = read_matched(as_utf8(pa.array([TEXT])), make_rules(0, entries))
    margins = find_margins(scores, text.gaps, 1.0)
    weigh_matches(text, margins, entries, matches)
    return text, margins, matches.entries


@given(some_scores, spans, st.integers(0, 9), st.integers(0, 4))
def test_an_entry_is_applied_where_it_outweighs_its_cost(scores, span, at_ends, inside):
    start, end = span
    word = TEXT[start - PADDING : end - PADDING]
    text, margins, entries = weigh(scores, [word], [[at_ends + 0.5, inside]])
    for gap in range(PADDING + 1, PADDING + len(TEXT)):
        assert margins[OVERALL, gap] == best(scores, {gap: 1}) - best(scores, {gap: 0})
    ends = {start: 1, end: 1}
    breaking = best(scores, {}) - best(scores, ends)
    joining = best(scores, ends) - best(scores, ends | dict.fromkeys(range(start + 1, end), 0))
    assert cost_of_ends(margins, start, end) == breaking
    is_applied = breaking + max(joining - inside * (len(word) - 1), 0) <= at_ends
    assert np.flatnonzero(entries == 0).tolist() == list(range(start, end)) * is_applied
    assert not is_applied or text.gaps[start : end + 1].tolist() == [CUT, *[JOIN] * (len(word) - 1), CUT]


@pytest.mark.parametrize(
    ("words", "at_ends", "expected"),
    [
        (["春夏", "秋冬", "春夏秋冬"], [2, 2, 2], [2, 2, 2, 2, -1, -1]),
        (["春夏", "夏秋"], [2, 3], [-1, 1, 1, -1, -1, -1]),
        (["春夏", "夏秋", "秋冬"], [2, 3, 2], [0, 0, 2, 2, -1, -1]),
        (["春夏", "夏秋"], [9, 0], [-1, 1, 1, -1, -1, -1]),  # A forced entry is never broken.
        (["春夏秋冬", "夏秋"], [2, 0], [0, 0, 0, 0, -1, -1]),
    ],
)
def test_overlapping_entries(words, at_ends, expected):
    _, _, entries = weigh(np.zeros(2 * SIZE, np.int16), words, [[each, 0] for each in at_ends])
    assert entries[PADDING:-PADDING].tolist() == expected
