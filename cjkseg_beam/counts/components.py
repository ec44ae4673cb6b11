"""Finds *components* in text: the words of a lexicon, and the units (see `rules`) that it lacks."""

import functools
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64

from cjkseg_beam.counts.rules import as_sentences, unit_end
from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.text.arrays import CUT, JOIN, Text
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes


class Components(NamedTuple):
    """Spans of a `Text`, in the order of their starts. The first at each start is its unit; a pad is one."""

    starts: np.ndarray  # int32
    ends: np.ndarray  # int32
    words: np.ndarray  # int32: an index into the lexicon, or past it


@kernel
def longest_matches(text: Text, trie: Trie) -> np.ndarray:
    """The cuts of forward maximum match. Where no word fits, it takes a unit."""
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
    """Goes on from a start in the text and a size of `found`, until either runs out. Returns the new two."""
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
    """Every component that the gaps allow, up to the text's last pad.

    A unit that the lexicon lacks is numbered `first_unseen` plus its kind.
    """
    found = np.empty((3, 2 * len(text.codes)), np.int32)
    start, size = int64(0), int64(0)
    while True:
        start, size = _scan(text, trie, first_unseen, found, (start, size))
        if start >= len(text.codes) - 1:
            return Components(found[0][:size], found[1][:size], found[2][:size])
        found = np.concatenate((found, found), axis=1)


class Lexicon:
    """Distinct words to count by. `with_rules` is for folded text; without it, a unit is a code point."""

    def __init__(self, words: pa.Array | None = None, with_rules: bool = False) -> None:
        self.words = pa.array([], pa.string()) if words is None else words
        self.with_rules = with_rules

    def __reduce__(self) -> tuple[Any, ...]:
        return Lexicon, (self.words, self.with_rules)

    @functools.cached_property
    def _trie(self) -> Trie:
        return build_trie(to_codes(self.words))

    def split(self, strings: pa.Array | pa.ChunkedArray) -> pa.ListArray:
        """Each string's components, by forward maximum match. The empty string is its own."""
        codes, offsets = spelling = to_codes(strings)
        text, indices = as_sentences(spelling, self.with_rules)
        cuts = np.flatnonzero(longest_matches(text, self._trie)[indices])
        empty = np.diff(offsets) == 0
        bounds = np.sort(np.concatenate((cuts, offsets[:-1][empty], [len(codes)])))
        firsts = np.searchsorted(cuts, offsets) + np.concatenate(([0], np.cumsum(empty)))
        return pa.ListArray.from_arrays(firsts.astype(np.int32), from_codes(Strings(codes, bounds)))

    def occurrences(self, strings: pa.Array | pa.ChunkedArray, times: np.ndarray | None = None) -> np.ndarray:
        """How often (int64) each word is in the strings, each taken once or `times` over.

        Overlaps count. A word of one unit gets 0.
        """
        spelling = to_codes(strings)
        text, indices = as_sentences(spelling, self.with_rules)
        starts, _, words = find_components(text, self._trie, len(self.words))
        longer = np.flatnonzero(np.diff(starts) == 0) + 1
        if times is not None:
            times = np.repeat(times, np.diff(spelling.offsets))[indices.searchsorted(starts[longer])]
        return np.bincount(words[longer], times, len(self.words)).astype(np.int64)
