"""The word lattice of a text: every span that is a known word, grouped by where it ends.

`counts.components.find_components` finds the spans, for every method that searches a lattice. This module
only regroups them for the searches that go from one end position to the next.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.components import Components, find_components
from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.trie import build_trie
from cjkseg_beam.text.utf8 import to_codes

# Longer words are ignored, so that a long run of one character cannot make the lattice quadratic.
LONGEST_WORD = 64


class Lattice(NamedTuple):
    """The nodes whose last character is i are `offsets[i]:offsets[i + 1]`, shortest first."""

    offsets: np.ndarray  # int64[characters + 1]
    starts: np.ndarray  # int32: the node's first character
    words: np.ndarray  # int32: an index into the dictionary's words


@kernel
def _group_by_end(spans: Components, known_words: int, characters: int) -> Lattice:
    """Keep the spans that are known words, and order them by their ends with a counting sort."""
    offsets = np.zeros(characters + 2, np.int64)
    for span in range(len(spans.words)):
        offsets[spans.ends[span] + 1] += spans.words[span] < known_words
    offsets = np.cumsum(offsets)
    starts, words = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.int32)
    for span in range(len(spans.words) - 1, -1, -1):  # Backwards, as later starts are shorter words.
        if spans.words[span] < known_words:
            node = offsets[spans.ends[span]]
            starts[node], words[node] = spans.starts[span], spans.words[span]
            offsets[spans.ends[span]] += 1
    return Lattice(offsets[:-1], starts, words)


class Dictionary:
    """A list of normalized words, to be looked up in texts."""

    def __init__(self, words: pa.Array) -> None:
        self._size = len(words)
        self._trie = build_trie(
            to_codes(pc.if_else(pc.greater(pc.utf8_length(words), LONGEST_WORD), "", words))
        )

    def lattice(self, text: Text) -> Lattice:
        """Find the words that span no forced cut, and neither start nor end where a cut is forbidden."""
        return _group_by_end(find_components(text, self._trie, self._size), self._size, len(text.codes))
