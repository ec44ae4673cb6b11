"""Maps an n-gram or a word to its rows of weights: its own if it is frequent, and one for each class.

A further class costs nothing when decoding, as all the rows of a string are summed when training ends.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cjkseg_beam.methods.crf.features import CHAR_TYPES, CLUSTERS
from cjkseg_beam.methods.crf.inventory import NONE, TAGS, Inventory
from cjkseg_beam.methods.crf.lexicon_features import (
    COHESION_CLASSES,
    FREQUENCY_CLASSES,
    PART_CLASSES,
    LexiconFeatures,
)
from cjkseg_beam.methods.crf.occurrences import HeldOut

_LENGTHS = 4  # 2, 3, 4, and more. Every class is split by length too.
_COMMON_CHARACTERS = 1500


class ClassTables:
    """Tables of rows that strings share, laid end to end. Each is described by the sizes of its indices."""

    def __init__(self, shapes: dict[str, tuple[int, ...]]) -> None:
        self._shapes = [(*shape, _LENGTHS) for shape in shapes.values()]
        *self._starts, self.size = np.cumsum([0, *map(math.prod, self._shapes)]).tolist()

    def rows(self, classes: Sequence[Sequence[np.ndarray]], lengths: np.ndarray) -> np.ndarray:
        """Compute int32[tables, strings], from each table's mask of where it fires and its indices."""
        rows = np.zeros((len(classes), len(lengths)), np.int32)
        lengths = np.minimum(lengths - 2, _LENGTHS - 1)
        for row, (fires, *indices), shape, start in zip(
            rows, classes, self._shapes, self._starts, strict=True
        ):
            for index, size in zip((*indices, lengths), shape, strict=True):
                row *= size
                row += index
            # In place and without branches, this is np.where(fires, start + row, NONE).
            row += start - NONE
            row *= fires
            row += NONE
        return rows


_TABLES = ClassTables(
    {
        "a word, by its frequency and by how often the string is that word": (4, 6),
        "a word, by its part of speech": (TAGS,),
        "a word, by its last character's cluster and by how often the string is that word": (CLUSTERS, 4),
        "a word, by the types at its ends, its frequency and whether it is listed": (CHAR_TYPES**2, 4, 2),
        "a string, by how many words start with it and end with it, and whether it is one": (5, 5, 2),
        "a pair, by its frequency and by how often it is cut": (4, 7),
        "a pair, by its frequency and by how often it is cut before, inside and after": (3, 4, 4, 4),
        # A listed word's status: the corpus lacks the string, has it but never as a word, or has the word.
        "a listed word, by the types at its ends": (CHAR_TYPES**2,),
        "a listed word, by its status, frequency and cohesion": (3, FREQUENCY_CLASSES, COHESION_CLASSES),
        "a listed word, by its status and tag": (3, TAGS),
        "a new listed word, by its tag and frequency": (TAGS, FREQUENCY_CLASSES),
        "a new listed word, by which of its parts are words": (PART_CLASSES,) * 3,
        "a new listed word, by its first character": (_COMMON_CHARACTERS,),
        "a new listed word, by its last character": (_COMMON_CHARACTERS,),
    }
)
OWN = _TABLES.size  # The strings' own rows follow the shared ones.


class Evidence(NamedTuple):
    """What is known of some strings. The last axis of each array runs over `strings`."""

    strings: np.ndarray  # Indices into the inventory's strings.
    words: np.ndarray  # [2, :]: how often the corpus has the string, and has it as a word.
    pairs: np.ndarray  # [4, :]: how often it has the pair, and cuts before, inside and after it.
    affixes: np.ndarray  # [2, :]: how many of its words start with the string, and end with it.
    listed: np.ndarray  # bool
    own_rows: np.ndarray


def gather_evidence(inventory: Inventory, counts: HeldOut, fold: int, strings: np.ndarray) -> Evidence:
    """Look strings up in the counts that leave out a fold."""
    places = (inventory.words[strings], inventory.pairs[strings], strings)
    words, pairs, affixes = (
        np.ascontiguousarray(table[fold].take(rows, axis=0).T)
        for table, rows in zip(counts, places, strict=True)
    )
    return Evidence(strings, words, pairs, affixes, inventory.listed[strings], inventory.own_rows[strings])


def _bins(values: np.ndarray, bounds: Sequence[float], right: bool = False) -> np.ndarray:
    """As `np.digitize`, which is several times slower for so few bounds."""
    bins = np.zeros(np.shape(values), np.uint8)
    for bound in bounds:
        bins += values > bound if right else values >= bound
    return bins


def string_row_count(inventory: Inventory) -> int:
    """Count the rows, shared and own."""
    return OWN + int(inventory.own_rows.max(initial=NONE)) + 1


def sum_rows(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Sum the rows of `weights` that each string has, given int32[:, strings] with NONE for no row."""
    sums = np.zeros((rows.shape[1], weights.shape[1]), np.float32)
    for chosen in rows:
        sums[chosen != NONE] += weights[chosen[chosen != NONE]]
    return sums


def string_rows(inventory: Inventory, evidence: Evidence) -> np.ndarray:
    """Compute the rows of each string: int32[tables + 1, strings], with NONE for no row."""
    strings, (there, counts), pairs, affixes, listed, own_rows = evidence
    seen, cuts = pairs[0], pairs[1:]
    shares, cut_shares = counts / np.maximum(there, 1), cuts / np.maximum(seen, 1)
    # Two characters that met once, across a cut, say too little to be worth a place in the model.
    familiar = seen > (cut_shares[1] == 1)
    known, tags, types = counts > 0, inventory.tags[strings], inventory.end_types[strings]
    first, last = inventory.ends.take(strings, axis=1)
    lexicon = LexiconFeatures(*(feature[strings] for feature in inventory.lexicon))
    status, new = (there > 0).astype(np.uint8) + known, listed & ~known
    starting, ending = _bins(affixes, [1, 2, 4, 10])
    reliability = np.where(known, _bins(shares, [0.25, 0.75], right=True), 3)
    classes = [  # In the order of _TABLES.
        (known, _bins(counts, [2, 4, 16]), _bins(shares, [0.05, 0.25, 0.5, 0.75, 0.95], True)),
        (known & (tags > 0), tags),
        (known | listed, inventory.clusters[last], reliability),
        (known | listed, types, _bins(counts, [1, 2, 8]), listed),
        (starting + ending > 0, starting, ending, known),
        (familiar, _bins(seen, [2, 4, 16]), _bins(cut_shares[1], [1e-9, 0.1, 0.3, 0.7, 0.9, 1])),
        (familiar, _bins(seen, [3, 10]), *_bins(cut_shares, [0.1, 0.5, 0.9])),
        (listed, types),
        (listed, status, lexicon.frequencies, lexicon.cohesion),
        (listed & (lexicon.tags > 0), status, lexicon.tags),
        (new & (lexicon.tags > 0), lexicon.tags, lexicon.frequencies),
        (new, lexicon.heads, lexicon.tails, lexicon.halves),
        (new & (first < _COMMON_CHARACTERS), first),
        (new & (last < _COMMON_CHARACTERS), last),
    ]
    own = np.where(own_rows == NONE, NONE, OWN + own_rows).astype(np.int32)
    return np.vstack([_TABLES.rows(classes, inventory.lengths[strings]), own])
