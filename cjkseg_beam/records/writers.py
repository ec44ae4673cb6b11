"""Writes segmented rows as Parquet, JSON Lines or spaced text, and counts the rows in such a file.

A writer takes groups of `Segmented` batches. The words of a group are encoded with one dictionary.
"""

import base64
import contextlib
import json
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cjkseg_beam.records import storage
from cjkseg_beam.records.parquet import open_parquet
from cjkseg_beam.records.source import INT96, VERBATIM
from cjkseg_beam.text.utf8 import as_utf8

# In spaced text, for a word without a part of speech.
NO_TAG = "UNK"
# Spark and others trust their own copy of the input's schema, and would not see the added columns.
_OTHER_SCHEMAS = {
    b"org.apache.spark.sql.parquet.row.metadata",
    b"parquet.avro.schema",
    b"avro.schema",
    b"iceberg.schema",
    b"huggingface",
}


class NotJsonError(Exception):
    """Rows that JSON cannot hold."""


class Segmented(NamedTuple):
    batch: pa.RecordBatch
    added: dict[str, pa.Array]  # In the order words, starts, ends, tags.

    def joined(self) -> pa.RecordBatch:
        batch = self.batch
        for name, column in self.added.items():
            batch = batch.append_column(name, column)
        return batch


Groups = Iterable[list[Segmented]]


def _stored_schema(first: Segmented) -> pa.Schema:
    """The schema that readers get. Added words come dictionary-encoded, but are read as strings."""
    schema = first.batch.schema
    for name, column in first.added.items():
        schema = schema.append(pa.field(name, pa.list_(pa.string()) if _is_encoded(column) else column.type))
    metadata = {
        key: value for key, value in (schema.metadata or {}).items() if key not in {*_OTHER_SCHEMAS, INT96}
    }
    return schema.with_metadata(metadata)


def _is_encoded(lists: pa.Array) -> bool:
    return bool(pa.types.is_dictionary(lists.type.value_type))


def _parquet_writer(stream: BinaryIO, first: Segmented, text_columns: Sequence[str]) -> pq.ParquetWriter:
    """Dictionaries and statistics cost as much as decoding, so only columns that gain get them."""
    plain = [name for name in first.batch.schema.names if name not in text_columns]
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
        write_batch_size=1 << 14,
        store_schema=False,
        use_deprecated_int96_timestamps=INT96 in (first.batch.schema.metadata or {}),
    )
    schema = _stored_schema(first)
    writer.add_key_value_metadata(
        {**(schema.metadata or {}), b"ARROW:schema": base64.b64encode(schema.serialize())}
    )
    return writer


def write_parquet(stream: BinaryIO, groups: Groups, text_columns: Sequence[str]) -> None:
    """There must be at least one batch, if only an empty one."""
    with contextlib.ExitStack() as opened:
        writer = None
        for group in groups:
            writer = writer or opened.enter_context(_parquet_writer(stream, group[0], text_columns))
            if batches := [piece.joined() for piece in group if len(piece.batch)]:
                writer.write_table(pa.Table.from_batches(batches))
            del group, batches  # Or two groups would be in memory at once.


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
    if len(set(batch.schema.names)) < len(columns):
        raise NotJsonError("two columns have one name")
    try:
        rows = pa.record_batch(columns, names=batch.schema.names).to_pylist()
    except (ValueError, OverflowError) as error:
        raise NotJsonError(error) from error
    try:
        return list(map(_encode, rows))
    except ValueError:  # JSON has no NaN or infinity.
        return list(map(_encode, _finite(rows)))


def _write_lines(stream: BinaryIO, *fields: pa.Array | str) -> None:
    """A line for each row, of the fields end to end."""
    wide = [
        pa.scalar(each, pa.large_string()) if isinstance(each, str) else each.cast(pa.large_string())
        for each in (*fields, "\n", "")
    ]
    data, offsets = as_utf8(pc.binary_join_element_wise(*wide))
    stream.write(data[offsets[0] : offsets[-1]].data)


def with_values(lists: pa.ListArray, values: pa.Array) -> pa.ListArray:
    """Lists of the same lengths and nulls, with other values."""
    return pa.ListArray.from_arrays(lists.offsets.to_numpy(), values, mask=lists.is_null())


def _join(lists: pa.ListArray, values: pa.Array, separator: str) -> pa.Array:
    """Joins `values`, which stand for those of `lists`, row by row. A null list gives a null."""
    return pc.binary_join(with_values(lists, values), separator)


def _json_arrays(lists: pa.ListArray, values: pa.Array) -> pa.Array:
    """Each list as JSON, given each of its values as JSON."""
    return pc.binary_join_element_wise("[", _join(lists, values, ","), "]", "").fill_null("null")


def _json_values(values: pa.Array) -> pa.Array:
    if pa.types.is_list(values.type):
        return _json_arrays(values, _json_values(values.values))
    if pa.types.is_integer(values.type):
        return values.cast(pa.string())
    encoded = values.dictionary_encode()
    return _json_strings(encoded.dictionary).take(encoded.indices).fill_null("null")


def _json_strings(strings: pa.Array) -> pa.Array:
    return pa.array(map(json.encoder.encode_basestring, strings.to_numpy(zero_copy_only=False)), pa.string())


def _open_objects(batch: pa.RecordBatch) -> pa.Array:
    """Each row as a JSON object that more members can follow."""
    is_verbatim = VERBATIM in batch.schema.names
    objects = batch[VERBATIM] if is_verbatim else pa.array(_json_objects(batch), pa.large_string())
    opened = pc.binary_replace_slice(objects, -1, 2**31 - 1, ",")
    return pc.if_else(pc.match_substring_regex(objects, r"^\{\s*\}"), pa.scalar("{", opened.type), opened)


def write_json_lines(stream: BinaryIO, groups: Groups, text_columns: Sequence[str]) -> None:
    for group in groups:
        words = next(filter(_is_encoded, group[0].added.values()), None)
        spelt = None if words is None else _json_strings(words.values.dictionary)
        for batch, added in group:
            fields = [_open_objects(batch)]
            for name, lists in added.items():
                values = lists.values
                values = pc.take(spelt, values.indices) if _is_encoded(lists) else _json_values(values)
                fields += [f"{_encode(name)}:", _json_arrays(lists, values), ","]
            _write_lines(stream, *fields[:-1], "}")


def write_text(stream: BinaryIO, groups: Groups, text_columns: Sequence[str]) -> None:
    """A line for each row: its words, or `word/TAG`, with spaces between."""
    for group in groups:
        for piece in group:
            words, *tags = piece.added.values()
            values = words.values.dictionary_decode()
            if tags:
                values = pc.binary_join_element_wise(values, tags[0].values.fill_null(NO_TAG), "/")
            _write_lines(stream, _join(words, values, " ").fill_null(""))


def count_lines(url: str) -> int:
    with storage.open_binary(url) as stream:
        return sum(chunk.count(b"\n") for chunk in iter(lambda: stream.read(1 << 22), b""))


def _count_parquet_rows(url: str) -> int:
    with open_parquet(url) as file:
        return file.metadata.num_rows


class OutputFormat(NamedTuple):
    suffix: str
    write: Callable[[BinaryIO, Groups, Sequence[str]], None]
    count_rows: Callable[[str], int]


OUTPUT_FORMATS = {
    "parquet": OutputFormat(".parquet", write_parquet, _count_parquet_rows),
    "jsonl": OutputFormat(".jsonl", write_json_lines, count_lines),
    "text": OutputFormat(".txt", write_text, count_lines),
}
