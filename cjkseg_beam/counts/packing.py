"""Turns a table into the bytes of a Parquet file and back, to store it or to send it compactly."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


def pack_table(table: pa.Table, **options: Any) -> bytes:
    """Compress a table. `options` are those of `pyarrow.parquet.write_table`."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", **options)
    return sink.getvalue().to_pybytes()


def unpack_table(data: bytes) -> pa.Table:
    """Read the table back, in this thread."""
    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False).combine_chunks()
