"""Reads plain text: a row for each line, blank ones too, so that the output lines up with the input."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import ranges
from cjkseg_beam.records.json_types import STRING
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange, Survey
from cjkseg_beam.records.source import Columns, Inspection, Rows, Source


def inspect(source: Source, columns: Columns) -> Inspection:
    """Checks that the job asks for nothing but the text."""
    if len(columns.texts) > 1:
        raise InputError(f"{source.url}: is plain text, which has one column; give one --column, or --format")
    columns.check_present(source, columns.texts)
    columns.check_free(source, columns.texts)
    return Inspection(dict.fromkeys(columns.texts, STRING))


def survey(source: Source, columns: Columns, index: int, count: int) -> Survey:
    """Counts the lines of range `index` of `count`."""
    byte_range = ranges.line_range(source, index, count)
    lines = sum(block.line_count() for block in read_blocks(source.url, str(source.encoding), byte_range))
    return Survey(byte_range.start, byte_range.stop or 0, lines, lines)


def combine(source: Source, columns: Columns, surveys: Sequence[Survey]) -> list[ByteRange]:
    """The ranges to read."""
    return ranges.numbered(surveys)


def read(source: Source, columns: Columns, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Rows]:
    """The lines, in a column with the name that the job gives its text."""
    [name] = columns.texts
    yield Rows(pa.record_batch({name: pa.array([], pa.string())}))
    for block in read_blocks(source.url, str(source.encoding), byte_range):
        texts, first_line = block.strings(), block.first_line
        yield Rows(
            pa.record_batch({name: texts}),
            range(first_line, first_line + len(texts)),
            {line - first_line: reason for line, reason in block.damaged.items()},
        )
