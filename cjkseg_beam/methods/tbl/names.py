"""Finds transliterated foreign names, which Chinese writes with a small set of characters."""

import collections
from collections.abc import Mapping

import numpy as np

from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.methods.tbl.known import KNOWN, Words, is_listed
from cjkseg_beam.methods.tbl.patterns import Spans, han_among, is_han
from cjkseg_beam.text.arrays import CUT, Text
from cjkseg_beam.text.characters import OTHER

DOTS = "·・•‧"  # These separate the parts of a foreign name.
_SHORTEST_CANDIDATE = 4
_SHORTEST_NAME = 3
_CONTEXT = 5
# A name character has at least this fraction of its occurrences in name-like words.
_MIN_NAME_FRACTION = 0.03


def name_characters(counts: Mapping[str, int]) -> set[str]:
    """Learn the characters that are used in transliterated names, from the corpus's word counts.

    The seeds are the characters of the names that contain a dot. A character is then added if it is the only
    unlisted one in some long word. Without a threshold on frequency, idioms would draw in most of the common
    characters.
    """
    totals: collections.Counter[str] = collections.Counter()
    for word, count in counts.items():
        totals.update(dict.fromkeys(word, count))
    han = han_among(totals)
    allowed = han | set(DOTS)
    words = {
        word: set(word)
        for word in counts
        if len(word) >= _SHORTEST_NAME and allowed.issuperset(word) and word.strip(DOTS) == word
    }

    def typical(listed: set[str]) -> set[str]:
        uses: collections.Counter[str] = collections.Counter()
        for word, characters in words.items():
            if len(others := characters - listed) <= (len(word) >= _SHORTEST_CANDIDATE):
                uses.update(dict.fromkeys(others or characters, counts[word]))
        return {
            character for character, count in uses.items() if count >= _MIN_NAME_FRACTION * totals[character]
        }

    dotted = set().union(*(characters for characters in words.values() if not han >= characters))
    seeds = dotted & typical(dotted)
    if seeds <= han:  # This corpus cuts at dots, so it shows no names to start from.
        return set()
    listed = set(seeds)
    while more := typical(listed) - listed:
        listed |= more
    candidates = collections.Counter(
        character
        for word, characters in words.items()
        if len(word) >= _SHORTEST_CANDIDATE and characters <= listed
        for character in characters
    )
    return seeds | {character for character, count in candidates.items() if count > 1}


@inline
def _is_dot(text: Text, in_names: np.ndarray, i: int) -> bool:
    """Whether character i is a listed dot between two Han characters.

    Dots are the only listed characters whose character type is OTHER.
    """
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
    """Whether the `size` characters from `start` end a known word that begins before them."""
    for first in range(max(start - _CONTEXT, 0), start):
        if is_listed(words, KNOWN, codes, first, start + size):
            return True
    return False


@inline
def _starts_a_word(words: Words, codes: np.ndarray, end: int, size: int) -> bool:
    """Whether the `size` characters before `end` begin a known word that continues after them."""
    for context in range(1, _CONTEXT + 1):
        if is_listed(words, KNOWN, codes, end - size, end + context):
            return True
    return False


@kernel
def find_names(text: Text, in_names: np.ndarray, words: Words) -> Spans:
    """Find the runs of name characters, trimmed of any at their ends that belong to a neighbouring word.

    `in_names` has one bool per code point.
    """
    found, count = np.zeros((3, len(text.codes) // _SHORTEST_NAME), np.int64), 0
    char_types, after = text.char_types, 0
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
        if end - start >= _SHORTEST_NAME and is_han(char_types[start]) and is_han(char_types[end - 1]):
            found[0, count], found[1, count] = start, end
            count += 1
    return Spans(found[0, :count], found[1, :count], found[2, :count])
