"""The rows that fire for each string: its own, if it is frequent, and those that it shares with its like.

Decoding pays nothing for a further class here, as a string's rows are summed when training ends.
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from cjkseg_beam.methods.crf.features import CHAR_TYPES, CLUSTERS
from cjkseg_beam.methods.crf.inventory import NONE, TAGS, Inventory

_LENGTHS = 4  # 2, 3, 4, and more. Every class is split by length too.

# The tables of shared rows, each with the sizes of what it is indexed by.
_SHAPES = {
    "a word, by its frequency and by how often the string is that word": (4, 6),
    "a word, by its part of speech": (TAGS,),
    "a word, by its last character's cluster and by how sure it is": (CLUSTERS, 4),
    "a word, by the kinds at its ends, its frequency and whether the lexicon has it": (CHAR_TYPES**2, 4, 2),
    "a word of the lexicon, by the kinds at its ends": (CHAR_TYPES**2,),
    "a string, by how many words start with it and end with it, and whether it is one": (5, 5, 2),
    "a pair, by its frequency and by how often it is cut": (4, 7),
    "a pair, by its frequency and by how often it is cut before, inside and after": (3, 4, 4, 4),
}
*_STARTS, OWN = np.cumsum([0, *(math.prod(shape) * _LENGTHS for shape in _SHAPES.values())]).tolist()
ROWS_A_STRING = len(_SHAPES) + 1


class Occurrences(NamedTuple):
    """Counts in the corpus. While training they have a further axis in front, for its folds."""

    words: np.ndarray  # [2, inventory.words]: how often each is there, and is a word.
    pairs: np.ndarray  # [4, inventory.pairs]: how often each is there, and is cut before, inside and after.


def _spread(occurrences: np.ndarray, places: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Counts beside all the strings, and the other rows as shares of the first."""
    counts = np.zeros((len(occurrences), size), np.float32)
    counts[:, places] = occurrences
    return counts, counts[1:] / np.maximum(counts[0], 1)


def string_row_count(inventory: Inventory) -> int:
    """The number of rows: the shared ones, then from OWN on the strings' own."""
    return OWN + np.count_nonzero(inventory.frequent)


def string_rows(inventory: Inventory, occurrences: Occurrences) -> np.ndarray:
    """int32[strings, ROWS_A_STRING], with NONE for no row."""
    (_, counts), (shares,) = _spread(occurrences.words, inventory.words, len(inventory.strings))
    (seen, *_), cut_shares = _spread(occurrences.pairs, inventory.pairs, len(inventory.strings))
    # Two characters that met once, across a cut, say too little to be worth a place in the model.
    telling = seen > (cut_shares[1] == 1)
    known, listed, char_types = counts > 0, inventory.listed, inventory.end_types
    starting, ending = (
        np.digitize(np.bincount(parts, known[wholes], len(known)), [1, 2, 4, 10])
        for parts, wholes in (inventory.prefixes, inventory.suffixes)
    )
    sureness = np.where(known, np.digitize(shares, [0.25, 0.75], right=True), 3)
    classes = [  # For each of _SHAPES: where it fires, and its indices.
        (
            known,
            np.digitize(counts, [2, 4, 16]),
            np.digitize(shares, [0.05, 0.25, 0.5, 0.75, 0.95], right=True),
        ),
        (known & (inventory.tags > 0), inventory.tags),
        (known | listed, inventory.last_clusters, sureness),
        (known | listed, char_types, np.digitize(counts, [1, 2, 8]), listed),
        (listed, char_types),
        (starting + ending > 0, starting, ending, known),
        (telling, np.digitize(seen, [2, 4, 16]), np.digitize(cut_shares[1], [1e-9, 0.1, 0.3, 0.7, 0.9, 1])),
        (telling, np.digitize(seen, [3, 10]), *np.digitize(cut_shares, [0.1, 0.5, 0.9])),
    ]
    lengths = np.minimum(pc.utf8_length(inventory.strings).to_numpy() - 2, _LENGTHS - 1)
    rows = [
        np.where(fires, start + np.ravel_multi_index((*indices, lengths), (*shape, _LENGTHS)), NONE)
        for (fires, *indices), shape, start in zip(classes, _SHAPES.values(), _STARTS, strict=True)
    ]
    own = np.where(inventory.frequent, OWN + np.cumsum(inventory.frequent) - 1, NONE)
    return np.stack([*rows, own], axis=1, dtype=np.int32)
