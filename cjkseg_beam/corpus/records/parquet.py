"""Reads any run of a Parquet file's rows, a few megabytes at a time however large its row groups are."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cjkseg_beam import storage
from cjkseg_beam.corpus.records.source import Columns, Rows, Source
from cjkseg_beam.errors import InputError

_BATCH_BYTES = 2 << 20
_FIRST_BATCH_ROWS = 16
_MOST_BATCH_ROWS = 1 << 14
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
        yield pq.ParquetFile(
            stream,
            buffer_size=(1 if is_local else 8) << 20,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=int96_unit,
        )


@contextlib.contextmanager
def _explained(source: Source) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{source.url}: permission denied; check your access to it") from error
    except (pa.ArrowException, OSError, UnicodeError) as error:
        # Arrow reports bad contents as a bare OSError. A real one has a number, and may pass on a retry.
        is_transient = isinstance(error, OSError) and (error.errno or type(error) is not OSError)
        if is_transient or isinstance(error, MemoryError):
            raise
        cause = " ".join(str(error).split())[:160]
        raise InputError(
            f"{source.url}: is not a sound Parquet file ({cause}); replace or remove it, and run again"
        ) from error


def _is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_text(kind.value_type)
    # A writer that saw no values may leave the type as null.
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null())


def inspect(source: Source, columns: Columns) -> list[RowGroup]:
    """Checks the footer, and returns the row groups."""
    with _explained(source), open_parquet(source.url) as file:
        schema, metadata = file.schema_arrow, file.metadata
    columns.check_present(source, schema.names)
    columns.check_free(source, schema.names)
    if not _is_text(kind := schema.field(columns.text).type):
        raise columns.not_text(source, kind)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return [RowGroup(group.num_rows, group.total_byte_size) for group in groups]


def _groups_between(file: pq.ParquetFile, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Each row group that holds some of the rows, with the number of its first row."""
    first = 0
    for group in range(file.num_row_groups):
        end = first + file.metadata.row_group(group).num_rows
        if max(first, start) < min(end, stop):
            yield group, first
        first = end


def _int96_unit(url: str) -> str:
    """The unit in which Spark's and Hive's old timestamps fit. In nanoseconds, the year 9999 wraps."""
    with open_parquet(url, "us") as file:
        leaves = map(file.schema.column, range(file.metadata.num_columns))
        names = [leaf.path for leaf in leaves if leaf.physical_type == "INT96"]
        for batch in file.iter_batches(columns=names, use_threads=False) if names else ():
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


def read(source: Source, start: int, stop: int) -> Iterator[Rows]:
    """Rows `start` to `stop`. The first batch is empty, so that even no rows have a schema."""
    with _explained(source), open_parquet(source.url, _int96_unit(source.url)) as file:
        yield Rows(pa.RecordBatch.from_pylist([], schema=file.schema_arrow))
        groups = list(_groups_between(file, start, stop))
        if not groups:
            return
        size, row = _FIRST_BATCH_ROWS, groups[0][1]
        for batch in file.iter_batches(size, [group for group, _ in groups], use_threads=False):
            skipped = max(0, start - row)
            if skipped < len(batch):
                yield Rows(batch.slice(skipped, stop - row - skipped))
            row += len(batch)
            if row >= stop:
                return
            # The footer's sizes hide repeated text and skew, so each batch sizes the next.
            fitting = _BATCH_BYTES * len(batch) // max(1, batch.nbytes)
            size = max(1, min(fitting, 8 * size, _MOST_BATCH_ROWS))
            file.reader.set_batch_size(size)
