"""Transformation-based learning: repeatedly choose the rule that removes the most errors, and apply it.

As in fnTBL, the gains of the candidate rules are updated incrementally. For each trigger (see `rules`), the
learner counts the positions where it holds, by their gold tag. A rule that changes the tag x to y at that
trigger has the gain count[y] - count[x]. Applying a rule changes only the triggers within REACH of it.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.common.tagging.tags import NO_TAG, TAGS
from cjkseg_beam.methods.tbl.rules import (
    CHARACTER,
    NAMES,
    REACH,
    TAG,
    TAG_MASK,
    find_occurrences,
    find_triggered,
    prepare_rules,
    trigger_at,
)
from cjkseg_beam.text.hashing import HashTable, empty_table, insert

_NUMBERS = np.arange(len(NAMES))
_BLOCK = 512
_FIRST_BLOCKS = 5  # Any doubling of this size keeps the hash table just under its maximum load.


class Sample(NamedTuple):
    """Padded sentences to learn from."""

    symbols: np.ndarray  # int32[2, characters]: ids and current tags
    truth: np.ndarray  # uint8[characters]: the gold tags


class _Tally(NamedTuple):
    """For each trigger, the number of positions with each gold tag."""

    entries: HashTable
    triggers: np.ndarray  # int64[capacity], in the order first met
    counts: np.ndarray  # int32[capacity, TAGS]
    upper_bounds: np.ndarray  # int32[capacity / _BLOCK]: an upper bound on the gains in each block
    size: np.ndarray  # int64[1]


@inline
def _gain(tally: _Tally, entry: int) -> int:
    best = 0
    for tag in range(TAGS):
        best = max(best, tally.counts[at(entry), tag])
    return best - tally.counts[at(entry), at(tally.triggers[at(entry)] & TAG_MASK)]


@kernel
def _triggers(symbols: np.ndarray, numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the trigger of each numbered template at each position, as int64[templates, positions]."""
    triggers = np.empty((len(numbers), len(positions)), np.int64)
    for row in range(len(numbers)):
        for i in range(len(positions)):
            triggers[row, i] = trigger_at(symbols, numbers[row], positions[i])
    return triggers


@kernel
def _count(tally: _Tally, triggers: np.ndarray, truth: np.ndarray, change: int) -> int:
    """Add `change` to the count of each trigger and gold tag. Returns how many were done before it filled."""
    for i in range(len(triggers)):
        if tally.size[0] == len(tally.triggers):
            return i
        entry = insert(tally.entries, triggers[i], tally.size[0])
        tally.size[0] += entry == tally.size[0]
        tally.triggers[entry] = triggers[i]
        tally.counts[entry, truth[i]] += change
        tally.upper_bounds[entry // _BLOCK] = max(tally.upper_bounds[entry // _BLOCK], _gain(tally, entry))
    return len(triggers)


@kernel
def _best(tally: _Tally) -> tuple[int, int]:
    """Return the first entry with the highest gain, and its gain. Updates the blocks' upper bounds."""
    while True:
        top = tally.upper_bounds.max()
        for block in range(len(tally.upper_bounds)):
            if tally.upper_bounds[block] < top:
                continue
            highest = 0
            for entry in range(block * _BLOCK, (block + 1) * _BLOCK):
                highest = max(highest, _gain(tally, entry))
                if highest == top:
                    return entry, highest
            tally.upper_bounds[block] = highest


@kernel
def _index(triggers: np.ndarray, capacity: int) -> HashTable:
    table = empty_table(capacity)
    for entry in range(len(triggers)):
        insert(table, triggers[entry], entry)
    return table


def _grow(tally: _Tally) -> _Tally:
    triggers, counts, upper_bounds = (np.concatenate((array, np.zeros_like(array))) for array in tally[1:4])
    return _Tally(_index(tally.triggers, len(triggers)), triggers, counts, upper_bounds, tally.size)


def _add(tally: _Tally, triggers: np.ndarray, truth: np.ndarray, change: int) -> _Tally:
    done = 0
    while (done := done + _count(tally, triggers[done:], truth[done:], change)) < len(triggers):
        tally = _grow(tally)
    return tally


def _count_all(sample: Sample) -> _Tally:
    capacity, real = _FIRST_BLOCKS * _BLOCK, np.flatnonzero(sample.truth != NO_TAG)
    tally = _Tally(
        empty_table(capacity),
        triggers=np.zeros(capacity, np.int64),
        counts=np.zeros((capacity, TAGS), np.int32),
        upper_bounds=np.zeros(_FIRST_BLOCKS, np.int32),
        size=np.zeros(1, np.int64),
    )
    for number in _NUMBERS[:, None]:
        tally = _add(tally, _triggers(sample.symbols, number, real)[0], sample.truth[real], 1)
    return tally


def _retag(tally: _Tally, sample: Sample, positions: np.ndarray, tag: int) -> _Tally:
    """Change the sample's tags in place, and update the counts of the triggers that change with them."""
    near = np.unique(np.clip(positions[:, None] + np.arange(-REACH, REACH + 1), 0, len(sample.truth) - 1))
    near = near[sample.truth[near] != NO_TAG]
    before = _triggers(sample.symbols, _NUMBERS, near)
    sample.symbols[TAG, positions] = tag
    after = _triggers(sample.symbols, _NUMBERS, near)
    moved = before != after
    truth = sample.truth[near[moved.nonzero()[1]]]
    return _add(_add(tally, after[moved], truth, 1), before[moved], truth, -1)


def learn_rules(sample: Sample, threshold: int) -> np.ndarray:
    """Learn rules until none has a gain above `threshold`.

    Returns int64[rules, 3]: each rule's trigger, new tag and gain, in the order of application.
    """
    symbols = sample.symbols.copy()
    occurrences = find_occurrences(symbols[CHARACTER], int(symbols[CHARACTER].max()))
    tally, found = _count_all(sample), np.empty(len(sample.truth), np.int64)
    rules: list[tuple[int, int, int]] = []
    while True:
        entry, gain = _best(tally)
        if gain <= threshold:
            return np.array(rules, np.int64).reshape(-1, 3)
        trigger, tag = int(tally.triggers[entry]), int(tally.counts[entry].argmax())
        rules.append((trigger, tag, gain))
        count = find_triggered(symbols, occurrences, prepare_rules([trigger], [tag]), 0, found)
        tally = _retag(tally, Sample(symbols, sample.truth), found[:count], tag)
