"""Learns rules greedily, keeping every rule's gain up to date instead of counting it afresh.

For each trigger, a tally counts the characters where it holds by their right tag. The rule that changes
the tag x to y there gains count[y] - count[x]. Applying a rule changes only the triggers within REACH of it.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.methods.common.tagging.tags import NO_TAG, TAGS
from cjkseg_beam.methods.tbl.rules import (
    CHARACTER,
    NAMES,
    REACH,
    TAG,
    TAG_MASK,
    anchor_rules,
    find_occurrences,
    find_triggered,
    trigger_at,
)
from cjkseg_beam.text.hashing import HashTable, empty_table, insert

_NUMBERS = np.arange(len(NAMES))
_BLOCK = 512
_FIRST_BLOCKS = 5  # Doubled as needed, this keeps the hash table just under its greatest load.


class Sample(NamedTuple):
    """Padded sentences to learn from."""

    symbols: np.ndarray  # int32[2, characters]: ids and current tags
    truth: np.ndarray  # uint8[characters]: the right tags


class _Tally(NamedTuple):
    entries: HashTable
    triggers: np.ndarray  # int64[capacity], in the order first met
    counts: np.ndarray  # int32[capacity, TAGS]
    ceilings: np.ndarray  # int32[capacity / _BLOCK]: no gain in that block of triggers is higher
    size: np.ndarray  # int64[1]


@inline
def _gain(tally: _Tally, entry: int) -> int:
    best = 0
    for tag in range(TAGS):
        best = max(best, tally.counts[at(entry), tag])
    return best - tally.counts[at(entry), at(tally.triggers[at(entry)] & TAG_MASK)]


@kernel
def _triggers(symbols: np.ndarray, numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """int64[templates, positions]."""
    triggers = np.empty((len(numbers), len(positions)), np.int64)
    for row in range(len(numbers)):
        for i in range(len(positions)):
            triggers[row, i] = trigger_at(symbols, numbers[row], positions[i])
    return triggers


@kernel
def _count(tally: _Tally, triggers: np.ndarray, truth: np.ndarray, change: int) -> int:
    """Adds `change` for each trigger and its right tag, until the tally is full. Returns how many it did."""
    for i in range(len(triggers)):
        if tally.size[0] == len(tally.triggers):
            return i
        entry = insert(tally.entries, triggers[i], tally.size[0])
        tally.size[0] += entry == tally.size[0]
        tally.triggers[entry] = triggers[i]
        tally.counts[entry, truth[i]] += change
        tally.ceilings[entry // _BLOCK] = max(tally.ceilings[entry // _BLOCK], _gain(tally, entry))
    return len(triggers)


@kernel
def _best(tally: _Tally) -> tuple[int, int]:
    """The first entry of the highest gain, and that gain. Lowers the ceilings that it finds too high."""
    while True:
        top = tally.ceilings.max()
        for block in range(len(tally.ceilings)):
            if tally.ceilings[block] < top:
                continue
            highest = 0
            for entry in range(block * _BLOCK, (block + 1) * _BLOCK):
                highest = max(highest, _gain(tally, entry))
                if highest == top:
                    return entry, highest
            tally.ceilings[block] = highest


@kernel
def _index(triggers: np.ndarray, capacity: int) -> HashTable:
    table = empty_table(capacity)
    for entry in range(len(triggers)):
        insert(table, triggers[entry], entry)
    return table


def _grow(tally: _Tally) -> _Tally:
    triggers, counts, ceilings = (np.concatenate((array, np.zeros_like(array))) for array in tally[1:4])
    return _Tally(_index(tally.triggers, len(triggers)), triggers, counts, ceilings, tally.size)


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
        ceilings=np.zeros(_FIRST_BLOCKS, np.int32),
        size=np.zeros(1, np.int64),
    )
    for number in _NUMBERS[:, None]:
        tally = _add(tally, _triggers(sample.symbols, number, real)[0], sample.truth[real], 1)
    return tally


def _retag(tally: _Tally, sample: Sample, positions: np.ndarray, tag: int) -> _Tally:
    """Changes the sample's tags in place, and moves the counts of the triggers that change with them."""
    near = np.unique(np.clip(positions[:, None] + np.arange(-REACH, REACH + 1), 0, len(sample.truth) - 1))
    near = near[sample.truth[near] != NO_TAG]
    before = _triggers(sample.symbols, _NUMBERS, near)
    sample.symbols[TAG, positions] = tag
    after = _triggers(sample.symbols, _NUMBERS, near)
    moved = before != after
    truth = sample.truth[near[moved.nonzero()[1]]]
    return _add(_add(tally, after[moved], truth, 1), before[moved], truth, -1)


def learn_rules(sample: Sample, threshold: int) -> np.ndarray:
    """int64[rules, 3]: the trigger, new tag and gain of each rule, while one gains over `threshold`."""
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
        count = find_triggered(symbols, occurrences, anchor_rules([trigger], [tag]), 0, found)
        tally = _retag(tally, Sample(symbols, sample.truth), found[:count], tag)
