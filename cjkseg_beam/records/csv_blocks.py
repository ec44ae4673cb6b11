"""Parses blocks of CSV or TSV: by Arrow's reader if they are regular, and else by Python's.

Arrow's reader releases the GIL, but gives no line numbers, fails a whole block for one bad row, and takes
broken quoting for text. So it gets only blocks whose quotes have been checked here.
"""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cjkseg_beam.records.byte_search import find_byte, has_bare_carriage_return, has_leading_mark
from cjkseg_beam.records.cells import allow_long_fields
from cjkseg_beam.records.csv_header import Header
from cjkseg_beam.records.source import Rows, Source

_LARGEST_BLOCK = 1 << 30


class QuoteError(Exception):
    """The quotes of the row that starts on `line` do not match."""

    def __init__(self, line: int, cause: str, is_open: bool = False) -> None:
        super().__init__(line, cause, is_open)
        self.line, self.cause = line, cause
        self.is_open = is_open  # The only fault is that the data ends inside the quotes.


class Parsed(NamedTuple):
    """The complete rows at the start of some data."""

    rows: Rows
    rest: bytes  # An unfinished row, which goes on in the next block.
    lines: int  # How many lines came before it.


def without_backslashes(data: bytes, quotes_before: int) -> bytes:
    """Rewrites Spark's `\\"` and `\\\\` as standard CSV. Its first row has had `quotes_before`."""
    # Valid UTF-8 has no 0xFF, so it can mark the doubled backslashes, which are escapes only inside quotes.
    data = data.replace(b"\\\\", b"\xff").replace(b'\\"', b'""')
    if b"\xff" not in data:
        return data
    pieces = enumerate(data.split(b'"'), quotes_before)
    return b'"'.join(piece.replace(b"\xff", b"\\" if at % 2 else b"\\\\") for at, piece in pieces)


def _has_regular_quotes(codes: np.ndarray, quotes: np.ndarray, delimiter: str) -> bool:
    """Whether quotes alternately open at the start of a field and close at its end. `""` does both."""
    is_edge = np.zeros(256, bool)
    is_edge[list(f'{delimiter}"\r\n'.encode())] = True
    opening, closing = quotes[::2], quotes[1::2]
    before, after = opening[opening > 0] - 1, closing[closing < len(codes) - 1] + 1
    return bool(is_edge[codes[before]].all() and is_edge[codes[after]].all())


def _row_ends(
    data: bytes, header: Header, is_quoted: bool, source: Source
) -> tuple[np.ndarray, np.ndarray] | None:
    """Where each complete row ends, and its last line counted from 0; or None if the data is not regular.

    It is regular if its quotes are, and every row that is not empty has as many fields as the header.
    """
    if header.is_spaced or not header.delimiter.isascii() or len(data) > _LARGEST_BLOCK:
        return None
    if has_bare_carriage_return(data) or b"\0" in data:
        return None
    codes, newlines = np.frombuffer(data, np.uint8), find_byte(data, "\n")
    if has_leading_mark(data, newlines):
        return None
    quotes = find_byte(data, '"') if is_quoted and b'"' in data else newlines[:0]
    last_lines = np.flatnonzero(quotes.searchsorted(newlines) % 2 == 0)
    if not _has_regular_quotes(codes, quotes, header.delimiter):
        return None
    stops, delimiters = newlines[last_lines], find_byte(data, header.delimiter)
    separators = delimiters[quotes.searchsorted(delimiters) % 2 == 0]
    if source.format == "tsv" and len(last_lines) < len(newlines) and len(separators) < len(delimiters):
        return None  # A field may hold both tabs and line breaks: see `_holds_rows`.
    widths = np.diff(separators.searchsorted(stops), prepend=0) + 1
    return (stops, last_lines) if np.all(widths[_is_filled(data, stops)] == len(header.names)) else None


def _is_filled(data: bytes, stops: np.ndarray) -> np.ndarray:
    lengths = np.diff(stops, prepend=-1) - 1
    return lengths > (np.frombuffer(data, np.uint8)[stops - 1] == ord("\r"))


def parse_fast(
    data: bytes, first_line: int, header: Header, is_quoted: bool, source: Source, count_only: bool = False
) -> Parsed | None:
    """The rows by Arrow's reader, or None if the fallback parser must take this data.

    With `count_only`, the batch has the right length but no text.
    """
    given = data
    if not data.endswith((b"\n", b"\r")):
        data += b"\n"  # The file's last line has no end.
    if (ends := _row_ends(data, header, is_quoted, source)) is None:
        return None
    stops, last_lines = ends
    if not len(stops):  # All of it is the start of one long row.
        no_rows = pa.record_batch({name: pa.array([], pa.string()) for name in header.names})
        return Parsed(Rows(no_rows, []), given, 0)
    size, lines = int(stops[-1]) + 1, first_line + np.append(0, last_lines[:-1] + 1)[_is_filled(data, stops)]
    if count_only:
        table = pa.table({"": pa.nulls(len(lines))})
    else:
        try:
            table = pa.csv.read_csv(
                pa.BufferReader(pa.py_buffer(data)[:size]),
                pa.csv.ReadOptions(use_threads=False, block_size=size + 1, column_names=header.names),
                pa.csv.ParseOptions(
                    delimiter=header.delimiter, quote_char=is_quoted and '"', newlines_in_values=True
                ),
                pa.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(header.names, pa.string())
                ),
            )
        except pa.ArrowException:
            return None
    if not 0 < len(table) == len(lines):
        return None
    [batch] = table.combine_chunks().to_batches()
    return Parsed(Rows(batch, lines), data[size:], int(last_lines[-1]) + 1)


def _holds_rows(field: str, width: int) -> bool:
    """In a TSV without quoting, a quote on one row and another on a later row enclose whole rows."""
    return 0 < field.count("\t") == field.count("\n") * (width - 1)


def parse_carefully(
    data: bytes, first_line: int, header: Header, is_quoted: bool, damaged: Mapping[int, str], source: Source
) -> Parsed:
    """The rows by Python's reader. One on a `damaged` line is unreadable."""
    lines, is_exhausted = io.StringIO(data.decode(), newline="").readlines(), False

    def feed() -> Iterator[str]:
        nonlocal is_exhausted
        for at, line in enumerate(lines):
            # Joined files leave a byte-order mark at the start of a row. Inside a field it is text.
            yield line.lstrip("\ufeff") if at == done else line
        is_exhausted = True

    allow_long_fields()
    reader = csv.reader(
        feed(),
        delimiter=header.delimiter,
        skipinitialspace=header.is_spaced,
        quoting=csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE,
        strict=True,
    )
    width, done, is_tsv = len(header.names), 0, source.format == "tsv"
    table: list[list[str]] = []
    numbers: list[int] = []
    unreadable: dict[int, str] = {}
    try:
        for fields in reader:
            own, done = range(first_line + done, first_line + reader.line_num), reader.line_num
            if damaged and (reason := next(filter(None, map(damaged.get, own)), None)):
                unreadable[len(table)] = reason
            elif not fields or (len(fields) == 1 < width and fields[0].isspace()):
                continue
            elif len(fields) < width or any(fields[width:]):
                unreadable[len(table)] = "wrong_field_count"
            table.append([""] * width if len(table) in unreadable else fields[:width])
            numbers.append(own[0])
            if is_tsv and len(own) > 1 and any(_holds_rows(each, width) for each in fields):
                raise QuoteError(own[0], "a quoted field holds whole rows")
    except csv.Error as error:
        if not is_exhausted:
            raise QuoteError(first_line + done, str(error)) from None
    values = zip(*table, strict=True) if table else [()] * width
    batch = pa.record_batch([pa.array(column, pa.string()) for column in values], names=header.names)
    return Parsed(Rows(batch, numbers, unreadable), "".join(lines[done:]).encode(), done)
