"""Clusters characters by k-means on their positions in words, which groups surnames, suffixes and so on."""

import numpy as np

from cjkseg_beam.methods.crf.features import CLUSTERS, FIRST_CLUSTER
from cjkseg_beam.text.utf8 import Strings

_LEAST_COUNT = 3
_TRIES, _ROUNDS = 8, 20


def _profiles(ids: np.ndarray, roles: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """Take the square root of each character's distribution over roles, so distances are Hellinger's."""
    width = roles.max() + 1
    sums = np.bincount(ids * width + roles, weights, size * width).reshape(size, width)
    return np.sqrt(sums / np.maximum(sums.sum(axis=1, keepdims=True), 1))


def _k_means(
    points: np.ndarray, weights: np.ndarray, count: int, random: np.random.RandomState
) -> tuple[float, np.ndarray]:
    """Run k-means. Returns the weighted sum of squared distances to the means, and each point's cluster."""
    centres: list[np.ndarray] = []
    distances = np.full(len(points), 4.0)
    while len(centres) < count and (odds := weights * distances).sum() > 1e-9:
        centres.append(points[random.choice(len(points), p=odds / odds.sum())])
        distances = np.minimum(distances, ((points - centres[-1]) ** 2).sum(axis=1))
    means = np.array(centres)
    for _ in range(_ROUNDS):
        # Rounded, so that how a BLAS library orders its sums does not break a tie.
        nearest = ((means**2).sum(axis=1) - 2 * points @ means.T).round(9).argmin(axis=1)
        for cluster in np.unique(nearest):
            members = nearest == cluster
            means[cluster] = np.average(points[members], axis=0, weights=weights[members])
    return round(weights @ ((points - means[nearest]) ** 2).sum(axis=1), 6), nearest


def cluster_characters(
    words: Strings, counts: np.ndarray, tags: np.ndarray, size: int, seed: int
) -> np.ndarray:
    """Assign a cluster (uint8) to each of `size` characters, or 0 for a rare one.

    `words` are written in numbers below `size`, and each comes with its count and the number of its tag.
    """
    ids, lengths = words.codes.astype(np.int64), np.diff(words.offsets)
    word = np.repeat(np.arange(len(lengths)), lengths)
    place = np.arange(len(ids)) - words.offsets[word]
    position = 2 * (place == 0) + (place == lengths[word] - 1)
    weights = np.sqrt(counts[word])  # Unknown words are more like rare ones than like frequent ones.
    roles = (4 * np.minimum(lengths[word], 4) + position, 4 * tags[word] + position)
    points = np.hstack([_profiles(ids, role, weights, size) for role in roles[: 1 + tags.any()]])
    frequencies = np.bincount(ids, counts[word], size)
    common, clusters = frequencies >= _LEAST_COUNT, np.zeros(size, np.uint8)
    if common.any():
        random = np.random.RandomState(seed)  # Its stream is the same in every release of numpy.
        importance, count = np.sqrt(frequencies[common]), CLUSTERS - FIRST_CLUSTER
        tries = [_k_means(points[common], importance, count, random) for _ in range(_TRIES)]
        clusters[common] = FIRST_CLUSTER + min(tries, key=lambda found: found[0])[1]
    return clusters
