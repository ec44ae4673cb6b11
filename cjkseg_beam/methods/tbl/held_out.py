"""Learns rules from the initial tagger's errors on held-out folds.

On its own training text the tagger makes too few errors to learn from.
"""

import numpy as np

from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.tags import END, NO_TAG, SINGLE
from cjkseg_beam.methods.tbl.alphabet import Tagged, character_ids
from cjkseg_beam.methods.tbl.initial import initial_tagger, train_tagger
from cjkseg_beam.methods.tbl.learning import Sample, learn_rules
from cjkseg_beam.methods.tbl.settings import FOLDS, Settings
from cjkseg_beam.text.arrays import PADDING
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.training.plan import Data, Plan, Value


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
    count, threshold = (
        (settings.svm_folds, settings.svm_threshold) if is_svm else (FOLDS, settings.hmm_threshold)
    )
    limit, samples = settings.rule_characters // count, []
    for fold in range(FOLDS - count, FOLDS) if limit else ():
        tagger = train_tagger(plan, data, settings, fold), settings.tagger, settings.search
        samples.append(plan.gather(f"Tag held-out fold {fold + 1}", _tag_fold, data, *tagger, fold, limit))
    return plan.derive("Learn rules", _learn, threshold, *samples)
