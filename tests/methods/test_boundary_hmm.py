"""The boundary HMM's estimates by eye, and its decoder against exhaustive search."""

import numpy as np
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.methods.common.costs import COST_OF_E
from cjkseg_beam.text.arrays import PADDING
from tests.support.exhaustive import all_cuts, short_text
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("boundary-hmm")


def test_estimates_are_the_papers():
    # The gaps are continuation, boundary, continuation; and boundary, boundary.
    arrays = train("boundary-hmm", ["天气 很好", "很 好 天"], other_state=0.1).arrays
    assert arrays["pairs"].to_pylist() == ["天气", "好天", "很好", "气很"]
    emissions, transitions = (np.exp(-arrays[name] / COST_OF_E) for name in ("emissions", "transitions"))
    sightings = [[1, 0.1], [0.1, 1], [1, 1], [0.1, 1], [1, 1]]  # The last is any unseen pair.
    assert emissions == pytest.approx(np.array(sightings) / [2, 3], rel=0.01)
    # After a continuation, after a boundary, and at the start, each count raised by one.
    assert transitions == pytest.approx(np.array([[1 / 3, 2 / 3], [2 / 4, 2 / 4], [2 / 4, 2 / 4]]), rel=0.01)


def test_the_state_before_decides_an_ambiguous_pair():
    segmenter = Segmenter(train("boundary-hmm", ["甲 乙丙 丁", "戊乙 丙丁"] * 20))
    assert segmenter.cut("甲乙丙") == ["甲", "乙丙"]
    assert segmenter.cut("戊乙丙") == ["戊乙", "丙"]


def cost_of(arrays, sentence, cuts):
    pairs, cost, before = arrays["pairs"].to_pylist(), 0, -1
    for i in range(1, len(sentence)):
        pair, state = sentence[i - 1 : i + 1], cuts[PADDING + i]
        cost += arrays["transitions"][before, state]
        cost += arrays["emissions"][pairs.index(pair) if pair in pairs else -1, state]
        before = state
    return cost


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_best_score_of_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list("甲乙丙丁"), rng.integers(1, 4))) for _ in range(8)]
    model = train("boundary-hmm", [" ".join(rng.choice(words, 4)) for _ in range(8)])
    for i in range(40):
        sentence = "".join(rng.choice(list("甲乙丙丁戊"), rng.integers(1, 9)))
        text = short_text(sentence, rng if i % 2 else None)
        best = min(cost_of(model.arrays, sentence, cuts) for cuts in all_cuts(text))
        assert cost_of(model.arrays, sentence, model.decoder.cut(text)) == best
