"""Reads any range of a Parquet file's rows, a few megabytes at a time however large its row groups are."""

import contextlib
import functools
import itertools
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import json_types, parquet_types, text_columns
from cjkseg_beam.records.conforming import row_type
from cjkseg_beam.records.json_types import RowType
from cjkseg_beam.records.source import Columns, Rows, Source
from cjkseg_beam.storage.failures import brief
from cjkseg_beam.storage.snapshot import TableFile, unpack_rows, unpack_schema
from cjkseg_beam.storage.tables.projection import project
from cjkseg_beam.text.utf8 import as_utf8

_BATCH_BYTES = 2 << 20
_FIRST_BATCH_ROWS = 8
_FEW_ROWS = 256  # A small row group with no more rows is read as one batch.
_MOST_BATCH_ROWS = 1 << 13
_LATEST_NANOSECOND_TIME = (2**63 - 1) // 1000  # In microseconds.


class RowGroup(NamedTuple):
    rows: int
    size: int  # Bytes before compression.


@contextlib.contextmanager
def explained(name: str, what: str = "sound Parquet") -> Iterator[None]:
    """Turn Arrow's parse errors into an InputError for a corrupt file. Storage errors keep their types."""
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError):
            raise
        if storage.is_from_store(error):
            with storage.explained(name):
                raise
        raise InputError(
            f"{name}: is not a {what} file ({brief(error, 160)}); replace or remove it, and run again"
        ) from error


@contextlib.contextmanager
def _opened(url: str, int96_unit: str = "ns") -> Iterator[tuple[pq.ParquetFile, Any]]:
    is_local = storage.is_local(url)
    parse = functools.partial(
        pq.ParquetFile,
        buffer_size=(1 if is_local else 8) << 20,  # Without a buffer, Arrow loads whole column chunks.
        pre_buffer=False,
        page_checksum_verification=True,
        coerce_int96_timestamp_unit=int96_unit,
    )
    with contextlib.ExitStack() as opened:
        stream = opened.enter_context(pa.OSFile(url) if is_local else storage.open_binary(url))
        try:
            file = parse(stream)
        except pa.ArrowInvalid:
            # A file that was compressed whole, as by `gsutil cp -Z`, is unpacked to a disk for seeking.
            if (packed := opened.enter_context(storage.open_decompressed(url))).seekable():
                raise
            shutil.copyfileobj(packed, stream := opened.enter_context(tempfile.TemporaryFile()))
            file = parse(stream)
        yield file, stream


@contextlib.contextmanager
def open_parquet(url: str) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file, to be read within `explained`."""
    with _opened(url) as (file, _):
        yield file


def _unpacked_size(values: pa.Array) -> int:
    """Estimate the size of the values in bytes, as if they were not dictionary-encoded."""
    if not pa.types.is_dictionary(values.type):
        return int(values.nbytes)
    return int(len(values) * (4 + values.dictionary.nbytes / max(1, len(values.dictionary))))


def _usual_length(file: pq.ParquetFile, names: Sequence[str]) -> int:
    """Return the median size in bytes of the text in the first rows."""
    steps = (text_columns.first_step(file.schema_arrow.names, name) for name in names)
    columns = list({step[0] for step in steps if step})
    first = next(file.iter_batches(_FIRST_BATCH_ROWS, columns=columns, use_threads=False), None)
    if first is None or len(first) == 0:
        return 0
    texts = (text_columns.as_lines(text_columns.select(first, name)) for name in names)
    return int(np.median(sum(np.diff(as_utf8(column).offsets) for column in texts)))


def inspect(source: Source, columns: Columns, sample: bool = False) -> list[RowGroup]:
    """Check the columns in the footer, and return the row groups.

    The footer's sizes count dictionary-encoded text once. With `sample`, the first rows correct them.
    """
    with explained(source.url), open_parquet(source.url) as file:
        metadata, table = file.metadata, source.table
        columns.check_schema(source, unpack_schema(table.schema) if table else file.schema_arrow)
        length = _usual_length(file, columns.texts) if sample and metadata.num_rows and not table else 0
    return [RowGroup(rows, max(size, rows * length)) for rows, size in _row_groups(metadata)]


def _least_and_greatest(url: str, name: str) -> list[int]:
    """Read what a column's statistics would have said, for each of its batches."""
    with explained(url), open_parquet(url) as file:
        ends = (
            pc.min_max(batch[0]).as_py() for batch in file.iter_batches(columns=[name], use_threads=False)
        )
        return [end for each in ends for end in each.values() if end is not None]


def inspect_types(source: Source, texts: Sequence[str]) -> tuple[pa.Schema, RowType]:
    """Return the file's schema and its rows' type. Statistics show long integers, and columns of nulls."""
    with explained(source.url), open_parquet(source.url) as file:
        schema, metadata = file.schema_arrow, file.metadata
        leaves = {file.schema.column(index).path: index for index in range(metadata.num_columns)}
    if source.table:
        schema, leaves = unpack_schema(source.table.schema), {}
    types, groups = row_type(schema, texts), list(map(metadata.row_group, range(metadata.num_row_groups)))
    for name in (name for name in leaves if types.get(name) in (json_types.STRING, json_types.INTEGER)):
        found = [group.column(leaves[name]).statistics for group in groups if group.num_rows]
        if types[name] == json_types.INTEGER:
            ends = [end for each in found if each and each.has_min_max for end in (each.min, each.max)]
            if not all(found):
                ends = _least_and_greatest(source.url, name)
            types[name] = json_types.integer_type(min(ends, default=0), max(ends, default=0))
        elif all(each and each.has_null_count and not each.num_values for each in found):
            types[name] = json_types.NULL
    return schema, types


def _row_groups(metadata: pq.FileMetaData) -> list[RowGroup]:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return [RowGroup(group.num_rows, group.total_byte_size) for group in groups]


def _int96_leaves(file: pq.ParquetFile) -> list[str]:
    leaves = map(file.schema.column, range(file.metadata.num_columns))
    return [leaf.path for leaf in leaves if leaf.physical_type == "INT96"]


def _int96_unit(url: str) -> str:
    """Choose a unit in which the file's INT96 timestamps fit. In nanoseconds, the year 9999 overflows."""
    with _opened(url, "us") as (file, _):
        for batch in file.iter_batches(columns=_int96_leaves(file), use_threads=False):
            for values in itertools.chain.from_iterable(map(text_columns.leaf_arrays, batch.columns)):
                if pa.types.is_timestamp(values.type):
                    furthest = pc.max(pc.abs(values.view(pa.int64()))).as_py() or 0
                    if furthest > _LATEST_NANOSECOND_TIME:
                        return "us"
    return "ns"


def _batch_rows(last: pa.RecordBatch, row: int, starts: np.ndarray) -> int:
    """Choose the size of the batch at `row`. `starts` has the row and byte offsets of the row groups."""
    # Arrow copies a column's whole dictionary into every batch, so a batch must be worth that.
    encoded = [column for column in last.columns if pa.types.is_dictionary(column.type)]
    scale = max(1, sum(column.dictionary.nbytes for column in encoded) // _BATCH_BYTES * 2)
    # The footer's sizes hide repeated text, and the last batch cannot tell that longer rows follow.
    by_last = scale * _BATCH_BYTES * len(last) // max(1, sum(map(_unpacked_size, last.columns)))
    limit = np.interp(row, starts[0], starts[1]) + 4 * scale * _BATCH_BYTES
    by_footer = int(np.interp(limit, starts[1], starts[0])) - row
    return max(1, min(by_last, by_footer, 16 * len(last), scale * _MOST_BATCH_ROWS))


def _batches(file: pq.ParquetFile, start: int, stop: int) -> Iterator[pa.RecordBatch]:
    starts = np.cumsum([(0, 0), *_row_groups(file.metadata)], axis=0).T
    groups = np.flatnonzero(np.maximum(starts[0, :-1], start) < np.minimum(starts[0, 1:], stop)).tolist()
    if not groups:
        yield pa.RecordBatch.from_pylist([], schema=file.schema_arrow)
        return
    row = int(starts[0, groups[0]])
    rows, size = np.diff(starts[:, groups[0] : groups[0] + 2]).ravel().tolist()
    first_rows = min(
        rows if rows <= _FEW_ROWS else _FIRST_BATCH_ROWS, rows * _BATCH_BYTES // max(1, size) or 1
    )
    batches = file.iter_batches(first_rows, groups, use_threads=False)
    for batch in batches:
        if row + len(batch) >= stop:
            batches.close()  # Frees the reader's pages, which hold two more copies of a very long row.
        skipped = max(0, start - row)
        if skipped < len(batch):
            yield batch.slice(skipped, stop - row - skipped)
        row += len(batch)
        if row >= stop:
            return
        file.reader.set_batch_size(_batch_rows(batch, row, starts))


def _table_rows(batches: Iterator[pa.RecordBatch], table: TableFile, row: int) -> Iterator[Rows]:
    deleted = unpack_rows(table.deleted)
    for batch in batches:
        if table.deleted:
            kept = np.delete(np.arange(len(batch)), np.flatnonzero(deleted[row : row + len(batch)]))
            yield Rows(project(batch, table).take(kept), numbers=(row + kept).tolist())
        else:
            yield Rows(project(batch, table))
        row += len(batch)


def read(source: Source, start: int, stop: int) -> Iterator[Rows]:
    """Yield rows `start` to `stop`, less any that a table has deleted. No rows give one empty batch."""
    with explained(source.url), contextlib.ExitStack() as opened:
        file, stream = opened.enter_context(_opened(source.url))
        if _int96_leaves(file) and _int96_unit(source.url) == "us":
            file, stream = opened.enter_context(_opened(source.url, "us"))
        if source.table:
            yield from _table_rows(_batches(file, start, stop), source.table, start)
            return
        metadata = {**(file.schema_arrow.metadata or {}), **parquet_types.remember(file, stream)}
        for batch in _batches(file, start, stop):
            yield Rows(batch.replace_schema_metadata(metadata))
