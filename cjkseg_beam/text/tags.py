"""Builds the column of parts of speech, from a decoder's tags and those of a user dictionary."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.text.respelling import replace_words, to_arrow
from cjkseg_beam.text.utf8 import Utf8, as_utf8

# How tag sets name symbols and punctuation. The first that a model has replaces a wrong tag.
_SYMBOL_TAGS = (
    "SYM",
    "補助記号-一般",
    "特殊-記号",
    "記号-一般",
    "PUNCT|PU|w|補助記号.*|特殊.*|記号.*|w[a-z]{1,2}|.*CATEGORY",
)


class Corrections(NamedTuple):
    """The tags that overrule a tagger. Each array is int32, and its last item is for the index -1."""

    of_symbols: np.ndarray  # For each of the model's tags, the one that a symbol gets in its place.
    of_entries: (
        np.ndarray
    )  # For each of the user's entries, its tag or -1. It has no other item if none has one.


@kernel
def correct_tags(tables: Corrections, tags: np.ndarray, is_symbol: np.ndarray, entries: np.ndarray) -> None:
    """Correct in place each word's int32 index in `TagSet.names`, or -1. `entries` may be empty.

    A tagger has seen few of the symbols that there are, so a symbol never keeps the tag of a word.
    The tag of a user's entry overrides the model's.
    """
    for word in range(len(tags)):
        tags[word] = tables.of_symbols[tags[word]] if is_symbol[word] else tags[word]
    for word in range(len(entries) if len(tables.of_entries) > 1 else 0):
        given = tables.of_entries[entries[word]]
        tags[word] = tags[word] if given < 0 else given


class TagSet:
    """The tags that a segmenter can give: the model's, and then any others in its user dictionary.

    Args:
        model_tags: The decoder's `tag_names`.
        entry_tags: A tag or a null for each of the user's entries, or None if none has a tag.
    """

    def __init__(self, model_tags: pa.Array, entry_tags: pa.Array | None) -> None:
        self.model_names = self.names = model_tags
        own = model_tags.to_pylist()
        symbols = [i for pattern in _SYMBOL_TAGS for i, name in enumerate(own) if re.fullmatch(pattern, name)]
        of_symbols, of_entries = np.full(len(own) + 1, symbols[0] if symbols else -1, np.int32), []
        of_symbols[symbols] = symbols
        if entry_tags is not None:
            self.names = pc.unique(pa.concat_arrays([model_tags, entry_tags.drop_null()]))
            of_entries = pc.index_in(entry_tags, value_set=self.names).fill_null(-1)
        self.corrections = Corrections(of_symbols, np.append(of_entries, -1).astype(np.int32))
        data, offsets = as_utf8(self.names)
        # An empty name comes first, for the index -1. Spare bytes let the last names be copied as vectors.
        self._utf8 = Utf8(np.pad(data, (0, 64)), np.append(offsets[0], offsets))

    def column(self, indices: np.ndarray) -> pa.Array:
        """Turn indices into an array of names. This is several times faster than Arrow's take."""
        return to_arrow(replace_words(self._utf8, self._utf8, indices + 1), indices >= 0)
