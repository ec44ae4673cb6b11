"""Turns counts into the costs that the search reads. The paper gives no smoothing; this is ours."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.methods.common.costs import as_costs
from cjkseg_beam.methods.juncture import search
from cjkseg_beam.methods.juncture.evidence import CHAR_TYPES, Evidence, Junctures
from cjkseg_beam.methods.juncture.settings import Settings
from cjkseg_beam.text.characters import OTHER, char_types_of
from cjkseg_beam.text.utf8 import to_codes

# A class is the kind of a component's first or last character, and whether it has others.
_CLASSES = 2 * CHAR_TYPES
# Sightings that are shared out among all components alike, for each component seen.
_UNSEEN_WORDS = 0.5
# The sightings that a class's probabilities are worth beside a component's or a pair's own.
_PATTERN_PRIOR, _JUNCTURE_PRIOR = 1.0, 2.0


class Stage(NamedTuple):
    """What a model stores of a `search.Costs`."""

    components: np.ndarray
    pairs: np.ndarray  # int32[4, pairs], for `search.pair_table`
    classes: np.ndarray


class _Bigrams(NamedTuple):
    """P(right | left) is `seen` for the pairs that met, and otherwise `left[left] * right[right]`."""

    seen: np.ndarray
    left: np.ndarray
    right: np.ndarray


def _distribution(counts: np.ndarray) -> np.ndarray:
    smoothed = counts + _UNSEEN_WORDS * (np.count_nonzero(counts) / len(counts)) ** 0.5
    return smoothed / smoothed.sum()


def _kneser_ney(pairs: Junctures, counts: np.ndarray, size: int, discount: float) -> _Bigrams:
    right = _distribution(np.bincount(pairs.right, counts > 0, size))
    totals, followers = (np.bincount(pairs.left, weights, size) for weights in (counts, counts > 0))
    left = np.divide(discount * followers, totals, out=np.ones(size), where=totals > 0)
    own = np.maximum(counts - discount, 0) / np.maximum(totals, 1)[pairs.left]
    return _Bigrams(own + left[pairs.left] * right[pairs.right], left, right)


def _known_words_stage(pairs: Junctures, bigrams: _Bigrams) -> Stage:
    """Scores by the bigrams alone, and lets nothing join."""
    components = np.zeros((len(bigrams.right), search.COLUMNS), np.int16)
    components[:, search.BEGIN] = search.BLOCKED
    components[:, search.LEFT_BETWEEN] = as_costs(bigrams.left)
    components[:, search.RIGHT_BETWEEN] = as_costs(bigrams.right)
    blocked = np.full(len(pairs.left), search.BLOCKED, np.int32)
    rows = np.vstack((pairs.left, pairs.right, as_costs(bigrams.seen), blocked))
    return Stage(components, rows, np.full((_CLASSES, _CLASSES), search.BLOCKED, np.int16))


def unigram_stage(evidence: Evidence) -> Stage:
    """M5: the product of the words' frequencies."""
    counts, none = evidence.patterns(evidence.known).sum(axis=1), np.zeros(0, np.int32)
    bigrams = _Bigrams(np.zeros(0), np.ones(evidence.size), _distribution(counts))
    return _known_words_stage(Junctures(none, none, none, none), bigrams)


def bigram_stage(evidence: Evidence, discount: float) -> Stage:
    """M4. It meets an unknown word as a row of components, so that is how it counts one."""
    pairs = evidence.junctures(evidence.known)
    return _known_words_stage(
        pairs, _kneser_ney(pairs, pairs.inside + pairs.between, evidence.size, discount)
    )


def _classes(words: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Each component's class at its start, and at its end."""
    codes, offsets = to_codes(words[1:])
    is_long = np.diff(offsets) > 1
    first, last = (
        np.concatenate(([OTHER], char_types_of(codes[edge]) + CHAR_TYPES * is_long, np.arange(CHAR_TYPES)))
        for edge in (offsets[:-1], offsets[1:] - 1)
    )
    return first, last


def _pattern_probabilities(patterns: np.ndarray, strings: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Equation 4, drawn towards the mean of the component's class."""
    strings = np.maximum(strings, patterns.sum(axis=1))
    shares = patterns / np.maximum(strings, 1)[:, None]
    sums = np.column_stack([np.bincount(classes, share, _CLASSES) for share in shares.T])
    means = (sums + 0.01) / (np.bincount(classes, strings > 0, _CLASSES) + 0.04)[:, None]
    return (patterns + _PATTERN_PRIOR * means[classes]) / (strings + _PATTERN_PRIOR)[:, None]


def _unseen_junctures(pairs: Junctures, facing: np.ndarray, scale: float) -> np.ndarray:
    """P(inside a word) for each two classes. Pairs seen once are the best guide to those never seen."""
    once = pairs.inside + pairs.between == 1
    inside, seen = (np.bincount(facing, weights, _CLASSES**2) for weights in (once * pairs.inside, once))
    return scale * (inside + 0.01) / (seen + 1)


def juncture_stage(
    evidence: Evidence, counted_by: Lexicon, strings: pa.Table, settings: Settings, parts: pa.Array | None
) -> Stage:
    """Equations 1 to 8 and the filter. If `parts` are given, only they may be part of an unknown word."""
    pairs, (first, last) = evidence.junctures(counted_by), _classes(evidence.words)
    bigrams = _kneser_ney(pairs, pairs.between, evidence.size, settings.discount)
    raw = evidence.by_component(strings, "count")[:, 0]
    patterns = _pattern_probabilities(evidence.patterns(counted_by), raw, first)
    facing = last[pairs.left] * _CLASSES + first[pairs.right]
    unseen = _unseen_junctures(pairs, facing, settings.unseen_juncture)
    inside = (pairs.inside + _JUNCTURE_PRIOR * unseen[facing]) / (
        pairs.inside + pairs.between + _JUNCTURE_PRIOR
    )

    def filtered(junctures: np.ndarray) -> np.ndarray:
        return np.where(junctures > settings.min_juncture, as_costs(junctures), search.BLOCKED)

    components, rows, classes = _known_words_stage(pairs, bigrams._replace(seen=bigrams.seen * (1 - inside)))
    rows[3], classes[:] = filtered(inside), filtered(unseen).reshape(classes.shape)
    components[:, search.SINGLE : search.END + 1] = as_costs(patterns)
    components[:, search.FIRST_CLASS], components[:, search.LAST_CLASS] = first, last
    can_join = patterns[:, search.BEGIN :].sum(axis=1) > settings.min_power
    if parts is not None:
        can_join[:-CHAR_TYPES] &= np.isin(np.arange(len(evidence.words)), evidence.numbers(parts))
    components[~can_join, search.BEGIN] = search.BLOCKED
    components[0, [search.SINGLE, search.BEGIN]] = 0, search.BLOCKED
    return Stage(components, rows, classes)
