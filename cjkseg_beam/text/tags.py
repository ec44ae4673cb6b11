"""Builds the column of parts of speech, from a decoder's tags and those of a user dictionary."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.kernels.lanes import load, store
from cjkseg_beam.text.utf8 import Utf8, as_utf8

_SHORT = 32  # Names are copied this many bytes at a time, and nearly all take under twice as many.
_MOST_BYTES = (1 << 31) - 1
# How tag sets name symbols and punctuation. The first that a model has replaces a wrong tag.
_SYMBOL_TAGS = (
    "SYM",
    "補助記号-一般",
    "特殊-記号",
    "記号-一般",
    "PUNCT|PU|w|補助記号.*|特殊.*|記号.*|w[a-z]{1,2}|.*CATEGORY",
)


@kernel
def _count_bytes(indices: np.ndarray, names: Utf8) -> tuple[int, int]:
    """Return the total size of the names with these indices, and how many indices are -1."""
    size = missing = 0
    for index in indices:
        size += names.offsets[at(index + 2)] - names.offsets[at(index + 1)]
        missing += index < 0
    return size, missing


@kernel
def _copy_names(indices: np.ndarray, names: Utf8, data: np.ndarray, offsets: np.ndarray) -> None:
    """Fill the buffers of an Arrow string array. `data` and `names.data` need 2 * _SHORT spare bytes."""
    size = offsets[0] = 0
    for word in range(len(indices)):
        start, end = names.offsets[at(indices[word] + 1)], names.offsets[at(indices[word] + 2)]
        store(data, size, load(names.data, start, _SHORT))
        store(data, size + _SHORT, load(names.data, start + _SHORT, _SHORT))
        for i in range(2 * _SHORT, end - start):
            data[at(size + i)] = names.data[at(start + i)]
        size = offsets[word + 1] = size + end - start


class TagSet:
    """The tags that a segmenter can give: the model's, and then any others in its user dictionary.

    Args:
        model_tags: The decoder's `tag_names`.
        entry_tags: A tag or a null for each of the user's entries, or None if none has a tag.
    """

    def __init__(self, model_tags: pa.Array, entry_tags: pa.Array | None) -> None:
        self.model_names, self.names, self._of_entries = model_tags, model_tags, None
        own = model_tags.to_pylist()
        symbols = [i for pattern in _SYMBOL_TAGS for i, name in enumerate(own) if re.fullmatch(pattern, name)]
        # For each tag and for -1, the tag that a symbol gets in its place.
        self._of_symbols = np.full(len(own) + 1, symbols[0] if symbols else -1, np.int32)
        self._of_symbols[symbols] = symbols
        if entry_tags is not None:
            self.names = pc.unique(pa.concat_arrays([model_tags, entry_tags.drop_null()]))
            indices = pc.index_in(entry_tags, value_set=self.names).fill_null(-1).to_numpy()
            self._of_entries = np.append(indices, np.int32(-1))  # The last is for a word that is no entry.
        data, offsets = as_utf8(self.names)
        # An empty name comes first, for the index -1.
        self._utf8 = Utf8(np.pad(data, (0, 2 * _SHORT)), np.append(offsets[0], offsets))

    def choose(self, indices: np.ndarray, is_symbol: np.ndarray, entries: np.ndarray | None) -> np.ndarray:
        """Correct the model's tags, as int32 indices in `names` or -1. Each array has a value for each word.

        A tagger has seen few of the symbols that there are, so a symbol never keeps the tag of a word.
        The tag of a user's entry overrides the model's.
        """
        symbols = np.flatnonzero(is_symbol)
        indices[symbols] = self._of_symbols[indices[symbols]]
        if self._of_entries is None or entries is None:
            return indices
        given = self._of_entries[entries]
        return np.where(given < 0, indices, given)

    def column(self, indices: np.ndarray) -> pa.Array:
        """Turn results of `choose` into an array of names. This is several times faster than Arrow's take."""
        size, missing = _count_bytes(indices, self._utf8)
        if size > _MOST_BYTES:
            raise InputError("the tags of these texts take over 2 GiB; give them in several smaller arrays")
        data, offsets = pa.allocate_buffer(size + 2 * _SHORT), pa.allocate_buffer(4 * len(indices) + 4)
        _copy_names(indices, self._utf8, np.frombuffer(data, np.uint8), np.frombuffer(offsets, np.int32))
        valid = pa.py_buffer(np.packbits(indices >= 0, bitorder="little")) if missing else None
        return pa.StringArray.from_buffers(len(indices), offsets, data, valid)
