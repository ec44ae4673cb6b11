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

from cjkseg_beam import storage
from cjkseg_beam.records import parquet_types
from cjkseg_beam.records.parquet import explained, open_parquet
from cjkseg_beam.records.parquet_types import StoredTypes
from cjkseg_beam.records.source import VERBATIM
from cjkseg_beam.text.utf8 import as_utf8

# In spaced text, for a word without a part of speech.
NO_TAG = "UNK"


class NotJsonError(Exception):
    """Rows that JSON cannot hold."""


class Segmented(NamedTuple):
    """A batch of input rows, and the columns to append to it."""

    batch: pa.RecordBatch
    added: dict[str, pa.Array]  # In the order words, starts, ends, tags.

    def joined(self) -> pa.RecordBatch:
        batch = self.batch
        for name, column in self.added.items():
            batch = batch.append_column(name, column)
        return batch


Groups = Iterable[list[Segmented]]


def _stored_schema(first: Segmented) -> pa.Schema:
    """Return the schema that readers get. Added words come dictionary-encoded, but are read as strings."""
    added = [
        pa.field(name, pa.list_(pa.string()) if _is_encoded(column) else column.type)
        for name, column in first.added.items()
    ]
    return pa.schema([*first.batch.schema, *added], parquet_types.output_metadata(first.batch.schema, added))


def _is_encoded(column: pa.Array) -> bool:
    return bool(pa.types.is_list(column.type) and pa.types.is_dictionary(column.type.value_type))


def _parquet_options(first: Segmented, text_columns: Sequence[str], types: StoredTypes) -> dict[str, Any]:
    """Dictionaries and statistics cost as much as segmenting, so only the columns that gain get them."""
    lists = {name: each.type.value_type for name, each in first.added.items() if pa.types.is_list(each.type)}
    plain = [
        name for name in (*first.batch.schema.names, *first.added) if name not in (*text_columns, *lists)
    ]
    numbers = [name for name, item in lists.items() if pa.types.is_integer(item)]
    unordered = types.opaque_columns()
    return {
        "compression": "zstd",
        "compression_level": 1,
        "use_dictionary": plain + [f"{name}.list.element" for name in lists if name not in numbers],
        "dictionary_pagesize_limit": 4 << 20,
        "column_encoding": {f"{name}.list.element": "DELTA_BINARY_PACKED" for name in numbers} or None,
        "write_statistics": [name for name in plain if name not in unordered],
        "write_batch_size": 1 << 14,
        "store_schema": False,
    }


def write_parquet(stream: BinaryIO, groups: Groups, text_columns: Sequence[str]) -> None:
    """Write a row group for each group. There must be at least one batch, if only an empty one."""
    with contextlib.ExitStack() as opened:
        writer = None
        for group in groups:
            if writer is None:
                types, stored = StoredTypes(group[0].batch.schema), _stored_schema(group[0])
                options = _parquet_options(group[0], text_columns, types)
                written = types.writable(group[0].joined()).schema
                writer = opened.enter_context(types.writing(stream, written, **options))
                arrow_schema = {b"ARROW:schema": base64.b64encode(stored.serialize())}
                writer.add_key_value_metadata((stored.metadata or {}) | arrow_schema)
            if batches := [types.writable(piece.joined()) for piece in group if len(piece.batch)]:
                writer.write_table(pa.Table.from_batches(batches))
            del group, batches  # Or two groups would be in memory at once.


def _as_json_string(value: Any) -> str:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


_encode = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_as_json_string
).encode


def _json_objects(batch: pa.RecordBatch) -> list[str]:
    parquet_types.warn_of_bytes_in_json(batch.schema)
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
    """Write a line for each row: its fields, concatenated."""
    wide = [
        pa.scalar(each, pa.large_string()) if isinstance(each, str) else each.cast(pa.large_string())
        for each in (*fields, "\n", "")
    ]
    data, offsets = as_utf8(pc.binary_join_element_wise(*wide))
    stream.write(data[offsets[0] : offsets[-1]].data)


def with_values(lists: pa.ListArray, values: pa.Array) -> pa.ListArray:
    """Return lists with the lengths and nulls of `lists`, but other values."""
    return pa.ListArray.from_arrays(lists.offsets.to_numpy(), values, mask=lists.is_null())


def _join(lists: pa.ListArray, values: pa.Array, separator: str) -> pa.Array:
    """Join `values`, grouped into rows as in `lists`. A null list gives a null."""
    return pc.binary_join(with_values(lists, values), separator)


def _json_arrays(lists: pa.ListArray, values: pa.Array) -> pa.Array:
    """Each list as JSON, given each of its values as JSON."""
    return pc.binary_join_element_wise("[", _join(lists, values, ","), "]", "").fill_null("null")


def _json_values(values: pa.Array) -> pa.Array:
    if pa.types.is_list(values.type):
        return _json_arrays(values, _json_values(values.values))
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return values.cast(pa.string())
    encoded = values.dictionary_encode()
    return _json_strings(encoded.dictionary).take(encoded.indices).fill_null("null")


def _json_strings(strings: pa.Array) -> pa.Array:
    return pa.array(map(json.encoder.encode_basestring, strings.to_numpy(zero_copy_only=False)), pa.string())


def _open_objects(batch: pa.RecordBatch) -> pa.Array:
    """Return each row as a JSON object without its closing brace, so that more members can follow."""
    is_verbatim = VERBATIM in batch.schema.names
    objects = batch[VERBATIM] if is_verbatim else pa.array(_json_objects(batch), pa.large_string())
    opened = pc.binary_replace_slice(objects, -1, 2**31 - 1, ",")
    return pc.if_else(pc.match_substring_regex(objects, r"^\{\s*\}"), pa.scalar("{", opened.type), opened)


def write_json_lines(stream: BinaryIO, groups: Groups, text_columns: Sequence[str]) -> None:
    for group in groups:
        words = next(filter(_is_encoded, group[0].added.values()), None)
        quoted = None if words is None else _json_strings(words.values.dictionary)
        for batch, added in group:
            fields = [_open_objects(batch)]
            for name, column in added.items():
                if _is_encoded(column):
                    values = _json_arrays(column, pc.take(quoted, column.values.indices))
                else:
                    values = _json_values(column)
                fields += [f"{_encode(name)}:", values, ","]
            _write_lines(stream, *fields[:-1], "}")


def write_text(stream: BinaryIO, groups: Groups, text_columns: Sequence[str]) -> None:
    """Write a line for each row: its words, or `word/TAG`, with spaces between."""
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
    with explained(url), open_parquet(url) as file:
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
