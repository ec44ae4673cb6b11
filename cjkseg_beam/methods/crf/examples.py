"""Finds the known strings in a shard, once for all epochs.

A sentence sees word counts without its own tenth of the corpus. Otherwise every word of the training text
would be a known word, and the model would learn to trust the word list blindly.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.methods.crf.features import Contexts, character_table, read_contexts
from cjkseg_beam.methods.crf.inventory import NONE, Inventory, string_rows
from cjkseg_beam.methods.plan import Totals
from cjkseg_beam.methods.shards import Shard
from cjkseg_beam.text.arrays import PADDING, sentence_bounds
from cjkseg_beam.text.gold import Gold, read_gold
from cjkseg_beam.text.trie import Matches, build_trie, find_matches
from cjkseg_beam.text.utf8 import to_codes

FOLDS = 10


class Examples(NamedTuple):
    """A shard, ready for an epoch. The string rows from character i on are `firsts[i]:firsts[i + 1]`."""

    number: int
    sentences: np.ndarray  # int64[sentences, 2]: the first character, and the pad after the last
    contexts: Contexts
    kinds: np.ndarray
    gaps: np.ndarray
    cuts: np.ndarray
    firsts: np.ndarray  # int32[characters + 1]
    rows: np.ndarray  # int32
    lengths: np.ndarray  # uint8 beside `rows`


def _starts_and_folds(shard: Shard, gold: Gold, matches: Matches) -> tuple[np.ndarray, np.ndarray]:
    folds = np.pad(np.repeat(shard.folds(FOLDS), np.diff(gold.rows)), (PADDING, 0))
    starts = np.repeat(np.arange(len(folds)), np.diff(matches.offsets))
    return starts, folds[starts]


def count_occurrences(shard: Shard, inventory: Inventory) -> Totals:
    """Two arrays [FOLDS, corpus words]: how often each occurs as a word, and anywhere."""
    gold, words = read_gold(shard.sentences), inventory.strings.filter(inventory.words != NONE)
    matches = find_matches(build_trie(to_codes(words)), gold.text.codes)
    starts, folds = _starts_and_folds(shard, gold, matches)
    ends, cuts_so_far = starts + matches.lengths, np.cumsum(gold.cuts, dtype=np.int64)
    is_word = gold.cuts[starts] & gold.cuts[ends] & (cuts_so_far[ends] - cuts_so_far[starts] == 1)
    cells = folds.astype(np.int64) * len(words) + matches.values
    return [
        np.bincount(chosen, minlength=FOLDS * len(words)).reshape(FOLDS, len(words))
        for chosen in (cells[is_word == 1], cells)
    ]


def make_examples(shard: Shard, inventory: Inventory, occurrences: Totals) -> Examples:
    """`occurrences` is the total of `count_occurrences`."""
    gold = read_gold(shard.sentences)
    text = gold.text
    matches = find_matches(build_trie(to_codes(inventory.strings)), text.codes)
    _, folds = _starts_and_folds(shard, gold, matches)
    rows = np.empty((len(folds), 4), np.int32)
    for fold in range(FOLDS):
        elsewhere = (counts.sum(axis=0) - counts[fold] for counts in occurrences)
        rows[folds == fold] = string_rows(inventory, *elsewhere)[matches.values[folds == fold]]
    fires = rows != NONE
    counts = fires.sum(axis=1)
    return Examples(
        shard.number,
        np.stack(sentence_bounds(text), axis=1),
        read_contexts(text, character_table(inventory.alphabet, inventory.clusters)),
        text.kinds,
        text.gaps,
        gold.cuts,
        np.append(0, np.cumsum(counts))[matches.offsets].astype(np.int32),
        rows[fires],
        np.repeat(matches.lengths.astype(np.uint8), counts),
    )
