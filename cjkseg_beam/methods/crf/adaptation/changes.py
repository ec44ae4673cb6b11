"""The changes that adaptation makes to a model's weights, and their sum with the trained weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.features import FIRST_ID, LANES, LARGEST_WEIGHT, MOST_IDS, ROWS_AN_ID
from cjkseg_beam.text.characters import PAD

RAW, CORRECTED = "raw_", "corrected_"  # The prefixes of the arrays that hold each kind of change.


class StringWeights(NamedTuple):
    """Strings, each with a row of weights."""

    strings: pa.Array
    weights: np.ndarray  # [strings, LANES]

    @classmethod
    def stored(cls, arrays: Arrays, prefix: str) -> "StringWeights":
        """Take the strings and weights with this prefix out of a model's arrays; none if it has none."""
        if f"{prefix}strings" not in arrays:
            return cls(pa.nulls(0, pa.string()), np.zeros((0, LANES), np.int16))
        return cls(arrays[f"{prefix}strings"], arrays[f"{prefix}string_weights"])

    def as_arrays(self, prefix: str) -> Arrays:
        """Name the strings that have any weight, and their weights, for storing."""
        kept = self.weights.any(axis=1)
        return {f"{prefix}strings": self.strings.filter(kept), f"{prefix}string_weights": self.weights[kept]}


def add_up(tables: Sequence[StringWeights]) -> StringWeights:
    """Sum the rows of equal strings. The result is sorted, and its weights are int16."""
    strings = pa.concat_arrays([table.strings for table in tables])
    distinct = pc.unique(strings).sort()
    weights = np.zeros((len(distinct), LANES), np.int16)
    for table in tables:
        weights[pc.index_in(table.strings, distinct).to_numpy()] += table.weights
    return StringWeights(distinct, weights)


def _as_int8(weights: np.ndarray) -> np.ndarray:
    return weights.clip(-LARGEST_WEIGHT, LARGEST_WEIGHT).astype(np.int8)


def as_integers(weights: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Round changes to the model's scale. One change can take a weight across its whole range."""
    return np.rint(weights * scale).clip(-2 * LARGEST_WEIGHT, 2 * LARGEST_WEIGHT).astype(np.int16)


def without_changes(arrays: Arrays, *prefixes: str) -> Arrays:
    """Give a model's arrays without these kinds of change."""
    names = {
        prefix + name for prefix in prefixes for name in ("strings", "string_weights", "context_weights")
    }
    return {name: array for name, array in arrays.items() if name not in names}


def with_changes_added(arrays: Arrays) -> Arrays:
    """Give the arrays of a model whose weights are this one's plus its changes, and which has no changes."""
    changes = [StringWeights.stored(arrays, prefix) for prefix in (RAW, CORRECTED)]
    added = without_changes(arrays, RAW, CORRECTED)
    if any(len(change.strings) for change in changes):
        strings, weights = add_up([StringWeights.stored(arrays, ""), *changes])
        added |= {"strings": strings, "string_weights": _as_int8(weights)}
    if (change := arrays.get(f"{CORRECTED}context_weights")) is not None:
        added["context_weights"] = contexts = arrays["context_weights"].copy()
        contexts[: len(change)] = _as_int8(contexts[: len(change)] + change)
    return added


def with_characters(arrays: Arrays, codes: np.ndarray) -> Arrays:
    """Add to a model's alphabet the characters that it lacks, with no weights."""
    new = np.setdiff1d(codes, np.append(arrays["alphabet"], PAD)).astype(np.int32)
    if len(arrays["alphabet"]) + len(new) + FIRST_ID > MOST_IDS:
        raise InputError(f"the text has more than the {MOST_IDS:,} distinct characters that a model can hold")
    return arrays | {
        "alphabet": np.append(arrays["alphabet"], new),
        "clusters": np.pad(arrays["clusters"], (0, len(new))),
        "context_weights": np.pad(arrays["context_weights"], ((0, len(new) * ROWS_AN_ID), (0, 0))),
    }
