"""Reads CSV and TSV with a header line. Every column stays text, so `007` keeps its zeros."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.records.source import NO_COLUMNS, Columns, Rows, Source, undecodable

_DELIMITERS = {"csv": ",;\t|", "tsv": "\t"}
_BATCH_CHARACTERS = 1 << 19
# Above the segmenter's own limit on a row. It stops an unclosed quote from swallowing a whole file.
_LONGEST_FIELD = 1 << 28
_EXCEL_HINT = re.compile(r"sep=(.)\s*")


class _Layout(NamedTuple):
    delimiter: str
    header_line: int
    names: list[str]
    is_spaced: bool  # As in `id, text`.


class _Record(NamedTuple):
    line: int
    fields: list[str]
    is_damaged: bool


def _records(source: Source, layout: _Layout, quoted: bool = True) -> Iterator[_Record]:
    damaged, after_line = set[int](), layout.header_line

    def lines() -> Iterator[str]:
        for block in read_blocks(source.url, str(source.encoding), keep_ends=True):
            damaged.update(block.damaged)
            yield from io.StringIO(block.text, newline="")

    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
    reader = csv.reader(
        itertools.islice(lines(), after_line, None),
        delimiter=layout.delimiter,
        skipinitialspace=layout.is_spaced,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        strict=True,
    )
    line = after_line + 1
    try:
        for fields in reader:
            following = after_line + reader.line_num + 1
            if fields:
                yield _Record(line, fields, not damaged.isdisjoint(range(line, following)))
            line = following
    except csv.Error as error:
        raise InputError(
            f"{source.url}, line {line}: the quotes do not match ({error}); "
            'inside a quoted field, write " as ""'
        ) from error


def _read_header(line: str, number: int, delimiter: str) -> _Layout:
    names = [name.strip() for name in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return _Layout(delimiter, number, names, 0 < line.count(delimiter) == line.count(f"{delimiter} "))


def _layout(source: Source, columns: Columns) -> _Layout | None:
    """What the header says, or None for a blank file."""
    delimiters = _DELIMITERS[source.format]
    for block in read_blocks(source.url, str(source.encoding), block_bytes=1 << 16):
        for number, line in enumerate(block.lines(), block.first_line):
            if hint := _EXCEL_HINT.fullmatch(line):
                delimiters = hint[1]
            elif line.strip().strip(delimiters):
                if number in block.damaged:
                    block.checked()
                # A line too long for the csv module is no header, and will be refused as one.
                layouts = [_read_header(line[:100_000], number, each) for each in delimiters]
                return max(layouts, key=lambda layout: (len(layout.names), columns.text in layout.names))
    return None


def _named(names: list[str]) -> list[str]:
    """Parquet's readers need every column to have a name of its own."""
    unique: list[str] = []
    for place, name in enumerate(names, 1):
        unique.append(name if name and name not in unique else f"{name or 'column'}_{place}")
    return unique


def inspect(source: Source, columns: Columns) -> pa.Schema:
    if (layout := _layout(source, columns)) is None:
        return NO_COLUMNS
    try:
        columns.check_present(source, layout.names)
    except InputError as error:
        other = " (--format csv reads commas)" if source.format == "tsv" and len(layout.names) == 1 else ""
        raise InputError(f"{error}; line {layout.header_line} must be the header{other}") from None
    columns.check_free(source, layout.names)
    return pa.schema(dict.fromkeys(_named(layout.names), pa.string()))


def _is_quoted(source: Source, layout: _Layout) -> bool:
    """Some programs quote a TSV's fields and some leave quotes as text. Only the whole file tells."""
    if source.format == "csv":
        return True
    try:
        records = _records(source, layout)
        # In raw text, a quote that opens on one row may close on another, and take whole rows with it.
        return not any(_holds_rows(field, layout) for record in records for field in record.fields)
    except InputError:
        return False


def _holds_rows(field: str, layout: _Layout) -> bool:
    line_ends = field.count("\n")
    return line_ends > 0 and 0 < field.count(layout.delimiter) == line_ends * (len(layout.names) - 1)


def _rows(source: Source, records: list[_Record], names: list[str]) -> Rows:
    width, unreadable, table = len(names), {}, []
    for place, (_, fields, is_damaged) in enumerate(records):
        if is_damaged:
            unreadable[place] = undecodable(source)
        elif len(fields) < width or any(fields[width:]):
            unreadable[place] = "wrong_field_count"
        table.append([""] * width if place in unreadable else fields[:width])
    values = zip(*table, strict=True) if table else [()] * width
    batch = pa.record_batch([pa.array(column, pa.string()) for column in values], names=names)
    return Rows(batch, [record.line for record in records], unreadable)


def read(source: Source, columns: Columns) -> Iterator[Rows]:
    layout = _layout(source, columns)
    if layout is None:
        yield _rows(source, [], list(dict.fromkeys([*columns.known.names, columns.text])))
        return
    names, pending, characters = _named(layout.names), [], 0
    for record in _records(source, layout, _is_quoted(source, layout)):
        if len(record.fields) == 1 < len(names) and record.fields[0].isspace():
            continue
        pending.append(record)
        characters += sum(map(len, record.fields)) + 8 * len(names)
        if characters >= _BATCH_CHARACTERS:
            yield _rows(source, pending, names)
            pending, characters = [], 0
    yield _rows(source, pending, names)
