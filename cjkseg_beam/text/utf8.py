"""Arrow strings as the bytes and offsets that kernels read, and the code points in those bytes."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import Vector, bits_of, count_ones, load, load_padded, pick, view, where

INVALID = -1
BYTE_LANES = 32  # The bytes that are tested at once.
# Puts each of eight sequences of three bytes in an int32, with its lead byte highest.
_THREE_BYTES_A_LANE = tuple(3 * code + byte for code in range(8) for byte in (2, 1, 0, 0))


class Utf8(NamedTuple):
    """Row i is `data[offsets[i]:offsets[i + 1]]`."""

    data: np.ndarray  # uint8, read-only
    offsets: np.ndarray  # int64[rows + 1]


class Strings(NamedTuple):
    """String i is `codes[offsets[i]:offsets[i + 1]]`."""

    codes: np.ndarray  # int32
    offsets: np.ndarray  # int64[strings + 1]


def is_text(data_type: pa.DataType) -> bool:
    """Whether an Arrow type is one of the layouts of strings. A column of nulls alone counts."""
    if pa.types.is_dictionary(data_type):
        data_type = data_type.value_type
    return data_type in (pa.string(), pa.large_string(), pa.string_view(), pa.null())


def as_plain(strings: pa.Array) -> pa.Array:
    """Cast strings of any Arrow layout to string or large_string."""
    return strings if strings.type in (pa.string(), pa.large_string()) else _widen(strings)


def as_utf8(strings: pa.Array | pa.ChunkedArray) -> Utf8:
    """Views strings of any layout, copying only where it must. A null is an empty row."""
    if isinstance(strings, pa.ChunkedArray):
        strings = strings.chunk(0) if strings.num_chunks == 1 else _widen(strings).combine_chunks()
    strings = as_plain(strings)
    if strings.null_count:
        strings = strings.fill_null("")  # The slot of a null may hold any bytes.
    _, offsets, data = strings.buffers()
    if not len(strings):
        return Utf8(np.frombuffer(b"", np.uint8), np.zeros(1, np.int64))
    width = np.int32 if strings.type == pa.string() else np.int64
    bounds = np.frombuffer(offsets, width, strings.offset + len(strings) + 1)[strings.offset :]
    return Utf8(np.frombuffer(memoryview(data or b"").toreadonly(), np.uint8), bounds.astype(np.int64))


def _widen(strings: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    if pa.types.is_dictionary(strings.type):  # First, so that repeated values cannot overflow 2 GiB.
        strings = strings.cast(pa.dictionary(strings.type.index_type, pa.large_string()))
    return strings.cast(pa.large_string())


@inline
def next_code(data: np.ndarray, position: int, end: int) -> tuple[int, int]:
    """Decode the code point at `position`. Returns it, or INVALID, and the position after it."""
    lead = int64(data[at(position)])
    if lead >> 4 == 0xE and position + 2 < end:  # Three bytes, as nearly all Han and kana have.
        second, third = int64(data[at(position + 1)]) ^ 0x80, int64(data[at(position + 2)]) ^ 0x80
        code = (lead & 0xF) << 12 | second << 6 | third
        if (second | third) < 0x40 and code >= 0x800 and code >> 11 != 0x1B:  # 0x1B: the surrogates.
            return code, position + 3
    elif lead < 0x80:
        return lead, position + 1
    elif 0xC2 <= lead < 0xE0 and position + 1 < end:
        second = int64(data[position + 1]) ^ 0x80
        if second < 0x40:
            return (lead & 0x1F) << 6 | second, position + 2
    elif lead >> 3 == 0x1E and position + 3 < end:
        second, third = int64(data[position + 1]) ^ 0x80, int64(data[position + 2]) ^ 0x80
        fourth = int64(data[position + 3]) ^ 0x80
        code = (lead & 7) << 18 | second << 12 | third << 6 | fourth
        if (second | third | fourth) < 0x40 and 0x10000 <= code <= 0x10FFFF:
            return code, position + 4
    return INVALID, position + 1


@inline
def three_byte_codes(data: np.ndarray, position: int) -> Vector:
    """Decode eight code points of three bytes each, as int32. A lane without a valid one gets 0."""
    lanes = view(pick(load_padded(data, position, BYTE_LANES), _THREE_BYTES_A_LANE), np.int32)
    codes = lanes >> 4 & 0xF000 | lanes >> 2 & 0xFC0 | lanes & 0x3F
    return where((lanes & 0xF0C0C0 == 0xE08080) & (codes >= 0x800) & (codes >> 11 != 0x1B), codes, 0)


@inline
def starts_code(data: Vector) -> Vector:
    """Mark the bytes that are not continuation bytes, 0x80 to 0xBF."""
    return view(data, np.int8) > -65


@inline
def count_codes(data: np.ndarray, start: int, end: int) -> int:
    """The number of code points in a span of valid UTF-8."""
    count, rest = 0, end - (end - start) % BYTE_LANES
    for i in range(start, rest, BYTE_LANES):
        count += count_ones(bits_of(starts_code(load(data, i, BYTE_LANES))))
    for i in range(rest, end):
        count += data[at(i)] >> 6 != 2
    return count


@kernel
def decode_rows(rows: Utf8) -> Strings:
    """Decode rows of valid UTF-8 into code points."""
    data, bounds = rows
    codes = np.empty(bounds[-1] - bounds[0], np.int32)
    offsets = np.zeros(len(bounds), np.int64)
    size = 0
    for row in range(len(bounds) - 1):
        position = bounds[row]
        while position < bounds[row + 1]:
            codes[size], position = next_code(data, position, bounds[row + 1])
            size += 1
        offsets[row + 1] = size
    return Strings(codes[:size], offsets)


def to_codes(strings: pa.Array | pa.ChunkedArray) -> Strings:
    """Decode valid strings into code points, without normalizing them."""
    return decode_rows(as_utf8(strings))


def byte_lengths(codes: np.ndarray) -> np.ndarray:
    """Compute the length (int8) of each code point in UTF-8."""
    return 1 + (codes >= 0x80).astype(np.int8) + (codes >= 0x800) + (codes >= 0x10000)


def from_codes(strings: Strings) -> pa.Array:
    """Encode code points as Arrow strings: the inverse of `to_codes`."""
    codes, offsets = strings
    data = codes.astype("<u4").tobytes().decode("utf-32-le").encode()
    bounds = np.concatenate(([0], np.cumsum(byte_lengths(codes), dtype=np.int64)))[offsets].astype(np.int32)
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(bounds), pa.py_buffer(data))
