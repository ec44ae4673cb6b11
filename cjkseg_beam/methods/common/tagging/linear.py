"""A linear classifier over binary features, learned by AdaGrad.

With scores s_k = the sum of w[f, k] over an example's features f, the loss for the label y is

    MAXIMUM_ENTROPY   log sum_k exp(s_k) - s_y
    HINGE             sum_k max(0, 1 - y_k s_k), where y_k is +1 for k = y and -1 otherwise

HINGE trains one-versus-rest linear SVMs. With a single output, label 0 is positive and label 1 negative.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.hashing import MISSING, scramble
from cjkseg_beam.training.mixing import Learner

MAXIMUM_ENTROPY, HINGE = range(2)
_DAMPING = np.float32(0.01)  # AdaGrad's epsilon. Without it a tiny first gradient takes a full step.
_NEGLIGIBLE = 1e-3  # Smaller gradients are skipped.
_RANDOM_BITS = 16


class Objective(NamedTuple):
    """The loss and the optimiser's settings. Feature f's weight for output k is at `f * outputs + k`."""

    loss: int
    outputs: int
    rate: float = 0.1
    dropout: float = 0.0  # The probability of hiding each feature of an example, for regularisation.


class Examples(NamedTuple):
    """Training examples, each a list of feature indices with a label."""

    features: np.ndarray  # int32[examples, slots], C order; MISSING in an empty slot
    labels: np.ndarray  # uint8[examples]


@inline
def _to_gradient(scores: np.ndarray, label: int, loss: int) -> float:
    """Replace the scores with the loss's gradient, and return its largest magnitude."""
    top, total, largest = scores[0], 0.0, 0.0
    if loss == MAXIMUM_ENTROPY:
        for k in range(len(scores)):
            top = max(top, scores[k])
        for k in range(len(scores)):
            scores[k] = np.exp(scores[k] - top)
            total += scores[k]
    for k in range(len(scores)):
        if loss == MAXIMUM_ENTROPY:
            scores[k] = scores[k] / total - (k == label)
        else:
            sign = 1 if k == label else -1
            scores[k] = -sign if sign * scores[k] < 1 else 0
        largest = max(largest, abs(scores[k]))
    return largest


@inline
def _keep_features(features: np.ndarray, dropout: float, seed: int, kept: np.ndarray) -> int:
    """Fill `kept` with the features that survive dropout, and return their number."""
    threshold, count = np.uint64(dropout * (1 << _RANDOM_BITS)), 0
    state = scramble(seed)
    for feature in features:
        state = scramble(state ^ state >> np.uint64(31))
        kept[at(count)] = feature
        count += (feature != MISSING) & (state >> np.uint64(64 - _RANDOM_BITS) >= threshold)
    return count


@kernel
def _descend(
    examples: Examples, order: np.ndarray, learner: Learner, objective: Objective, seed: int
) -> None:
    weights, squares = learner
    outputs, rate = objective.outputs, np.float32(objective.rate)
    scores, kept = np.empty(outputs, np.float32), np.empty(examples.features.shape[1], np.int64)
    for example in order:
        count = _keep_features(examples.features[example], objective.dropout, seed + example, kept)
        for k in range(outputs):
            score = np.float32(0)
            for i in range(count):
                score += weights[at(kept[i] * outputs + k)]
            scores[k] = score / (1 - objective.dropout)
        if _to_gradient(scores, examples.labels[example], objective.loss) <= _NEGLIGIBLE:
            continue
        for k in range(outputs):
            gradient = scores[k]
            for i in range(count if abs(gradient) > _NEGLIGIBLE else 0):
                weight = at(kept[i] * outputs + k)
                squares[weight] += gradient * gradient
                weights[weight] -= rate * gradient / np.sqrt(squares[weight] + _DAMPING)


def fit_examples(examples: Examples, learner: Learner, seed: int, objective: Objective) -> None:
    """Run one epoch of AdaGrad over the examples, shuffled by `seed`. Updates `learner` in place."""
    generator = np.random.RandomState(seed)  # Unlike Generator, its stream is the same in every numpy.
    order = generator.permutation(len(examples.labels))
    objective = objective._replace(rate=float(objective.rate), dropout=float(objective.dropout))
    _descend(examples, order, learner, objective, int(generator.randint(1 << 30)) << 30)
