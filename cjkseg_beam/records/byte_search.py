"""Searches and slices a block of UTF-8 without making a Python object for each line."""

import numpy as np
import pyarrow as pa


def find_byte(data: bytes, character: str) -> np.ndarray:
    """The offsets of an ASCII character."""
    return np.flatnonzero(np.frombuffer(data, np.uint8) == ord(character))


def has_escape(data: bytes, characters: str) -> bool:
    """Whether a backslash stands before one of these ASCII characters. It is quicker than `in` for a pair."""
    if b"\\" not in data:
        return False
    following = np.frombuffer(data, np.uint8)[find_byte(data[:-1], "\\") + 1]
    return bool(np.isin(following, list(characters.encode())).any())


def slices(data: bytes, starts: np.ndarray, stops: np.ndarray) -> pa.Array:
    """`data[start:stop]` for each pair, in ascending order, as Arrow strings. They are not validated."""
    offsets = np.column_stack([starts, stops]).ravel().astype(np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    with_gaps = pa.Array.from_buffers(pa.large_string(), max(0, len(offsets) - 1), buffers)
    if len(starts) == 1:  # It may be a huge row, which is not copied.
        return with_gaps.cast(pa.string())
    return with_gaps.take(np.arange(0, len(offsets), 2)).cast(pa.string())


def is_utf8(data: bytes) -> bool:
    """Whether the bytes are valid UTF-8."""
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, buffers).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def has_leading_mark(data: bytes, newlines: np.ndarray) -> bool:
    """Whether a line starts with a byte-order mark. `newlines` has the offset of each LF."""
    codes, starts = np.frombuffer(data, np.uint8), np.append(0, newlines + 1)
    for offset, byte in enumerate("\ufeff".encode()):
        starts = starts[codes.take(starts + offset, mode="clip") == byte]
    return bool(len(starts))


def count_line_ends(data: bytes) -> int:
    """How many lines end in the data, whether in LF, CRLF or CR."""
    return data.count(b"\n") + (data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else 0)


def has_bare_carriage_return(data: bytes) -> bool:
    """Whether a CR that no LF follows ends some line."""
    if b"\r" not in data:
        return False
    returns = find_byte(data, "\r")
    return data.endswith(b"\r") or bool(np.any(np.frombuffer(data, np.uint8)[returns + 1] != ord("\n")))
