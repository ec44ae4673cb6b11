"""Finds the strings that the merging heuristics may make words of."""

import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import inline
from cjkseg_beam.text.arrays import CUT, Text
from cjkseg_beam.text.characters import DATE_UNIT, DIGIT, HAN, HAN_NUMERAL, char_types_of
from cjkseg_beam.text.trie import Trie, find_matches

# A and B stand for two different Han characters, neither a numeral. They are listed by length.
REDUPLICATIONS = ("AAB", "ABB", "A一A", "A了A", "A不A", "AABB", "ABAB", "A里AB")

# In a numeric pattern, "1" to "5" stand for a run of that many digits, and "6" to "8" for one to three
# Han numerals. The last of each also stands for longer runs. Normalized text has no digit but "0".
DIGIT_RUNS, NUMERAL_RUNS = "12345", "678"


class Spans(NamedTuple):
    """Matches in a text, ordered by start and then by end."""

    starts: np.ndarray  # int64
    ends: np.ndarray  # int64
    values: np.ndarray  # The index of the word or pattern.

    def where(self, chosen: np.ndarray) -> "Spans":
        """Select spans by a boolean mask or by indices."""
        return Spans(*(array[chosen] for array in self))


@inline
def is_han(char_type: int) -> bool:
    """Whether a character type is Han, including Han numerals and date units."""
    return char_type in (HAN, HAN_NUMERAL, DATE_UNIT)


def han_among(characters: Collection[str]) -> set[str]:
    """Return the Han characters in a collection."""
    char_types = char_types_of(np.array(list(map(ord, characters)), np.int32))
    return set(itertools.compress(characters, map(is_han, char_types.tolist())))


def find_words(trie: Trie, codes: np.ndarray) -> Spans:
    """Find every occurrence of the trie's strings."""
    offsets, lengths, values = find_matches(trie, codes)
    starts = np.repeat(np.arange(len(codes)), np.diff(offsets))
    return Spans(starts, starts + lengths, values)


def collapse_numerals(text: Text) -> tuple[np.ndarray, np.ndarray]:
    """Replace each run of numerals with one symbol for its character type and length.

    Returns the symbols, and the position in the text of each symbol followed by the text's length.
    """
    codes, char_types, gaps = text
    numeric = (char_types == DIGIT) | (char_types == HAN_NUMERAL)
    begins = np.ones(len(codes) + 1, bool)
    begins[1:-1] = ~numeric[1:] | (char_types[1:] != char_types[:-1]) | (gaps[1:] == CUT)
    places = np.flatnonzero(begins)
    symbols, runs = codes[begins[:-1]], np.flatnonzero(numeric[begins[:-1]])
    lengths = places[runs + 1] - places[runs]
    symbols[runs] = np.where(
        char_types[places[runs]] == DIGIT,
        ord(DIGIT_RUNS[0]) - 1 + np.minimum(lengths, len(DIGIT_RUNS)),
        ord(NUMERAL_RUNS[0]) - 1 + np.minimum(lengths, len(NUMERAL_RUNS)),
    )
    return symbols, places


def find_numbers(patterns: Trie, text: Text) -> Spans:
    """Find the maximal strings that match a numeric pattern without splitting a run of numerals."""
    symbols, places = collapse_numerals(text)
    starts, ends, values = find_words(patterns, symbols)
    spans = Spans(places[starts], places[ends], values).where(np.diff(starts, append=-1) != 0)
    return spans.where(np.diff(np.maximum.accumulate(spans.ends), prepend=0) > 0)


def find_reduplications(text: Text, cuts: np.ndarray) -> Spans:
    """Find the strings that start and end at cuts and match one of REDUPLICATIONS."""
    codes = text.codes
    repeats = codes[:-2] == codes[2:]
    repeats |= (codes[:-2] == codes[1:-1]) | (codes[1:-1] == codes[2:])
    starts = np.flatnonzero(repeats & (text.char_types[:-2] == HAN) & (cuts[:-2] == 1))
    window = np.minimum(starts + np.arange(5)[:, None], len(codes) - 1)
    near, plain, is_cut = codes[window], text.char_types[window] == HAN, cuts[window] == 1
    fitting = np.empty((len(REDUPLICATIONS), len(starts)), bool)
    for fit, pattern in zip(fitting, REDUPLICATIONS, strict=True):
        fit[:] = is_cut[len(pattern)]
        for i, letter in enumerate(pattern):
            fit &= near[i] == (near[pattern.index(letter)] if letter in "AB" else ord(letter))
        if (other := pattern.find("B")) > 0:
            fit &= plain[other] & (near[other] != near[0])
    rows, patterns = np.nonzero(fitting.T)
    return Spans(starts[rows], starts[rows] + np.array(list(map(len, REDUPLICATIONS)))[patterns], patterns)
