"""The probability of each word of the best segmentation, by the forward-backward algorithm."""

import numpy as np

from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING

_CERTAIN = 30.0  # As log odds.


@inline
def odds_of(score: float) -> float:
    """Turn log odds into odds that are neither 0 nor infinite."""
    return np.exp(min(max(score, -_CERTAIN), _CERTAIN))


@inline
def cut_odds(gap: int, score: float) -> float:
    """The odds that a gap's own score gives to a cut, or those of its constraint."""
    return odds_of(_CERTAIN if gap == CUT else -_CERTAIN if gap == JOIN else score)


@kernel
def word_probabilities(scores: np.ndarray, gaps: np.ndarray, cuts: np.ndarray, unit: float) -> np.ndarray:
    """At the first character of each word of `cuts`, compute the probability (float32) of exactly that word.

    `unit` is the log odds that a score of 1 stands for.
    """
    last = len(gaps) - PADDING
    # For each gap: the odds of a cut given what precedes, of agreeing with the next, and of the next's cut.
    odds = np.empty((len(gaps), 3))
    forward = odds_of(_CERTAIN)
    for i in range(PADDING, last):
        agree, cut = odds_of(unit * scores[2 * i + 1]), cut_odds(gaps[i + 1], unit * scores[2 * i + 2])
        odds[i, 0], odds[i, 1], odds[i, 2] = forward, agree, cut
        forward = odds_of(_CERTAIN) if gaps[i + 1] == CUT else cut * (forward * agree + 1) / (forward + agree)
    probabilities = np.ones(len(gaps), np.float32)
    backward, rest = 1.0, 1.0  # `rest` is the probability of the word's later gaps, given this one.
    for i in range(last - 1, PADDING - 1, -1):
        agree, after = odds[i, 1], odds[i, 2] * backward
        next_cut = 1.0 if gaps[i + 1] == CUT else after / (after + (1 / agree if cuts[i] else agree))
        rest = next_cut if cuts[i + 1] else rest * (1 - next_cut)
        backward = agree if gaps[i + 1] == CUT else (agree * after + 1) / (after + agree)
        here = odds[i, 0] * backward
        probabilities[i] = rest * (1.0 if gaps[i] == CUT else here / (1 + here))
    return probabilities
