"""Users' own words, as constraints that outrank all others. The leftmost match wins, then the longest."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int64

from cjkseg_beam.errors import InputError
from cjkseg_beam.jit import inline, kernel
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING, Alignment, Text, read_rows
from cjkseg_beam.text.characters import PAD, characters
from cjkseg_beam.text.hashing import MISSING, HashTable
from cjkseg_beam.text.trie import ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import Strings, as_utf8

_ENTRIES = pa.list_(pa.string())
_SPACE = ord(" ")  # In the trie, stands for any run of whitespace within a line.


class UserWords(NamedTuple):
    """Entry i prescribes `gaps[offsets[i]:offsets[i + 1]]`, one for each of its characters."""

    trie: Trie
    gaps: np.ndarray  # uint8
    offsets: np.ndarray  # int64[entries + 1]


NO_USER_WORDS = UserWords(
    Trie(HashTable(np.full((2, 2), MISSING, np.int64)), np.full(1, MISSING, np.int32)),
    np.empty(0, np.uint8),
    np.zeros(1, np.int64),
)


def as_entries(user_words: Iterable[str | Sequence[str]]) -> pa.Array:
    """Words, or tuples of the parts of a prescribed split, as Arrow list<string>."""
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
        and len(part.strip().splitlines()) == 1
        and part.encode(errors="replace").decode() == part
    )


@kernel
def _spell(text: Text, alignment: Alignment, parts: np.ndarray) -> tuple[Strings, np.ndarray, np.ndarray]:
    """Each entry's key in the trie, and its gaps with their offsets. The rows of `text` are the parts."""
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


def compile_user_words(entries: pa.Array) -> UserWords:
    """Compiles list<string> entries. Of two with the same text, the first counts."""
    parts = np.concatenate(([0], np.cumsum(pc.list_value_length(entries).to_numpy(), dtype=np.int64)))
    keys, gaps, offsets = _spell(*read_rows(as_utf8(entries.flatten()), characters()), parts)
    return UserWords(build_trie(keys), gaps, offsets)


@inline
def _longest_entry(text: Text, alignment: Alignment, trie: Trie, start: int) -> int:
    node, entry = int64(ROOT), MISSING
    for i in range(start, len(text.codes)):
        if i > start and alignment.begins[i] != alignment.ends[i - 1]:
            node = step(trie, node, _SPACE)
        if node != MISSING:
            node = step(trie, node, text.codes[i])
        if node == MISSING:
            break
        if trie.values[node] != MISSING:
            entry = trie.values[node]
    return entry


@kernel
def apply_user_words(text: Text, alignment: Alignment, words: UserWords) -> None:
    """Sets `text.gaps` in place, in and around each match. The text's digits must not be folded yet."""
    i = 0
    while i < len(text.codes):
        entry = _longest_entry(text, alignment, words.trie, i)
        if entry == MISSING:
            i += 1
            continue
        for gap in range(words.offsets[entry], words.offsets[entry + 1]):
            text.gaps[i] = words.gaps[gap]
            i += 1
        text.gaps[i] = CUT
