"""Learns the tagger's weights: AdaGrad on the multiclass hinge loss, with dropout and averaging.

The previous tags that an example sees are those that the model has just chosen, as they will be in use.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.crf.pos.dictionary import FIRST_TAG, FREQUENT, NO_TAG, UNAMBIGUOUS, candidate_tags
from cjkseg_beam.methods.crf.pos.features import (
    MAX_FEATURES,
    ROW_ROOM,
    Sentences,
    find_history_rows,
    find_word_rows,
)
from cjkseg_beam.text.hashing import scramble

_EPOCHS = 6
_RATE, _MARGIN, _DROPOUT = 0.2, 1.0, 0.1
_FIRST_SQUARES = 10.0  # AdaGrad's starting sum, which damps the first steps of a rare feature.
_WEIGHTS_PER_WORD, _LEAST_WEIGHTS, _MOST_WEIGHTS = 2, 1 << 16, 1 << 22
_LARGEST = 127


class _Learner(NamedTuple):
    """The state of training. The average of the weights over all steps is `weights - lags`."""

    weights: np.ndarray  # float32
    squares: np.ndarray  # float32: the sum of each weight's squared gradients
    lags: np.ndarray  # float32: the sum of each weight's changes, each times the fraction of training done


@inline
def _drop_rows(rows: np.ndarray, count: int, seed: int) -> int:
    """Move the rows that survive dropout to the front, and return their number."""
    kept, state = 0, scramble(seed)
    for feature in range(count):
        state = scramble(state ^ state >> uint64(31))
        rows[at(kept)] = rows[feature]
        kept += state >> uint64(48) >= _DROPOUT * (1 << 16)
    return kept


@inline
def _keep_candidates(scores: np.ndarray, profile: int) -> None:
    first, second, third = candidate_tags(profile)
    for tag in range(1, len(scores) + 1):
        if tag != first and tag != second and tag != third:
            scores[tag - 1] = -np.inf


@inline
def _highest(scores: np.ndarray) -> int:
    best = 0
    for lane in range(len(scores)):
        best = lane if scores[lane] > scores[at(best)] else best
    return best


@inline
def _update(learner: _Learner, index: int, sign: int, progress: float) -> None:
    learner.squares[at(index)] += 1
    change = sign * _RATE / np.sqrt(learner.squares[at(index)])
    learner.weights[at(index)] += change
    learner.lags[at(index)] += change * progress


@kernel
def _run_epoch(
    text: Sentences, gold: np.ndarray, order: np.ndarray, learner: _Learner, tags: int, epoch: int
) -> None:
    """Visit the sentences in `order`, an int64[sentences, 2] array of their first and end words."""
    weights, size = learner.weights, len(learner.weights) - ROW_ROOM
    rows, scores = np.empty(MAX_FEATURES, np.int64), np.empty(tags, np.float32)
    for sentence in range(len(order)):
        progress = (epoch + sentence / len(order)) / _EPOCHS
        for i in range(order[sentence, 0], order[sentence, 1]):
            if text.profiles[i] & UNAMBIGUOUS:
                text.tags[i] = text.profiles[i] & FIRST_TAG
                continue
            find_history_rows(text, i, size, rows)
            count = _drop_rows(rows, find_word_rows(text, i, size, rows), i * _EPOCHS + epoch)
            for lane in range(tags):
                scores[lane] = 0
            for feature in range(count):
                row = at(rows[feature])
                for lane in range(tags):
                    scores[lane] += weights[row + at(lane)]
            if text.profiles[i] & FREQUENT:
                _keep_candidates(scores, text.profiles[i])
            text.tags[i] = _highest(scores) + 1
            if gold[i] == NO_TAG or scores[gold[i] - 1] == -np.inf:
                continue
            right = gold[i] - 1
            scores[right] -= _MARGIN
            rival = _highest(scores)
            for feature in range(count if rival != right else 0):
                _update(learner, rows[feature] + right, 1, progress)
                _update(learner, rows[feature] + rival, -1, progress)


def learn_weights(text: Sentences, gold: np.ndarray, tags: int, seed: int) -> np.ndarray:
    """Return the int8 table of weights. `gold` has each word's uint8 tag, or NO_TAG if that is not known."""
    size = int(np.clip(_WEIGHTS_PER_WORD * len(gold), _LEAST_WEIGHTS, _MOST_WEIGHTS)) + ROW_ROOM
    learner = _Learner(*(np.full(size, value, np.float32) for value in (0, _FIRST_SQUARES, 0)))
    sentences = (np.flatnonzero(np.diff(text.keys != 0)) + 1).reshape(-1, 2)
    generator = np.random.RandomState(seed)  # Unlike Generator's, its stream is the same in every numpy.
    for epoch in range(_EPOCHS):
        _run_epoch(text, gold, sentences[generator.permutation(len(sentences))], learner, tags, epoch)
    average = learner.weights - learner.lags
    return np.rint(average * (_LARGEST / max(np.abs(average).max(), _RATE))).astype(np.int8)
