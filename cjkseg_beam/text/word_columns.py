"""The words of some rows, with whatever else is known of each word, as flat Arrow arrays."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa


class WordColumns(NamedTuple):
    """Parallel arrays with one value for each word. Row i has the words `rows[i]:rows[i + 1]`."""

    rows: np.ndarray  # int32[rows + 1]
    values: dict[str, pa.Array]  # "words", and any of "starts", "ends", "tags" and so on

    def take(self, indices: np.ndarray, **replaced: pa.Array) -> "WordColumns":
        """Drop or repeat words, by ascending indices, in every column but those that are `replaced`."""
        values = {name: array.take(indices) for name, array in self.values.items() if name not in replaced}
        return WordColumns(indices.searchsorted(self.rows).astype(np.int32), values | replaced)

    def replace(self, **values: pa.Array) -> "WordColumns":
        """Add or replace columns."""
        return WordColumns(self.rows, self.values | values)

    def as_lists(self, names: Iterable[str], nulls: pa.Array | None = None) -> dict[str, pa.ListArray]:
        """View the named columns as list arrays, which are null where `nulls` is true."""
        return {name: pa.ListArray.from_arrays(self.rows, self.values[name], mask=nulls) for name in names}


def concatenate(pieces: Sequence[WordColumns]) -> WordColumns:
    """Join the rows of pieces that have the same columns."""
    if len(pieces) == 1:
        return pieces[0]
    rows = np.cumsum(np.concatenate([[0], *(np.diff(piece.rows) for piece in pieces)]), dtype=np.int32)
    names = pieces[0].values
    return WordColumns(
        rows, {name: pa.concat_arrays([each.values[name] for each in pieces]) for name in names}
    )
