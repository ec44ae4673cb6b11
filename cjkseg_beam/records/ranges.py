"""Divides one large file of lines into byte ranges, so that several workers can read it.

The plan only says how many ranges there are, and reads nothing. A first pass on the workers then surveys
each range: where its first row starts, how many lines and rows it has, and what it shows about the file,
such as the types of JSON's values. `combine` turns the surveys into what the second pass needs to read
each range exactly as one reader of the whole file would have.
"""

from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

from cjkseg_beam import storage
from cjkseg_beam.records.source import Source

_SEARCH_BYTES = 1 << 16


class ByteRange(NamedTuple):
    """Whole rows of a file, and what a reader needs to know of the rest of it."""

    start: int = 0
    stop: int | None = None  # None for the end of the file.
    first_line: int = 1
    first_row: int = 0
    facts: Any = None  # What the format's reader concluded from the whole file. None: it must find out.


WHOLE_FILE = ByteRange()


class Survey(NamedTuple):
    """What the first pass found in one range."""

    start: int
    stop: int
    lines: int
    rows: int
    findings: Any = None  # For the format's own `combine`.


def can_split(source: Source) -> bool:
    """Whether reading can start at any line: the file is not compressed, and its encoding has no state."""
    encoding = source.encoding
    if encoding is None or "\n".encode(encoding) != b"\n" or encoding.startswith(("iso2022", "hz", "utf-7")):
        return False
    with storage.open_decompressed(source.url) as stream:
        return stream.seekable()


def next_line_start(stream: BinaryIO, offset: int) -> int:
    """Where the first line starts at or after `offset`, or where the file ends. Leaves the stream there."""
    stream.seek(max(0, offset - 1))
    while offset and (piece := stream.readline(_SEARCH_BYTES)) and not piece.endswith(b"\n"):
        pass
    return stream.tell()


def nominal_range(source: Source, index: int, count: int) -> tuple[int, int]:
    """The bytes of range `index` of `count`, before its ends are moved to where rows start."""
    return source.size * index // count, source.size * (index + 1) // count


def line_range(source: Source, index: int, count: int) -> ByteRange:
    """Range `index` of `count`, in a format that has a row on each line."""
    with storage.open_decompressed(source.url) as stream:
        start, stop = (next_line_start(stream, offset) for offset in nominal_range(source, index, count))
    return ByteRange(start, stop)


def numbered(surveys: Sequence[Survey], facts: Any = None) -> list[ByteRange]:
    """The surveyed ranges, each with the number of its first line and row."""
    ranges, line, row = [], 1, 0
    for survey in surveys:
        ranges.append(ByteRange(survey.start, survey.stop, line, row, facts))
        line, row = line + survey.lines, row + survey.rows
    return ranges
