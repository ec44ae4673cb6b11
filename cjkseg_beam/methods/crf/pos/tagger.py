"""Tags words with the trained 8-bit weights."""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import convert, load, prefetch, top_lane
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.pos.dictionary import (
    FIRST_TAG,
    FREQUENT,
    MAX_TAGS,
    UNAMBIGUOUS,
    Entries,
    build_dictionary,
    candidate_tags,
    find_profiles,
    hash_words,
)
from cjkseg_beam.methods.crf.pos.features import (
    COMMON_FEATURES,
    MAX_FEATURES,
    ROW_ROOM,
    Sentences,
    find_history_rows,
    find_word_rows,
)
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.hashing import HashTable

# The names of the tagger's arrays. A model that was trained without tags has none of them.
TAG_NAMES, KEYS, PROFILES, WEIGHTS = "pos_tag_names", "pos_keys", "pos_profiles", "pos_weights"

_LANES = 16  # Tags that are scored in one vector.
_NO_SCORE = -1 << 14  # Far below any sum of MAX_FEATURES weights of 8 bits.
_AHEAD = 8  # A word's rows are prefetched this many words before they are added up; a power of two.


class Weights(NamedTuple):
    """The weights, laid out for vectors of _LANES tags."""

    table: np.ndarray  # int8
    penalties: np.ndarray  # int16, in whole vectors: 0 for each tag, then _NO_SCORE for the lanes left over


def lay_out(table: np.ndarray, tags: int) -> Weights:
    """Prepare the stored table for a tag set of this size."""
    return Weights(table, np.pad(np.zeros(tags, np.int16), (0, -tags % _LANES), constant_values=_NO_SCORE))


@inline
def _best_candidate(table: np.ndarray, rows: np.ndarray, profile: int) -> int:
    """Return the candidate tag of a frequent word that has the highest sum over `rows[:COMMON_FEATURES]`."""
    best = _NO_SCORE * 256
    for tag in candidate_tags(profile):
        score = 0
        for feature in range(COMMON_FEATURES):
            score += table[at(rows[feature] + tag - 1)]
        best = max(best, score * 256 - tag)  # The low byte carries the tag, so that no branch is needed.
    return -best & 255


@inline
def _best_tag(weights: Weights, rows: np.ndarray) -> int:
    """Return the tag, among all, that has the highest sum over `rows`."""
    best = _NO_SCORE * 256
    for lane in range(0, len(weights.penalties), _LANES):
        sums = load(weights.penalties, lane, _LANES)
        for feature in range(MAX_FEATURES):
            sums = sums + convert(load(weights.table, rows[feature] + lane, _LANES), np.int16)
        best = max(best, top_lane(sums) - lane - 1)
    return -best & 255


@inline
def _tag_ambiguous(text: Sentences, words: np.ndarray, weights: Weights, rows: np.ndarray) -> None:
    """Tag the listed words. `rows` is a ring buffer of the features of the next _AHEAD."""
    table, size = weights.table, len(weights.table) - ROW_ROOM
    for step in range(len(words) + _AHEAD):
        own = rows[at(step & _AHEAD - 1)]
        if step >= _AHEAD:
            i = int64(words[at(step - _AHEAD)])
            find_history_rows(text, i, size, own)
            profile = text.profiles[at(i)]
            text.tags[at(i)] = (
                _best_candidate(table, own, profile) if profile & FREQUENT else _best_tag(weights, own)
            )
        if step < len(words):
            i = int64(words[step])
            find_history_rows(text, i, size, own)  # From the previous words' commonest tags, for now.
            if find_word_rows(text, i, size, own) == MAX_FEATURES:
                for feature in range(MAX_FEATURES):
                    prefetch(table, own[feature])
                    prefetch(table, own[feature] + len(weights.penalties) - 1)
            else:
                for feature in range(COMMON_FEATURES):
                    prefetch(table, own[feature] + text.tags[at(i)])


@kernel
def tag_sentences(text: Sentences, weights: Weights) -> None:
    """Fill `text.tags`. A tie goes to the tag that is more frequent in the corpus."""
    ambiguous, count = np.empty(len(text.keys), np.int32), 0
    for i in range(len(text.keys)):
        text.tags[i], ambiguous[at(count)] = text.profiles[i] & FIRST_TAG, i
        count += text.profiles[i] & UNAMBIGUOUS == 0
    _tag_ambiguous(text, ambiguous[:count], weights, np.empty((_AHEAD, MAX_FEATURES), np.int64))


@kernel
def tag_words(text: Text, cuts: np.ndarray, tables: tuple[HashTable, Weights]) -> np.ndarray:
    """Give each word's int32 index in the tag names, or -1. `cuts` must be 1 at every pad."""
    dictionary, weights = tables
    starts, keys = hash_words(text.codes, cuts)
    chosen = np.empty(len(keys), np.uint8)
    profiles = find_profiles(dictionary, keys)
    tag_sentences(Sentences(text.codes, text.char_types, starts, keys, profiles, chosen), weights)
    tags, count = np.empty(len(keys), np.int32), 0
    for i in range(len(keys)):
        tags[at(count)] = chosen[i] - 1
        count += text.codes[at(starts[i])] != PAD
    return tags[:count]


def _check(arrays: Arrays) -> None:
    """Check all that the kernels will index by, because they check no bounds."""
    profiles, tags = arrays[PROFILES], len(arrays[TAG_NAMES])
    if len(arrays[KEYS]) != len(profiles) or len(arrays[WEIGHTS]) <= ROW_ROOM:
        raise ValueError("its tagger's arrays do not fit together")
    candidates = profiles.astype("<i8", copy=False).view(np.uint8).reshape(-1, 8)[:, :3]
    if not candidates.max() <= tags <= MAX_TAGS or not candidates[profiles & FREQUENT != 0, 0].all():
        raise ValueError("its parts of speech are out of range")


class PosTagger:
    """The tagger of a `crf` model. Its tables are built at the first use, so it costs nothing unused."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self.tag_names: pa.Array = arrays[TAG_NAMES] if TAG_NAMES in arrays else pa.nulls(0, pa.string())
        if len(self.tag_names):
            _check(arrays)

    @functools.cached_property
    def tables(self) -> tuple[HashTable, Weights]:
        """What `tag_words` takes."""
        entries = Entries(self._arrays[KEYS], self._arrays[PROFILES])
        return build_dictionary(entries), lay_out(self._arrays[WEIGHTS], len(self.tag_names))

    def tag(self, text: Text, cuts: np.ndarray) -> np.ndarray:
        """Tag the words that `cuts` marks, which must be 1 at every pad; see `Tagger.tag`."""
        marks = np.stack([cuts, np.full(len(cuts), -1)]).astype(np.int32)
        marks[1, (cuts != 0) & (text.codes != PAD)] = tag_words(text, cuts, self.tables)
        return marks
