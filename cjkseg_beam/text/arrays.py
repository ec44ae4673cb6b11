"""Text as a decoder sees it.

A *character* here is a grapheme cluster, so no decoder can cut inside one. Its code is one code point,
folded: width, joiners and variation selectors are dropped, a base and a mark are composed where Unicode can,
and any other sequence is hashed into the private-use planes.
Whitespace is not there at all, and leaves a forced cut. Rows and line breaks end a *sentence*; two PAD
characters stand before and after each, so that a window of two to each side needs no bounds test.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64

from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.text.characters import (
    CODE_BITS,
    CODE_MASK,
    CONTROL,
    DIGIT,
    LINE_BREAK,
    OTHER,
    PAD,
    PLAIN,
    PREPEND,
    ROLE_SHIFT,
    SPACE,
    ZERO,
    Characters,
    characters,
)
from cjkseg_beam.text.graphemes import follow
from cjkseg_beam.text.utf8 import INVALID, Strings, Utf8, as_utf8, from_codes, next_code

FREE, CUT, JOIN = range(3)  # A gap is the decoder's to decide, or must be cut, or must not be.
PADDING = 2
_PRIVATE_FIRST, _PRIVATE_PRIME = 0xF0000, 130_003


class Text(NamedTuple):
    """Characters and pads. A decoder returns `cuts`, uint8 beside `codes`: 1 where a word starts."""

    codes: np.ndarray  # int32
    char_types: np.ndarray  # uint8; OTHER for a pad
    gaps: np.ndarray  # uint8: the gap before each character; CUT on both sides of a pad

    @property
    def kinds(self) -> np.ndarray:
        """Another name for `char_types`, which methods written outside this project may use."""
        return self.char_types


class Alignment(NamedTuple):
    """Where a `Text` came from. A pad is an empty span at the end of the character before it."""

    begins: np.ndarray  # int32 beside `codes`: bytes from the start of the first row
    ends: np.ndarray  # int32 beside `codes`
    rows: np.ndarray  # int64[rows + 1]: the index of each row's first character, and the text's length


@inline
def _capacity(data: np.ndarray, rows: int) -> int:
    """At least the characters and pads of `data`. The bytes tested for end every kind of line break."""
    size = PADDING * (rows + 1) + 1
    for i in range(len(data)):
        byte = data[i]
        size += (byte >> 6 != 2) + PADDING * ((byte < 0x20) | (byte == 0x85) | (byte >> 1 == 0x54))
    return size


@inline
def _end_sentence(text: Text, alignment: Alignment, size: int) -> int:
    if size and text.codes[size - 1] == PAD:
        return size
    for i in range(size, size + PADDING):
        text.codes[i], text.char_types[i], text.gaps[i] = PAD, OTHER, CUT
        alignment.begins[i] = alignment.ends[i] = alignment.ends[size - 1] if size else 0
    text.gaps[size + PADDING] = CUT
    return size + PADDING


@inline
def _compose(known: Characters, base: int, mark: int) -> int:
    if mark in (0x200C, 0x200D) or 0xFE00 <= mark <= 0xFE0F or 0xE0100 <= mark <= 0xE01EF:
        return base
    pair = int64(base) << CODE_BITS | mark
    low, high = 0, len(known.pairs) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if known.pairs[middle] < pair else (low, middle)
    return known.composed[low] if known.pairs[low] == pair else _PRIVATE_FIRST + pair % _PRIVATE_PRIME


@inline
def _read_row(
    data: np.ndarray, span: tuple[int, int], known: Characters, text: Text, alignment: Alignment, size: int
) -> int:
    """Appends a row after `size` characters. Returns the new size, or INVALID."""
    codes, char_types, gaps = text
    position, end = span
    state = CONTROL
    while position < end:
        code, after = next_code(data, position, end)
        if code == INVALID:
            return INVALID
        entry = known.table[at(code)]
        role = entry >> ROLE_SHIFT
        starts_character = True
        if role == PLAIN and state != PREPEND:
            state = PLAIN
        elif role in (SPACE, LINE_BREAK):
            starts_character, state, gaps[size] = False, CONTROL, CUT
            if role == LINE_BREAK:
                size = _end_sentence(text, alignment, size)
        else:
            continues, state = follow(state, role)
            if continues:
                starts_character = False
                codes[size - 1] = _compose(known, codes[size - 1], entry & CODE_MASK)
                alignment.ends[size - 1] = after
        if starts_character:
            codes[at(size)], char_types[at(size)] = entry & CODE_MASK, entry >> CODE_BITS & 7
            alignment.begins[at(size)], alignment.ends[at(size)] = position, after
            size += 1
        position = after
    return _end_sentence(text, alignment, size)


@kernel
def read_rows(rows: Utf8, known: Characters) -> tuple[Text, Alignment]:
    """Reads under 2 GiB of rows. Digits are not folded yet. Raises UnicodeError on invalid UTF-8."""
    origin, count = rows.offsets[0], len(rows.offsets) - 1
    data = rows.data[origin : rows.offsets[-1]]
    capacity = _capacity(data, count)
    spans, classes = np.empty((3, capacity), np.int32), np.zeros((2, capacity), np.uint8)
    text = Text(spans[0], classes[0], classes[1])
    alignment = Alignment(spans[1], spans[2], np.empty(count + 1, np.int64))
    size = _end_sentence(text, alignment, int64(0))
    for row in range(count):
        alignment.rows[row] = size
        span = (rows.offsets[row] - origin, rows.offsets[row + 1] - origin)
        size = _read_row(data, span, known, text, alignment, size)
        if size == INVALID:
            raise UnicodeError
    alignment.rows[count] = size
    return (
        Text(text.codes[:size], text.char_types[:size], text.gaps[:size]),
        Alignment(alignment.begins[:size], alignment.ends[:size], alignment.rows),
    )


@inline
def normalize_digits(text: Text) -> None:
    """Gives every digit the code ZERO, in place."""
    codes, char_types, _ = text
    for i in range(len(codes)):
        codes[i] = ZERO if char_types[i] == DIGIT else codes[i]


def read_text(strings: pa.Array | pa.ChunkedArray) -> tuple[Text, Alignment]:
    """Strings as decoders get them, but with no constraint other than whitespace."""
    text, alignment = read_rows(as_utf8(strings), characters())
    normalize_digits(text)
    return text, alignment


def sentence_bounds(text: Text) -> tuple[np.ndarray, np.ndarray]:
    """The index (int64) of each sentence's first character, and of the pad after its last."""
    edges = np.flatnonzero(np.diff(text.codes == PAD)) + 1
    return edges[0::2].copy(), edges[1::2].copy()


def normalize(strings: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Each string spelt with the codes of its characters. `to_codes` of the result matches a `Text`."""
    text, alignment = read_text(strings)
    real = text.codes != PAD
    return from_codes(Strings(text.codes[real], np.concatenate(([0], np.cumsum(real)))[alignment.rows]))
