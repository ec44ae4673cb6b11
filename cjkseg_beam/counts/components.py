"""Finds components in text: the words of a lexicon, and the units (see `units`) that it lacks."""

import functools
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int64

from cjkseg_beam.counts.units import as_sentences, unit_end
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.arrays import CUT, JOIN, Text
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes


class Components(NamedTuple):
    """A word lattice: spans of a `Text`, sorted by start. The first at each start is a unit, or a pad."""

    starts: np.ndarray  # int32
    ends: np.ndarray  # int32
    words: np.ndarray  # int32: an index into the lexicon, or past it for a unit that the lexicon lacks


@kernel
def longest_matches(text: Text, trie: Trie) -> np.ndarray:
    """Segment by forward maximum match, and return the cuts. Where no word fits, a unit is taken."""
    codes, _, gaps = text
    cuts = np.zeros(len(codes), np.uint8)
    start = 0
    while start < len(codes) - 1:
        cuts[start] = 1
        node, end = int64(ROOT), unit_end(gaps, start)
        for i in range(start, len(codes) - 1):
            node = step(trie, node, codes[i])
            if node == MISSING:
                break
            if trie.values[node] != MISSING and gaps[i + 1] != JOIN:
                end = i + 1
            if gaps[i + 1] == CUT:
                break
        start = end
    return cuts


@inline
def _scan(
    text: Text, trie: Trie, first_unseen: int, found: np.ndarray, place: tuple[int, int]
) -> tuple[int, int]:
    """Append components to `found` until the text ends or `found` is full.

    `place` is the position in the text and the number of columns filled. Returns the place to resume from.
    """
    codes, char_types, gaps = text
    start, size = place
    while start < len(codes) - 1 and size < found.shape[1]:
        unit, after_unit, node = at(size), unit_end(gaps, start), int64(ROOT)
        found[0, unit], found[1, unit], found[2, unit] = (
            start,
            after_unit,
            first_unseen + char_types[at(start)],
        )
        more = size + 1
        for end in range(start + 1, len(codes)):
            node = step(trie, node, codes[at(end - 1)])
            if node == MISSING:
                break
            word, gap = trie.values[at(node)], gaps[at(end)]
            if word != MISSING and gap != JOIN:
                if more == found.shape[1]:
                    return start, size
                row = unit if end == after_unit else at(more)
                found[0, row], found[1, row], found[2, row] = start, end, word
                more += end != after_unit
            if gap == CUT:
                break
        start, size = after_unit, more
    return start, size


@kernel
def find_components(text: Text, trie: Trie, first_unseen: int) -> Components:
    """Build the lattice of every component that the constraints allow, up to the text's last pad.

    A unit that the lexicon lacks is numbered `first_unseen` plus its character type.
    """
    found = np.empty((3, 2 * len(text.codes)), np.int32)
    start, size = int64(0), int64(0)
    while True:
        start, size = _scan(text, trie, first_unseen, found, (start, size))
        if start >= len(text.codes) - 1:
            return Components(found[0][:size], found[1][:size], found[2][:size])
        found = np.concatenate((found, found), axis=1)


class Lexicon:
    """A list of distinct words that can be found in strings.

    Args:
        words: The words; by default none.
        normalized: Whether the words and strings are normalized. If so, a number or a run of letters is one
            unit. If not, each code point is a unit.
    """

    def __init__(self, words: pa.Array | None = None, normalized: bool = False) -> None:
        self.words = pa.array([], pa.string()) if words is None else words
        self.normalized = normalized

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.words, self.normalized)

    @functools.cached_property
    def _trie(self) -> Trie:
        return build_trie(to_codes(self.words))

    def split(self, strings: pa.Array | pa.ChunkedArray) -> pa.ListArray:
        """Split each string into components by forward maximum match. The empty string is one component."""
        codes, offsets = decoded = to_codes(strings)
        text, indices = as_sentences(decoded, self.normalized)
        cuts = np.flatnonzero(longest_matches(text, self._trie)[indices])
        empty = np.diff(offsets) == 0
        bounds = np.sort(np.concatenate((cuts, offsets[:-1][empty], [len(codes)])))
        firsts = np.searchsorted(cuts, offsets) + np.concatenate(([0], np.cumsum(empty)))
        return pa.ListArray.from_arrays(firsts.astype(np.int32), from_codes(Strings(codes, bounds)))

    def occurrences(self, strings: pa.Array | pa.ChunkedArray, times: np.ndarray | None = None) -> np.ndarray:
        """Count (int64) each word's occurrences in the strings, which `times` may give weights.

        Overlapping occurrences all count. A word of one unit gets 0.
        """
        decoded = to_codes(strings)
        text, indices = as_sentences(decoded, self.normalized)
        starts, _, words = find_components(text, self._trie, len(self.words))
        longer = np.flatnonzero(np.diff(starts) == 0) + 1
        if times is not None:
            times = np.repeat(times, np.diff(decoded.offsets))[indices.searchsorted(starts[longer])]
        return np.bincount(words[longer], times, len(self.words)).astype(np.int64)


class UnitSplitter(Lexicon):
    """A lexicon that splits an unknown word into its units, rather than into the longest known words."""

    def split(self, strings: pa.Array | pa.ChunkedArray) -> pa.ListArray:
        is_known = pc.is_in(strings, self.words).to_numpy(zero_copy_only=False)
        both = pa.concat_arrays([Lexicon(normalized=self.normalized).split(strings), super().split(strings)])
        return both.take(np.arange(len(strings)) + len(strings) * is_known)
