"""Confidence intervals and paired significance, by the bootstrap.

Workers deal the sentences into a fixed number of groups by a hash of their text, and sum each group's
word counts. The groups are then resampled with replacement. So the state is small whatever the corpus, and
the answer does not depend on batching, sharding or order. Two systems scored on one corpus have the same
groups, which pairs them; and repeats of a sentence share a group, so they do not pass for fresh evidence.
"""

import numpy as np

from cjkseg_beam.scoring.alignment import Alignment

GROUPS = 4096
RESAMPLES = 2000
SIGNIFICANCE_LEVEL = 0.05


def no_groups() -> np.ndarray:
    return np.zeros((GROUPS, 3), np.int64)


def count_groups(alignment: Alignment) -> np.ndarray:
    """int64[GROUPS, 3]: each group's gold, predicted and correct words. Merged by adding."""
    gold, predicted = alignment.gold, alignment.predicted
    counts = [np.diff(gold.firsts), np.diff(predicted.firsts), gold.per_sentence(alignment.recalled)]
    groups = no_groups()
    np.add.at(groups, gold.hashes() % GROUPS, np.stack(counts, axis=1))
    return groups


def resample(groups: np.ndarray) -> dict[str, np.ndarray]:
    """Precision, recall and F1 in each resample. The draws depend on the gold corpus alone."""
    used = np.ascontiguousarray(groups[groups[:, 0] > 0].T)
    size = used.shape[1]
    random = np.random.default_rng(0)
    totals = [used @ np.bincount(random.integers(size, size=size), minlength=size) for _ in range(RESAMPLES)]
    gold, predicted, correct = np.transpose(totals)
    return {
        "precision": correct / predicted,
        "recall": correct / gold,
        "f1": 2 * correct / (gold + predicted),
    }


def interval(samples: np.ndarray) -> tuple[float, float]:
    """The 95% percentile interval of a resampled measure."""
    low, high = np.quantile(samples, [SIGNIFICANCE_LEVEL / 2, 1 - SIGNIFICANCE_LEVEL / 2])
    return float(low), float(high)


def p_value(first: np.ndarray, second: np.ndarray) -> float:
    """Two-sided, for the gap between two systems' resamples on one corpus. It is never 0."""
    against = min(np.count_nonzero(first <= second), np.count_nonzero(first >= second))
    return min(1.0, 2 * (int(against) + 1) / (len(first) + 1))
