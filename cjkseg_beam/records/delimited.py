"""Reads CSV and TSV. Every column stays text, so `007` keeps its zeros.

Programs disagree on quotes, and only the whole file tells which rule it follows: the first of
`_QUOTINGS` under which it parses. That takes a pass of its own, which is made only once a block would be
read differently under two rules.
"""

import enum
import logging
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import csv_blocks, ranges
from cjkseg_beam.records.csv_blocks import QuoteError
from cjkseg_beam.records.csv_header import Header, read_header
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange, Survey
from cjkseg_beam.records.source import NO_COLUMNS, REMARK, Columns, Rows, Source
from cjkseg_beam.records.utf8_blocks import Utf8Blocks, has_escape

logger = logging.getLogger(__name__)


class Quoting(enum.Enum):
    """How a file writes a quote inside a field."""

    DOUBLED = 'the field in quotes, and "" for a quote, as RFC 4180 says'
    BACKSLASH = 'the field in quotes, and \\" for a quote, as Spark does'
    NONE = "as any other character"


_QUOTINGS = {"csv": [Quoting.DOUBLED, Quoting.BACKSLASH], "tsv": list(Quoting)}
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n|$)")
# How far to look for the row that starts a range, and how many well-formed rows must follow it.
_SEARCH_BYTES = 1 << 18
_CONFIRMING_ROWS = 16


def _unique(names: list[str]) -> list[str]:
    """Parquet's readers need every column to have a name of its own."""
    unique: list[str] = []
    for position, name in enumerate(names, 1):
        while not name or name in unique:
            name = f"{name or 'column'}_{position}"
        unique.append(name)
    return unique


def _header(source: Source, columns: Columns) -> Header | None:
    header = read_header(source, columns)
    return header and header._replace(names=_unique(header.names))


def inspect(source: Source, columns: Columns) -> pa.Schema:
    """Checks the header, and returns the columns."""
    if (header := _header(source, columns)) is None:
        return NO_COLUMNS
    columns.check_free(source, header.names)
    return pa.schema(dict.fromkeys(header.names, pa.string()), {REMARK: header.remark or ""})


class _Outcome(NamedTuple):
    """What came of reading a range under one rule for quotes."""

    rows: int = 0
    unreadable: int = 0
    error: QuoteError | None = None


class _Reader:
    """The rows of a range. Raises `QuoteError` where they do not parse under the rule for quotes."""

    def __init__(
        self, source: Source, header: Header, byte_range: ByteRange, quoting: Quoting | None
    ) -> None:
        self._source, self._header, self._range, self._quoting = source, header, byte_range, quoting
        self.blocks = Utf8Blocks(source, byte_range, keep_ends=True)
        self._count_only = False
        self.quoting_matters = False  # Whether another rule would have read something differently.

    def __iter__(self) -> Iterator[Rows]:
        header_lines = self._header.lines if self._range.start == 0 else 0
        line, damaged = self._range.first_line + header_lines, set[int]()
        pending, unfinished = b"", 0
        for block in self.blocks:
            data, start = block.data, 0
            while header_lines and start < len(data):
                start, header_lines = _LINE.match(data, start).end(), header_lines - 1  # type: ignore[union-attr]
            pending += self._standard(data[start:], pending)
            damaged.update(block.damaged)
            # Waiting for twice the data keeps the time linear for a field that is far longer than a block.
            if pending and len(pending) >= 2 * unfinished:
                rows, pending, lines = self._parse(pending, line, damaged)
                line, unfinished = line + lines, len(pending)
                damaged = {number for number in damaged if number >= line}
                yield rows
        if pending:
            rows, pending, lines = self._parse(pending, line, damaged)
            if pending:
                raise QuoteError(line + lines, "the file ends inside a quoted field", is_open=True)
            yield rows

    def _standard(self, data: bytes, before: bytes) -> bytes:
        """Convert backslash-escaped quotes to RFC 4180. The dialect is detected when it is first needed."""
        if not self.quoting_matters:
            self.quoting_matters = has_escape(data, '"\\') or (self._source.format == "tsv" and b'"' in data)
        if self._quoting is None and self.quoting_matters:
            self._quoting = _quoting_of_file(self._source, self._header)
        return csv_blocks.without_backslashes(data, before) if self._quoting is Quoting.BACKSLASH else data

    def _parse(self, data: bytes, line: int, damaged: set[int]) -> csv_blocks.Parsed:
        source, header, is_quoted = self._source, self._header, self._quoting is not Quoting.NONE
        fast = (
            None
            if damaged
            else csv_blocks.parse_fast(data, line, header, is_quoted, source, self._count_only)
        )
        return fast or csv_blocks.parse_carefully(data, line, header, is_quoted, damaged, source)

    def count(self) -> _Outcome:
        """How many rows there are, or why they do not parse."""
        self._count_only = True
        try:
            counts = [(len(rows.batch), len(rows.unreadable)) for rows in self]
        except QuoteError as error:
            return _Outcome(error=error)
        return _Outcome(sum(rows for rows, _ in counts), sum(unreadable for _, unreadable in counts))


def _fits_better(backslash: Sequence[_Outcome], doubled: Sequence[_Outcome]) -> bool:
    """Spark's `\\",` can pass for the end of a field, and then shows only in the number of fields."""
    unreadable = [sum(each.unreadable for each in outcomes) for outcomes in (backslash, doubled)]
    return unreadable[0] < unreadable[1] and not any(each.error for each in backslash)


def _quoting_of_file(source: Source, header: Header) -> Quoting:
    """The first rule under which the file parses or, if there is none, the one that gets furthest."""

    def outcome(quoting: Quoting) -> _Outcome:
        return _Outcome() if quoting is Quoting.NONE else _Reader(source, header, WHOLE_FILE, quoting).count()

    reached = {}
    for quoting in _QUOTINGS[source.format]:
        found = outcome(quoting)
        if found.error is None:
            is_doubtful = quoting is Quoting.DOUBLED and found.unreadable
            return (
                Quoting.BACKSLASH
                if is_doubtful and _fits_better([outcome(Quoting.BACKSLASH)], [found])
                else quoting
            )
        reached[quoting] = found.error.line
    return max(reached, key=reached.__getitem__)


def _next_row_start(stream: BinaryIO, offset: int, header: Header) -> int:
    """A guess at the first row that starts at or after `offset`: a line that well-formed rows follow.

    A line may be inside a quoted field. If the guess is such a line, the range before it ends inside
    quotes, and `combine` sees that.
    """
    if offset == 0:
        return 0
    start = ranges.next_line_start(stream, offset)
    window = stream.read(_SEARCH_BYTES)
    delimiter = re.escape(header.delimiter.encode())
    field = rb'(?: *"(?:[^"]++|"")*+"| *"(?:[^"\\]++|\\.)*+"|[^"\r\n%s]*+)' % delimiter
    row = re.compile(rb"(?>[\r\n]*+%s(?:%s%s){%d}\r?\n)" % (field, delimiter, field, len(header.names) - 1))
    for candidate in re.finditer(rb"(?m)^", window):
        position, rows = candidate.start(), 0
        while rows < _CONFIRMING_ROWS and (found := row.match(window, position)):
            position, rows = found.end(), rows + 1
        if rows == _CONFIRMING_ROWS or position - candidate.start() > len(window) // 4:
            return start + candidate.start()
    return start


def survey(source: Source, columns: Columns, index: int, count: int) -> Survey:
    """Finds range `index` of `count`, and counts its rows under each rule for quotes."""
    if (header := _header(source, columns)) is None:
        return Survey(0, 0, 0, 0, dict.fromkeys(Quoting, _Outcome()))
    with storage.open_decompressed(source.url) as stream:
        first_row = sum(len(stream.readline()) for _ in range(header.lines))
        start, stop = (
            _next_row_start(stream, offset and max(offset, first_row), header)
            for offset in ranges.nominal_range(source, index, count)
        )
    outcomes: dict[Quoting, _Outcome] = {}
    lines = 0
    for quoting in _QUOTINGS[source.format]:
        reader = _Reader(source, header, ByteRange(start, max(start, stop)), quoting)
        outcomes[quoting] = reader.count()
        lines = max(lines, reader.blocks.line_count)
        if not reader.quoting_matters:
            return Survey(start, stop, lines, 0, dict.fromkeys(Quoting, outcomes[quoting]))
    return Survey(start, stop, lines, 0, outcomes)


def combine(source: Source, columns: Columns, surveys: Sequence[Survey]) -> list[ByteRange]:
    """The ranges to read. Their facts are the rule for quotes.

    A range starts at a row if the one before it did, and parsed to its end. Where that cannot be shown
    for every range, the first takes the whole file.
    """
    for quoting in _QUOTINGS[source.format] if all(each.start <= each.stop for each in surveys) else ():
        outcomes = [each.findings[quoting] for each in surveys]
        error = next((outcome.error for outcome in outcomes if outcome.error), None)
        if error is None:
            escaped = [each.findings[Quoting.BACKSLASH] for each in surveys]
            if quoting is Quoting.DOUBLED and _fits_better(escaped, outcomes):
                quoting, outcomes = Quoting.BACKSLASH, escaped
            counted = [each._replace(rows=found.rows) for each, found in zip(surveys, outcomes, strict=True)]
            return ranges.numbered(counted, quoting)
        if error.is_open:
            break
    logger.info("%s: its quotes leave no safe place to split it, so one worker reads it all", source.url)
    return [WHOLE_FILE, *[ByteRange(source.size, source.size)] * (len(surveys) - 1)]


def read(source: Source, columns: Columns, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Rows]:
    """The rows, with a column of strings for each of the header's names."""
    header = _header(source, columns)
    names = header.names if header else dict.fromkeys([*columns.known.names, *columns.texts])
    yield Rows(pa.record_batch({name: pa.array([], pa.string()) for name in names}))
    try:
        yield from _Reader(source, header, byte_range, byte_range.facts) if header else ()
    except QuoteError as error:
        raise InputError(
            f"{source.url}, line {error.line}: the quotes do not match ({error.cause}); "
            'inside a quoted field, write " as ""'
        ) from None
