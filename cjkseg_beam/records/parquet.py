"""Reads any run of a Parquet file's rows, a few megabytes at a time however large its row groups are."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import storage, text_columns
from cjkseg_beam.records.source import INT96, Columns, Rows, Source
from cjkseg_beam.text.utf8 import as_utf8

_BATCH_BYTES = 2 << 20
_FIRST_BATCH_ROWS = 8
_FEW_ROWS = 256  # A small row group of no more is read at once.
_MOST_BATCH_ROWS = 1 << 13
_LATEST_NANOSECOND_TIME = (2**63 - 1) // 1000  # In microseconds.


class RowGroup(NamedTuple):
    rows: int
    size: int  # Bytes before compression.


@contextlib.contextmanager
def open_parquet(url: str, int96_unit: str = "ns") -> Iterator[pq.ParquetFile]:
    """The file, read through a small buffer: by default Arrow loads whole column chunks."""
    fs, path = storage.open_fs(url)
    is_local = storage.is_local(url)
    with pa.OSFile(path) if is_local else fs.open(path, "rb", cache_type="none") as stream:
        parse = functools.partial(
            pq.ParquetFile,
            buffer_size=(1 if is_local else 8) << 20,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=int96_unit,
        )
        try:
            file = parse(stream)
        except pa.ArrowInvalid:
            with storage.open_decompressed(url) as whole:
                if whole.seekable():
                    raise
                file = parse(pa.BufferReader(whole.read()))  # The whole file was compressed, as by gzip.
        yield file


@contextlib.contextmanager
def explained(name: str) -> Iterator[None]:
    """Turns what Arrow raises for a corrupt file into an `InputError` that calls the file `name`."""
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{name}: permission denied; check your access to it") from error
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if storage.is_from_store(error) or isinstance(error, MemoryError):
            raise
        cause = " ".join(str(error).split())[:160]
        raise InputError(
            f"{name}: is not a sound Parquet file ({cause}); replace or remove it, and run again"
        ) from error


def _unpacked_size(values: pa.Array) -> int:
    """The bytes of the values, with a dictionary's counted as often as they are used."""
    if not pa.types.is_dictionary(values.type):
        return int(values.nbytes)
    return int(len(values) * (4 + values.dictionary.nbytes / max(1, len(values.dictionary))))


def _usual_length(file: pq.ParquetFile, names: Sequence[str]) -> int:
    """The bytes of text in a typical one of the first rows."""
    steps = (text_columns.first_step(file.schema_arrow.names, name) for name in names)
    columns = list({step[0] for step in steps if step})
    first = next(file.iter_batches(_FIRST_BATCH_ROWS, columns=columns, use_threads=False), None)
    if first is None or len(first) == 0:
        return 0
    texts = (text_columns.as_lines(text_columns.select(first, name)) for name in names)
    return int(np.median(sum(np.diff(as_utf8(column).offsets) for column in texts)))


def inspect(source: Source, columns: Columns, sample: bool = False) -> list[RowGroup]:
    """Checks the footer, and returns the row groups.

    The footer counts repeated text once. With `sample`, the first rows are read to make up for that.
    """
    with explained(source.url), open_parquet(source.url) as file:
        schema, metadata = file.schema_arrow, file.metadata
        columns.check_schema(source, schema)
        length = _usual_length(file, columns.texts) if sample and metadata.num_rows else 0
    return [RowGroup(rows, max(size, rows * length)) for rows, size in _row_groups(metadata)]


def _row_groups(metadata: pq.FileMetaData) -> list[RowGroup]:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return [RowGroup(group.num_rows, group.total_byte_size) for group in groups]


def _int96_leaves(file: pq.ParquetFile) -> list[str]:
    leaves = map(file.schema.column, range(file.metadata.num_columns))
    return [leaf.path for leaf in leaves if leaf.physical_type == "INT96"]


def _int96_unit(url: str) -> str:
    """The unit in which Spark's and Hive's old timestamps fit. In nanoseconds, the year 9999 wraps."""
    with open_parquet(url, "us") as file:
        for batch in file.iter_batches(columns=_int96_leaves(file), use_threads=False):
            pending = list(batch.columns)
            while pending:
                values = pending.pop()
                if pa.types.is_struct(values.type):
                    pending += values.flatten()
                elif pa.types.is_nested(values.type):
                    pending.append(values.values)
                elif pa.types.is_timestamp(values.type):
                    furthest = pc.max(pc.abs(values.view(pa.int64()))).as_py() or 0
                    if furthest > _LATEST_NANOSECOND_TIME:
                        return "us"
    return "ns"


def _schema(file: pq.ParquetFile) -> pa.Schema:
    """Spark writes timestamps as INT96, and cannot read the nanoseconds that Arrow would make of them."""
    leaves = map(file.schema.column, range(file.metadata.num_columns))
    if not _int96_leaves(file) or any(leaf.logical_type.type == "TIMESTAMP" for leaf in leaves):
        return file.schema_arrow
    return file.schema_arrow.with_metadata({**(file.schema_arrow.metadata or {}), INT96: b""})


def _batch_rows(last: pa.RecordBatch, row: int, starts: np.ndarray) -> int:
    """How many rows to read at `row`. `starts` has the rows, then the bytes, before each row group."""
    # Arrow copies a column's whole dictionary into every batch, so a batch must be worth that.
    encoded = [column for column in last.columns if pa.types.is_dictionary(column.type)]
    scale = max(1, sum(column.dictionary.nbytes for column in encoded) // _BATCH_BYTES * 2)
    # The footer's sizes hide repeated text, and the last batch cannot tell that longer rows follow.
    by_last = scale * _BATCH_BYTES * len(last) // max(1, sum(map(_unpacked_size, last.columns)))
    limit = np.interp(row, starts[0], starts[1]) + 4 * scale * _BATCH_BYTES
    by_footer = int(np.interp(limit, starts[1], starts[0])) - row
    return max(1, min(by_last, by_footer, 16 * len(last), scale * _MOST_BATCH_ROWS))


def read(source: Source, start: int, stop: int) -> Iterator[Rows]:
    """Rows `start` to `stop`. No rows give one empty batch, for its schema."""
    with explained(source.url), contextlib.ExitStack() as opened:
        file = opened.enter_context(open_parquet(source.url))
        if _int96_leaves(file):
            file = opened.enter_context(open_parquet(source.url, _int96_unit(source.url)))
        schema = _schema(file)
        starts = np.cumsum([(0, 0), *_row_groups(file.metadata)], axis=0).T
        groups = np.flatnonzero(np.maximum(starts[0, :-1], start) < np.minimum(starts[0, 1:], stop)).tolist()
        if not groups:
            yield Rows(pa.RecordBatch.from_pylist([], schema=schema))
            return
        row = int(starts[0, groups[0]])
        rows, size = np.diff(starts[:, groups[0] : groups[0] + 2]).ravel().tolist()
        first_rows = min(
            rows if rows <= _FEW_ROWS else _FIRST_BATCH_ROWS, rows * _BATCH_BYTES // max(1, size) or 1
        )
        for batch in file.iter_batches(first_rows, groups, use_threads=False):
            skipped = max(0, start - row)
            if skipped < len(batch):
                yield Rows(
                    batch.slice(skipped, stop - row - skipped).replace_schema_metadata(schema.metadata)
                )
            row += len(batch)
            if row >= stop:
                return
            file.reader.set_batch_size(_batch_rows(batch, row, starts))
