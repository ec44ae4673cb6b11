"""The training steps of a linear character classifier: count features, drop rare ones, learn weights."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.features import KEYS, WEIGHTS, Templates, feature_keys
from cjkseg_beam.methods.common.tagging.linear import Examples, Objective, fit_examples
from cjkseg_beam.methods.common.tagging.tags import NO_TAG
from cjkseg_beam.text.hashing import build_table, find_all
from cjkseg_beam.training.mixing import Learner, learn_weights
from cjkseg_beam.training.plan import Data, Plan, Value

_BLOCK = 1 << 14  # Examples whose features are looked up together: so few that their rows stay in the cache.


class Labelled(NamedTuple):
    """A shard's training examples, one per character."""

    symbols: np.ndarray  # int32[rows, characters]: what the feature templates read
    labels: np.ndarray  # uint8[characters]; NO_TAG for pads and for other characters to skip


def _count_features(shard: Labelled, templates: Templates) -> pa.Table:
    positions = np.flatnonzero(shard.labels != NO_TAG)
    counted = [
        np.unique(feature_keys(shard.symbols, template, positions), return_counts=True)
        for template in templates.table
    ]
    keys, counts = map(np.concatenate, zip(*counted, strict=True))
    return pa.table({"feature": keys.view(np.uint64), "count": counts})


def _frequent(counts: pa.Table, cut_off: int) -> np.ndarray:
    return counts["feature"].to_numpy()[counts["count"].to_numpy() > cut_off].view(np.int64)


def choose_features(
    plan: Plan, data: Data[Labelled], templates: Templates | Value[Templates], cut_off: int
) -> Value[np.ndarray]:
    """Add the steps that list the features seen more than `cut_off` times, as sorted int64 keys."""
    counts = plan.count("Count features", _count_features, data, templates)
    return plan.derive("Cut off rare features", _frequent, counts, cut_off)


def _run_epoch(
    shard: Labelled,
    learner: Learner,
    epoch: int,
    templates: Templates,
    keys: np.ndarray,
    objective: Objective,
) -> None:
    # Features are looked up again in each epoch, as storing them would take ten times the shard's memory.
    index, positions = build_table(keys), np.flatnonzero(shard.labels != NO_TAG)
    features = np.empty((len(positions), len(templates.names)), np.int32)
    for start in range(0, len(positions), _BLOCK):
        block = positions[start : start + _BLOCK]
        for column, template in zip(features[start : start + _BLOCK].T, templates.table, strict=True):
            column[:] = find_all(index, feature_keys(shard.symbols, template, block))
    fit_examples(Examples(features, shard.labels[positions]), learner, epoch, objective)


def _size(keys: np.ndarray, outputs: int) -> int:
    return len(keys) * outputs


def _arrays(keys: np.ndarray, weights: np.ndarray, outputs: int) -> Arrays:
    rows = weights.reshape(-1, outputs).astype(np.float16)
    used = rows.any(axis=1)
    return {KEYS: keys[used], WEIGHTS: rows[used]}


def train_classifier(
    plan: Plan,
    label: str,
    data: Data[Labelled],
    templates: Templates | Value[Templates],
    keys: Value[np.ndarray],
    objective: Objective,
    epochs: int,
) -> Value[Arrays]:
    """Add the steps that learn the weights of the features `keys`. The result is the arrays of a `Scorer`."""
    size = plan.derive(f"{label}: size", _size, keys, objective.outputs)
    weights = learn_weights(plan, label, _run_epoch, data, size, epochs, templates, keys, objective)
    return plan.derive(f"{label}: drop unused features", _arrays, keys, weights, objective.outputs)
