"""Turns the rows of a table's data file into the table's rows.

The file may be older than the table's schema. Its columns are matched by id or stored name, renamed and
widened; dropped columns are left out; and partition columns and newer columns are filled in.
"""

import datetime
import decimal
import json
import uuid
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa

from cjkseg_beam.storage.snapshot import FIELD_ID, STORED_NAMES, TableFile, unpack_schema

_PARSERS: list[tuple[Callable[[pa.DataType], bool], Callable[[str], Any]]] = [
    (pa.types.is_integer, int),
    (pa.types.is_floating, float),
    (pa.types.is_boolean, lambda text: text == "True"),
    (pa.types.is_decimal, decimal.Decimal),
    (pa.types.is_date, datetime.date.fromisoformat),
    (pa.types.is_time, datetime.time.fromisoformat),
    (pa.types.is_timestamp, datetime.datetime.fromisoformat),
    (lambda dtype: dtype in (pa.string(), pa.large_string()), str),
    (lambda dtype: "uuid" in str(dtype), lambda text: uuid.UUID(text).bytes),
]


def _constant(text: str | None, dtype: pa.DataType, length: int) -> pa.Array:
    parse = next((parser for applies, parser in _PARSERS if applies(dtype)), bytes.fromhex)
    value = pa.array([None if text is None else parse(text)], dtype)
    return value.take(pa.repeat(0, length))


def find_stored(wanted: pa.Field, stored: Iterable[pa.Field]) -> int | None:
    """Return the index of the file's field that holds one of the table's, or None if the file lacks it."""
    metadata, fields = wanted.metadata or {}, list(stored)
    ids = [(field.metadata or {}).get(FIELD_ID) for field in fields]
    if FIELD_ID in metadata and any(ids):
        return ids.index(metadata[FIELD_ID]) if metadata[FIELD_ID] in ids else None
    names = json.loads(metadata[STORED_NAMES]) if STORED_NAMES in metadata else [wanted.name]
    folded = {name.lower() for name in names}  # Spark and Hive ignore case, and Hive stores lower case.
    exact = (index for index, field in enumerate(fields) if field.name in names)
    inexact = (index for index, field in enumerate(fields) if field.name.lower() in folded)
    return next(exact, next(inexact, None))


def _conform(values: pa.Array, wanted: pa.DataType) -> pa.Array:
    if pa.types.is_null(values.type):
        values = pa.nulls(len(values), wanted)
    if pa.types.is_struct(wanted):
        stored = [find_stored(field, values.type) for field in wanted]
        children = [
            _conform(pa.nulls(len(values)) if index is None else values.field(index), field.type)
            for index, field in zip(stored, wanted, strict=True)
        ]
        return pa.StructArray.from_arrays(children, [field.name for field in wanted], mask=values.is_null())
    if pa.types.is_nested(wanted):
        # A null offset marks a null list. The last offset is an end, and is never null.
        is_null = pa.concat_arrays([values.is_null(), pa.array([False])]).to_numpy(zero_copy_only=False)
        offsets = pa.array(values.offsets.to_numpy(), pa.int32(), mask=is_null)
        if pa.types.is_map(wanted):
            keys, items = _conform(values.keys, wanted.key_type), _conform(values.items, wanted.item_type)
            return pa.MapArray.from_arrays(offsets, keys, items)
        return pa.ListArray.from_arrays(offsets, _conform(values.values, wanted.value_type))
    # A table's timestamps are microseconds, though INT96 can hold more digits. Text is checked when decoded.
    return values.cast(wanted, safe=not (pa.types.is_timestamp(wanted) or wanted == pa.string()))


def project(batch: pa.RecordBatch, file: TableFile) -> pa.RecordBatch:
    """Give the batch the table's columns. Deleted rows are still in it."""
    schema, partition = unpack_schema(file.schema), dict(file.partition)
    columns = []
    for field in schema:
        index = find_stored(field, batch.schema)
        if field.name in partition:
            columns.append(_constant(partition[field.name], field.type, len(batch)))
        else:
            columns.append(_conform(pa.nulls(len(batch)) if index is None else batch[index], field.type))
    return pa.record_batch(columns, names=schema.names)
