"""Reads Arrow's IPC formats: streams, as Hugging Face `datasets` saves them, and files (Feather)."""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.records.conforming import row_type
from cjkseg_beam.records.parquet import explained
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange
from cjkseg_beam.records.source import Columns, Inspection, Rows, Source, empty_batch

_BATCH_BYTES = 2 << 20


def _checked(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Arrow trusts a file's offsets, and wrong ones would crash the process. Bad UTF-8 costs only its row."""
    for column in batch.columns:
        try:
            column.validate(full=True)
        except pa.ArrowInvalid:
            as_bytes = {pa.string(): pa.binary(), pa.large_string(): pa.large_binary()}.get(column.type)
            if as_bytes is None:
                raise
            column.view(as_bytes).validate(full=True)
    return batch


def _to_the_end(reader: pa.ipc.RecordBatchStreamReader, stream: BinaryIO) -> Iterator[pa.RecordBatch]:
    """Arrow stops at the end of the first stream, and would drop the rows of one that was joined to it."""
    yield from map(_checked, reader)
    while rest := stream.read(_BATCH_BYTES):
        if rest.strip(b"\0"):
            raise pa.ArrowInvalid("more data follows the end of its stream")


@contextlib.contextmanager
def open_arrow(url: str) -> Iterator[tuple[pa.Schema, Iterator[pa.RecordBatch]]]:
    """The file's schema and its batches. Raises an `InputError` if it is damaged."""
    with storage.open_decompressed(url) as stream, explained(url, "valid Arrow"):
        if stream.peek(6).startswith(b"ARROW1"):  # type: ignore[attr-defined]
            file = pa.ipc.open_file(stream if stream.seekable() else stream.read())
            yield file.schema, map(_checked, map(file.get_batch, range(file.num_record_batches)))
        else:
            reader = pa.ipc.open_stream(stream)
            yield reader.schema, _to_the_end(reader, stream)


def inspect(source: Source, columns: Columns) -> Inspection:
    """Checks the schema."""
    with open_arrow(source.url) as (schema, _):
        columns.check_schema(source, schema)
    return Inspection(row_type(schema, columns.texts))


def read(source: Source, columns: Columns, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Rows]:
    """The rows, a few megabytes at a time however large the file's own batches are."""
    with open_arrow(source.url) as (schema, batches):
        yield Rows(empty_batch(schema))
        for batch in batches:
            rows = max(1, len(batch) * _BATCH_BYTES // max(1, batch.nbytes))
            yield from (Rows(batch.slice(start, rows)) for start in range(0, len(batch), rows))
