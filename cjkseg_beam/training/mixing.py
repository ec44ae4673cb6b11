"""AdaGrad across shards, by iterative parameter mixing.

In each round a few learners start from the same weights, and each goes through its own shards in turn. A
weight's change is then averaged over the learners that touched it. The mean of many learners learns less than
one that sees all their data, so there are few of them, however many shards there are.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from cjkseg_beam.training.plan import Data, Plan, Value, applied
from cjkseg_beam.training.shards import ShardCounts

LEARNERS = 4
_LEARNER_SHARDS = 64  # There are more learners if each would otherwise have more shards than this.
_ONE = 1 << 14  # The fixed-point value of 1. With changes under 8, 16,000 learners fit in 32 bits.
_FIRST_SQUARES = 1e-6
_BLOCK = 1 << 20  # Weights. Working on this many at a time keeps temporary arrays small.

AUTOMATIC = 0  # As a number of epochs: _ROUNDS on a small corpus, and fewer on a large one.
_ROUNDS = 6
_SMALL_SHARDS = 8


class Learner(NamedTuple):
    """Flat float32 arrays, which an epoch updates in place."""

    weights: np.ndarray
    squares: np.ndarray  # The sum of each weight's squared gradients; above 0.


class Update(NamedTuple):
    """What one learner did to the weights of one block."""

    start: int
    touched: np.ndarray  # uint8: a bit for each weight. The other arrays have only those that are set.
    changes: np.ndarray  # int32, in fixed point
    growth: np.ndarray  # int32, in fixed point: a quarter of the logarithm of the growth of the squares


Epoch = Callable[..., None]


def _taken(shards: range, number: int, is_automatic: bool) -> list[int]:
    """List the shards that round `number` takes: all, or else those after the ones of the round before.

    The automatic number of passes over the corpus falls as the square root of its size, down to one.
    """
    size = len(shards)
    if is_automatic and size > _SMALL_SHARDS:
        share = max(math.sqrt(_SMALL_SHARDS / size), 1 / _ROUNDS)
        size = min(size, LEARNERS * math.ceil(share * size / LEARNERS))
    return [shards[(number * size + i) % len(shards)] for i in range(size)]


def schedule(number: int, is_automatic: bool, counts: ShardCounts) -> list[list[int]]:
    """List the shards of each learner in round `number`.

    A learner's taught shards are followed by as many gold ones, if there are that many, even though other
    learners have them too. So gold has the last word in every round.
    """
    gold = _taken(range(counts.gold), number, is_automatic)
    taught = _taken(range(counts.gold, sum(counts)), number, is_automatic)
    learners = min(max(len(gold), len(taught)), max(LEARNERS, len(gold + taught) // _LEARNER_SHARDS))
    groups = []
    for learner in range(learners):
        first, last = taught[learner::learners], gold[learner::learners]
        others = [shard for shard in gold[learner:] + gold[:learner] if shard not in last]
        groups.append(first + others[: max(0, len(first) - len(last))] + last)
    return groups


def _start(size: int) -> Learner:
    return Learner(np.zeros(size, np.float32), np.full(size, _FIRST_SQUARES, np.float32))


def _difference(before: Learner, after: Learner, start: int) -> Update:
    block = slice(start, start + _BLOCK)
    touched = after.weights[block] != before.weights[block]
    places = start + np.flatnonzero(touched)
    # Squares span many orders of magnitude, so it is their growth, on a log scale, that is averaged.
    growth = np.log(after.squares[places] / before.squares[places]) / 4
    changes = (after.weights[places] - before.weights[places], growth)
    return Update(start, np.packbits(touched), *(np.rint(each * _ONE).astype(np.int32) for each in changes))


def _run_learner(
    elements: Iterable[Any], before: Learner, run: Epoch, epoch: int, *args: Any
) -> list[Update]:
    after = Learner(before.weights.copy(), before.squares.copy())
    for element in elements:
        run(element, after, epoch, *args)
    return [_difference(before, after, start) for start in range(0, len(after.weights), _BLOCK)]


def _mix(learners: Iterable[list[Update]], before: Learner, *_: Any) -> Learner:
    change, growth = np.zeros((2, len(before.weights)), np.int32)
    touches = np.zeros(len(change), np.uint16)
    for updates in learners:
        for update in updates:
            places = update.start + np.flatnonzero(np.unpackbits(update.touched).view(bool))
            change[places] += update.changes
            growth[places] += update.growth
            touches[places] += 1
    scale = 1 / (np.maximum(touches, 1).astype(np.float32) * _ONE)
    weights = before.weights + change.astype(np.float32) * scale
    return Learner(weights, before.squares * np.exp(4 * growth.astype(np.float32) * scale))


def _average(*learners: Learner) -> np.ndarray:
    return sum((learner.weights for learner in learners[1:]), learners[0].weights) / np.float32(len(learners))


def learn_weights(
    plan: Plan, label: str, run: Epoch, data: Data[Any], size: Value[int], epochs: int, *args: Any
) -> Value[np.ndarray]:
    """Learn `size` float32 weights, and return their mean over the later half of the rounds.

    A round is an epoch, unless `epochs` is AUTOMATIC and the corpus is large. `run(element, learner, round,
    *args)` makes one pass over a shard's element of `data`, and updates the learner in place.
    """
    learners, rounds = [plan.derive(f"{label}: start", _start, size)], epochs or _ROUNDS
    for number in range(rounds):
        step = f"{label}: {'epoch' if epochs else 'round'} {number + 1} of {rounds}"
        groups = applied(schedule, number, epochs == AUTOMATIC)
        learners.append(
            plan.reduce(step, _run_learner, _mix, data, learners[-1], run, number, *args, groups=groups)
        )
    return plan.derive(f"{label}: average", _average, *learners[1 + rounds // 2 :])
