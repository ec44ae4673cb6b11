"""Reads CSV and TSV. Every column stays text, so `007` keeps its zeros.

Programs disagree on quotes, and only the whole file tells which rule it follows: the first of
`_QUOTINGS` under which it parses. That takes a pass of its own, which is made only once a block would be
read differently under two rules.
"""

import dataclasses
import enum
import functools
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import csv_blocks, line_ends, ranges
from cjkseg_beam.records.byte_search import count_line_ends, has_escape
from cjkseg_beam.records.csv_blocks import QuoteError
from cjkseg_beam.records.csv_header import Header, read_header
from cjkseg_beam.records.json_types import STRING
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange, Survey
from cjkseg_beam.records.source import Columns, Inspection, Rows, Source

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


def inspect(source: Source, columns: Columns) -> Inspection:
    """Checks the header, and returns the columns."""
    if (header := read_header(source, columns)) is None:
        return Inspection({})
    columns.check_free(source, header.names)
    return Inspection(dict.fromkeys(header.names, STRING), header.remark)


class _Outcome(NamedTuple):
    """What came of reading a range under one rule for quotes."""

    rows: int = 0
    unreadable: int = 0
    error: QuoteError | None = None


class _Pending:
    """Lines that have not been parsed yet, from the start of a row."""

    def __init__(self, data: bytes = b"") -> None:
        """`data` is what parsing left over, so any of it ends inside a quoted field."""
        self.pieces, self.size, self.quotes = [data], len(data), data.count(b'"')
        self._parsed_size, self._is_open, self._measured, self._characters = len(data), bool(data), 0, 0

    def add(self, data: bytes) -> None:
        self.pieces.append(data)
        self.size += len(data)
        self.quotes += data.count(b'"') if b'"' in data else 0
        self._is_open = self._is_open and b'"' not in data.replace(b'""', b"")

    def is_too_long(self) -> bool:
        if self.size > line_ends.LONGEST_ROW:
            self._characters += sum(len(piece.decode()) for piece in self.pieces[self._measured :])
            self._measured = len(self.pieces)
        return self._characters > line_ends.LONGEST_ROW

    def is_worth_parsing(self) -> bool:
        """Waiting for twice the data keeps the time linear for a row that is far longer than a block."""
        has_doubled = self.size >= max(1, 2 * self._parsed_size)
        return not self._is_open and (has_doubled or self.is_too_long())


class _Reader:
    """The rows of a range. Raises `QuoteError` where they do not parse under the rule for quotes."""

    def __init__(
        self, source: Source, header: Header, byte_range: ByteRange, quoting: Quoting | None
    ) -> None:
        self._source, self._header, self._range, self._quoting = source, header, byte_range, quoting
        self._count_only = False
        self.line_count = 0  # Of the lines read so far.
        self.quoting_matters = False  # Whether another rule would have read something differently.
        self._line = byte_range.first_line  # Where the pending lines start.
        self._long_row: int | None = None  # The line on which a row that is being passed over started.
        self._damaged: dict[int, str] = {}

    def __iter__(self) -> Iterator[Rows]:
        header_lines, pending = self._header.lines if self._range.start == 0 else 0, _Pending()
        self._line += header_lines
        for block in read_blocks(self._source.url, str(self._source.encoding), self._range, keep_ends=True):
            data, start = block.data, 0
            while header_lines and start < len(data):
                start, header_lines = _LINE.match(data, start).end(), header_lines - 1  # type: ignore[union-attr]
            pending.add(self._standard(data[start:], pending.quotes))
            self._damaged.update(block.damaged)
            self.line_count += block.line_count()
            if pending.is_worth_parsing():
                rows, pending = self._parse(pending)
                yield rows
            if self._long_row or pending.is_too_long():
                # All that matters of a row that is too long is that one of its fields is open.
                self._long_row = self._long_row or self._line
                self._line += sum(map(count_line_ends, pending.pieces))
                self._damaged, pending = {self._line: line_ends.TOO_LONG}, _Pending(b'"')
        if pending.size:
            rows, pending = self._parse(pending)
            if pending.size:
                line = self._long_row or self._line
                raise QuoteError(line, "the file ends inside a quoted field", is_open=True)
            yield rows

    def _standard(self, data: bytes, quotes_before: int) -> bytes:
        """Convert backslash-escaped quotes to RFC 4180. The dialect is detected when it is first needed."""
        if not self.quoting_matters:
            self.quoting_matters = has_escape(data, '"\\') or (self._source.format == "tsv" and b'"' in data)
        if self._quoting is None and self.quoting_matters:
            self._quoting = _quoting_of_file(self._source, self._header)
        has_backslashes = self._quoting is Quoting.BACKSLASH
        return csv_blocks.without_backslashes(data, quotes_before) if has_backslashes else data

    def _parse(self, pending: _Pending) -> tuple[Rows, _Pending]:
        source, header, is_quoted = self._source, self._header, self._quoting is not Quoting.NONE
        data, line, parsed = b"".join(pending.pieces), self._line, None
        pending.pieces.clear()
        if not self._damaged:
            parsed = csv_blocks.parse_fast(data, line, header, is_quoted, source, self._count_only)
        rows, rest, lines = parsed or csv_blocks.parse_carefully(
            data, line, header, is_quoted, self._damaged, source
        )
        self._line += lines
        self._damaged = {number: why for number, why in self._damaged.items() if number >= self._line}
        if self._long_row and rows.lines:
            rows = dataclasses.replace(rows, lines=[self._long_row, *rows.lines[1:]])
            self._long_row = None
        return rows, _Pending(rest)

    def count(self) -> _Outcome:
        """How many rows there are, or why they do not parse."""
        self._count_only = True
        try:
            counts = [(len(rows.batch), len(rows.unreadable)) for rows in self]
        except QuoteError as error:
            return _Outcome(error=error)
        return _Outcome(sum(rows for rows, _ in counts), sum(unreadable for _, unreadable in counts))


def _best_fit(quoting: Quoting, outcomes: Callable[[Quoting], Sequence[_Outcome]]) -> Quoting:
    """Choose a rule for quotes, given the first one under which every range of the file parses.

    Spark's `\\",` can pass for the end of a field, and then shows only in the number of fields.
    """
    if quoting is Quoting.DOUBLED and (unreadable := sum(each.unreadable for each in outcomes(quoting))):
        escaped = outcomes(Quoting.BACKSLASH)
        if not any(each.error for each in escaped) and sum(each.unreadable for each in escaped) < unreadable:
            return Quoting.BACKSLASH
    return quoting


def _quoting_of_file(source: Source, header: Header) -> Quoting:
    """The first rule under which the file parses or, if there is none, the one that gets furthest."""

    @functools.cache
    def outcomes(quoting: Quoting) -> list[_Outcome]:
        return [_Reader(source, header, WHOLE_FILE, quoting).count()]

    reached = {}
    for quoting in _QUOTINGS[source.format]:
        if quoting is Quoting.NONE or (error := outcomes(quoting)[0].error) is None:
            return _best_fit(quoting, outcomes)
        reached[quoting] = error.line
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
    if (header := read_header(source, columns)) is None:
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
        lines = max(lines, reader.line_count)
        if not reader.quoting_matters:
            return Survey(start, stop, lines, 0, dict.fromkeys(Quoting, outcomes[quoting]))
    return Survey(start, stop, lines, 0, outcomes)


def combine(source: Source, columns: Columns, surveys: Sequence[Survey]) -> list[ByteRange]:
    """The ranges to read. Their facts are the rule for quotes.

    A range starts at a row if the one before it did, and parsed to its end. Where that cannot be shown
    for every range, the first takes the whole file.
    """

    def outcomes(quoting: Quoting) -> list[_Outcome]:
        return [each.findings[quoting] for each in surveys]

    for quoting in _QUOTINGS[source.format] if all(each.start <= each.stop for each in surveys) else ():
        error = next((outcome.error for outcome in outcomes(quoting) if outcome.error), None)
        if error is None:
            best = _best_fit(quoting, outcomes)
            return ranges.numbered([each._replace(rows=each.findings[best].rows) for each in surveys], best)
        if error.is_open:
            break
    logger.info("%s: its quotes leave no safe place to split it, so one worker reads it all", source.url)
    return [WHOLE_FILE, *[ByteRange(source.size, source.size)] * (len(surveys) - 1)]


def read(source: Source, columns: Columns, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Rows]:
    """The rows, with a column of strings for each of the header's names."""
    header = read_header(source, columns)
    names = header.names if header else columns.texts
    yield Rows(pa.record_batch({name: pa.array([], pa.string()) for name in names}))
    try:
        yield from _Reader(source, header, byte_range, byte_range.facts) if header else ()
    except QuoteError as error:
        raise InputError(
            f"{source.url}, line {error.line}: the quotes do not match ({error.cause}); "
            'inside a quoted field, write " as ""'
        ) from None
