"""Feature templates: conjunctions of up to three symbols near a character.

Templates read `symbols`, an int32[rows, characters] array with a row for each attribute, such as the
character's code, its character type or its tag. A template names each symbol by its row's letter and its
offset: "c-1 c0" is the previous character and the current one. A feature is a template together with the
values that it read, packed into an int64 key.
"""

import dataclasses
import functools

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel

# From the top, a key holds the template's number and three symbols of SYMBOL_BITS. Code points too large
# (planes 8 to 16: unassigned, tags and private use) count as one symbol.
SYMBOL_BITS = 19
_LAST_SYMBOL = (1 << SYMBOL_BITS) - 1
_WIDTH = 3
NUMBER_SHIFT = _WIDTH * SYMBOL_BITS
REACH = 2  # The largest offset in a template. With two pads between sentences, none sees the next sentence.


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
