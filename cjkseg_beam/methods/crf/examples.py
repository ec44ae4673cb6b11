"""Finds the features of a shard's sentences, once for all epochs.

New text has many more unknown words than the training corpus, and the model must learn to expect them. So a
sentence's features use counts that exclude its cross-validation fold, and word dropout hides more words.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.methods.crf.features import Contexts, character_table, read_contexts
from cjkseg_beam.methods.crf.inventory import NONE, Inventory
from cjkseg_beam.methods.crf.occurrences import FOLDS, Found, HeldOut
from cjkseg_beam.methods.crf.string_rows import gather_evidence, string_rows
from cjkseg_beam.text.arrays import Text, sentence_bounds
from cjkseg_beam.text.gold import are_words
from cjkseg_beam.text.trie import Matches

# The rows of a match depend only on its fold and its *case*: its string times _CASES, plus these flags.
_HIDDEN, _UNLISTED, _CASES = 1, 2, 4


class StringFeatures(NamedTuple):
    """The string rows that start at character i are `rows[firsts[i]:firsts[i + 1]]`."""

    firsts: np.ndarray  # int32[characters + 1]
    rows: np.ndarray  # int32
    lengths: np.ndarray  # uint8: the length of each row's string


class Examples(NamedTuple):
    """Sentences with their features and their right cuts, ready for an epoch."""

    number: int  # Of the shard; it seeds the epoch.
    sentences: np.ndarray  # int64[sentences, 2]: the first character, and the pad after the last
    contexts: Contexts
    char_types: np.ndarray
    gaps: np.ndarray
    cuts: np.ndarray
    strings: StringFeatures
    offsets: np.ndarray  # float32, interleaved: the scores of a fixed model to build on; empty if none
    is_taught: bool = False


class Hiding(NamedTuple):
    """The dropout rates for the corpus's words and for the lexicon's entries."""

    words: float  # A word that the corpus has n times is hidden with the probability words / (words + n).
    lexicon: float  # The probability of hiding a lexicon's word, where the corpus's is absent or hidden.
    seed: int


def _hidden_matches(found: Found, inventory: Inventory, strength: float, draws: np.ndarray) -> np.ndarray:
    """Hide gold words at random, and with each the strings across it that are no more frequent than it is.

    That is about what the corpus would lack if it had no sentence with that word.
    """
    starts, counts = np.repeat(np.arange(len(found.cuts)), found.matches), inventory.counts[found.strings]
    ends = starts + inventory.lengths[found.strings]
    drawn = np.flatnonzero(draws * (strength + counts) < strength)
    hidden = drawn[are_words(found.cuts, starts[drawn], ends[drawn])]
    steps = np.zeros(len(found.cuts) + 1, np.int64)
    steps[starts[hidden]] += counts[hidden]
    steps[ends[hidden]] -= counts[hidden]
    limits = np.cumsum(steps)  # At each character, the count of the hidden word that it is in.
    return np.maximum(counts, 1) <= np.maximum.reduce([limits[starts], limits[starts + 1], limits[ends - 1]])


def _draw_cases(found: Found, inventory: Inventory, hiding: Hiding) -> np.ndarray:
    random, size = np.random.RandomState([hiding.seed, found.number]), len(found.strings)
    cases, draws = found.strings * _CASES, random.random_sample(size)
    if hiding.words:
        cases[_hidden_matches(found, inventory, hiding.words, draws)] += _HIDDEN
    cases[(random.random_sample(size) < hiding.lexicon) & inventory.listed[found.strings]] += _UNLISTED
    return cases


def _rows_of_cases(cases: np.ndarray, fold: int, inventory: Inventory, counts: HeldOut) -> np.ndarray:
    evidence = gather_evidence(inventory, counts, fold, cases // _CASES)
    hidden = np.flatnonzero(cases & _HIDDEN)
    for each in (evidence.words, evidence.pairs, evidence.affixes):
        each[:, hidden] = 0
    evidence.own_rows[hidden] = NONE
    evidence.listed[(evidence.words[1] == 0) & (cases & _UNLISTED > 0)] = False
    return string_rows(inventory, evidence)


@kernel
def _list_rows(rows: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the rows other than NONE in each chosen column of int32[:, cases]. Also count them (uint8)."""
    packed, sizes = np.empty((rows.shape[1], len(rows) + 1), np.int32), np.zeros(rows.shape[1], np.uint8)
    for case in range(len(sizes)):
        for table in range(len(rows)):
            packed[case, sizes[case]] = rows[table, case]
            sizes[case] += rows[table, case] != NONE
    counts, size = sizes[chosen], 0
    listed = np.empty(np.int64(counts.sum()), np.int32)
    for match in range(len(chosen)):
        for i in range(counts[match]):
            listed[at(size + i)] = packed[at(chosen[match]), i]
        size += counts[match]
    return listed, counts


def _features(matches: Matches, rows: np.ndarray, counts: np.ndarray) -> StringFeatures:
    firsts = np.append(0, np.cumsum(counts, dtype=np.int64))[matches.offsets].astype(np.int32)
    return StringFeatures(firsts, rows, np.repeat(matches.lengths.astype(np.uint8), counts))


def string_features(matches: Matches, rows: np.ndarray) -> StringFeatures:
    """List the rows that fire, given int32[:, matches] with NONE for no row."""
    return _features(matches, *_list_rows(rows, np.arange(rows.shape[1], dtype=np.int32)))


def as_examples(
    number: int, text: Text, cuts: np.ndarray, table: np.ndarray, strings: StringFeatures
) -> Examples:
    """Put examples together. `table` is the model's `character_table`."""
    sentences, contexts = np.stack(sentence_bounds(text), axis=1), read_contexts(text, table, 0)
    offsets = np.empty(0, np.float32)
    return Examples(number, sentences, contexts, text.char_types, text.gaps, cuts, strings, offsets)


def make_examples(found: Found, inventory: Inventory, counts: HeldOut, hiding: Hiding) -> Examples:
    """Find the features of a shard. The rows of each distinct case in a fold are worked out only once."""
    offsets = np.append(0, np.cumsum(found.matches, dtype=np.int64))
    bounds, by_fold = offsets[found.folds.searchsorted(np.arange(1, FOLDS, dtype=np.uint8))], []
    places = np.empty(len(inventory.strings) * _CASES, np.int32)
    for fold, cases in enumerate(np.split(_draw_cases(found, inventory, hiding), bounds)):
        ordered = np.sort(cases)
        distinct = ordered[np.diff(ordered, prepend=NONE) > 0].astype(np.int64)
        places[distinct] = np.arange(len(distinct))
        by_fold.append(_list_rows(_rows_of_cases(distinct, fold, inventory, counts), places[cases]))
    matches = Matches(offsets, inventory.lengths[found.strings], found.strings)
    strings = _features(matches, *map(np.concatenate, zip(*by_fold, strict=True)))
    table = character_table(inventory.alphabet, inventory.clusters)
    examples = as_examples(found.number, found.text, found.cuts, table, strings)
    return examples._replace(is_taught=found.is_taught)
