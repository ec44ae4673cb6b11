"""Ranks the words of each document by TF-IDF.

    weight = count in the document x IDF, scaled so that the squares of a document's weights add up to 1

This is the default of scikit-learn's `TfidfVectorizer`, on the words that may be keywords. Of two equal
weights, the longer word comes first, and then the earlier one.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cjkseg_beam.analysis.keywords.content_words import (
    HAS_KANA,
    IS_CONTENT,
    IS_JAPANESE_CONTENT,
    fold,
    without_terms_of_addresses,
    word_flags,
)
from cjkseg_beam.analysis.keywords.idf import Idf
from cjkseg_beam.counts.documents import Documents
from cjkseg_beam.kernels.jit import at, inline, kernel

_JAPANESE_SHARE = 0.1  # A document is taken for Japanese if this share of its words have kana.
_CACHED_WORDS = 1 << 18
_LENGTH_SHIFT = 3  # A word's traits are its `word_flags`, and above those its length.


class Ranked(NamedTuple):
    """The keywords of documents, best first. `numbers` and `bounds` are as in `Documents`."""

    numbers: np.ndarray
    weights: np.ndarray  # float64
    bounds: np.ndarray


@inline
def _insert(ranked: Ranked, traits: np.ndarray, start: int, place: int, word: int, weight: float) -> None:
    """Put a word at `place`, or before it in the sorted run from `start`, moving those that it beats."""
    numbers, weights, length = ranked.numbers, ranked.weights, traits[word] >> _LENGTH_SHIFT
    while place > start and (
        weight > weights[at(place - 1)]
        or (weight == weights[at(place - 1)] and length > traits[numbers[place - 1]] >> _LENGTH_SHIFT)
    ):
        numbers[at(place)], weights[at(place)] = numbers[at(place - 1)], weights[at(place - 1)]
        place -= 1
    numbers[at(place)], weights[at(place)] = word, weight


@kernel
def _rank(numbers: np.ndarray, bounds: np.ndarray, traits: np.ndarray, idf: np.ndarray, top: int) -> Ranked:
    capacity = min(len(numbers), top * len(bounds)) + 1  # The place after a full run takes the losers.
    ranked = Ranked(np.empty(capacity, np.int32), np.empty(capacity), np.zeros(len(bounds), np.int64))
    counts, distinct = np.zeros(len(traits), np.int32), np.empty(len(traits) + 1, np.int32)
    for document in range(len(bounds) - 1):
        words, size, with_kana = numbers[bounds[document] : bounds[document + 1]], 0, 0
        for word in words:
            distinct[at(size)] = word
            size += counts[at(word)] == 0
            counts[at(word)] += 1
            with_kana += traits[at(word)] & HAS_KANA != 0
        wanted = IS_JAPANESE_CONTENT if with_kana >= _JAPANESE_SHARE * len(words) else IS_CONTENT
        start = stop = ranked.bounds[document]
        squares = 0.0
        for word in distinct[:size]:
            weight, counts[at(word)] = counts[at(word)] * idf[at(word)], 0
            if traits[at(word)] & wanted and weight > 0:
                squares += weight * weight
                _insert(ranked, traits, start, stop, word, weight)
                stop = min(stop + 1, start + top)
        ranked.weights[start:stop] /= np.sqrt(squares)
        ranked.bounds[document + 1] = stop
    return Ranked(ranked.numbers[: ranked.bounds[-1]], ranked.weights[: ranked.bounds[-1]], ranked.bounds)


@dataclass(frozen=True)
class Candidates:
    """Which words may be keywords."""

    stop_words: frozenset[str] = frozenset()  # As `fold` spells them.
    all_words: bool = False  # Punctuation, numbers, addresses and function words too.
    min_length: int = 1

    def traits(self, word: str) -> int:
        """Give a word's flags and its length."""
        flags = IS_CONTENT | IS_JAPANESE_CONTENT if self.all_words else word_flags(word)
        if len(word) < self.min_length or (self.stop_words and fold(word) in self.stop_words):
            flags &= HAS_KANA
        return flags | len(word) << _LENGTH_SHIFT


class Ranker:
    """Finds keywords. It remembers the traits of common words, which are costly to find."""

    def __init__(self, idf: Idf, candidates: Candidates) -> None:
        self._idf, self._candidates = idf, candidates
        self._traits = functools.lru_cache(_CACHED_WORDS)(candidates.traits)

    def __reduce__(self) -> tuple[type, tuple[Idf, Candidates]]:
        return Ranker, (self._idf, self._candidates)

    def rank(self, documents: Documents, top: int, has_terms: bool) -> Ranked:
        """Find up to `top` keywords for each document. With `has_terms`, search terms follow its words."""
        if has_terms and not self._candidates.all_words:
            documents = without_terms_of_addresses(documents)
        words, numbers, bounds = documents
        traits = np.fromiter(map(self._traits, words.to_numpy(zero_copy_only=False)), np.int32, len(words))
        return _rank(numbers, bounds, traits, self._idf.of(words), min(top, len(words)))
