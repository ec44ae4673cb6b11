"""Finds the features of a shard's sentences, once for all epochs.

New text has many more unknown words than the training corpus, and the model must learn to expect them. So a
sentence's features use counts that exclude its cross-validation fold, and word dropout hides more words.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.methods.crf.features import Contexts, character_table, read_contexts
from cjkseg_beam.methods.crf.inventory import NONE, Inventory
from cjkseg_beam.methods.crf.string_rows import Evidence, gather_evidence, string_rows
from cjkseg_beam.text.arrays import PADDING, Text, sentence_bounds
from cjkseg_beam.text.gold import Gold, are_words, read_gold
from cjkseg_beam.text.trie import Matches, build_trie, find_matches
from cjkseg_beam.text.utf8 import to_codes
from cjkseg_beam.training.plan import Totals
from cjkseg_beam.training.shards import Shard

FOLDS = 10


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
    offsets: (
        np.ndarray
    )  # float32, interleaved: the scores of a fixed model to build on; empty if there is none


class Hiding(NamedTuple):
    """The dropout rates for the corpus's words and for the lexicon's entries."""

    words: float  # A word that the corpus has n times is hidden with the probability words / (words + n).
    lexicon: float  # The probability of hiding a lexicon's word, where the corpus's is absent or hidden.
    seed: int


class _Found(NamedTuple):
    """A shard, and the inventory's strings in it."""

    gold: Gold
    matches: Matches
    starts: np.ndarray  # Of each match.
    sentences: np.ndarray  # Of each match.


def _find_strings(shard: Shard, inventory: Inventory) -> _Found:
    """Find every occurrence of the inventory's strings."""
    gold = read_gold(shard.sentences)
    matches = find_matches(build_trie(to_codes(inventory.strings)), gold.text.codes)
    starts = np.repeat(np.arange(len(gold.cuts)), np.diff(matches.offsets))
    sentences = np.pad(np.repeat(np.arange(len(shard.ranks)), np.diff(gold.rows)), (PADDING, 0))
    return _Found(gold, matches, starts, sentences[starts])


def count_occurrences(shard: Shard, inventory: Inventory) -> Totals:
    """Count, for each fold, the `words` and `pairs` of `Evidence` for the inventory's words and pairs."""
    gold, matches, starts, sentences = _find_strings(shard, inventory)
    cuts, ends, size = gold.cuts == 1, starts + matches.lengths, len(inventory.strings)
    cells = shard.folds(FOLDS)[sentences].astype(np.int64) * size + matches.values

    def count(strings: np.ndarray, *conditions: np.ndarray) -> np.ndarray:
        chosen = [cells, *(cells[condition] for condition in conditions)]
        counts = [
            np.bincount(some, minlength=FOLDS * size).reshape(FOLDS, size)[:, strings] for some in chosen
        ]
        return np.stack(counts, axis=1, dtype=np.int32)

    return [
        count(inventory.words, are_words(gold.cuts, starts, ends)),
        count(inventory.pairs, cuts[starts], cuts[starts + 1], cuts[ends]),
    ]


def _hidden_matches(found: _Found, inventory: Inventory, strength: float, draws: np.ndarray) -> np.ndarray:
    """Hide gold words at random, and with each the strings across it that are no more frequent than it is.

    That is about what the corpus would lack if it had no sentence with that word.
    """
    gold, matches, starts, _ = found
    ends, counts = starts + matches.lengths, inventory.counts[matches.values]
    hidden = are_words(gold.cuts, starts, ends) & (draws * (strength + counts) < strength)
    steps = np.zeros(len(gold.cuts) + 1, np.int64)
    steps[starts[hidden]] += counts[hidden]
    steps[ends[hidden]] -= counts[hidden]
    limits = np.cumsum(steps)  # At each character, the count of the hidden word that it is in.
    return np.maximum(counts, 1) <= np.maximum.reduce([limits[starts], limits[starts + 1], limits[ends - 1]])


def _held_out_evidence(
    shard: Shard, found: _Found, inventory: Inventory, occurrences: Totals, hiding: Hiding
) -> Evidence:
    """Find each matched string's counts without its sentence's fold, from the total `occurrences`."""
    random, folds = np.random.RandomState([hiding.seed, shard.number]), shard.folds(FOLDS)[found.sentences]
    everywhere = [counts.sum(axis=0) for counts in occurrences]
    # A shard is in corpus order, so the matches of each fold are neighbours.
    by_fold = [
        gather_evidence(
            inventory,
            [total - each[fold] for total, each in zip(everywhere, occurrences, strict=True)],
            found.matches.values[folds == fold],
        )
        for fold in range(FOLDS)
    ]
    evidence = Evidence(*(np.concatenate(arrays, axis=-1) for arrays in zip(*by_fold, strict=True)))
    hidden = _hidden_matches(found, inventory, hiding.words, random.random_sample(len(folds)))
    for counts in (evidence.words, evidence.pairs, evidence.affixes):
        counts[:, hidden] = 0
    evidence.own_rows[hidden] = NONE
    evidence.listed[(evidence.words[1] == 0) & (random.random_sample(len(hidden)) < hiding.lexicon)] = False
    return evidence


def string_features(matches: Matches, rows: np.ndarray) -> StringFeatures:
    """List the rows that fire, given int32[:, matches] with NONE for no row."""
    fires = rows != NONE
    counts = fires.sum(axis=0)
    firsts = np.append(0, np.cumsum(counts))[matches.offsets].astype(np.int32)
    return StringFeatures(firsts, rows.T[fires.T], np.repeat(matches.lengths.astype(np.uint8), counts))


def as_examples(
    number: int, text: Text, cuts: np.ndarray, table: np.ndarray, strings: StringFeatures
) -> Examples:
    """Put examples together. `table` is the model's `character_table`."""
    sentences, contexts = np.stack(sentence_bounds(text), axis=1), read_contexts(text, table)
    offsets = np.empty(0, np.float32)
    return Examples(number, sentences, contexts, text.char_types, text.gaps, cuts, strings, offsets)


def make_examples(shard: Shard, inventory: Inventory, occurrences: Totals, hiding: Hiding) -> Examples:
    """Find the features of a shard. `occurrences` is the total of `count_occurrences`."""
    found = _find_strings(shard, inventory)
    rows = string_rows(inventory, _held_out_evidence(shard, found, inventory, occurrences, hiding))
    table, strings = (
        character_table(inventory.alphabet, inventory.clusters),
        string_features(found.matches, rows),
    )
    return as_examples(shard.number, found.gold.text, found.gold.cuts, table, strings)
