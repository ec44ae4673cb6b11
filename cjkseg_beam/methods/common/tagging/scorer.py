"""Applies a trained linear classifier to every character of a text.

Templates that differ only by a shift, such as "c-1 c0" and "c0 c1", read the same n-grams. They are merged
into one *shape*, so that each n-gram is looked up once. Its row then holds the weights that it contributes to
each of the nearby characters.
"""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.classifier import KEYS, WEIGHTS
from cjkseg_beam.methods.common.tagging.features import (
    NUMBER_SHIFT,
    REACH,
    Templates,
    feature_key,
    feature_keys,
)
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find, find_all

_LARGEST_SCORE = 30  # Clipping here keeps exponentiated scores, and their products, finite and above 0.


class _Shape(NamedTuple):
    template: np.ndarray  # As a row of `Templates.table`, with the number 0 and offsets from 0.
    last_shift: int  # An n-gram at position i contributes to the characters from i - last_shift on.
    keys: HashTable
    weights: np.ndarray  # float32[keys, shifts * outputs]


@kernel
def _add_shape(symbols: np.ndarray, shape: _Shape, scores: np.ndarray) -> None:
    """Add one shape's weights to `scores`, which has REACH spare rows at each end."""
    template, weights, flat = shape.template, shape.weights, scores.reshape(-1)
    width = max(template[2], template[4], template[6])
    found = np.empty(max(symbols.shape[1] - width, 0), np.int32)
    for i in range(len(found)):  # Two separate loops let the processor overlap cache misses.
        found[i] = find(shape.keys, feature_key(symbols, template, i))
    for i in range(len(found)):
        if found[i] != MISSING:
            row, first = at(found[i]), (i + REACH - shape.last_shift) * scores.shape[1]
            for j in range(weights.shape[1]):
                flat[at(first + j)] += weights[row, j]


def _merge_shifts(arrays: Arrays, template: Sequence[int], numbers: dict[int, int]) -> _Shape:
    """Build one shape. `numbers` maps each shift of the shape to the index of its template."""
    owners, values = np.divmod(arrays[KEYS], 1 << NUMBER_SHIFT)
    keys = np.unique(values[np.isin(owners, list(numbers.values()))])
    shifts, outputs = max(numbers) - min(numbers) + 1, arrays[WEIGHTS].shape[1]
    weights = np.zeros((len(keys), shifts, outputs), np.float32)
    for shift, number in numbers.items():
        own = owners == number
        weights[np.searchsorted(keys, values[own]), max(numbers) - shift] = arrays[WEIGHTS][own]
    return _Shape(np.array(template), max(numbers), build_table(keys), weights.reshape(-1, shifts * outputs))


class Scorer:
    """Sums feature weights at each character, skipping templates that read a row named in `without`."""

    def __init__(self, arrays: Arrays, templates: Templates, without: str = "") -> None:
        shapes: dict[tuple[int, ...], dict[int, int]] = collections.defaultdict(dict)
        for name, (number, *places) in zip(templates.names, templates.table.tolist(), strict=True):
            if set(name).isdisjoint(without):
                shift = min(places[1::2])
                places[1::2] = [offset - shift for offset in places[1::2]]
                shapes[0, *places][shift] = number
        self._shapes = [_merge_shifts(arrays, *shape) for shape in shapes.items()]
        self._outputs = arrays[WEIGHTS].shape[1]

    def scores(self, symbols: np.ndarray) -> np.ndarray:
        """Return float32[characters, outputs]. Pads get arbitrary values."""
        scores = np.zeros((symbols.shape[1] + 2 * REACH, self._outputs), np.float32)
        for shape in self._shapes:
            _add_shape(symbols, shape, scores)
        return scores[REACH:-REACH]


def tabulate(arrays: Arrays, templates: Templates, sizes: dict[str, int]) -> np.ndarray:
    """Precompute the summed weights of the templates that read only a few symbols with small ranges.

    `sizes` gives the number of values of each such symbol. For {"t-2": 5, "t-1": 5}, the result is float32[5,
    5, outputs], indexed by the two previous tags.
    """
    grid = np.indices(tuple(sizes.values())).reshape(len(sizes), -1)
    windows = np.zeros((len(templates.rows), grid.shape[1], 2 * REACH + 1), np.int32)
    for (row, offset), values in zip(templates.places(" ".join(sizes)), grid, strict=True):
        windows[row, :, REACH + offset] = values
    symbols = windows.reshape(len(windows), -1)
    centres = np.arange(REACH, symbols.shape[1], 2 * REACH + 1)
    table = np.zeros((len(centres), arrays[WEIGHTS].shape[1]), np.float32)
    for name, template in zip(templates.names, templates.table, strict=True):
        if sizes.keys() >= set(name.split()):
            first, end = np.searchsorted(arrays[KEYS] >> NUMBER_SHIFT, [template[0], template[0] + 1])
            found = find_all(build_table(arrays[KEYS][first:end]), feature_keys(symbols, template, centres))
            table[found != MISSING] += arrays[WEIGHTS][first + found[found != MISSING]]
    return table.reshape(*sizes.values(), -1)


def to_potentials(scores: np.ndarray) -> np.ndarray:
    """Turn scores into unnormalized probabilities, which are finite and above 0."""
    return np.exp(np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE))
