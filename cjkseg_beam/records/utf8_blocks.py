"""Blocks of whole lines as UTF-8 bytes, which Arrow can parse without a Python object for each line."""

import codecs
from collections.abc import Iterator, Mapping
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.records import lines
from cjkseg_beam.records.encodings import UTF8
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange
from cjkseg_beam.records.source import Source


class Utf8Block(NamedTuple):
    """The counterpart of `lines.Block`, with the same rules for line ends, marks and bad bytes."""

    data: bytes
    first_line: int
    damaged: Mapping[int, str]
    newlines: np.ndarray  # The offset of each "\n".

    def lines(self) -> pa.Array:
        """The lines as Arrow strings, without their ends."""
        return slices(self.data, np.append(0, self.newlines[:-1] + 1), self.newlines)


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


def _needs_no_decoding(data: bytes, newlines: np.ndarray) -> bool:
    """Whether the bytes are valid UTF-8, and no line starts with a byte-order mark or ends in CR alone."""
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, buffers).validate(full=True)
    except pa.ArrowInvalid:
        return False
    codes, starts = np.frombuffer(data, np.uint8), np.append(0, newlines + 1)
    for offset, byte in enumerate(codecs.BOM_UTF8):
        starts = starts[codes.take(starts + offset, mode="clip") == byte]
    return not len(starts) and not has_bare_carriage_return(data)


def has_bare_carriage_return(data: bytes) -> bool:
    """Whether a CR that no LF follows ends some line."""
    if b"\r" not in data:
        return False
    returns = find_byte(data, "\r")
    return data.endswith(b"\r") or bool(np.any(np.frombuffer(data, np.uint8)[returns + 1] != ord("\n")))


class Utf8Blocks:
    """The blocks of a byte range. Once they have been read, `line_count` says how many lines they held."""

    def __init__(
        self,
        source: Source,
        byte_range: ByteRange = WHOLE_FILE,
        *,
        block_bytes: int | None = None,
        keep_ends: bool = False,
    ) -> None:
        self._source, self._range, self._keep_ends = source, byte_range, keep_ends
        self._block_bytes = block_bytes or lines.BLOCK_BYTES
        self.line_count = 0

    def _chunks(self, stream: BinaryIO) -> Iterator[bytes]:
        position, stop = self._range.start, self._range.stop
        if position:
            stream.seek(position)
        while chunk := stream.read(
            self._block_bytes if stop is None else min(self._block_bytes, stop - position)
        ):
            position += len(chunk)
            yield chunk

    def __iter__(self) -> Iterator[Utf8Block]:
        url, encoding = self._source.url, str(self._source.encoding)
        self.line_count = 0
        with storage.open_decompressed(url) as stream:
            for data in lines.whole_lines(self._chunks(stream), encoding, eager=False):
                first_line = self._range.first_line + self.line_count
                damaged: Mapping[int, str] = {}
                newlines = find_byte(data, "\n")
                if encoding != UTF8 or not _needs_no_decoding(data, newlines):
                    decoded = next(lines.decode([data], url, encoding, first_line, self._keep_ends), None)
                    if decoded is None:
                        continue
                    data, damaged = decoded.text.encode(), decoded.damaged
                    newlines = find_byte(data, "\n")
                    self.line_count += data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else 0
                elif not self._keep_ends and (b"\r" in data or not data.endswith(b"\n")):
                    data = data.replace(b"\r", b"").removesuffix(b"\n") + b"\n"
                    newlines = find_byte(data, "\n")
                self.line_count += len(newlines)
                yield Utf8Block(data, first_line, damaged, newlines)
