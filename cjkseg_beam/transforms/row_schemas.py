"""Works out the Beam schema of rows to which words have been added, and makes rows that fit it."""

import functools
from collections.abc import Mapping
from typing import Any, Optional

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints import schemas
from apache_beam.typehints.row_type import RowTypeConstraint

from cjkseg_beam.records.text_columns import first_step

_LIST_KINDS = ("array_type", "iterable_type")


def _nullable(value_type: Any) -> Any:
    return Optional[value_type]  # noqa: UP045 (Beam reads `X | None` as Any.)


def _python_type(data_type: pa.DataType, name: str) -> Any:
    """The type of a value of one of the list columns that a segmenter gives."""
    item = data_type.value_type
    item_type: Any = int if pa.types.is_integer(item) else float if pa.types.is_floating(item) else str
    if name == "tags":  # A word may lack one.
        item_type = _nullable(item_type)
    return list[item_type]


def _depth(fields: Any, path: str) -> int:
    """Count the lists that a column's name leads through, in the fields of a schema's protocol buffer."""
    types = {field.name: field.type for field in fields}
    if not (step := first_step(types, path)):
        return 0
    field_type, depth = types[step[0]], 0
    while (kind := field_type.WhichOneof("type_info")) in _LIST_KINDS:
        field_type, depth = getattr(field_type, kind).element_type, depth + 1
    return depth + _depth(field_type.row_type.schema.fields, step[1])


def with_added_columns(
    row_type: Any, added: Mapping[str, Mapping[str, str]], column_types: Mapping[str, pa.DataType]
) -> Any:
    """Extend a row type, or return Any if `row_type` has no schema.

    Args:
        row_type: The type of the input elements.
        added: For each text column, the output's name for each of the segmenter's columns.
        column_types: The Arrow type of each of the segmenter's columns.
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
            value_type = _nullable(_python_type(column_types[name], name))
            for _ in range(depth):
                value_type = _nullable(list[value_type])  # type: ignore[valid-type]
            fields[output_name] = value_type
    return RowTypeConstraint.from_fields(list(fields.items()))


def _with_inner_rows(value: Any, field_type: Any) -> Any:
    kind = field_type.WhichOneof("type_info")
    if kind == "row_type" and isinstance(value, Mapping):
        fields = field_type.row_type.schema.fields
        return beam.Row(**{each.name: _with_inner_rows(value.get(each.name), each.type) for each in fields})
    if kind in _LIST_KINDS and isinstance(value, list):
        return [_with_inner_rows(item, getattr(field_type, kind).element_type) for item in value]
    return value


def _holds_rows(field_type: Any) -> bool:
    kind = field_type.WhichOneof("type_info")
    return _holds_rows(getattr(field_type, kind).element_type) if kind in _LIST_KINDS else kind == "row_type"


@functools.lru_cache(64)
def _nested_fields(row_type: type) -> list[Any]:
    try:
        return [each for each in schemas.schema_from_element_type(row_type).fields if _holds_rows(each.type)]
    except TypeError:
        return []


def as_row(fields: dict[str, Any], element: Any) -> beam.Row:
    """Make the output row for `element` from its fields and the added ones.

    Beam's `ReadFromParquet(as_rows=True)` declares a struct as a row but gives a dict, which Beam's own coder
    then rejects. Such dicts become rows.
    """
    nested = _nested_fields(type(element))
    return beam.Row(**fields | {each.name: _with_inner_rows(fields[each.name], each.type) for each in nested})
