"""Finds Arrow types for JSON's values that lose nothing, and that a job's files can share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

MOST_COLUMNS = 2000
EXACT_INTEGERS = 2.0**53  # A float holds every integer up to this one.
CONVERSION_ERRORS = (pa.ArrowException, OverflowError, TypeError)

# None: the values have no one type, and are kept as JSON text.
ColumnTypes = dict[str, pa.DataType | None]
# The keys that lead from a column to one of the values nested in it.
Path = tuple[str, ...]


def _would_be_altered(values: list[Any]) -> bool:
    """What Arrow accepts but should not: `true` among fractions, as 1.0, and objects used as maps."""
    types = set(map(type, values))
    if list in types:
        return _would_be_altered([item for value in values if type(value) is list for item in value])
    if dict in types:
        fields: dict[str, list[Any]] = {}
        for value in values:
            for name, item in value.items() if type(value) is dict else ():
                fields.setdefault(name, []).append(item)
        return len(fields) > MOST_COLUMNS or any(map(_would_be_altered, fields.values()))
    return {bool, float} <= types


def as_array(values: list[Any]) -> pa.Array | None:
    """The values in the one type that holds them all exactly, if there is one."""
    try:
        return None if _would_be_altered(values) else pa.array(values)
    except (*CONVERSION_ERRORS, RecursionError):
        return None


def leaves(values: pa.Array, path: Path = ()) -> Iterator[tuple[Path, pa.Array]]:
    """The arrays of plain values inside an array of structs and lists."""
    if pa.types.is_struct(values.type):
        for member, inner in zip(values.type, values.flatten(), strict=True):
            yield from leaves(inner, (*path, member.name))
    elif pa.types.is_list(values.type):
        yield from leaves(values.values, path)
    else:
        yield path, values


def unified(first: pa.DataType | None, second: pa.DataType | None) -> pa.DataType | None:
    """A type that holds the values of both, if there is one."""
    if first is None or second is None:
        return None
    if first == second:
        return first
    try:
        schemas = [pa.schema({"value": each}) for each in (first, second)]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except CONVERSION_ERRORS:
        return None


def common_columns(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """The columns of all the schemas, except those on whose type they cannot agree."""
    types: ColumnTypes = {}
    for schema in schemas:
        for column in schema:
            if column.name in types or len(types) < MOST_COLUMNS:
                types[column.name] = unified(types.get(column.name, pa.null()), column.type)
    return pa.schema({name: each for name, each in types.items() if each is not None})


def _has_empty_struct(data_type: pa.DataType) -> bool:
    inner = (data_type.field(index).type for index in range(data_type.num_fields))
    return data_type == pa.struct([]) or any(map(_has_empty_struct, inner))


@dataclass
class SeenTypes:
    """Accumulates the types of a file's columns, over its blocks and then over its byte ranges."""

    types: ColumnTypes = field(default_factory=dict)
    # Where there are integers that would be rounded if their type were widened to float.
    long_integers: set[Path] = field(default_factory=set)

    def _widen(self, name: str, data_type: pa.DataType | None) -> None:
        self.types[name] = unified(self.types.get(name, pa.null()), data_type)

    def add(self, name: str, values: pa.Array | None) -> None:
        """Takes in a column of one block. None stands for values that have no one type."""
        self._widen(name, None if values is None else values.type)
        for path, leaf in () if values is None else leaves(values, (name,)):
            if leaf.type == pa.int64():
                extremes = pc.min_max(leaf).as_py().values()
                if any(abs(each or 0) > EXACT_INTEGERS for each in extremes):
                    self.long_integers.add(path)

    def merge(self, other: "SeenTypes") -> None:
        """Takes in a later range of the file."""
        for name, data_type in other.types.items():
            self._widen(name, data_type)
        self.long_integers |= other.long_integers

    def column_types(self, known: pa.Schema) -> ColumnTypes:
        """The known columns in their order, then the file's others, in types that Parquet can store.

        A known column keeps the known type if that holds the file's values too.
        """
        types: ColumnTypes = dict(zip(known.names, known.types, strict=True))
        for name, own in self.types.items():
            types[name] = unified(types.get(name, pa.null()), own) or own
        # Parquet cannot hold an empty struct, and readers of a folder cannot merge null with another type.
        return {
            name: None if each is None or each == pa.null() or self._loses_values(name, each) else each
            for name, each in types.items()
        }

    def _loses_values(self, name: str, data_type: pa.DataType) -> bool:
        return _has_empty_struct(data_type) or any(
            leaf.type == pa.float64() and path in self.long_integers
            for path, leaf in leaves(pa.nulls(0, data_type), (name,))
        )
