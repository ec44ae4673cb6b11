"""Text as a decoder sees it: arrays of normalized characters, their types, and the gaps between them.

A *character* here is a grapheme cluster, so no decoder can cut inside one. Its code is one normalized code
point: a base and a combining mark are composed where Unicode can, and any other sequence is hashed into the
private-use planes. Whitespace is left out, and forces a cut. Invisible characters are left out and force
nothing. Rows and line breaks end a *sentence*. Two PAD characters stand before and after each sentence, so
that a window of two characters to each side needs no bounds test.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import (
    EIGHT,
    bits_of,
    convert,
    count_ones,
    counting_from,
    gather,
    load_padded,
    store,
    trailing_zeros,
)
from cjkseg_beam.text.characters import (
    CODE_BITS,
    CODE_MASK,
    CONTROL,
    DIGIT,
    EMOJI,
    LINE_BREAK,
    OTHER,
    PAD,
    PLAIN,
    PREPEND,
    ROLE_SHIFT,
    SCRIPTS,
    SPACE,
    SUBTYPE_SHIFT,
    ZERO,
    Characters,
    characters,
)
from cjkseg_beam.text.graphemes import follow
from cjkseg_beam.text.utf8 import (
    BYTE_LANES,
    INVALID,
    Strings,
    Utf8,
    as_utf8,
    from_codes,
    next_code,
    starts_code,
    three_byte_codes,
)

FREE, CUT, JOIN = range(3)  # A gap is the decoder's to decide, or must be cut, or must not be.
# A cut that a rule asks for, as opposed to whitespace. It has become CUT by the time a decoder sees it.
RULE_CUT = 3
PADDING = 2
_FIRST_HASHED, _HASH_PRIME = 0xF0000, 130_003
_KEYCAP = 0x20E3  # The combining mark that makes an emoji of a digit.


class Text(NamedTuple):
    """Characters and padding. A decoder returns a uint8 for each of `codes`: 1 where a word starts."""

    codes: np.ndarray  # int32
    char_types: np.ndarray  # uint8; OTHER for a pad
    gaps: np.ndarray  # uint8: the gap before each character; CUT on both sides of a pad

    @property
    def kinds(self) -> np.ndarray:
        """Another name for `char_types`, which methods written outside this project may use."""
        return self.char_types


class Alignment(NamedTuple):
    """Where each character of a `Text` lies in the input. A pad is an empty span after a character."""

    begins: np.ndarray  # int32 for each of `codes`: bytes from the start of the first row
    ends: np.ndarray  # int32 for each of `codes`
    rows: np.ndarray  # int64[rows + 1]: the index of each row's first character, and the text's length
    scripts: np.ndarray  # uint8 for each of `codes`: its script, as `characters` defines it; 0 for a pad


@inline
def _capacity(data: np.ndarray, rows: int) -> int:
    """Bound the number of characters and pads. Every kind of line break ends in a byte tested here."""
    size = PADDING * (rows + 1) + EIGHT  # A vector may be written past the last character.
    for start in range(0, len(data), BYTE_LANES):
        block = load_padded(data, start, BYTE_LANES)
        is_break = (block - 1 < 0x1F) | (block == 0x85) | (block & 0xFE == 0xA8)
        size += count_ones(bits_of(starts_code(block))) + PADDING * count_ones(bits_of(is_break))
    return size


@inline
def _end_sentence(text: Text, alignment: Alignment, size: int) -> int:
    if size and text.codes[at(size - 1)] == PAD:
        return size
    end = alignment.ends[at(size - 1)] if size else 0
    for pad in range(PADDING):
        i = at(size + pad)
        text.codes[i], text.char_types[i], text.gaps[i] = PAD, OTHER, CUT
        alignment.begins[i], alignment.ends[i], alignment.scripts[i] = end, end, 0
    text.gaps[at(size + PADDING)] = CUT
    return size + PADDING


@inline
def _compose(known: Characters, base: int, mark: int) -> int:
    pair = int64(base) << CODE_BITS | mark
    low, high = 0, len(known.pairs) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if known.pairs[middle] < pair else (low, middle)
    return known.composed[low] if known.pairs[low] == pair else _FIRST_HASHED + pair % _HASH_PRIME


@inline
def _read_plain(
    data: np.ndarray, position: int, known: Characters, text: Text, alignment: Alignment, size: int
) -> int:
    """Append eight characters as if each were a plain one of three bytes. Count how many in a row are."""
    codes = three_byte_codes(data, position)
    entries = gather(known.table, codes)  # Code 0 is a control code, and so not plain.
    scripts, begins = convert(entries >> CODE_BITS & SCRIPTS - 1, np.uint8), counting_from(0) * 3 + position
    store(text.codes, size, entries & CODE_MASK)
    store(text.char_types, size, scripts & 7)
    store(alignment.scripts, size, scripts)
    store(alignment.begins, size, begins)
    store(alignment.ends, size, begins + 3)
    return trailing_zeros(~bits_of(entries >> ROLE_SHIFT == PLAIN))


@inline
def _read_row(
    data: np.ndarray, span: tuple[int, int], known: Characters, text: Text, alignment: Alignment, size: int
) -> int:
    """Append a row after `size` characters. Returns the new size, or INVALID."""
    codes, char_types, gaps = text
    position, end = span
    state = CONTROL
    while position < end:
        if data[at(position)] >> 4 == 0xE and state != PREPEND:
            plain = _read_plain(data, position, known, text, alignment, size)
            if plain == EIGHT and position + 3 * EIGHT <= end:  # A branch lets the next vector start at once.
                position, size, state = position + 3 * EIGHT, size + EIGHT, PLAIN
                continue
            in_row = min(plain, (end - position) // 3)
            if in_row:
                position, size, state = position + 3 * in_row, size + in_row, PLAIN
                if position == end:
                    break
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
        elif entry < 0 and CONTROL in (role & 15, state):
            starts_character = False  # It is no part of a grapheme cluster, so it is skipped.
        else:
            continues, state = follow(state, role & 15)
            if continues:
                starts_character = False
                if entry >= 0:
                    codes[size - 1] = _compose(known, codes[size - 1], entry & CODE_MASK)
                if code == _KEYCAP:
                    char_types[size - 1], alignment.scripts[size - 1] = (
                        OTHER,
                        EMOJI << SUBTYPE_SHIFT - CODE_BITS,
                    )
                alignment.ends[size - 1] = after
        if starts_character:
            codes[at(size)], char_types[at(size)] = entry & CODE_MASK, entry >> CODE_BITS & 7
            alignment.begins[at(size)], alignment.ends[at(size)] = position, after
            alignment.scripts[at(size)] = entry >> CODE_BITS & SCRIPTS - 1
            size += 1
        position = after
    return _end_sentence(text, alignment, size)


@kernel
def read_rows(rows: Utf8, known: Characters) -> tuple[Text, Alignment]:
    """Read under 2 GiB of rows. Digits keep their values. Raises UnicodeError on invalid UTF-8."""
    origin, count = rows.offsets[0], len(rows.offsets) - 1
    data = rows.data[origin : rows.offsets[-1]]
    capacity = _capacity(data, count)
    spans, classes = np.empty((3, capacity), np.int32), np.zeros((3, capacity), np.uint8)
    text = Text(spans[0], classes[0], classes[1])
    alignment = Alignment(spans[1], spans[2], np.empty(count + 1, np.int64), classes[2])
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
        Alignment(alignment.begins[:size], alignment.ends[:size], alignment.rows, alignment.scripts[:size]),
    )


@inline
def is_half_width(alignment: Alignment, i: int) -> bool:
    """Whether a character that was normalized to ASCII was written in ASCII.

    Full-width forms take three bytes, and so do the joiners and variation selectors that may follow.
    """
    return (alignment.ends[i] - alignment.begins[i]) % 3 == 1


@inline
def normalize_digits(text: Text) -> None:
    """Give every digit the code ZERO, in place."""
    codes, char_types, _ = text
    for i in range(len(codes)):
        codes[i] = ZERO if char_types[i] == DIGIT else codes[i]


def read_text(strings: pa.Array | pa.ChunkedArray) -> tuple[Text, Alignment]:
    """Read strings as decoders get them, but with no constraint other than whitespace."""
    text, alignment = read_rows(as_utf8(strings), characters())
    normalize_digits(text)
    return text, alignment


def sentence_bounds(text: Text) -> tuple[np.ndarray, np.ndarray]:
    """Find the index (int64) of each sentence's first character, and of the pad after its last."""
    edges = np.flatnonzero(np.diff(text.codes == PAD)) + 1
    return edges[0::2].copy(), edges[1::2].copy()


def normalize(strings: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Normalize strings as decoders see them, so that `to_codes` of the result matches a `Text`."""
    text, alignment = read_text(strings)
    real = text.codes != PAD
    return from_codes(Strings(text.codes[real], np.concatenate(([0], np.cumsum(real)))[alignment.rows]))
