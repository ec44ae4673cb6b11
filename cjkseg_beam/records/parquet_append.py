"""Adds columns to a Parquet file. Its own are copied as bytes, several times faster than recoding them."""

import base64
import io
from collections.abc import Iterable, Mapping
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from cjkseg_beam import storage
from cjkseg_beam.records import parquet, parquet_types
from cjkseg_beam.records.parquet_footer import join_files

_ARROW_SCHEMA = b"ARROW:schema"


def write_with_columns(
    stream: BinaryIO, url: str, schema: pa.Schema, groups: Iterable[Mapping[str, pa.Array]]
) -> None:
    """Copy a file that `write_parquet` made, with the columns of `schema` for each of its row groups."""
    with parquet.explained(url), parquet.open_parquet(url) as file:
        own = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(file.metadata.metadata[_ARROW_SCHEMA])))
    metadata, added = parquet_types.output_metadata(own, list(schema)), io.BytesIO()
    metadata[_ARROW_SCHEMA] = base64.b64encode(pa.schema([*own, *schema], metadata).serialize())
    encoded = [f"{field.name}.list.element" for field in schema if field.type == pa.list_(pa.string())]
    options = {"compression": "zstd", "compression_level": 1, "use_dictionary": encoded}
    with pq.ParquetWriter(added, schema, write_statistics=False, store_schema=False, **options) as writer:
        writer.add_key_value_metadata(metadata)
        for columns in groups:
            table = pa.table(columns, schema)
            writer.write_table(table, row_group_size=max(1, len(table)))
    with storage.open_binary(url) as original:
        join_files(stream, original, added)
