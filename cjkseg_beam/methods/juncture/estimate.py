"""Estimates smoothed probabilities from the counts, and turns them into the costs that the search reads.

The paper gives no smoothing. Here bigrams use interpolated Kneser-Ney. The probabilities of patterns and
junctures are shrunk towards the mean of a class of similar components, as under a Dirichlet prior.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.bigrams import EDGE
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import junctures_of, positions_of
from cjkseg_beam.methods.common.costs import as_costs
from cjkseg_beam.methods.common.counting import Tables
from cjkseg_beam.methods.juncture import search
from cjkseg_beam.methods.juncture.component_counts import CHAR_TYPES, ComponentCounts, Junctures
from cjkseg_beam.methods.juncture.settings import Settings
from cjkseg_beam.text.characters import OTHER, char_types_of
from cjkseg_beam.text.utf8 import to_codes

# A component's class is the type of its first or last character, and whether it is longer than one.
_CLASSES = 2 * CHAR_TYPES
# The pseudo-count of additive smoothing, before it is scaled by the share of components that were seen.
_UNSEEN_WORDS = 0.5
# The weight, in pseudo-counts, of a class's probabilities against a component's or a pair's own counts.
_PATTERN_PRIOR, _JUNCTURE_PRIOR = 1.0, 2.0


class Stage(NamedTuple):
    """The costs of one search, as a model stores them. See `search.Costs`."""

    components: np.ndarray
    pairs: np.ndarray  # int32[4, pairs], for `search.pair_table`
    classes: np.ndarray


class _Bigrams(NamedTuple):
    """P(right | left) is `seen` for the pairs of the corpus, and otherwise `left[left] * right[right]`."""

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
    """Build a stage that scores by the bigrams alone, and never joins components."""
    components = np.zeros((len(bigrams.right), search.COLUMNS), np.int16)
    components[:, search.BEGIN] = search.BLOCKED
    components[:, search.LEFT_BETWEEN] = as_costs(bigrams.left)
    components[:, search.RIGHT_BETWEEN] = as_costs(bigrams.right)
    blocked = np.full(len(pairs.left), search.BLOCKED, np.int32)
    rows = np.vstack((pairs.left, pairs.right, as_costs(bigrams.seen), blocked))
    return Stage(components, rows, np.full((_CLASSES, _CLASSES), search.BLOCKED, np.int16))


def unigram_stage(counted: ComponentCounts) -> Stage:
    """Estimate M5, which scores a sentence by the product of its words' relative frequencies."""
    words = counted.corpus_words.filter(pc.not_equal(counted.corpus_words["word"], EDGE))
    counts = counted.patterns(positions_of(words, counted.known), counted.known).sum(axis=1)
    none = np.zeros(0, np.int32)
    bigrams = _Bigrams(np.zeros(0), np.ones(counted.size), _distribution(counts))
    return _known_words_stage(Junctures(none, none, none, none), bigrams)


def bigram_stage(counted: ComponentCounts, discount: float) -> Stage:
    """Estimate M4. It decodes an unknown word as a sequence of components, so it counts one in that way."""
    pairs = counted.junctures(junctures_of(counted.bigrams, counted.known), counted.known)
    return _known_words_stage(pairs, _kneser_ney(pairs, pairs.inside + pairs.between, counted.size, discount))


def _classes(words: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Classify each component by its first character, and by its last."""
    codes, offsets = to_codes(words[1:])
    is_long = np.diff(offsets) > 1
    first, last = (
        np.concatenate(([OTHER], char_types_of(codes[edge]) + CHAR_TYPES * is_long, np.arange(CHAR_TYPES)))
        for edge in (offsets[:-1], offsets[1:] - 1)
    )
    return first, last


def _pattern_probabilities(patterns: np.ndarray, strings: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Compute equation 4, P(pattern | string), shrunk towards the mean of the component's class."""
    strings = np.maximum(strings, patterns.sum(axis=1))
    shares = patterns / np.maximum(strings, 1)[:, None]
    sums = np.column_stack([np.bincount(classes, share, _CLASSES) for share in shares.T])
    means = (sums + 0.01) / (np.bincount(classes, strings > 0, _CLASSES) + 0.04)[:, None]
    return (patterns + _PATTERN_PRIOR * means[classes]) / (strings + _PATTERN_PRIOR)[:, None]


def _unseen_junctures(pairs: Junctures, class_pairs: np.ndarray, scale: float) -> np.ndarray:
    """Estimate P(inside a word) of an unseen pair for each two classes, from the pairs seen once."""
    once = pairs.inside + pairs.between == 1
    inside, seen = (np.bincount(class_pairs, weights, _CLASSES**2) for weights in (once * pairs.inside, once))
    return scale * (inside + 0.01) / (seen + 1)


def juncture_stage(
    counted: ComponentCounts, tables: Tables, splitter: Lexicon, settings: Settings, parts: pa.Array | None
) -> Stage:
    """Estimate equations 1 to 8 and the filter, from the `junctures` and `patterns` counted by `splitter`.

    If `parts` are given, only they may be components of an unknown word.
    """
    pairs, (first, last) = counted.junctures(tables["junctures"], splitter), _classes(counted.words)
    bigrams = _kneser_ney(pairs, pairs.between, counted.size, settings.discount)
    raw = counted.by_component(tables["patterns"], "string")[:, 0]
    patterns = _pattern_probabilities(counted.patterns(tables["patterns"], splitter), raw, first)
    class_pairs = last[pairs.left] * _CLASSES + first[pairs.right]
    unseen = _unseen_junctures(pairs, class_pairs, settings.unseen_juncture)
    inside = (pairs.inside + _JUNCTURE_PRIOR * unseen[class_pairs]) / (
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
        can_join[:-CHAR_TYPES] &= np.isin(np.arange(len(counted.words)), counted.numbers(parts))
    components[~can_join, search.BEGIN] = search.BLOCKED
    components[0, [search.SINGLE, search.BEGIN]] = 0, search.BLOCKED
    return Stage(components, rows, classes)
