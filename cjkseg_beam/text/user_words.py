"""Finds users' own words. Forced ones become constraints: the leftmost match wins, then the longest.

Weighed ones are only listed here, for `weighing`. A match neither starts nor ends inside a number, a run of
letters or an address that is kept whole.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int64

from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING, Alignment, Text, read_rows
from cjkseg_beam.text.characters import PAD, characters
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import EMPTY_TRIE, ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import Strings, as_utf8

AT_ENDS, INSIDE = range(2)  # The columns of `UserWords.weights`.

_SPACE = ord(" ")  # In the trie, stands for any run of whitespace within a line.
_ANY_CASE = ord("\n")  # In the trie, comes before each entry that matches in any case. No entry holds it.
_CASED = 0x2000  # The Latin, Greek and Cyrillic letters lie below this code point.


class UserWords(NamedTuple):
    """Entry i prescribes `gaps[offsets[i]:offsets[i + 1]]`, one for each of its characters."""

    trie: Trie
    gaps: np.ndarray  # uint8
    offsets: np.ndarray  # int64[entries + 1]
    lower_case: np.ndarray  # int32: the lower case of each code point; empty if case matters to all entries
    # float32[entries, 2]: the log odds that an entry outweighs at its ends, and at each gap inside it.
    # A forced entry has zeros. It is empty if all are forced.
    weights: np.ndarray


class UserMatches(NamedTuple):
    """Where the user's entries are in a `Text`."""

    entries: np.ndarray  # int32 for each character: the entry that has been applied there, or -1
    weighed: np.ndarray  # int32[:, 2]: the start and the entry of each match to weigh, in order of starts


NO_WEIGHTS = np.empty((0, 2), np.float32)
NO_USER_WORDS = UserWords(
    EMPTY_TRIE, np.empty(0, np.uint8), np.zeros(1, np.int64), np.empty(0, np.int32), NO_WEIGHTS
)


@kernel
def _encode_entries(
    text: Text, alignment: Alignment, parts: np.ndarray
) -> tuple[Strings, np.ndarray, np.ndarray]:
    """Build each entry's key in the trie, and its gaps with their offsets. Each row of `text` is a part."""
    keys = Strings(np.empty(2 * len(text.codes), np.int32), np.zeros(len(parts), np.int64))
    gaps, offsets = np.empty(len(text.codes), np.uint8), np.zeros(len(parts), np.int64)
    symbols = size = 0
    for entry in range(len(parts) - 1):
        for part in range(parts[entry], parts[entry + 1]):
            first = alignment.rows[part]
            for i in range(first, alignment.rows[part + 1] - PADDING):
                if text.codes[i] == PAD:
                    continue
                if i > first and text.gaps[i] == CUT:
                    keys.codes[symbols] = _SPACE
                    symbols += 1
                keys.codes[symbols], gaps[size] = text.codes[i], CUT if i == first else JOIN
                symbols, size = symbols + 1, size + 1
        keys.offsets[entry + 1], offsets[entry + 1] = symbols, size
    return keys, gaps[:size].copy(), offsets


def compile_user_words(
    entries: pa.Array, any_case: np.ndarray | bool = False, weights: np.ndarray = NO_WEIGHTS
) -> UserWords:
    """Compile list<string> entries, with `any_case` for all or for each. Of two alike, the first counts."""
    if not len(entries):
        return NO_USER_WORDS
    parts = np.concatenate(([0], np.cumsum(pc.list_value_length(entries).to_numpy(), dtype=np.int64)))
    (codes, bounds), gaps, offsets = _encode_entries(
        *read_rows(as_utf8(entries.flatten()), characters()), parts
    )
    folded = np.broadcast_to(any_case, len(entries))
    lower_case = np.array([ord(chr(code).lower()[0]) for code in range(_CASED * folded.any())], np.int32)
    if folded.any():
        codes = codes[: bounds[-1]]
        cased = (codes < _CASED) & np.repeat(folded, np.diff(bounds))
        codes[cased] = lower_case[codes[cased]]
        codes, bounds = (
            np.insert(codes, bounds[:-1][folded], _ANY_CASE),
            bounds + np.append(0, folded.cumsum()),
        )
    return UserWords(build_trie(Strings(codes, bounds)), gaps, offsets, lower_case, weights)


@inline
def entry_length(words: UserWords, entry: int) -> int:
    """Count an entry's characters."""
    return words.offsets[entry + 1] - words.offsets[entry]


@inline
def prescribe(text: Text, words: UserWords, entries: np.ndarray, start: int, entry: int) -> int:
    """Set the gaps in and around a match, and note its entry at each character. Returns its end."""
    end = start + entry_length(words, entry)
    for i in range(start, end):
        text.gaps[i], entries[i] = words.gaps[words.offsets[entry] + i - start], entry
    text.gaps[end] = CUT
    return end


@inline
def _list_entries(
    text: Text, alignment: Alignment, words: UserWords, root: int, start: int, found: np.ndarray
) -> int:
    """Put in `found` the entries below a root of the trie that match at `start`, and count them."""
    trie, node, count = words.trie, root, 0
    cased = 0 if root == ROOT else len(words.lower_case)
    for i in range(start, len(text.codes)):
        code = text.codes[i]
        if i > start and text.gaps[i] == CUT and alignment.begins[i] != alignment.ends[i - 1]:
            node = step(trie, node, _SPACE)
        if node != MISSING:
            node = step(trie, node, words.lower_case[code] if code < cased else code)
        if node == MISSING:
            break
        if trie.values[node] != MISSING and text.gaps[i + 1] != JOIN:
            found[count] = trie.values[node]
            count += 1
    return count


@inline
def _match_from(
    text: Text,
    alignment: Alignment,
    words: UserWords,
    matches: UserMatches,
    found: np.ndarray,
    start: int,
    count: int,
) -> tuple[int, int]:
    """Go on from `start`, after `count` weighed matches, while there is room for more. Returns both again."""
    any_case = step(words.trie, int64(ROOT), _ANY_CASE)
    while start < len(text.codes) and count + 2 * len(found) <= len(matches.weighed):
        longest, length = MISSING, 0
        for root in (int64(ROOT), any_case):
            if root == MISSING or text.gaps[start] == JOIN:
                continue
            for match in range(_list_entries(text, alignment, words, root, start, found)):
                entry = found[match]
                if len(words.weights) and words.weights[entry, AT_ENDS]:
                    matches.weighed[count, 0], matches.weighed[count, 1] = start, entry
                    count += 1
                elif entry_length(words, entry) > length:
                    longest, length = entry, entry_length(words, entry)
        start = prescribe(text, words, matches.entries, start, longest) if length else start + 1
    return start, count


@kernel
def match_user_words(text: Text, alignment: Alignment, words: UserWords) -> UserMatches:
    """Set `text.gaps` in place for the forced matches, and list the others. Digits must have their values."""
    size = len(text.codes)
    found = np.empty(min(size, len(words.offsets)), np.int32)  # No more entries can match at one place.
    entries, weighed = np.full(size, MISSING, np.int32), np.empty((3 * size, 2), np.int32)
    start = count = int64(0)
    while True:
        start, count = _match_from(text, alignment, words, UserMatches(entries, weighed), found, start, count)
        if start == size:
            return UserMatches(entries, weighed[:count])
        weighed = np.concatenate((weighed, weighed))
