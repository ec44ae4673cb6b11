"""Finds Arrow types for JSON's values that lose nothing, and that a job's files can share."""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa

MOST_COLUMNS = 2000
UNFIT = (pa.ArrowException, OverflowError, TypeError)

# None: the values have no one type, and are kept as JSON text.
ColumnTypes = dict[str, pa.DataType | None]


def _is_unfit(values: list[Any]) -> bool:
    """What Arrow takes but should not: `true` among fractions, as 1.0, and objects used as maps."""
    kinds = set(map(type, values))
    if list in kinds:
        return _is_unfit([item for value in values if type(value) is list for item in value])
    if dict in kinds:
        fields: dict[str, list[Any]] = {}
        for value in values:
            for name, item in value.items() if type(value) is dict else ():
                fields.setdefault(name, []).append(item)
        return len(fields) > MOST_COLUMNS or any(map(_is_unfit, fields.values()))
    return {bool, float} <= kinds


def type_of(values: list[Any]) -> pa.DataType | None:
    try:
        return None if _is_unfit(values) else pa.array(values).type
    except (*UNFIT, RecursionError):
        return None


def unified(first: pa.DataType | None, second: pa.DataType | None) -> pa.DataType | None:
    """A type that holds the values of both, if there is one."""
    if first is None or second is None:
        return None
    if first == second:
        return first
    try:
        schemas = [pa.schema({"value": kind}) for kind in (first, second)]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except UNFIT:
        return None


def common_columns(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """All their columns, but for those on whose type they cannot agree."""
    types: ColumnTypes = {}
    for schema in schemas:
        for field in schema:
            if field.name in types or len(types) < MOST_COLUMNS:
                types[field.name] = unified(types.get(field.name, pa.null()), field.type)
    return pa.schema({name: kind for name, kind in types.items() if kind is not None})


def fit_into(own: ColumnTypes, known: pa.Schema) -> ColumnTypes:
    """One file's types with the known columns, in their order, and widened to them where they can be."""
    types: ColumnTypes = dict(zip(known.names, known.types, strict=True))
    for name, kind in own.items():
        types[name] = unified(types.get(name, pa.null()), kind) or kind
    return types


def has_leaf(kind: pa.DataType | None, leaf: pa.DataType) -> bool:
    if kind is None:
        return False
    return kind == leaf or any(has_leaf(kind.field(i).type, leaf) for i in range(kind.num_fields))


def fits(values: list[Any], kind: pa.DataType | None) -> bool:
    try:
        return kind is None or pa.array(values, kind) is not None
    except UNFIT:
        return False


def storable(types: ColumnTypes) -> ColumnTypes:
    """Parquet cannot hold an empty struct, and readers of a folder cannot merge null with another type."""
    return {
        name: None if kind is None or kind == pa.null() or has_leaf(kind, pa.struct([])) else kind
        for name, kind in types.items()
    }
