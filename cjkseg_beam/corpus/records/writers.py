"""Writes segmented rows as Parquet, JSON Lines or spaced text, and counts the rows in such a file.

A writer takes pairs of a batch of the input's columns and the columns added to it.
"""

import base64
import itertools
import json
import math
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cjkseg_beam import storage
from cjkseg_beam.corpus.records.parquet import open_parquet
from cjkseg_beam.corpus.records.source import VERBATIM

# In memory. Large enough that a row group's dictionary of words pays for itself.
_ROW_GROUP_BYTES = 48 << 20
# Spark and others trust their own copy of the input's schema, and would not see the added columns.
_OTHER_SCHEMAS = {
    b"org.apache.spark.sql.parquet.row.metadata",
    b"parquet.avro.schema",
    b"avro.schema",
    b"iceberg.schema",
    b"huggingface",
}


class Segmented(NamedTuple):
    batch: pa.RecordBatch
    added: dict[str, pa.Array]  # In the order words, starts, ends, tags.

    def joined(self) -> pa.RecordBatch:
        batch = self.batch
        for name, column in self.added.items():
            batch = batch.append_column(name, column)
        return batch


def _stored_schema(first: Segmented) -> pa.Schema:
    """The schema that readers get. Added words may come dictionary-encoded, but are read as strings."""
    schema = first.batch.schema
    for name, column in first.added.items():
        schema = schema.append(pa.field(name, pa.list_(pa.string()) if _is_encoded(column) else column.type))
    metadata = {key: value for key, value in (schema.metadata or {}).items() if key not in _OTHER_SCHEMAS}
    return schema.with_metadata(metadata)


def _is_encoded(lists: pa.Array) -> bool:
    return bool(pa.types.is_dictionary(lists.type.value_type))


def _parquet_writer(stream: BinaryIO, first: Segmented, text_column: str) -> pq.ParquetWriter:
    """Dictionaries and statistics cost as much as decoding, so only columns that gain get them."""
    plain = [name for name in first.batch.schema.names if name != text_column]
    numbers = [name for name, column in first.added.items() if pa.types.is_integer(column.type.value_type)]
    writer = pq.ParquetWriter(
        stream,
        first.joined().schema,
        compression="zstd",
        compression_level=1,
        use_dictionary=plain + [f"{name}.list.element" for name in first.added if name not in numbers],
        dictionary_pagesize_limit=4 << 20,
        column_encoding={f"{name}.list.element": "DELTA_BINARY_PACKED" for name in numbers} or None,
        write_statistics=plain,
        store_schema=False,
    )
    schema = _stored_schema(first)
    writer.add_key_value_metadata(
        {**(schema.metadata or {}), b"ARROW:schema": base64.b64encode(schema.serialize())}
    )
    return writer


def _row_group(pieces: list[Segmented]) -> pa.Table:
    """Arrow writes encoded words without hashing them only if they share one dictionary, free of repeats.

    The empty chunk makes it unify even a lone chunk's.
    """
    table = pa.Table.from_batches([piece.batch for piece in pieces])
    for name, column in pieces[0].added.items():
        chunks = pa.chunked_array([*(piece.added[name] for piece in pieces), pa.array([], column.type)])
        table = table.append_column(name, chunks.unify_dictionaries())
    return table


def write_parquet(stream: BinaryIO, pieces: Iterable[Segmented], text_column: str) -> None:
    """There must be at least one piece, if only an empty one."""
    pieces = iter(pieces)
    first = next(pieces)
    with _parquet_writer(stream, first, text_column) as writer:
        pending, size = [], 0
        for piece in itertools.chain([first], pieces):
            if len(piece.batch):
                pending.append(piece)
                size += piece.joined().nbytes
            if size >= _ROW_GROUP_BYTES:
                writer.write_table(_row_group(pending))
                pending, size = [], 0
        if pending:
            writer.write_table(_row_group(pending))


def _spell(value: Any) -> str:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_spell).encode


def _json_objects(batch: pa.RecordBatch) -> list[str]:
    # Python's own types stop at microseconds.
    columns = [
        column.cast(pa.string()) if getattr(column.type, "unit", None) == "ns" else column
        for column in batch.columns
    ]
    rows = pa.record_batch(columns, names=batch.schema.names).to_pylist()
    try:
        return list(map(_encode, rows))
    except ValueError:  # JSON has no NaN or infinity.
        return list(map(_encode, _finite(rows)))


def _write_lines(stream: BinaryIO, lines: list[str]) -> None:
    stream.write("\n".join([*lines, ""]).encode())


def write_json_lines(stream: BinaryIO, pieces: Iterable[Segmented], text_column: str) -> None:
    for piece in pieces:
        if VERBATIM not in piece.batch.schema.names:
            _write_lines(stream, _json_objects(piece.joined()))
            continue
        pairs = zip(
            piece.batch[VERBATIM].to_pylist(), _json_objects(pa.record_batch(piece.added)), strict=True
        )
        _write_lines(stream, [f"{own[:-1]},{new[1:]}" if own[1:-1].strip() else new for own, new in pairs])


def write_text(stream: BinaryIO, pieces: Iterable[Segmented], text_column: str) -> None:
    """A line for each row: its words, or `word/TAG`, with spaces between."""
    for piece in pieces:
        words, *tags = piece.added.values()
        if tags:
            tagged = pc.binary_join_element_wise(words.flatten(), tags[0].flatten(), "/")
            words = pa.ListArray.from_arrays(pc.subtract(words.offsets, words.offsets[0]), tagged)
        _write_lines(stream, pc.binary_join(words, " ").fill_null("").to_pylist())


def count_lines(url: str) -> int:
    with storage.open_binary(url) as stream:
        return sum(chunk.count(b"\n") for chunk in iter(lambda: stream.read(1 << 22), b""))


def _count_parquet_rows(url: str) -> int:
    with open_parquet(url) as file:
        return file.metadata.num_rows


class OutputFormat(NamedTuple):
    suffix: str
    write: Callable[[BinaryIO, Iterable[Segmented], str], None]
    count_rows: Callable[[str], int]


OUTPUT_FORMATS = {
    "parquet": OutputFormat(".parquet", write_parquet, _count_parquet_rows),
    "jsonl": OutputFormat(".jsonl", write_json_lines, count_lines),
    "text": OutputFormat(".txt", write_text, count_lines),
}
