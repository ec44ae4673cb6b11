"""Finds the known strings in a shard, once for all epochs.

A sentence sees counts without its own tenth of the corpus. Otherwise every word of the training text
would be a known word, and the model would learn to trust the word list blindly.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.methods.crf.features import Contexts, character_table, read_contexts
from cjkseg_beam.methods.crf.inventory import NONE, Inventory
from cjkseg_beam.methods.crf.string_rows import ROWS_A_STRING, Occurrences, string_rows
from cjkseg_beam.text.arrays import PADDING, sentence_bounds
from cjkseg_beam.text.gold import Gold, are_words, read_gold
from cjkseg_beam.text.trie import Matches, build_trie, find_matches
from cjkseg_beam.text.utf8 import to_codes
from cjkseg_beam.training.plan import Totals
from cjkseg_beam.training.shards import Shard

FOLDS = 10


class Examples(NamedTuple):
    """A shard, ready for an epoch. The string rows from character i on are `firsts[i]:firsts[i + 1]`."""

    number: int
    sentences: np.ndarray  # int64[sentences, 2]: the first character, and the pad after the last
    contexts: Contexts
    char_types: np.ndarray
    gaps: np.ndarray
    cuts: np.ndarray
    firsts: np.ndarray  # int32[characters + 1]
    rows: np.ndarray  # int32
    lengths: np.ndarray  # uint8 beside `rows`


def _find_strings(shard: Shard, inventory: Inventory) -> tuple[Gold, Matches, np.ndarray, np.ndarray]:
    """The shard, its matches, and each match's start and fold."""
    gold = read_gold(shard.sentences)
    matches = find_matches(build_trie(to_codes(inventory.strings)), gold.text.codes)
    folds = np.pad(np.repeat(shard.folds(FOLDS), np.diff(gold.rows)), (PADDING, 0))
    starts = np.repeat(np.arange(len(folds)), np.diff(matches.offsets))
    return gold, matches, starts, folds[starts]


def count_occurrences(shard: Shard, inventory: Inventory) -> Totals:
    """The arrays of `Occurrences`, for each fold."""
    gold, matches, starts, folds = _find_strings(shard, inventory)
    cuts, ends, size = gold.cuts == 1, starts + matches.lengths, len(inventory.strings)
    cells = folds.astype(np.int64) * size + matches.values
    is_word = are_words(gold.cuts, starts, ends)

    def count(strings: np.ndarray, *conditions: np.ndarray) -> np.ndarray:
        chosen = [cells, *(cells[condition] for condition in conditions)]
        counts = [
            np.bincount(some, minlength=FOLDS * size).reshape(FOLDS, size)[:, strings] for some in chosen
        ]
        return np.stack(counts, axis=1, dtype=np.int32)

    return [
        count(inventory.words, is_word),
        count(inventory.pairs, cuts[starts], cuts[starts + 1], cuts[ends]),
    ]


def make_examples(shard: Shard, inventory: Inventory, occurrences: Totals) -> Examples:
    """`occurrences` is the total of `count_occurrences`."""
    gold, matches, _, folds = _find_strings(shard, inventory)
    text, everywhere = gold.text, [counts.sum(axis=0) for counts in occurrences]
    rows = np.empty((len(folds), ROWS_A_STRING), np.int32)
    for fold in range(FOLDS):
        elsewhere = Occurrences(
            *(total - each[fold] for total, each in zip(everywhere, occurrences, strict=True))
        )
        rows[folds == fold] = string_rows(inventory, elsewhere)[matches.values[folds == fold]]
    fires = rows != NONE
    counts = fires.sum(axis=1)
    return Examples(
        shard.number,
        np.stack(sentence_bounds(text), axis=1),
        read_contexts(text, character_table(inventory.alphabet, inventory.clusters)),
        text.char_types,
        text.gaps,
        gold.cuts,
        np.append(0, np.cumsum(counts))[matches.offsets].astype(np.int32),
        rows[fires],
        np.repeat(matches.lengths.astype(np.uint8), counts),
    )
