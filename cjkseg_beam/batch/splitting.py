"""Inspects the input files and splits them into parts, the units of work. Each part is one output file."""

import itertools
import logging
import math
import posixpath
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from cjkseg_beam import storage
from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import parquet, ranges
from cjkseg_beam.records.formats import LINE_READERS, READERS, identify, split_suffix
from cjkseg_beam.records.json_types import RowType
from cjkseg_beam.records.source import Columns, Inspection, Source
from cjkseg_beam.records.writers import OUTPUT_FORMATS
from cjkseg_beam.storage import map_files

logger = logging.getLogger(__name__)

# Sizes are in bytes before compression. A small job is split finely enough to keep every core busy. A large
# one is split into parts that take seconds each, because a crash loses the parts in progress.
PARTS_WANTED = 16
LEAST_PART_BYTES = 4 << 20
MOST_PART_BYTES = 128 << 20
# A file below this size is not split, unless it is most of the job.
_WHOLE_FILE_BYTES = 32 << 20
# A part that starts inside a row group must read the rows before it, so groups are split only if few.
_LEAST_GROUPS = 4
# With this many files the workers stay busy anyway, so sizes come from the footers, without sampling rows.
_MANY_FILES = 64


def _is_small(size: int, job_size: int) -> bool:
    return size < min(_WHOLE_FILE_BYTES, 0.6 * job_size)


def _part_size(job_size: int) -> float:
    return min(max(job_size / PARTS_WANTED, LEAST_PART_BYTES), MOST_PART_BYTES)


def _part_count(size: int, job_size: int) -> int:
    parts = max(1, round(size / _part_size(job_size)))
    return parts + (parts > 1 and parts % 2)  # With three parts, one of two cores would wait.


def cut_rows(groups: Sequence[parquet.RowGroup], job_size: int) -> list[int]:
    """Choose the row offsets, from 0 to the row count, that split a file into parts of similar size."""
    size, total_rows = sum(group.size for group in groups), sum(group.rows for group in groups)
    if not (size and total_rows) or _is_small(size, job_size):
        return [0, total_rows]
    part_size = _part_size(job_size)
    pieces: list[tuple[int, float]] = []
    for rows, weight in groups:
        slices = max(1, min(math.ceil(_LEAST_GROUPS * weight / job_size - 0.1), round(weight / part_size)))
        pieces += [(rows * (i + 1) // slices - rows * i // slices, weight / slices) for i in range(slices)]
    parts = _part_count(size, job_size)
    rows_by_part, before = [0] * parts, 0.0
    for rows, share in pieces:
        rows_by_part[min(parts - 1, int((before + share / 2) * parts / size))] += rows
        before += share
    return [0, *itertools.accumulate(filter(None, rows_by_part))]


def _output_path(source: Source, settings: Settings, number: int | None = None) -> str:
    # A leading "_" or "." is dropped: readers skip such names, and our bookkeeping files use them.
    *folders, name = split_suffix(source.relative)[0].split("/")
    shown = [each if "=" in each else each.lstrip("_.") or "hidden" for each in folders]
    stem = "/".join([*shown, name.lstrip("_.") or "hidden"])
    part = "" if number is None else f".part-{number:05d}"
    return stem + part + OUTPUT_FORMATS[settings.output_format].suffix


class _Inspected(NamedTuple):
    """What the start or the footer of a file shows."""

    source: Source
    size: int  # For Parquet, before compression.
    row_groups: list[parquet.RowGroup] | None = None  # None unless it is Parquet.
    found: Inspection | None = None  # None if it is Parquet.
    can_split: bool = False  # Into byte ranges.


def _inspect(source: Source, columns: Columns, sample: bool) -> _Inspected:
    if source.format == "parquet":
        groups = parquet.inspect(source, columns, sample)
        return _Inspected(source, sum(group.size for group in groups), groups)
    seen = READERS[source.format].inspect(source, columns)
    has_ranges = source.format in LINE_READERS and source.format != "json"
    can_split = has_ranges and source.size > LEAST_PART_BYTES and ranges.can_split(source)
    return _Inspected(source, source.size, None, seen, can_split)


def _log_remarks(files: Sequence[_Inspected], settings: Settings) -> None:
    """Log each warning of format detection once, with the files that it applies to."""
    urls = defaultdict(list)
    for file in files:
        source = file.source
        if file.found and file.found.remark:
            urls[file.found.remark].append(source.url)
        if source.encoding and not settings.format and split_suffix(source.url)[1] == "text" != source.format:
            urls[f"is read as {source.format}, by its first line; --format text reads lines"].append(
                source.url
            )
    for remark, own in urls.items():
        logger.warning("%s%s: %s", own[0], f" and {len(own) - 1:,} more" if len(own) > 1 else "", remark)


def _parts_of(file: _Inspected, settings: Settings, job_size: int) -> list[Part]:
    source = file.source
    if file.row_groups is not None:
        spans = list(itertools.pairwise(cut_rows(file.row_groups, job_size)))
        return [
            Part(_output_path(source, settings, number if len(spans) > 1 else None), source, start, stop)
            for number, (start, stop) in enumerate(spans)
        ]
    count = _part_count(file.size, job_size) if file.can_split and not _is_small(file.size, job_size) else 1
    if count == 1:
        return [Part(_output_path(source, settings), source)]
    return [Part(_output_path(source, settings, at), source, split=(at, count)) for at in range(count)]


def split_into_parts(
    files: Sequence[storage.FileInfo], settings: Settings
) -> tuple[list[Part], dict[Source, RowType]]:
    """Split the files into parts, refusing any file that cannot be segmented with these settings.

    Also returns the types that were seen in each file, but for Parquet.
    """
    if not files:
        return [], {}
    columns, inspected = settings.columns(), list[_Inspected]()
    for sources in identify(files, settings.format, settings.encoding, columns.texts):
        inspected += map_files(
            lambda each: _inspect(each, columns, len(files) < _MANY_FILES), sources, sources[0].url
        )
    _log_remarks(inspected, settings)
    job_size = sum(file.size for file in inspected)
    parts = [part for file in inspected for part in _parts_of(file, settings, job_size)]
    return parts, {file.source: file.found.types for file in inspected if file.found}


def check_distinct(parts: Sequence[Part]) -> None:
    """Refuse two inputs that would be written to the same output path."""
    owners: dict[str, str] = {}
    for part in parts:
        if (owner := owners.setdefault(part.path, part.source.url)) != part.source.url:
            raise InputError(
                f"{owner} and {part.source.url} would both be written to {posixpath.basename(part.path)}; "
                "rename one, or leave one out"
            )
