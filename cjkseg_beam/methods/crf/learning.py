"""An epoch of AdaGrad on the conditional likelihood, with a margin and feature dropout.

The weights are rows of WIDTH floats: the context rows, then coarser back-off rows that are added into
them when training ends, then the string rows.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import load, sqrt, store
from cjkseg_beam.methods.crf.confidence import cut_odds, odds_of
from cjkseg_beam.methods.crf.examples import Examples
from cjkseg_beam.methods.crf.features import (
    CHAR_TYPES,
    CLUSTERS,
    FIVE_TYPES,
    LANES,
    NEIGHBOURS,
    REPEATS,
    ROWS_AN_ID,
    THREE_CLUSTERS,
    add_long_string,
    context_rows,
)
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.methods.crf.string_rows import OWN
from cjkseg_beam.text.arrays import CUT, FREE, PADDING
from cjkseg_beam.training.mixing import Learner

WIDTH = 12  # LANES, rounded up for vector instructions.

# The lanes that each feature template may use, from and to: those of `_rows_at`, then those of strings.
_SPANS = [(4, 7), (4, 7), (4, 7), (2, 9), (2, 9), (4, 7), (2, 7), (0, 11), (0, 9), (2, 9), (0, 9), (0, 11)]
_OWN_PAIR, _OWN_TRIPLE, _SHARED_PAIR, _SHARED = range(8, 12)
_MASKS = np.array([[first <= lane < end for lane in range(WIDTH)] for first, end in _SPANS], np.float32)


class Layout(NamedTuple):
    """Where the tables of rows start, after the context rows."""

    three_types: int
    two_clusters: int
    characters: int
    strings: int


class _Step(NamedTuple):
    """The buffers for one sentence. Positions count from the first of the pads before it."""

    features: np.ndarray  # int32[:, 4]: a row's first weight, first score, string length and template
    scores: np.ndarray  # float32, interleaved
    gradient: np.ndarray  # float32, one for each of `scores`
    odds: np.ndarray  # float64[characters, 3]
    lanes: np.ndarray  # float32[2 * WIDTH]: a stretched row's gradient, then the rate in each lane
    masks: np.ndarray  # float32: _MASKS, times the weight of the sentence


def lay_out(contexts: int) -> Layout:
    """Lay the tables out after this many context rows."""
    sizes = [contexts, CHAR_TYPES**3, CLUSTERS**2, (contexts - NEIGHBOURS) // ROWS_AN_ID]
    return Layout(*np.cumsum(sizes).tolist())


def merged_contexts(rows: np.ndarray, layout: Layout) -> np.ndarray:
    """Add the back-off rows into the context rows."""
    merged = rows[: layout.three_types].copy()
    three_types, two_clusters, characters = np.split(rows, layout)[1:4]
    merged[FIVE_TYPES:THREE_CLUSTERS].reshape(CHAR_TYPES, -1, CHAR_TYPES, LANES)[:] += three_types[:, None]
    merged[THREE_CLUSTERS:REPEATS].reshape(-1, CLUSTERS, LANES)[:] += two_clusters[:, None]
    merged[NEIGHBOURS:].reshape(-1, ROWS_AN_ID, LANES)[:, :CHAR_TYPES] += characters[:, None]
    return merged


@inline
def _rows_at(examples: Examples, layout: Layout, i: int) -> tuple[int, ...]:
    contexts = examples.contexts
    return context_rows(contexts, examples.char_types, i) + (  # noqa: RUF005 (numba cannot unpack here)
        layout.three_types + contexts.five_types[i] // CHAR_TYPES % CHAR_TYPES**3,
        layout.two_clusters + contexts.three_clusters[i] // CLUSTERS,
        layout.characters + contexts.ids[i],
    )


@inline
def _list_features(examples: Examples, layout: Layout, start: int, end: int, features: np.ndarray) -> int:
    count = 0
    for i in range(start, end):
        for template, row in enumerate(_rows_at(examples, layout, i)):
            features[count, 0], features[count, 1] = row * WIDTH, 2 * (i - start)
            features[count, 2], features[count, 3] = 0, template
            count += 1
        for match in range(examples.strings.firsts[i], examples.strings.firsts[i + 1]):
            row, length = examples.strings.rows[match], examples.strings.lengths[match]
            features[count, 0], features[count, 1] = (layout.strings + row) * WIDTH, 2 * (i - start) + 2
            features[count, 2] = length
            features[count, 3] = (_OWN_PAIR if row >= OWN else _SHARED_PAIR) + (length > 2)
            count += 1
    return count


@inline
def _drop_out(features: np.ndarray, count: int, share: float, state: np.uint64) -> tuple[int, np.uint64]:
    """Keep a random part of the features at the front. `state` is that of Knuth's 64-bit generator."""
    kept, threshold = 0, np.uint64(share * 2.0**64)
    for feature in range(count):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        store(features, 4 * kept, load(features, 4 * feature, 4))
        # Shared rows come from held-out counts, so they cannot learn a sentence by heart.
        kept += (state >= threshold) | (features[feature, 3] >= _SHARED_PAIR)
    return kept, state


@inline
def _score(step: _Step, count: int, weights: np.ndarray, offsets: np.ndarray, span: tuple[int, int]) -> None:
    features, scores, (start, end) = step.features, step.scores, span
    for i in range(2 * (end - start + WIDTH)):
        scores[i] = step.gradient[i] = 0
    if len(offsets):
        for i in range(2 * start, 2 * end):
            scores[i - 2 * (start - PADDING)] = offsets[i]
    for feature in range(count):
        row, first, length = features[feature, 0], features[feature, 1], features[feature, 2]
        if length > 3:
            add_long_string(scores, first // 2 + 1, length, weights, row)
        else:
            store(scores, first, load(scores, first, WIDTH) + load(weights, row, WIDTH))


@inline
def find_gradient(step: _Step, gaps: np.ndarray, cuts: np.ndarray, margin: float) -> None:
    """Compute the gradient of the scores by the forward-backward algorithm, which here works on odds.

    `gaps` and `cuts` cover a sentence, with two pads before it and one after.
    """
    scores, gradient, odds = step.scores, step.gradient, step.odds
    last, forward = len(gaps) - 1, cut_odds(CUT, 0.0)
    for i in range(PADDING, last):
        agree = odds_of(scores[2 * i + 1] + margin * (0.5 - (cuts[i] == cuts[i + 1])))
        cut = cut_odds(gaps[i + 1], scores[2 * i + 2] + margin * (1 - 2.0 * cuts[i + 1]))
        odds[i, 0], odds[i, 1], odds[i, 2] = forward, agree, cut
        forward = cut * (forward * agree + 1) / (forward + agree)
    backward = 1.0
    for i in range(last - 1, PADDING - 1, -1):
        here, agree, after = odds[i, 0], odds[i, 1], odds[i, 2] * backward
        both = here * agree * after
        total = both + here + after + agree
        gradient[2 * i] = cuts[i] - (both + here) / total if gaps[i] == FREE else 0
        gradient[2 * i + 1] = (cuts[i] == cuts[i + 1]) - (both + agree) / total
        backward = (agree * after + 1) / (after + agree)


@inline
def _gather_long_string(gradient: np.ndarray, first: int, length: int, lanes: np.ndarray) -> None:
    """The transpose of `add_long_string`."""
    for lane in range(LANES):
        lanes[lane] = gradient[at(first + lane + 2 * (length - 3) * (lane >= 6))]
    for inner in range(1, length - 2):
        lanes[4] += gradient[at(first + 4 + 2 * inner)]
        lanes[5] += gradient[at(first + 5 + 2 * inner)]


@inline
def _update(step: _Step, count: int, learner: Learner) -> None:
    features, rate = step.features, load(step.lanes, WIDTH, WIDTH)
    for feature in range(count):
        row, first, length = features[feature, 0], features[feature, 1], features[feature, 2]
        if length > 3:
            _gather_long_string(step.gradient, first, length, step.lanes)
            gradient = load(step.lanes, 0, WIDTH)
        else:
            gradient = load(step.gradient, first, WIDTH)
        gradient = gradient * load(step.masks, features[feature, 3] * WIDTH, WIDTH)
        squares = load(learner.squares, row, WIDTH) + gradient * gradient
        store(learner.squares, row, squares)
        store(learner.weights, row, load(learner.weights, row, WIDTH) + rate * gradient / sqrt(squares))


@kernel
def _learn(
    examples: Examples, layout: Layout, learner: Learner, step: _Step, noise: tuple[float, float, int]
) -> None:
    dropout, margin, state = noise[0], noise[1], np.uint64(noise[2])
    for sentence in range(len(examples.sentences)):
        start, end = examples.sentences[sentence, 0], examples.sentences[sentence, 1]
        count = _list_features(examples, layout, start, end, step.features)
        count, state = _drop_out(step.features, count, dropout, state)
        _score(step, count, learner.weights, examples.offsets, (start, end))
        span = slice(start - PADDING, end + 1)
        find_gradient(step, examples.gaps[span], examples.cuts[span], margin)
        _update(step, count, learner)


@kernel
def _score_all(examples: Examples, layout: Layout, weights: np.ndarray, step: _Step) -> np.ndarray:
    scores = np.zeros(2 * len(examples.cuts), np.float32)
    for sentence in range(len(examples.sentences)):
        start, end = examples.sentences[sentence, 0], examples.sentences[sentence, 1]
        count = _list_features(examples, layout, start, end, step.features)
        _score(step, count, weights, examples.offsets, (start, end))
        for i in range(2 * start, 2 * end):
            scores[i] = step.scores[i - 2 * (start - PADDING)]
    return scores


def new_step(characters: int, strings: int, rate: float) -> _Step:
    """Allocate the buffers for a sentence of that many characters and string rows."""
    features = np.zeros((characters * _OWN_PAIR + strings, 4), np.int32)
    scores, gradient = np.zeros((2, 2 * (characters + WIDTH)), np.float32)
    lanes = np.repeat(np.array([0, rate], np.float32), WIDTH)
    return _Step(features, scores, gradient, np.zeros((characters + PADDING, 3)), lanes, _MASKS.copy())


def _step_for(examples: Examples, rate: float) -> _Step:
    spans = examples.sentences, examples.strings.firsts[examples.sentences]
    characters, strings = (np.diff(span).max(initial=0) for span in spans)
    return new_step(characters, strings, rate)


def score_examples(examples: Examples, weights: np.ndarray, layout: Layout) -> np.ndarray:
    """Compute the interleaved scores (float32) of all the sentences, without dropout."""
    return _score_all(examples, layout, weights, _step_for(examples, 0))


def run_epoch(examples: Examples, learner: Learner, epoch: int, layout: Layout, settings: Settings) -> None:
    """Make one pass over a shard, in a random order."""
    random, sentences = np.random.RandomState([settings.seed, epoch, examples.number]), examples.sentences
    step = _step_for(examples, settings.rate)
    if examples.is_taught:
        step.masks[:] /= settings.gold_weight
    shuffled = examples._replace(sentences=random.permutation(sentences))
    _learn(shuffled, layout, learner, step, (settings.dropout, settings.margin, random.randint(2**31)))
