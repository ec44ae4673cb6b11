"""Builds the column of parts of speech, from a decoder's tags and those of a user dictionary."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.text.reading import Rules, find_user_entries
from cjkseg_beam.text.utf8 import Utf8, as_utf8
from cjkseg_beam.text.words import Words

_SHORT = 4  # Copying at least this many bytes of each name keeps the loop predictable for short names.
_MOST_BYTES = (1 << 31) - 1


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
    """Fill the buffers of an Arrow string array. `data` and `names.data` need _SHORT spare bytes."""
    size = offsets[0] = 0
    for word in range(len(indices)):
        start, end = names.offsets[at(indices[word] + 1)], names.offsets[at(indices[word] + 2)]
        for i in range(_SHORT):
            data[at(size + i)] = names.data[at(start + i)]
        for i in range(_SHORT, end - start):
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
        if entry_tags is not None:
            self.names = pc.unique(pa.concat_arrays([model_tags, entry_tags.drop_null()]))
            indices = pc.index_in(entry_tags, value_set=self.names).fill_null(-1).to_numpy()
            self._of_entries = np.append(indices, np.int32(-1))  # The last is for a word that is no entry.
        data, offsets = as_utf8(self.names)
        # An empty name comes first, for the index -1.
        self._utf8 = Utf8(np.pad(data, (0, _SHORT)), np.append(offsets[0], offsets))

    def choose(self, rows: Utf8, rules: Rules, words: Words, predicted: np.ndarray) -> np.ndarray:
        """Return each word's int32 index in `names`, or -1. The tag of a user's entry overrides the model's.

        `predicted` is the second row of what the decoder's `tag` returned for these rows.
        """
        indices = predicted.take(words.firsts[:-1])
        if self._of_entries is None:
            return indices
        given = self._of_entries[find_user_entries(rows, rules).take(words.firsts[:-1])]
        return np.where(given < 0, indices, given)

    def column(self, indices: np.ndarray) -> pa.Array:
        """Turn results of `choose` into an array of names. This is several times faster than Arrow's take."""
        size, missing = _count_bytes(indices, self._utf8)
        if size > _MOST_BYTES:
            raise InputError("the tags of these texts take over 2 GiB; give them in several smaller arrays")
        data, offsets = pa.allocate_buffer(size + _SHORT), pa.allocate_buffer(4 * len(indices) + 4)
        _copy_names(indices, self._utf8, np.frombuffer(data, np.uint8), np.frombuffer(offsets, np.int32))
        valid = pa.py_buffer(np.packbits(indices >= 0, bitorder="little")) if missing else None
        return pa.StringArray.from_buffers(len(indices), offsets, data, valid)
