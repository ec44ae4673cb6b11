"""Finds *components* in text: the words of a lexicon, and the units (see `rules`) that it lacks."""

import functools
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.rules import as_sentences, unit_end
from cjkseg_beam.jit import at, kernel
from cjkseg_beam.text.arrays import CUT, JOIN, Text
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import ROOT, Matches, Trie, build_trie, find_matches, step
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes


class Components(NamedTuple):
    """Spans of a `Text`, in the order of their starts. The first at each start is its unit; a pad is one."""

    starts: np.ndarray  # int32
    ends: np.ndarray  # int32
    words: np.ndarray  # int32: an index into the lexicon, or MISSING


@kernel
def longest_matches(text: Text, trie: Trie) -> np.ndarray:
    """The cuts of forward maximum match. Where no word fits, it takes a unit."""
    codes, _, gaps = text
    cuts = np.zeros(len(codes), np.uint8)
    start = 0
    while start < len(codes) - 1:
        cuts[start] = 1
        node, end = np.int64(ROOT), unit_end(gaps, start)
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


@kernel
def _allowed(gaps: np.ndarray, matches: Matches) -> Components:
    found = np.empty((3, len(gaps) + len(matches.lengths)), np.int32)
    starts, ends, words = found[0], found[1], found[2]
    size = start = next_cut = 0
    while start < len(gaps) - 1:
        while next_cut <= start or gaps[at(next_cut)] != CUT:
            next_cut += 1
        unit, after_unit = at(size), unit_end(gaps, start)
        starts[unit], ends[unit], words[unit] = start, after_unit, MISSING
        size += 1
        for match in range(matches.offsets[at(start)], matches.offsets[at(start + 1)]):
            end = start + matches.lengths[at(match)]
            if end == after_unit:
                words[unit] = matches.values[at(match)]
            elif end <= next_cut and gaps[at(end)] != JOIN:
                starts[at(size)], ends[at(size)], words[at(size)] = start, end, matches.values[at(match)]
                size += 1
        start = after_unit
    return Components(starts[:size], ends[:size], words[:size])


def find_components(text: Text, trie: Trie) -> Components:
    """Every component that the gaps allow, up to the text's last pad."""
    return _allowed(text.gaps, find_matches(trie, text.codes))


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
        starts, _, words = find_components(text, self._trie)
        longer = np.flatnonzero(np.diff(starts) == 0) + 1
        if times is not None:
            times = np.repeat(times, np.diff(spelling.offsets))[indices.searchsorted(starts[longer])]
        return np.bincount(words[longer], times, len(self.words)).astype(np.int64)
