"""Shortens the strings in lines of JSON, since Arrow's parser and matcher take their time over each byte."""

import numpy as np
import pyarrow as pa
from numba import types

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.records.lines import Block

_BACKSLASH, _QUOTE, _U = b'\\"u'
_COMMA, _BRACKET, _BRACE = b",]}"
_HEX_DIGITS = np.array(
    [int(chr(byte), 16) if byte in b"0123456789abcdefABCDEF" else -1 for byte in range(256)]
)
_memchr = types.ExternalFunction("memchr", types.intp(types.intp, types.intc, types.intp))


@inline
def _escaped_code(data: np.ndarray, i: int) -> int:
    """The code in the `\\uXXXX` whose backslash is at `i`, or a negative number if it is no such escape."""
    if i + 6 > len(data) or data[at(i + 1)] != _U:
        return -1
    high = _HEX_DIGITS[data[at(i + 2)]] << 12 | _HEX_DIGITS[data[at(i + 3)]] << 8
    return high | _HEX_DIGITS[data[at(i + 4)]] << 4 | _HEX_DIGITS[data[at(i + 5)]]


@kernel
def _unescape(data: np.ndarray, out: np.ndarray) -> int:
    i = size = 0
    while i < len(data):
        byte = out[at(size)] = data[at(i)]
        code = _escaped_code(data, i) if byte == _BACKSLASH else -1
        if code >= 0x800 and code & 0xF800 != 0xD800:  # It takes three bytes, and is no surrogate.
            out[at(size)] = 0xE0 | code >> 12
            out[at(size + 1)] = 0x80 | code >> 6 & 0x3F
            out[at(size + 2)] = 0x80 | code & 0x3F
            i, size = i + 6, size + 3
        elif byte == _BACKSLASH and i + 1 < len(data):
            out[at(size + 1)] = data[at(i + 1)]
            i, size = i + 2, size + 2
        else:
            i, size = i + 1, size + 1
    return size


def unescaped(data: bytes) -> pa.Buffer:
    """The same JSON, with UTF-8 for each escape of a three-byte character, such as a Han one or kana."""
    out = pa.allocate_buffer(len(data))
    return out[: _unescape(np.frombuffer(data, np.uint8), np.frombuffer(out, np.uint8))]


@inline
def _closing_quote(data: np.ndarray, opening: int, stop: int) -> int:
    """Where the string ends, or `stop` if it does not."""
    origin, quote = types.intp(data.ctypes.data), opening
    while True:
        found = _memchr(origin + quote + 1, _QUOTE, stop - quote - 1)
        if not found:
            return stop
        quote = found - origin
        before = quote - 1
        while data[at(before)] == _BACKSLASH:
            before -= 1
        if (quote - before) % 2:
            return quote


@kernel
def _outline(data: np.ndarray, newlines: np.ndarray, out: np.ndarray, offsets: np.ndarray) -> None:
    i = size = offsets[0] = 0
    for line, stop in enumerate(newlines):
        string_end = -1
        while i < stop:
            byte = out[at(size)] = data[at(i)]
            if byte == _QUOTE and i > string_end:
                string_end = _closing_quote(data, i, stop)
                if string_end < stop and data[at(string_end + 1)] in (_COMMA, _BRACKET, _BRACE):
                    i = string_end - 1
            i, size = i + 1, size + 1
        i, offsets[line + 1] = stop + 1, size


def outlines(block: Block) -> pa.Array:
    """The lines as Arrow binaries. A string is emptied if a comma or bracket shows it to be a value."""
    out, offsets = pa.allocate_buffer(len(block.data)), np.empty(len(block.newlines) + 1, np.int64)
    _outline(np.frombuffer(block.data, np.uint8), block.newlines, np.frombuffer(out, np.uint8), offsets)
    return pa.Array.from_buffers(pa.large_binary(), len(block.newlines), [None, pa.py_buffer(offsets), out])
