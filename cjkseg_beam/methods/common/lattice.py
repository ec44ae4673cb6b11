"""The lattice of a text: every place where a known word could stand."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.jit import kernel
from cjkseg_beam.text.arrays import CUT, JOIN, Text
from cjkseg_beam.text.trie import Matches, build_trie, find_matches
from cjkseg_beam.text.utf8 import Strings, to_codes

# A longer word is never found, so a long run of one character cannot make the lattice quadratic.
LONGEST_WORD = 64


class Lattice(NamedTuple):
    """The nodes whose last character is i are `offsets[i]:offsets[i + 1]`, shortest first."""

    offsets: np.ndarray  # int64[characters + 1]
    starts: np.ndarray  # int32: the node's first character
    words: np.ndarray  # int32: an index into the dictionary's words


@kernel
def _allowed_nodes(backward: Matches, gaps: np.ndarray) -> Lattice:
    """Turns matches in the reversed text round, and keeps those that the gaps allow."""
    size, room = len(gaps), len(backward.values)
    lattice = Lattice(np.zeros(size + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.int32))
    nodes = last_cut = 0
    for last in range(size - 1):
        last_cut = last if gaps[last] == CUT else last_cut
        if gaps[last + 1] != JOIN:
            for match in range(backward.offsets[size - 1 - last], backward.offsets[size - last]):
                start = last + 1 - backward.lengths[match]
                if start >= last_cut and gaps[start] != JOIN:
                    lattice.starts[nodes], lattice.words[nodes] = start, backward.values[match]
                    nodes += 1
        lattice.offsets[last + 1] = nodes
    lattice.offsets[size] = nodes
    return lattice


class Dictionary:
    """Folded words. They are looked up backwards, as a search asks which words end at a character."""

    def __init__(self, words: pa.Array) -> None:
        codes, offsets = to_codes(pc.if_else(pc.greater(pc.utf8_length(words), LONGEST_WORD), "", words))
        mirrored = np.repeat(offsets[:-1] + offsets[1:] - 1, np.diff(offsets)) - np.arange(offsets[-1])
        self._trie = build_trie(Strings(codes[mirrored], offsets))

    def lattice(self, text: Text) -> Lattice:
        """The words in the text that span no forced cut, and neither start nor end at a forbidden one."""
        return _allowed_nodes(find_matches(self._trie, text.codes[::-1].copy()), text.gaps)
