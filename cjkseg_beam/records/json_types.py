"""Types for JSON's values that lose nothing, how they combine, and the Arrow types that store them.

A type is plain JSON, so that a manifest can record it: the name of a scalar, `[type]` for a list, or
`{key: type}` for an object. A row's type is an object. `unify` gives the same type in any order.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.storage.snapshot import pack_schema, unpack_schema
from cjkseg_beam.text.utf8 import is_text

JsonType: TypeAlias = str | list["JsonType"] | dict[str, "JsonType"]
RowType: TypeAlias = dict[str, JsonType]

NULL, BOOLEAN, INTEGER, FLOAT, STRING = "null", "boolean", "integer", "float", "string"
LONG_INTEGER = "long integer"  # One that a float would round.
MIXED = "mixed"  # Stored as text: a string as it is, and any other value as its JSON.
ARROW_NULL = "arrow null"  # Nulls that a file already stores in Arrow's type for them.
_ARROW = "arrow:"  # Followed by an encoded type of a Parquet or Arrow column that JSON has no match for.

EXACT_INTEGERS = 2**53  # A float holds every integer up to this one.
MOST_COLUMNS = 2000
_MOST_KEYS = 10_000  # Nested ones too.
_MOST_FIELDS = 1000  # An object with more keys is a map, as of users to counts.
_DEEPEST = 32

# Nulls are stored as strings, as readers of a folder cannot merge Arrow's null with another type.
_STORED = {BOOLEAN: pa.bool_(), INTEGER: pa.int64(), LONG_INTEGER: pa.int64(), FLOAT: pa.float64()}
_STORED |= {STRING: pa.string(), MIXED: pa.string(), NULL: pa.string(), ARROW_NULL: pa.null()}
_SCALARS = {bool: BOOLEAN, float: FLOAT, str: STRING}
_WIDER = {frozenset((INTEGER, wider)): wider for wider in (FLOAT, LONG_INTEGER)}


def unify(first: JsonType, second: JsonType) -> JsonType:
    """The narrowest type that holds the values of both."""
    for nothing in (NULL, ARROW_NULL):
        if nothing in (first, second):
            return second if first == nothing else first
    if first == second:
        return first
    if isinstance(first, dict) and isinstance(second, dict):
        fields = unify_rows(first, second)
        return fields if len(fields) <= _MOST_FIELDS else MIXED
    if isinstance(first, list) and isinstance(second, list):
        return [unify(first[0], second[0])]
    if isinstance(first, str) and isinstance(second, str):
        return _WIDER.get(frozenset((first, second)), MIXED)
    return MIXED


def unify_rows(first: RowType, second: RowType) -> RowType:
    """The columns of `first`, and then the others of `second`."""
    return first | {name: unify(first.get(name, NULL), each) for name, each in second.items()}


def integer_type(least: int, most: int) -> str:
    """The type of integers in this range."""
    if least >= -EXACT_INTEGERS and most <= EXACT_INTEGERS:
        return INTEGER
    return LONG_INTEGER if least >= -(2**63) and most < 2**63 else MIXED


def _by_key(objects: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    values = defaultdict(list)
    for each in objects:
        for key, value in each.items():
            values[key].append(value)
    return values


def _type_of(values: Sequence[Any], depth: int) -> JsonType:
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {list} and depth < _DEEPEST:
        return [_type_of([item for each in values for item in each or ()], depth + 1)]
    if kinds == {dict} and depth < _DEEPEST:
        fields = _by_key(list(filter(None, values)))
        is_map = len(fields) > _MOST_FIELDS
        return MIXED if is_map else {key: _type_of(each, depth + 1) for key, each in fields.items()}
    found: JsonType = NULL
    if int in kinds:
        integers = [value for value in values if type(value) is int]
        found = integer_type(min(integers), max(integers))
    for kind in kinds - {int}:
        found = unify(found, _SCALARS.get(kind, MIXED))
    return found


def type_of_rows(rows: Sequence[dict[str, Any]]) -> RowType:
    """The type of rows that Python's decoder gave. The time is linear, however sparse their keys are."""
    return {name: _type_of(values, 1) for name, values in _by_key(rows).items()}


def walk(json_type: JsonType, path: str = "") -> Iterator[tuple[str, JsonType]]:
    """Every type nested in this one, with its dotted name. A list's items have the name of the list."""
    if isinstance(json_type, list):
        yield path, json_type[0]
        yield from walk(json_type[0], path)
    for key, each in json_type.items() if isinstance(json_type, dict) else ():
        yield (name := f"{path}.{key}" if path else key), each
        yield from walk(each, name)


def count_keys(row: RowType) -> int:
    return sum(1 for _ in walk(row))


def has_too_many_keys(row: RowType) -> bool:
    return len(row) > MOST_COLUMNS or count_keys(row) > _MOST_KEYS


def check_keys(row: RowType, url: str) -> None:
    """Refuse JSON that would make too many Parquet columns."""
    if has_too_many_keys(row):
        raise InputError(
            f"{url}: brings the keys to over {MOST_COLUMNS:,}, or to over {_MOST_KEYS:,} with the nested "
            "ones; use --output-format jsonl"
        )


def is_arrow_only(json_type: JsonType) -> bool:
    """Whether no JSON value has this type, as with a timestamp."""
    return isinstance(json_type, str) and json_type.startswith(_ARROW)


def stored_type(json_type: JsonType) -> pa.DataType:
    """The Arrow type for values of this type. Parquet has no struct without fields, so `{}` is text."""
    if isinstance(json_type, dict):
        return pa.struct(list(stored_schema(json_type))) if json_type else pa.string()
    if isinstance(json_type, list):
        return pa.list_(stored_type(json_type[0]))
    if json_type in _STORED:
        return _STORED[json_type]
    return unpack_schema(json_type.removeprefix(_ARROW)).types[0]


def stored_schema(row: RowType) -> pa.Schema:
    return pa.schema({name: stored_type(each) for name, each in row.items()})


def _from_arrow(data_type: pa.DataType) -> JsonType:
    if pa.types.is_struct(data_type):
        return {field.name: _from_arrow(field.type) for field in data_type}
    if pa.types.is_list(data_type) or pa.types.is_large_list(data_type):
        return [_from_arrow(data_type.value_type)]
    if pa.types.is_integer(data_type) and data_type != pa.uint64():
        return INTEGER
    if data_type == pa.null():
        return ARROW_NULL
    scalars = {pa.bool_(): BOOLEAN, pa.float32(): FLOAT, pa.float64(): FLOAT}
    if isinstance(data_type, pa.BaseExtensionType) or not (is_text(data_type) or data_type in scalars):
        raise TypeError(data_type)
    return scalars.get(data_type, STRING)


def from_arrow(data_type: pa.DataType) -> JsonType:
    """The type of a Parquet or Arrow column."""
    try:
        return _from_arrow(data_type)
    except TypeError:
        return _ARROW + pack_schema(pa.schema({"": data_type}))


def _as_stored(value: Any, data_type: pa.DataType) -> Any:
    if value is None:
        return None
    if data_type == pa.string():
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if pa.types.is_list(data_type):
        return [_as_stored(item, data_type.value_type) for item in value]
    if pa.types.is_struct(data_type):
        fields = {} if value == "{}" else value  # It was stored before any key had been seen.
        return {key: _as_stored(item, data_type.field(key).type) for key, item in fields.items()}
    return value


def to_array(values: Sequence[Any], data_type: pa.DataType) -> pa.Array:
    """Store values of a type whose `stored_type` is `data_type`, or of a narrower one."""
    if data_type == pa.string() or pa.types.is_nested(data_type):
        values = [_as_stored(value, data_type) for value in values]
    return pa.array(values, data_type)


# What `to_array` raises for values that do not fit.
CONVERSION_ERRORS = (pa.ArrowException, OverflowError, TypeError, KeyError, AttributeError, RecursionError)
