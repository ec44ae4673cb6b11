"""AdaGrad across shards, by iterative parameter mixing.

Each shard runs an epoch from the same weights, and each weight's change is averaged over the shards that
touched it. Changes are summed as integers, so the order in which shards finish does not matter.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cjkseg_beam.training.plan import Data, Plan, Totals, Value

_ONE = 1 << 14  # The fixed-point value of 1. With changes under 8, 16,000 shards fit in 32 bits.
_FIRST_SQUARES = 1e-6


class Learner(NamedTuple):
    """Flat float32 arrays, which an epoch updates in place."""

    weights: np.ndarray
    squares: np.ndarray  # The sum of each weight's squared gradients; above 0.


Epoch = Callable[..., None]


def _start(size: int) -> Learner:
    return Learner(np.zeros(size, np.float32), np.full(size, _FIRST_SQUARES, np.float32))


def _run_epoch(element: Any, run: Epoch, before: Learner, epoch: int, *args: Any) -> Totals:
    after = Learner(before.weights.copy(), before.squares.copy())
    run(element, after, epoch, *args)
    # Squares span many orders of magnitude, so it is their growth, on a log scale, that is averaged.
    changes = (after.weights - before.weights, np.log(after.squares / before.squares) / 4)
    touched = (after.weights != before.weights).astype(np.uint16)
    return [*(np.rint(change * _ONE).astype(np.int32) for change in changes), touched]


def _mix(before: Learner, totals: Totals) -> Learner:
    change, growth, shards = totals
    scale = 1 / (np.maximum(shards, 1).astype(np.float32) * _ONE)
    weights = before.weights + change.astype(np.float32) * scale
    return Learner(weights, before.squares * np.exp(4 * growth.astype(np.float32) * scale))


def _average(*learners: Learner) -> np.ndarray:
    return sum((learner.weights for learner in learners[1:]), learners[0].weights) / np.float32(len(learners))


def learn_weights(
    plan: Plan, label: str, run: Epoch, data: Data[Any], size: Value[int], epochs: int, *args: Any
) -> Value[np.ndarray]:
    """Learn `size` float32 weights, and return their mean over the later half of the epochs.

    `run(element, learner, epoch, *args)` makes one pass over a shard's element of `data`, and updates the
    learner in place.
    """
    learners = [plan.derive(f"{label}: start", _start, size)]
    for epoch in range(epochs):
        step = f"{label}: epoch {epoch + 1} of {epochs}"
        totals = plan.total(step, _run_epoch, data, run, learners[-1], epoch, *args)
        learners.append(plan.derive(f"{step}, mixed", _mix, learners[-1], totals))
    return plan.derive(f"{label}: average", _average, *learners[1 + epochs // 2 :])
