"""Builds the decoder's look-up tables from a model's stored arrays."""

import numpy as np

from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.adaptation.changes import with_changes_added
from cjkseg_beam.methods.crf.features import (
    CHAR_TYPES,
    CLUSTERS,
    FIRST_ID,
    LANES,
    LONGEST_STRING,
    MOST_IDS,
    NARROW_LANES,
    NEIGHBOURS,
    character_table,
    context_count,
)
from cjkseg_beam.methods.crf.scoring import FIRST_CONTEXT, Tables
from cjkseg_beam.methods.crf.string_trie import ROW_BYTES, build_rows
from cjkseg_beam.text.utf8 import Strings, to_codes

_CACHE_LINE = 64


def build_tables(arrays: Arrays) -> Tables:
    """Build the tables of a model, with any adaptation added in. Raises ValueError if it is malformed."""
    arrays = with_changes_added(arrays)
    alphabet, clusters, strings = arrays["alphabet"], arrays["clusters"], to_codes(arrays["strings"])
    lengths = np.diff(strings.offsets)
    # Kernels check no bounds, so what they will index by is checked here.
    if len(alphabet) + FIRST_ID > MOST_IDS or (clusters.astype(np.uint32) >= CLUSTERS).any():
        raise ValueError("its characters are out of range")
    if ((lengths < 2) | (lengths > LONGEST_STRING)).any():
        raise ValueError("a string has the wrong length")
    characters = character_table(alphabet, clusters.astype(np.uint32))
    ids = (characters[strings.codes] & 0xFFFF).astype(np.int32)
    if (ids < FIRST_ID).any():
        raise ValueError("a string is not in the alphabet")
    rows, bases = build_rows(
        Strings(ids, strings.offsets), arrays["string_weights"], FIRST_ID + len(alphabet)
    )
    return Tables(characters, bases, _lay_out(arrays["context_weights"], context_count(alphabet)), rows)


def _lay_out(weights: np.ndarray, count: int) -> np.ndarray:
    """Build `Tables.contexts` from this many stored rows, starting at a cache line."""
    rows = np.zeros((count, ROW_BYTES), np.int8)
    rows[:, :LANES] = weights
    neighbours = rows[NEIGHBOURS:].reshape(-1, 2, CHAR_TYPES, ROW_BYTES).swapaxes(1, 2)
    parts = [
        np.zeros(8 * FIRST_CONTEXT, np.int8),
        rows[:NEIGHBOURS, :NARROW_LANES].ravel(),
        neighbours.ravel(),
    ]
    memory = np.empty(sum(map(len, parts)) + _CACHE_LINE, np.int8)
    return np.concatenate(
        parts, out=memory[-memory.ctypes.data % _CACHE_LINE :][: len(memory) - _CACHE_LINE]
    ).view(np.int64)
