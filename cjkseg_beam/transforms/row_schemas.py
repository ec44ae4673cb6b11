"""Works out the Beam schema of rows to which words have been added, and makes rows that fit it."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, Optional

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints import schemas
from apache_beam.typehints.row_type import RowTypeConstraint

from cjkseg_beam.records.text_columns import first_step
from cjkseg_beam.segmenter.columns import Column
from cjkseg_beam.segmenter.languages import LANGUAGE_COLUMN
from cjkseg_beam.segmenter.options import COLUMNS

_LIST_KINDS = ("array_type", "iterable_type")
_Converters = dict[str, Callable[[Any], Any]]  # By the name of the field.


def _nullable(value_type: Any) -> Any:
    return Optional[value_type]  # noqa: UP045 (Beam reads `X | None` as Any.)


def _python_type(column: Column) -> Any:
    """The type of a value of one of the list columns that a segmenter gives."""
    item = column.item_type
    item_type: Any = int if pa.types.is_integer(item) else float if pa.types.is_floating(item) else str
    return list[_nullable(item_type) if column.has_nulls else item_type]  # type: ignore[misc]


def _depth(fields: Any, path: str) -> int:
    """Count the lists that a column's name leads through, in the fields of a schema's protocol buffer."""
    types = {field.name: field.type for field in fields}
    if not (step := first_step(types, path)):
        return 0
    field_type, depth = types[step[0]], 0
    while (kind := field_type.WhichOneof("type_info")) in _LIST_KINDS:
        field_type, depth = getattr(field_type, kind).element_type, depth + 1
    return depth + _depth(field_type.row_type.schema.fields, step[1])


def with_added_columns(row_type: Any, added: Mapping[str, Mapping[str, str]], adds_language: bool) -> Any:
    """Extend a row type, or return Any if `row_type` has no schema.

    Args:
        row_type: The type of the input elements.
        added: For each text column, the output's name for each of the segmenter's columns.
        adds_language: Whether the row's language follows them.
    """
    try:
        schema = schemas.schema_from_element_type(row_type)
    except TypeError:
        return Any
    fields = dict(schemas.named_fields_from_schema(schema))
    for text, names in added.items():
        depth = _depth(schema.fields, text)
        if fields.get(text, str) is not str and not depth:
            fields[text] = _nullable(str)  # Beam infers Any for a field that holds both strings and NaN.
        for name, output_name in names.items():
            value_type = _nullable(_python_type(COLUMNS[name]))
            for _ in range(depth):
                value_type = _nullable(list[value_type])  # type: ignore[valid-type]
            fields[output_name] = value_type
    if adds_language:
        fields[LANGUAGE_COLUMN] = _nullable(str)
    return RowTypeConstraint.from_fields(list(fields.items()))


def _struct_converter(field_type: Any) -> Callable[[Any], Any] | None:
    """Make the function that turns a field's dicts into named tuples, or None if its type holds no row."""
    kind = field_type.WhichOneof("type_info")
    if kind in _LIST_KINDS and (convert := _struct_converter(getattr(field_type, kind).element_type)):
        return lambda items: None if items is None else list(map(convert, items))
    if kind != "row_type":
        return None
    schema = field_type.row_type.schema
    make, inner = schemas.named_tuple_from_schema(schema), _struct_converters(schema)
    return lambda value: make(**_converted(value, inner)) if isinstance(value, Mapping) else value


def _struct_converters(schema: Any) -> _Converters:
    return {each.name: convert for each in schema.fields if (convert := _struct_converter(each.type))}


def _converted(fields: Mapping[str, Any], converters: _Converters) -> dict[str, Any]:
    return {**fields, **{name: convert(fields[name]) for name, convert in converters.items()}}


@functools.lru_cache(64)
def _converters_of(row_type: Any) -> _Converters:
    try:
        return _struct_converters(schemas.schema_from_element_type(row_type))
    except TypeError:  # It has no schema.
        return {}


def as_row(fields: dict[str, Any], input_type: Any) -> beam.Row:
    """Make an output row from the fields of an element of `input_type` and the added ones.

    Beam's `ReadFromParquet(as_rows=True)` declares a struct as a row but gives a dict, which Beam's own coder
    then rejects. Such dicts become named tuples, which the coder and `WriteToParquet` both take.
    """
    return beam.Row(**_converted(fields, _converters_of(input_type)))
