"""Transliterated foreign names, which are spelt with a small set of characters."""

import collections
from collections.abc import Mapping

import numpy as np

from cjkseg_beam.jit import inline, kernel
from cjkseg_beam.methods.tbl.known import KNOWN, Words, is_listed
from cjkseg_beam.methods.tbl.patterns import Spans, han_among, is_han
from cjkseg_beam.text.arrays import CUT, Text
from cjkseg_beam.text.characters import OTHER

DOTS = "·・•‧"  # Between the parts of a name.
_SHORTEST_CANDIDATE = 4
_SHORTEST_NAME = 3
_CONTEXT = 5
_TYPICAL = 0.03  # The least share of a listed character's occurrences that are in words like names.


def name_characters(counts: Mapping[str, int]) -> set[str]:
    """Grows a list from the characters of the names with a dot, through words that have just one other.

    Without the test of _TYPICAL, the list would grow through idioms to most common characters.
    """
    totals: collections.Counter[str] = collections.Counter()
    for word, count in counts.items():
        totals.update(dict.fromkeys(word, count))
    han = han_among(totals)
    spellable = han | set(DOTS)
    words = {
        word: set(word)
        for word in counts
        if len(word) >= _SHORTEST_NAME and spellable.issuperset(word) and word.strip(DOTS) == word
    }

    def typical(listed: set[str]) -> set[str]:
        uses: collections.Counter[str] = collections.Counter()
        for word, letters in words.items():
            if len(others := letters - listed) <= (len(word) >= _SHORTEST_CANDIDATE):
                uses.update(dict.fromkeys(others or letters, counts[word]))
        return {letter for letter, count in uses.items() if count >= _TYPICAL * totals[letter]}

    dotted = set().union(*(letters for letters in words.values() if not han >= letters))
    seeds = dotted & typical(dotted)
    if seeds <= han:  # In this corpus, a dot stands between words.
        return set()
    listed = set(seeds)
    while more := typical(listed) - listed:
        listed |= more
    candidates = collections.Counter(
        letter
        for word, letters in words.items()
        if len(word) >= _SHORTEST_CANDIDATE and letters <= listed
        for letter in letters
    )
    return seeds | {letter for letter, count in candidates.items() if count > 1}


@inline
def _is_dot(text: Text, in_names: np.ndarray, i: int) -> bool:
    """A listed dot between two Han characters. Nothing else on the list is of the kind OTHER."""
    return (
        in_names[text.codes[i]]
        and text.char_types[i] == OTHER
        and is_han(text.char_types[i - 1])
        and is_han(text.char_types[i + 1])
    )


@inline
def _may_be_in_name(text: Text, in_names: np.ndarray, i: int) -> bool:
    if not is_han(text.char_types[i]):
        return _is_dot(text, in_names, i)
    return in_names[text.codes[i]] or _is_dot(text, in_names, i - 1) or _is_dot(text, in_names, i + 1)


@inline
def _ends_a_word(words: Words, codes: np.ndarray, start: int, size: int) -> bool:
    """Whether `size` characters from `start` make a word with some of the left context."""
    for first in range(max(start - _CONTEXT, 0), start):
        if is_listed(words, KNOWN, codes, first, start + size):
            return True
    return False


@inline
def _starts_a_word(words: Words, codes: np.ndarray, end: int, size: int) -> bool:
    """Whether `size` characters up to `end` make a word with some of the right context."""
    for context in range(1, _CONTEXT + 1):
        if is_listed(words, KNOWN, codes, end - size, end + context):
            return True
    return False


@kernel
def find_names(text: Text, in_names: np.ndarray, words: Words) -> Spans:
    """The runs of name characters, less any at their ends that make a known word with the context.

    `in_names` is a bool for each code point.
    """
    found, count = np.zeros((3, len(text.codes) // _SHORTEST_NAME), np.int64), 0
    after = 0
    while after < len(text.codes):
        start, after = after, after + 1
        if not _may_be_in_name(text, in_names, start):
            continue
        while text.gaps[after] != CUT and _may_be_in_name(text, in_names, after):
            after += 1
        end = after
        for size in (1, 2):
            while end - start >= _SHORTEST_NAME and _ends_a_word(words, text.codes, start, size):
                start += size
        for size in (1, 2):
            while end - start >= _SHORTEST_NAME and _starts_a_word(words, text.codes, end, size):
                end -= size
        if (
            end - start >= _SHORTEST_NAME
            and is_han(text.char_types[start])
            and is_han(text.char_types[end - 1])
        ):
            found[0, count], found[1, count] = start, end
            count += 1
    return Spans(found[0, :count], found[1, :count], found[2, :count])
