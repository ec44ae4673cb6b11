"""Feature templates, which are conjunctions of up to three symbols near a character, and their scoring.

Templates read `symbols`, an int32[rows, characters] array with a row for each attribute, such as the
character's code, its character type or its tag. A template names each symbol by its row's letter and its
offset: "c-1 c0" is the previous character and the current one. A feature is a template together with the
values that it read, packed into an int64 key.

For scoring, templates that differ only by a shift, such as "c-1 c0" and "c0 c1", are merged into one *shape*,
so that each n-gram is looked up once. Its row then holds the weights that it contributes to each of the
nearby characters.
"""

import collections
import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find, find_all

# From the top, a key holds the template's number and three symbols of SYMBOL_BITS. Code points too large
# (planes 8 to 16: unassigned, tags and private use) count as one symbol.
SYMBOL_BITS = 19
_LAST_SYMBOL = (1 << SYMBOL_BITS) - 1
_WIDTH = 3
NUMBER_SHIFT = _WIDTH * SYMBOL_BITS
REACH = 2  # The largest offset in a template. With two pads between sentences, none sees the next sentence.

KEYS, WEIGHTS = "feature_keys", "feature_weights"  # The names of a classifier's arrays in a model.
_LARGEST_SCORE = 30  # Clipping here keeps exponentiated scores, and their products, finite and above 0.


@dataclasses.dataclass(frozen=True)
class Templates:
    """A list of up to 64 feature templates. Stored keys hold a template's index, so never reorder one."""

    rows: str  # The letter that names each row of `symbols`.
    names: tuple[str, ...]

    def places(self, name: str) -> list[tuple[int, int]]:
        """Return the row and offset of each symbol that a template reads."""
        return [(self.rows.index(place[0]), int(place[1:])) for place in name.split()]

    @functools.cached_property
    def table(self) -> np.ndarray:
        """The templates as int64[templates, 7], for kernels.

        A row is the template's index and three (row, offset) pairs. A shorter template repeats its last pair.
        """
        table = []
        for number, name in enumerate(self.names):
            places = self.places(name)
            places += places[-1:] * (_WIDTH - len(places))
            table.append([number, *np.ravel(places)])
        return np.array(table, np.int64)


@inline
def feature_key(symbols: np.ndarray, template: np.ndarray, i: int) -> int:
    """Return the key of the feature that `template`, a row of `Templates.table`, gives at position i."""
    key = template[0]
    for place in range(_WIDTH):
        symbol = symbols[at(template[2 * place + 1]), at(i + template[2 * place + 2])]
        key = key << SYMBOL_BITS | min(symbol, _LAST_SYMBOL)
    return key


@kernel
def feature_keys(symbols: np.ndarray, template: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the int64 `feature_key` at each of the int64 positions."""
    keys = np.empty(len(positions), np.int64)
    for i in range(len(positions)):
        keys[i] = feature_key(symbols, template, positions[i])
    return keys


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
