"""Features that join up to three symbols near a character.

`symbols` is int32[rows, characters]: a row of codes, one of kinds, one of tags and so on. A template
such as "c-1 c0" names each symbol by its row's letter and its offset. A feature is a template with values.
"""

import dataclasses
import functools

import numpy as np

from cjkseg_beam.jit import at, inline, kernel

# A key is the template's number, then three symbols of SYMBOL_BITS each. The code points that do not fit
# (planes 8 to 16: unassigned, tags and private use) count as one symbol.
SYMBOL_BITS = 19
_LAST_SYMBOL = (1 << SYMBOL_BITS) - 1
_WIDTH = 3
NUMBER_SHIFT = _WIDTH * SYMBOL_BITS
REACH = 2  # No template looks further, so the pads keep it within its sentence.


@dataclasses.dataclass(frozen=True)
class Templates:
    """Up to 64 templates. Their order is part of a stored model's keys."""

    rows: str  # A letter for each row of the symbols.
    names: tuple[str, ...]

    def places(self, name: str) -> list[tuple[int, int]]:
        """The row and offset of each symbol that a template names."""
        return [(self.rows.index(place[0]), int(place[1:])) for place in name.split()]

    @functools.cached_property
    def table(self) -> np.ndarray:
        """int64[templates, 7]: its number, then three pairs of a row and an offset; the last pair repeats."""
        table = []
        for number, name in enumerate(self.names):
            places = self.places(name)
            places += places[-1:] * (_WIDTH - len(places))
            table.append([number, *np.ravel(places)])
        return np.array(table, np.int64)


@inline
def feature_key(symbols: np.ndarray, template: np.ndarray, i: int) -> int:
    """The key of one row of `Templates.table` at position i."""
    key = template[0]
    for place in range(_WIDTH):
        symbol = symbols[at(template[2 * place + 1]), at(i + template[2 * place + 2])]
        key = key << SYMBOL_BITS | min(symbol, _LAST_SYMBOL)
    return key


@kernel
def feature_keys(symbols: np.ndarray, template: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`feature_key` at each of the int64 positions; int64."""
    keys = np.empty(len(positions), np.int64)
    for i in range(len(positions)):
        keys[i] = feature_key(symbols, template, positions[i])
    return keys
