"""The layout of the features. Each feature has a row of 11 weights, which is added to nearby scores.

Each character i has two scores, which are interleaved: cut[i] is at 2i and agree[i] at 2i + 1. A row is added
as one SIMD vector, so its weights are called lanes. They line up with the scores like this:

    lane                       0    1    2    3    4    5    6    7    8    9    10
                               cut  agree, and so on by turns
    the context of character   i-2       i-1       i         i+1       i+2       i+3
    a string that starts at    s-1       s         s+1       s+2       s+3       s+4

A string of over three characters stretches its row: lanes 4 and 5 repeat for each inner character.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import take
from cjkseg_beam.text.arrays import PADDING, Text
from cjkseg_beam.text.characters import CHAR_TYPE_NAMES, CODE_POINTS, PAD

LANES = 11
PAIR_LANES = 9  # A pair has no weights in the lanes from this one on.
NARROW_LANES = 8  # Nor has a context row that comes before NEIGHBOURS.
LONGEST_STRING = 16
LARGEST_WEIGHT = 127  # Weights are stored in 8 bits.

CHAR_TYPES = len(CHAR_TYPE_NAMES)
# A character with no learned cluster falls back on its type. Then come the pad's and the learned ones.
CLUSTERS, PAD_CLUSTER, FIRST_CLUSTER = 32, CHAR_TYPES, CHAR_TYPES + 1
# Characters are numbered by frequency, in 16 bits.
UNKNOWN_ID, PAD_ID, FIRST_ID, MOST_IDS = 0, 1, 2, 0xFFFF

# Where each table of context rows starts.
FIVE_TYPES = 0  # The types of the characters from i-2 to i+2.
THREE_CLUSTERS = FIVE_TYPES + CHAR_TYPES**5  # The clusters of those from i-1 to i+1.
REPEATS = THREE_CLUSTERS + CLUSTERS**3  # Which of those from i-2 to i+2 are equal, with the type at i.
NEIGHBOURS = REPEATS + 32 * CHAR_TYPES  # For each id, a row for each type to its left, then to its right.
ROWS_AN_ID = 2 * CHAR_TYPES


class Contexts(NamedTuple):
    """Each is uint16, with one value for each of `text.codes`. All but `ids` are unset at the outer pads."""

    ids: np.ndarray
    five_types: np.ndarray
    three_clusters: np.ndarray
    repeats: np.ndarray


def cut_lane(gap: int | np.ndarray, length: int | np.ndarray) -> np.ndarray:
    """Find the lane of a string's row that scores a cut after `gap` of its characters, from 0 to `length`."""
    return 2 + 2 * np.where(gap < 2, gap, np.maximum(gap - np.maximum(length - 3, 0), 1))


def word_rows(lengths: np.ndarray, inside: np.ndarray, at_ends: np.ndarray) -> np.ndarray:
    """Build rows that favour strings as words, weighing against each inner cut and for those at the ends."""
    weights, rows = np.zeros((len(lengths), LANES), np.float32), np.arange(len(lengths))
    # All the gaps between the first inner one and the last share the first one's lane.
    for gap, weight in ((0, at_ends), (1, -inside), (lengths - 1, -inside), (lengths, at_ends)):
        weights[rows, cut_lane(gap, lengths)] = weight
    return weights


def context_count(alphabet: np.ndarray) -> int:
    """Count the context rows."""
    return NEIGHBOURS + (FIRST_ID + len(alphabet)) * ROWS_AN_ID


def character_table(alphabet: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """Build a uint32 for each code point: its id in the low half, and its cluster or 0 in the high half."""
    table = np.zeros(CODE_POINTS, np.uint32)
    table[alphabet] = FIRST_ID + np.arange(len(alphabet)) | clusters.astype(np.int64) << 16
    table[PAD] = PAD_ID | PAD_CLUSTER << 16
    return table


@kernel
def read_contexts(text: Text, table: np.ndarray, spare: int) -> Contexts:
    """Compute the contexts of a text, in loops that the compiler vectorises. `spare` unknown ids follow."""
    codes, char_types, _ = text
    block, entries = np.empty((5, len(codes) + spare), np.uint16), np.empty(len(codes), np.uint32)
    ids, five_types, three_clusters, repeats, clusters = block[0], block[1], block[2], block[3], block[4]
    take(table, codes, entries)
    for i in range(len(codes)):
        ids[i], clusters[i] = entries[i], max(int64(entries[i]) >> 16, int64(char_types[i]))
    ids[len(codes) :] = UNKNOWN_ID
    inner = len(codes) - 2 * PADDING
    for i in range(inner):
        left = (char_types[i] * CHAR_TYPES + char_types[i + 1]) * CHAR_TYPES + char_types[i + 2]
        five_types[i + 2] = (left * CHAR_TYPES + char_types[i + 3]) * CHAR_TYPES + char_types[i + 4]
    for i in range(inner):
        three_clusters[i + 2] = (clusters[i + 1] * CLUSTERS + clusters[i + 2]) * CLUSTERS + clusters[i + 3]
    for i in range(inner):
        code = codes[i + 2]
        equal = (codes[i] == code) + 2 * (codes[i + 1] == code) + 4 * (codes[i + 3] == code)
        equal += 8 * (codes[i + 4] == code) + 16 * (codes[i + 1] == codes[i + 3])
        repeats[i + 2] = equal * CHAR_TYPES + char_types[i + 2]
    return Contexts(ids, five_types, three_clusters, repeats)


@inline
def context_rows(contexts: Contexts, char_types: np.ndarray, i: int) -> tuple[int, int, int, int, int]:
    """List the rows that fire at character i."""
    neighbours = NEIGHBOURS + int64(contexts.ids[at(i)]) * ROWS_AN_ID
    return (
        FIVE_TYPES + int64(contexts.five_types[at(i)]),
        THREE_CLUSTERS + int64(contexts.three_clusters[at(i)]),
        REPEATS + int64(contexts.repeats[at(i)]),
        neighbours + char_types[at(i - 1)],
        neighbours + CHAR_TYPES + char_types[at(i + 1)],
    )


@inline
def add_long_string(scores: np.ndarray, start: int, length: int, weights: np.ndarray, row: int) -> None:
    """Add the row at `weights[row]` for a string of over three characters, repeating its middle lanes."""
    first, last = 2 * start - 2, 2 * (start + length) - 8
    for lane in range(4):
        scores[at(first + lane)] += weights[at(row + lane)]
    for inner in range(start + 1, start + length - 1):
        scores[at(2 * inner)] += weights[at(row + 4)]
        scores[at(2 * inner + 1)] += weights[at(row + 5)]
    for lane in range(6, LANES):
        scores[at(last + lane)] += weights[at(row + lane)]
