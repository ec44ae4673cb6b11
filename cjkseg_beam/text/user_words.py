"""Users' own words, as constraints on the decoder. The leftmost match wins, then the longest.

A match neither starts nor ends inside a number, a run of letters or an address that is kept whole.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex
from numba import int64

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING, Alignment, Text, read_rows
from cjkseg_beam.text.characters import INVISIBLE_PATTERN, PAD, characters
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import EMPTY_TRIE, ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import Strings, as_utf8

_ENTRIES = pa.list_(pa.string())
_SPACE = ord(" ")  # In the trie, stands for any run of whitespace within a line.
_CASED = 0x2000  # The Latin, Greek and Cyrillic letters lie below this code point.


class UserWords(NamedTuple):
    """Entry i prescribes `gaps[offsets[i]:offsets[i + 1]]`, one for each of its characters."""

    trie: Trie
    gaps: np.ndarray  # uint8
    offsets: np.ndarray  # int64[entries + 1]
    lower_case: np.ndarray  # int32: the lower case of each code point; empty if case matters


NO_USER_WORDS = UserWords(EMPTY_TRIE, np.empty(0, np.uint8), np.zeros(1, np.int64), np.empty(0, np.int32))


def as_entries(user_words: Iterable[str | Sequence[str]]) -> pa.Array:
    """Convert words, or tuples of the parts of a prescribed split, to Arrow list<string>."""
    if isinstance(user_words, str):
        raise InputError(
            f"user_words must be a list of words, as in [{user_words!r}]; a file goes in user_dict"
        )
    entries = [[entry] if isinstance(entry, str) else entry for entry in user_words]
    for entry in entries:
        if not (entry and isinstance(entry, Sequence) and all(map(_can_match, entry))):
            raise InputError(f"the user word {entry!r} can never match: give text on one line, and not blank")
    # `pa.array` imports pandas where it is installed, which would double the time to start.
    return pa.array(entries, _ENTRIES) if entries else pa.nulls(0, _ENTRIES)


def _can_match(part: object) -> bool:
    return (
        isinstance(part, str)
        and len(regex.sub(INVISIBLE_PATTERN, "", part).strip().splitlines()) == 1
        and part.encode(errors="replace").decode() == part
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


def compile_user_words(entries: pa.Array, ignore_case: bool = False) -> UserWords:
    """Compile list<string> entries. Of two with the same text, the first counts."""
    if not len(entries):
        return NO_USER_WORDS
    parts = np.concatenate(([0], np.cumsum(pc.list_value_length(entries).to_numpy(), dtype=np.int64)))
    text, alignment = read_rows(as_utf8(entries.flatten()), characters())
    lower_case = np.array([ord(chr(code).lower()[0]) for code in range(_CASED * ignore_case)], np.int32)
    cased = text.codes < len(lower_case)
    text.codes[cased] = lower_case[text.codes[cased]]
    keys, gaps, offsets = _encode_entries(text, alignment, parts)
    return UserWords(build_trie(keys), gaps, offsets, lower_case)


@inline
def _longest_entry(text: Text, alignment: Alignment, words: UserWords, start: int) -> int:
    trie, node, entry = words.trie, int64(ROOT), MISSING
    for i in range(start, len(text.codes)):
        code = text.codes[i]
        if i > start and text.gaps[i] == CUT and alignment.begins[i] != alignment.ends[i - 1]:
            node = step(trie, node, _SPACE)
        if node != MISSING:
            node = step(trie, node, words.lower_case[code] if code < len(words.lower_case) else code)
        if node == MISSING:
            break
        if trie.values[node] != MISSING and text.gaps[i + 1] != JOIN:
            entry = trie.values[node]
    return entry


@kernel
def apply_user_words(text: Text, alignment: Alignment, words: UserWords, entries: np.ndarray) -> None:
    """Set `text.gaps` in place, in and around each match. Digits must still have their values.

    Unless it is empty, the int32 array `entries` receives the entry's index at each character of a match.
    """
    i = 0
    while i < len(text.codes):
        entry = MISSING if text.gaps[i] == JOIN else _longest_entry(text, alignment, words, i)
        if entry == MISSING:
            i += 1
            continue
        for gap in range(words.offsets[entry], words.offsets[entry + 1]):
            text.gaps[i] = words.gaps[gap]
            if len(entries):
                entries[i] = entry
            i += 1
        text.gaps[i] = CUT
