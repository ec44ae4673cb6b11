"""Finds the inventory's strings in the corpus, and counts how they are cut outside each fold of it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.methods.crf.inventory import NONE, Inventory
from cjkseg_beam.text.arrays import PADDING, Text
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.text.trie import Trie, build_trie, find_matches
from cjkseg_beam.text.utf8 import to_codes
from cjkseg_beam.training.plan import Totals, add_totals
from cjkseg_beam.training.shards import Shard

FOLDS = 10
NO_FOLD = FOLDS  # Holding this one out leaves the whole corpus.


class Found(NamedTuple):
    """A shard, and every occurrence of the inventory's strings in it."""

    number: int
    is_taught: bool
    text: Text
    cuts: np.ndarray  # uint8 for each character
    folds: np.ndarray  # uint8 for each character, ascending
    matches: np.ndarray  # uint8 for each character: how many of `strings` start there
    strings: np.ndarray  # int32: indices into the inventory's strings


class HeldOut(NamedTuple):
    """Counts of the corpus without each fold, up to NO_FOLD. A string numbered NONE gets a row of zeros."""

    words: np.ndarray  # int32[fold, word, 2]: how often the corpus has the string, and has it as a word.
    pairs: np.ndarray  # int32[fold, pair, 4]: how often it has the pair, and cuts before, in and after it.
    affixes: np.ndarray  # uint8[fold, string, 2]: how many words start with the string, and end with it.


def index_strings(inventory: Inventory) -> Trie:
    """Build the trie that `find_strings` takes."""
    return build_trie(to_codes(inventory.strings))


def find_strings(shard: Shard, trie: Trie) -> Found:
    """Read a shard, and find the strings in it."""
    gold = read_gold(shard.sentences)
    offsets, _, strings = find_matches(trie, gold.text.codes)
    folds = np.pad(np.repeat(shard.folds(FOLDS).astype(np.uint8), np.diff(gold.rows)), (PADDING, 0))
    matches = np.diff(offsets).astype(np.uint8)
    return Found(shard.number, shard.is_taught, gold.text, gold.cuts, folds, matches, strings)


@kernel
def _count(found: Found, kinds: np.ndarray, words: np.ndarray, pairs: np.ndarray) -> None:
    """Add to the counts of `HeldOut`, but for each fold. `kinds` has each string's length, word and pair."""
    cuts, match, next_cut = found.cuts, len(found.strings), len(found.cuts)
    for i in range(len(cuts) - 1, -1, -1):
        fold = found.folds[i]
        for _ in range(found.matches[i]):
            match -= 1
            string = found.strings[match]
            length, word, pair = kinds[string, 0], kinds[string, 1], kinds[string, 2]
            if word != NONE:
                words[fold, word, 0] += 1
                words[fold, word, 1] += cuts[i] & (i + length == next_cut)
            if pair != NONE:
                pairs[fold, pair, 0] += 1
                for gap in range(3):
                    pairs[fold, pair, 1 + gap] += cuts[i + gap]
        if cuts[i]:
            next_cut = i


def count_occurrences(shards: Iterable[Found], inventory: Inventory) -> Totals:
    """Count the `words` and `pairs` of `HeldOut`, but within each fold."""
    kinds = np.stack([inventory.lengths, inventory.words, inventory.pairs], axis=1, dtype=np.int32)
    words = np.zeros((FOLDS + 1, inventory.words.max(initial=NONE) + 2, 2), np.int32)
    pairs = np.zeros((FOLDS + 1, inventory.pairs.max(initial=NONE) + 2, 4), np.int32)
    for found in shards:
        _count(found, kinds, words, pairs)
    return [words, pairs]


def hold_out(totals: Iterable[Totals], inventory: Inventory) -> HeldOut:
    """Add up the results of `count_occurrences`, and leave out each fold in turn."""
    words, pairs = add_totals(totals)
    for counts in (words, pairs):
        np.subtract(counts.sum(axis=0, dtype=np.int32), counts, out=counts)
    affixes = np.zeros((FOLDS + 1, len(inventory.strings), 2), np.uint8)
    for side, (parts, wholes) in enumerate((inventory.prefixes, inventory.suffixes)):
        for fold in range(FOLDS + 1):
            seen = parts[words[fold, inventory.words[wholes], 1] > 0]
            affixes[fold, :, side] = np.bincount(seen, minlength=len(inventory.strings)).clip(max=255)
    return HeldOut(words, pairs, affixes)
