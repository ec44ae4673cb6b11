"""Confidence intervals by the bootstrap, and paired significance by permutation.

Workers assign each sentence to one of a fixed number of groups by a hash of its text, and sum each group's
word counts. The groups, rather than the sentences, are then resampled with replacement. The state is
therefore small for any corpus, and the result does not depend on batching, sharding or order. Two systems
scored on one corpus have the same groups, which makes the test a paired one. Repeats of a sentence fall in
the same group, so they are not counted as independent evidence.
"""

import itertools

import numpy as np

from cjkseg_beam.analysis.scoring.alignment import Alignment

GROUPS = 4096
RESAMPLES = 2000
PERMUTATIONS = 5000
SIGNIFICANCE_LEVEL = 0.05
_FEW_SENTENCES = 30


def empty_groups() -> np.ndarray:
    return np.zeros((GROUPS, 3), np.int64)


def count_groups(alignment: Alignment) -> np.ndarray:
    """Counts each group's gold, predicted and correct words, as int64[GROUPS, 3]. Batches' counts add up."""
    gold, predicted = alignment.gold, alignment.predicted
    correct = gold.per_sentence(alignment.recalled)
    counts = [np.diff(gold.sentence_starts), np.diff(predicted.sentence_starts), correct]
    groups = empty_groups()
    np.add.at(groups, gold.hashes() % GROUPS, np.stack(counts, axis=1))
    return groups


def is_too_small(groups: np.ndarray) -> bool:
    """Whether there are so few different sentences that the intervals come out too narrow."""
    return bool((groups[:, 0] > 0).sum() < _FEW_SENTENCES)


def resample(groups: np.ndarray) -> dict[str, np.ndarray]:
    """Precision, recall and F1 in each bootstrap resample. The draws depend only on the gold corpus."""
    used = np.ascontiguousarray(groups[groups[:, 0] > 0].T)
    size = used.shape[1]
    random = np.random.default_rng(0)
    totals = [used @ np.bincount(random.integers(size, size=size), minlength=size) for _ in range(RESAMPLES)]
    gold, predicted, correct = np.transpose(totals)
    return {"precision": correct / predicted, "recall": correct / gold, "f1": _f1(np.array(totals))}


def interval(samples: np.ndarray) -> tuple[float, float]:
    """The 95% percentile interval of a resampled measure."""
    low, high = np.quantile(samples, [SIGNIFICANCE_LEVEL / 2, 1 - SIGNIFICANCE_LEVEL / 2])
    return float(low), float(high)


def p_value(first: np.ndarray, second: np.ndarray) -> float:
    """The two-sided p-value of the difference in F1 between two systems, by a paired permutation test.

    Each permutation swaps the two systems' counts in a random half of the groups. Unlike the bootstrap, the
    test does not find significance in a handful of sentences. The result is never 0.
    """
    differences = (second - first)[(first != second).any(axis=1)].T
    random = np.random.default_rng(0)
    moved = [differences @ random.integers(2, size=differences.shape[1]) for _ in range(PERMUTATIONS)]
    swaps = np.array([np.zeros(3, np.int64), *moved])
    gaps = np.abs(_f1(first.sum(axis=0) + swaps) - _f1(second.sum(axis=0) - swaps))
    return float(np.mean(gaps >= gaps[0] - 1e-12))


def holm(p_values: dict[str, float]) -> dict[str, float]:
    """Adjusts p-values for multiple comparisons, by the Holm-Bonferroni method."""
    names = sorted(p_values, key=p_values.__getitem__)
    scaled = [min(1.0, (len(names) - rank) * p_values[name]) for rank, name in enumerate(names)]
    return dict(zip(names, itertools.accumulate(scaled, max), strict=True))


def _f1(totals: np.ndarray) -> np.ndarray:
    gold, predicted, correct = np.transpose(totals)
    return 2 * correct / (gold + predicted)
