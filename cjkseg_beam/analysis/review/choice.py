"""Active learning: picks the clauses that settle the most doubt for each word that the user must read.

A correction teaches the model about the words in a clause and the boundaries between them, wherever else
those occur. So the value of a word or boundary is high when it is both uncertain and frequent in the
sample. Clauses are then taken greedily, by the value of what no earlier clause covers.

What raw text has changed in a model is a guess that nobody has checked, so it counts as most uncertain.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.review.clauses import LONGEST_CLAUSE
from cjkseg_beam.methods.crf.adaptation.changes import RAW
from cjkseg_beam.models.adaptation import undo
from cjkseg_beam.models.model import CORRECTED_WORDS, Model
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.text.scripts import replace_variants

# A clause of more words is offered in pieces, which can be read at a glance.
MOST_WORDS = 16
# Even a confident word is wrong where the user's word standard differs, and more often so if the training
# corpus lacks it.
_LEAST_DOUBT, _OUT_OF_VOCABULARY_DOUBT = 0.03, 0.2
_CHANGE_DOUBT = 2.0  # For a join or split that raw text made.
# The value of a word or boundary grows with this power of its frequency.
_FREQUENCY_EXPONENT = 0.7
# Reading a clause costs as much as this many more words. It keeps the choice from being all fragments.
_CLAUSE_COST = 2
# A clause is a near repeat if more than this share of its character trigrams are in chosen clauses.
_NEAR_REPEAT = 0.5


class Clause(NamedTuple):
    """A clause as the model cut it."""

    words: list[str]
    confidence: list[float]  # Each word's probability.


class _Pool(NamedTuple):
    """The candidate clauses. Clause i has the words from `starts[i]` up to `ends[i]`."""

    words: pa.Array
    confidence: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    def clause(self, index: int) -> Clause:
        span = slice(int(self.starts[index]), int(self.ends[index]))
        return Clause(self.words[span].to_pylist(), self.confidence[span].tolist())


def _pieces(confidence: np.ndarray, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Splits a long clause between the neighbouring words of which the model is surest."""
    while end - start > MOST_WORDS:
        places = np.arange(start + MOST_WORDS // 3, start + 2 * MOST_WORDS // 3)
        cut = int(places[np.argmax(np.maximum(confidence[places - 1], confidence[places]))])
        yield start, cut
        start = cut
    yield start, end


def _segment(segmenter: Segmenter, clauses: pa.Array) -> _Pool:
    columns = segmenter.columns(clauses, confidence=True)
    confidence = columns["confidence"].flatten().to_numpy().astype(np.float64)
    offsets = columns["words"].offsets.to_numpy()
    spans = np.stack([offsets[:-1], offsets[1:]], axis=1)
    is_cut_off = pc.utf8_length(clauses).to_numpy() == LONGEST_CLAUSE
    is_long = (np.diff(offsets) > MOST_WORDS) | is_cut_off
    # The last piece of a clause that was cut off may end inside a word.
    pieces = [
        piece
        for row in np.flatnonzero(is_long)
        for piece in list(_pieces(confidence, *spans[row]))[: -1 if is_cut_off[row] else None]
    ]
    spans = np.concatenate([spans[~is_long], np.array(pieces, spans.dtype).reshape(-1, 2)])
    return _Pool(columns["words"].flatten(), confidence, *spans[np.argsort(spans[:, 0])].T)


def _ends(words: pa.Array) -> np.ndarray:
    return np.cumsum(pc.utf8_length(words).to_numpy())


def _changed_by_raw_text(pool: _Pool, model: Model, clauses: pa.Array) -> np.ndarray:
    """Tells whether raw text joined each word, and whether it made the cut after it, as bool[words, 2]."""
    if (without := undo(model, RAW)) is model:
        return np.zeros((len(pool.words), 2), bool)
    before, after = (_ends(Segmenter(each).segment(clauses).flatten()) for each in (without, model))
    changed, ends = np.setxor1d(before, after), _ends(pool.words)
    is_joined = changed.searchsorted(ends) > changed.searchsorted(np.append(0, ends[:-1]), "right")
    is_checked = pc.is_in(normalize(pool.words), model.arrays.get(CORRECTED_WORDS, pool.words[:0]))
    return np.stack([is_joined & ~is_checked.to_numpy(zero_copy_only=False), np.isin(ends, changed)], axis=1)


def _features(pool: _Pool, model: Model, changed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Numbers each distinct word, and each distinct pair of characters around a boundary.

    Returns the numbers of each word and of the boundary after it, as int[words, 2]; the model's doubt
    about each, in the same shape; and the value of each number.
    """
    words, vocabulary = (
        replace_variants(normalize(each), model.variants) for each in (pool.words, model.vocabulary)
    )
    # Away from its training corpus a model is too sure of itself. The root gives small doubts more weight.
    doubt = np.sqrt(np.maximum(0, 1 - pool.confidence))
    following = pa.concat_arrays([words[1:], words[:1]])
    pairs = pc.binary_join_element_wise(
        pc.utf8_slice_codeunits(words, -1), pc.utf8_slice_codeunits(following, 0, 1), " "
    )
    numbers = pa.concat_arrays([words, pairs]).dictionary_encode().indices.to_numpy().reshape(2, -1).T
    # If a boundary is wrong then so are both of its words, so it is no more doubtful than either.
    doubts = np.stack([doubt, np.minimum(doubt, np.roll(doubt, -1))], axis=1) + _LEAST_DOUBT
    doubts += _CHANGE_DOUBT * changed
    doubts[~pc.is_in(words, vocabulary).to_numpy(zero_copy_only=False), 0] += _OUT_OF_VOCABULARY_DOUBT
    # Two words that mostly occur together may be one term for this user, however sure the model is.
    counts = np.bincount(numbers.ravel())
    word_counts, pair_counts = counts[numbers].T
    doubts[:, 1] += np.minimum(1, (pair_counts - 1) / np.sqrt(word_counts * np.roll(word_counts, -1)))
    doubts[pool.ends - 1, 1] = 0
    is_punctuation = pc.match_substring_regex(words, r"^[\pP\pS]+$").to_numpy(zero_copy_only=False)
    doubts[is_punctuation] = doubts[np.roll(is_punctuation, -1), 1] = 0
    values = np.bincount(numbers.ravel(), doubts.ravel()) * counts ** (_FREQUENCY_EXPONENT - 1)
    return numbers, doubts, values


def _trigrams(text: str) -> set[str]:
    return {text[start : start + 3] for start in range(max(1, len(text) - 2))}


def choose_clauses(
    segmenter: Segmenter, clauses: pa.Array, words: int, corrected: Sequence[str] = ()
) -> list[Clause]:
    """The clauses to review, most useful first, until they have this many words or none is left.

    `clauses` is a sample of the raw text, with its repeats. `corrected` are the texts of earlier
    corrections: neither they nor near repeats of them are chosen.
    """
    clauses, model = clauses.cast(pa.string()), segmenter.model
    pool = _segment(segmenter, clauses)
    if not len(pool.starts):
        return []
    numbers, doubts, values = _features(pool, model, _changed_by_raw_text(pool, model, clauses))
    costs = pool.ends - pool.starts + _CLAUSE_COST

    def gain(index: int) -> float:
        span = slice(pool.starts[index], pool.ends[index])
        return float(values[np.unique(numbers[span][doubts[span] > 0])].sum() / costs[index])

    # Gains only fall, so one that was computed earlier is an upper bound, and few need computing again.
    totals = np.cumsum([0, *(values[numbers] * (doubts > 0)).sum(axis=1)])
    queue = list(
        zip((-(totals[pool.ends] - totals[pool.starts]) / costs).tolist(), range(len(costs)), strict=True)
    )
    heapq.heapify(queue)
    chosen, seen = [], set[str]().union(*map(_trigrams, corrected))
    while queue and words > 0:
        index = heapq.heappop(queue)[1]
        if queue and (entry := (-gain(index), index)) > queue[0]:
            heapq.heappush(queue, entry)
            continue
        clause = pool.clause(index)
        trigrams = _trigrams("".join(clause.words))
        if len(trigrams & seen) <= _NEAR_REPEAT * len(trigrams):
            chosen.append(clause)
            seen |= trigrams
            words -= len(clause.words)
            values[numbers[pool.starts[index] : pool.ends[index]]] = 0
    return chosen
