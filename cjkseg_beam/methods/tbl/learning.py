"""Transformation-based learning: repeatedly choose the rule that removes the most errors, and apply it.

As in fnTBL, the gains of the candidate rules are updated incrementally. For each trigger (see `rules`), the
learner counts the positions where it holds, by their gold tag. A rule that changes the tag x to y at that
trigger has the gain count[y] - count[x]. Applying a rule changes only the triggers within REACH of it.

Rules are learned on held-out folds, because on its own training text the tagger makes too few errors.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.tags import END, NO_TAG, SINGLE, TAGS
from cjkseg_beam.methods.tbl import rules
from cjkseg_beam.methods.tbl.alphabet import Tagged, character_ids
from cjkseg_beam.methods.tbl.initial import initial_tagger, train_tagger
from cjkseg_beam.methods.tbl.settings import FOLDS, Settings
from cjkseg_beam.text.arrays import PADDING
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.hashing import HashTable, build_table, empty_table, insert
from cjkseg_beam.training.plan import Data, Plan, Value

_NUMBERS = np.arange(len(rules.NAMES))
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
    return best - tally.counts[at(entry), at(tally.triggers[at(entry)] & rules.TAG_MASK)]


@kernel
def _triggers(symbols: np.ndarray, numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the trigger of each numbered template at each position, as int64[templates, positions]."""
    triggers = np.empty((len(numbers), len(positions)), np.int64)
    for row in range(len(numbers)):
        for i in range(len(positions)):
            triggers[row, i] = rules.trigger_at(symbols, numbers[row], positions[i])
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


def _grow(tally: _Tally) -> _Tally:
    triggers, counts, upper_bounds = (np.concatenate((array, np.zeros_like(array))) for array in tally[1:4])
    # No trigger is negative, so the padding only reserves room.
    entries = build_table(np.pad(tally.triggers, (0, len(tally.triggers)), constant_values=-1))
    return _Tally(entries, triggers, counts, upper_bounds, tally.size)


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
    near = np.unique(
        np.clip(positions[:, None] + np.arange(-rules.REACH, rules.REACH + 1), 0, len(sample.truth) - 1)
    )
    near = near[sample.truth[near] != NO_TAG]
    before = _triggers(sample.symbols, _NUMBERS, near)
    sample.symbols[rules.TAG, positions] = tag
    after = _triggers(sample.symbols, _NUMBERS, near)
    moved = before != after
    truth = sample.truth[near[moved.nonzero()[1]]]
    return _add(_add(tally, after[moved], truth, 1), before[moved], truth, -1)


def learn_rules(sample: Sample, threshold: int) -> np.ndarray:
    """Learn rules until none has a gain above `threshold`.

    Returns int64[rules, 3]: each rule's trigger, new tag and gain, in the order of application.
    """
    symbols = sample.symbols.copy()
    occurrences = rules.find_occurrences(symbols[rules.CHARACTER], int(symbols[rules.CHARACTER].max()))
    tally, found = _count_all(sample), np.empty(len(sample.truth), np.int64)
    learned: list[tuple[int, int, int]] = []
    while True:
        entry, gain = _best(tally)
        if gain <= threshold:
            return np.array(learned, np.int64).reshape(-1, 3)
        trigger, tag = int(tally.triggers[entry]), int(tally.counts[entry].argmax())
        learned.append((trigger, tag, gain))
        count = rules.find_triggered(symbols, occurrences, rules.prepare_rules([trigger], [tag]), 0, found)
        tally = _retag(tally, Sample(symbols, sample.truth), found[:count], tag)


def _padded(ids: np.ndarray, tags: np.ndarray, truth: np.ndarray) -> Sample:
    tags, truth = (np.pad(array, PADDING, constant_values=NO_TAG) for array in (tags, truth))
    return Sample(np.stack((np.pad(ids, PADDING, constant_values=PAD), tags)), truth)


def choose_sentences(shard: Tagged, fold: int, limit: int) -> np.ndarray:
    """Sample evenly spaced sentences of a fold, with at most `limit` characters in all.

    Returns the positions of their characters and pads. The last sentence may be cut short after a word.
    """
    positions = np.flatnonzero(shard.folds == fold)
    real = shard.tags[positions] != NO_TAG
    sentences = np.cumsum(real & (shard.tags[positions - 1] == NO_TAG)) - 1
    kept = sentences * limit % max(real.sum(), 1) < limit
    positions = positions[kept & (np.cumsum(real & kept) <= limit)]
    word_ends = np.flatnonzero(np.isin(shard.tags[positions], (END, SINGLE)))
    return positions[: word_ends.max(initial=-1) + 1]


def _tag_fold(shard: Tagged, arrays: Arrays, tagger: str, search: str, fold: int, limit: int) -> Sample:
    ids = character_ids(arrays["alphabet"])[shard.text.codes]
    tags = initial_tagger(arrays, tagger, search).tags(shard.text, ids)
    chosen = choose_sentences(shard, fold, limit // shard.shards)
    return _padded(ids[chosen], tags[chosen], shard.tags[chosen])


def _learn(threshold: int, *folds: list[Sample]) -> Arrays:
    samples = [sample for fold in folds for sample in fold] or [_padded(*np.zeros((3, 0), np.int32))]
    symbols, truth = (np.concatenate(arrays, axis=-1) for arrays in zip(*samples, strict=True))
    return {"rules": learn_rules(Sample(symbols, truth.astype(np.uint8)), threshold)}


def train_rules(plan: Plan, data: Data[Tagged], settings: Settings) -> Value[Arrays]:
    """Add the steps that learn the array `rules`. An HMM is cheap to train, so every fold gets its own."""
    is_svm = settings.tagger == "svm"
    count = settings.svm_folds if is_svm else FOLDS
    threshold = settings.svm_threshold if is_svm else settings.hmm_threshold
    limit, samples = settings.rule_characters // count, []
    for fold in range(FOLDS - count, FOLDS) if limit else ():
        tagger = train_tagger(plan, data, settings, fold), settings.tagger, settings.search
        samples.append(plan.gather(f"Tag held-out fold {fold + 1}", _tag_fold, data, *tagger, fold, limit))
    return plan.derive("Learn rules", _learn, threshold, *samples)
