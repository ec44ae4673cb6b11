"""Finds users' own words. Forced ones become constraints: the leftmost match wins, then the longest.

Weighed ones are only listed here, for `weighing`. A match neither starts nor ends inside a number, a run of
letters or an address that is kept whole.

The entries are a double-array trie, in which all of a text's matches advance together, a character at a time.
A row of it is two int64. The first describes the entry that ends there, or is 0: it has the entry's number in
bits 0-31, whether it has several parts in bit 32, and its row of `UserWords.weights` above that. The second
has the node's filter in bits 0-15, its base in bits 16-41, and its label above that.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int64

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import EIGHT, list_nonzero, mask_of, prefetch, take
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING, Alignment, Text, read_rows
from cjkseg_beam.text.characters import CODE_POINTS, PAD, characters
from cjkseg_beam.text.double_array import FILTER_BITS, find_pair_bases, lay_out
from cjkseg_beam.text.utf8 import Strings, as_utf8

AT_ENDS, INSIDE = range(2)  # The columns of `UserWords.weights`.
Match: TypeAlias = tuple[int, int, int]  # Its start, its length, and the description of its entry.

_CASED = 0x2000  # The Latin, Greek and Cyrillic letters lie below this code point.
_LOW_HALF, _PARTS_SHIFT, _WEIGHTS_SHIFT, _LABEL_SHIFT = 0xFFFFFFFF, 32, 33, 42
_MOST_ROWS = 1 << _LABEL_SHIFT - FILTER_BITS
_FORCED = 1  # The row of `UserWords.weights` that stands for no weights. Row 0 is for no entry.
_AHEAD = 32  # A match's next row is prefetched this many matches before it is read.


class UserWords(NamedTuple):
    """Entry i prescribes `gaps[offsets[i]:offsets[i + 1]]`, one for each of its characters."""

    # int32[1 or 2, CODE_POINTS]: each character's id or 0, for exact entries and for those that match in any
    # case. After whitespace, a character's label is its id plus `len(singles)`.
    ids: np.ndarray
    singles: np.ndarray  # int64: the description of the entry that each id is by itself, or 0
    has_singles: bool
    pair_bases: np.ndarray
    rows: np.ndarray  # int64, flat
    gaps: np.ndarray  # uint8
    offsets: np.ndarray  # int64[entries + 1]
    # float32[:, 2]: the log odds that an entry outweighs at its ends, and at each gap inside it.
    weights: np.ndarray


class UserMatches(NamedTuple):
    """Where the user's entries are in a `Text`."""

    entries: np.ndarray  # int32 for each character: the entry that has been applied there, or -1
    weighed: np.ndarray  # int64[:, 2]: the matches to weigh, for `match_at`


NO_WEIGHTS = np.empty((0, 2), np.float32)
NO_USER_WORDS = UserWords(
    np.empty((0, 0), np.int32),
    np.empty(0, np.int64),
    False,
    np.empty(0, np.int32),
    np.empty(0, np.int64),
    np.empty(0, np.uint8),
    np.zeros(1, np.int64),
    NO_WEIGHTS,
)


def _assign_ids(codes: np.ndarray, folded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the characters of the entries by frequency. Returns `UserWords.ids`, and those of `codes`."""
    keys, cases = codes + folded * CODE_POINTS, 1 + folded.any()
    if folded.any():
        lower_case = np.array([ord(chr(code).lower()[0]) for code in range(_CASED)])
        cased = folded & (codes < _CASED)
        keys[cased] = CODE_POINTS + lower_case[codes[cased]]
    counts, table = np.bincount(keys), np.zeros((cases, CODE_POINTS), np.int32)
    used = np.flatnonzero(counts)
    table.ravel()[used[np.argsort(-counts[used], kind="stable")]] = np.arange(1, len(used) + 1)
    ids = table.ravel()[keys]
    if folded.any():
        table[1, :_CASED] = table[1, lower_case]
    return table, ids


def _describe(has_parts: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Describe each entry, and build `UserWords.weights`. Equal weights share a row, for the cache."""
    rows, distinct = np.full(len(has_parts), _FORCED), NO_WEIGHTS
    if len(weights):
        pairs, numbers = np.unique(np.ascontiguousarray(weights).view(np.int64).ravel(), return_inverse=True)
        rows, distinct = np.where(weights[:, AT_ENDS], _FORCED + 1 + numbers, rows), pairs.view(np.float32)
    described = rows << _WEIGHTS_SHIFT | has_parts.astype(np.int64) << _PARTS_SHIFT | np.arange(len(rows))
    return described, np.pad(distinct.reshape(-1, 2), ((_FORCED + 1, 0), (0, 0)))


def _distinct_in_order(keys: Strings) -> np.ndarray:
    """List the numbers of the keys in sorted order, with only the first of those that are alike."""
    buffers = [None, pa.py_buffer(4 * keys.offsets), pa.py_buffer(keys.codes.astype(">i4"))]
    strings = pa.Array.from_buffers(pa.large_binary(), len(keys.offsets) - 1, buffers)
    order = pc.sort_indices(strings)
    strings = strings.take(order)
    is_first = np.append(True, np.asarray(pc.not_equal(strings[1:], strings[:-1])))
    return order.to_numpy()[is_first]


def _select(keys: Strings, numbers: np.ndarray) -> Strings:
    chosen = pa.LargeListArray.from_arrays(keys.offsets, keys.codes).take(numbers)
    return Strings(chosen.flatten().to_numpy().copy(), chosen.offsets.to_numpy().copy())


def compile_user_words(
    entries: pa.Array, any_case: np.ndarray | bool = False, weights: np.ndarray = NO_WEIGHTS
) -> UserWords:
    """Compile list<string> entries, with `any_case` for all or for each. Of two alike, the first counts.

    Args:
        entries: The parts of each.
        any_case: Whether an entry matches whatever the case of its letters.
        weights: float32[entries, 2], with zeros for a forced entry. It may be empty if all are forced.
    """
    if not len(entries):
        return NO_USER_WORDS
    parts = pc.list_value_length(entries).to_numpy()
    text, alignment = read_rows(as_utf8(entries.flatten()), characters())
    real, starts_part = text.codes != PAD, np.zeros(len(text.codes) + 1, bool)
    starts_part[alignment.rows] = True
    offsets = np.append(0, np.cumsum(real))[alignment.rows[np.append(0, np.cumsum(parts))]]
    folded = np.repeat(np.broadcast_to(any_case, len(entries)), np.diff(offsets))
    table, ids = _assign_ids(text.codes[real], folded)
    singles = np.zeros(ids.max(initial=0) + 1, np.int64)
    labels = ids + (len(singles) * ((text.gaps == CUT) & ~starts_part[:-1])[real]).astype(np.int32)
    described, weights = _describe(parts > 1, weights)

    keys = Strings(labels, offsets)
    numbers = _distinct_in_order(keys)
    lengths = np.diff(offsets)[numbers]
    singles[ids[offsets[numbers[lengths == 1]]]] = described[numbers[lengths == 1]]
    layout = lay_out(_select(keys, numbers[lengths > 1]), 2 * len(singles), _MOST_ROWS)
    if layout is None:
        raise InputError(f"{len(entries):,} user words are more than a segmenter can hold; give fewer")
    rows = np.zeros((layout.size, 2), np.int64)
    rows[layout.string_rows, 0] = described[numbers[lengths > 1]]
    rows[layout.rows, 1] = layout.labels << _LABEL_SHIFT | layout.bases << FILTER_BITS | layout.filters
    gaps = np.where(starts_part[:-1][real], CUT, JOIN).astype(np.uint8)
    return UserWords(
        table, singles, bool(singles.any()), layout.pair_bases, rows.ravel(), gaps, offsets, weights
    )


@inline
def match_at(matches: np.ndarray, number: int) -> Match:
    """Unpack a row of `UserMatches.weighed`."""
    span = matches[at(number), 0]
    return span & _LOW_HALF, span >> 32, matches[at(number), 1]


@inline
def weights_row(entry: int) -> int:
    """Read an entry's row of `UserWords.weights` from its description."""
    return entry >> _WEIGHTS_SHIFT


@inline
def cuts_inside(words: UserWords, entry: int, gap: int) -> bool:
    """Whether one of an entry's parts starts after this many of its characters, which are not all or none."""
    return entry >> _PARTS_SHIFT & 1 != 0 and words.gaps[words.offsets[entry & _LOW_HALF] + gap] == CUT


@inline
def prescribe(text: Text, words: UserWords, entries: np.ndarray, match: Match) -> int:
    """Set the gaps in and around a match, and note its entry at each character. Returns its end."""
    start, length, entry = match
    text.gaps[at(start)], text.gaps[at(start + length)], entries[at(start)] = CUT, CUT, entry & _LOW_HALF
    for i in range(1, length):
        text.gaps[at(start + i)] = CUT if cuts_inside(words, entry, i) else JOIN
        entries[at(start + i)] = entry & _LOW_HALF
    return start + length


@inline
def _advance(
    text: Text, words: UserWords, labels: np.ndarray, walks: np.ndarray, length: int, found: np.ndarray
) -> tuple[int, int]:
    """Take each walk to its node of `length` characters. A walk is the row to try, above its start.

    Keeps at the front the walks that may go on, puts the matches in `found`, and counts both.
    """
    alive = count = 0
    for walk in range(len(walks)):
        prefetch(words.rows, 2 * (walks[at(min(walk + _AHEAD, len(walks) - 1))] >> 32))
        start, row = walks[walk] & _LOW_HALF, walks[walk] >> 32
        link, label = words.rows[at(2 * row + 1)], int64(labels[at(start + length)])
        is_child = mask_of(link >> _LABEL_SHIFT == labels[at(start + length - 1)])
        entry, link = words.rows[at(2 * row)] & is_child, link & is_child
        found[at(count), 0], found[at(count), 1] = length << 32 | start, entry
        count += (entry != 0) & (text.gaps[at(start + length)] != JOIN)
        walks[at(alive)] = (link >> FILTER_BITS & _MOST_ROWS - 1) + label << 32 | start
        alive += link >> (label & FILTER_BITS - 1) & 1
    return alive, count


@inline
def _start_walks(text: Text, labels: np.ndarray, bases: np.ndarray, walks: np.ndarray) -> int:
    """Start a walk at each character that may open a pair, and count them."""
    count = 0
    for start in range(len(bases)):
        walks[at(count)] = int64(bases[start]) + labels[start + 1] << 32 | start
        count += (bases[start] != 0) & (text.gaps[start] != JOIN)
    return count


@inline
def _find_singles(text: Text, words: UserWords, ids: np.ndarray, found: np.ndarray) -> int:
    count = 0
    for start in range(len(ids) - PADDING):
        entry = words.singles[at(ids[start])]
        found[at(count), 0], found[at(count), 1] = 1 << 32 | start, entry
        count += (entry != 0) & (text.gaps[start] != JOIN) & (text.gaps[start + 1] != JOIN)
    return count


@inline
def _set_forced_apart(found: np.ndarray, lengths: np.ndarray, forced: np.ndarray) -> int:
    """Note the longest forced match at each start. Keep the other matches at the front, and count them."""
    count = 0
    for number in range(len(found)):
        start, length, entry = match_at(found, number)
        if weights_row(entry) != _FORCED:
            found[at(count), 0], found[at(count), 1] = found[number, 0], entry
            count += 1
        elif length > lengths[at(start)]:
            lengths[at(start)], forced[at(start)] = length, entry
    return count


@inline
def _force(
    text: Text,
    words: UserWords,
    matches: UserMatches,
    lengths: np.ndarray,
    forced: np.ndarray,
    starts: np.ndarray,
) -> int:
    """Apply the forced matches. Keep the weighed ones that start inside none of those, and count them."""
    entries, weighed = matches
    chosen = free = count = 0
    for i in range(list_nonzero(lengths, len(entries), starts)):
        start = starts[at(chosen)] = starts[i]
        is_free = mask_of(start >= free)
        chosen, free = chosen - is_free, max(free, start + lengths[at(start)] & is_free)
    for i in range(chosen):
        start = int64(starts[i])
        prescribe(text, words, entries, (start, int64(lengths[at(start)]), forced[at(start)]))
        lengths[at(start)] = -1
    if not chosen:
        return len(weighed)
    for number in range(len(weighed)):
        start, _, entry = match_at(weighed, number)
        weighed[at(count), 0], weighed[at(count), 1] = weighed[number, 0], entry
        count += (entries[at(start)] < 0) | (lengths[at(start)] < 0)
    return count


@kernel
def match_user_words(text: Text, alignment: Alignment, words: UserWords) -> UserMatches:
    """Set `text.gaps` in place for the forced matches, and list the others. Digits must have their values."""
    size, count = len(text.codes), 0
    narrow, wide = np.empty((4, size + EIGHT), np.int32), np.empty((2, size), np.int64)
    ids, labels, bases, lengths, walks, forced = narrow[0], narrow[1], narrow[2], narrow[3], wide[0], wide[1]
    entries, found = np.full(size, -1, np.int32), np.empty((2 * size, 2), np.int64)
    lengths[:] = 0
    for case in range(len(words.ids)):
        take(words.ids[case], text.codes, ids)
        for i in range(size - 1):
            is_spaced = (text.gaps[i + 1] == CUT) & (alignment.begins[i + 1] != alignment.ends[i])
            labels[i + 1] = ids[i + 1] + is_spaced * len(words.singles)
        find_pair_bases(words.pair_bases, ids, labels, bases[: size - PADDING])
        alive, length = _start_walks(text, labels, bases[: size - PADDING], walks), 1
        while length == 1 or alive:
            if count + size > len(found):
                found = np.concatenate((found, found))
            if length > 1:
                alive, added = _advance(text, words, labels, walks[:alive], length, found[count:])
            else:
                added = _find_singles(text, words, ids[:size], found[count:]) if words.has_singles else 0
            count += _set_forced_apart(found[count : count + added], lengths, forced)
            length += 1
    count = _force(text, words, UserMatches(entries, found[:count]), lengths, forced, bases)
    return UserMatches(entries, found[:count])
