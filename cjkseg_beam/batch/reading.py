"""Reads the rows of a part, and makes the first pass over a file that needs one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cjkseg_beam.batch.inputs import check_unchanged
from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import json_lines, parquet, ranges
from cjkseg_beam.records.conforming import conform_rows
from cjkseg_beam.records.formats import LINE_READERS, READERS
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange, Survey
from cjkseg_beam.records.source import Columns, Rows, Source


class RangeOfFile(NamedTuple):
    """One of the byte ranges of a file, before it has been surveyed."""

    source: Source
    number: int  # From 0.
    out_of: int


def is_surveyed(part: Part, columns: Columns) -> bool:
    """Whether the part's file needs a first pass before it is read."""
    return bool(part.split) or json_lines.needs_survey(part.source, columns)


def ranges_to_survey(parts: Iterable[Part], columns: Columns) -> list[RangeOfFile]:
    """List all byte ranges of the parts' files, for those that need a first pass."""
    counts = {part.source: part.split[1] if part.split else 1 for part in parts if is_surveyed(part, columns)}
    return [RangeOfFile(source, number, count) for source, count in counts.items() for number in range(count)]


def survey_range(each: RangeOfFile, columns: Columns) -> Survey:
    """Makes the first pass over one range."""
    try:
        return LINE_READERS[each.source.format].survey(each.source, columns, each.number, each.out_of)
    except (InputError, OSError):
        check_unchanged(each.source)  # That would be the real cause.
        raise


def combine_surveys(surveys: Iterable[tuple[RangeOfFile, Survey]], columns: Columns) -> list[ByteRange]:
    """The ranges of one file, in order, from its surveys in any order."""
    by_number = {each.number: (each.source, survey) for each, survey in surveys}
    source = by_number[0][0]
    return LINE_READERS[source.format].combine(
        source, columns, [by_number[at][1] for at in sorted(by_number)]
    )


def read_part(part: Part, columns: Columns, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Rows]:
    """The part's rows. A part of a split file needs its range, from `combine_surveys`."""
    source = part.source
    if part.stop is not None:
        batches = parquet.read(source, part.start, part.stop)
    else:
        batches = READERS[source.format].read(source, columns, byte_range)
    is_as_read = columns.verbatim or source.is_json or not len(columns.known)
    return batches if is_as_read else conform_rows(batches, columns.known, source)


def read_without_survey(part: Part, columns: Columns) -> Iterator[Rows]:
    """The part's rows, for a caller that needs neither their line numbers nor the same types in each part."""
    if part.split and part.source.format in ("jsonl", "text"):
        return read_part(part, columns, ranges.line_range(part.source, *part.split))
    # A row of CSV may span lines, so the first part reads them all.
    return iter(()) if part.split and part.split[0] else read_part(part, columns)
