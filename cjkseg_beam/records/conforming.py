"""Gives rows that have a schema of their own, as those of Parquet and CSV do, the schema of their folder."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import json_types, parquet_types, text_columns
from cjkseg_beam.records.json_types import RowType
from cjkseg_beam.records.source import Rows, Source
from cjkseg_beam.text.utf8 import is_text


def _with_strings(data_type: pa.DataType, name: str, texts: Collection[str]) -> pa.DataType:
    if name in texts and text_columns.is_binary(data_type):
        return pa.string()
    if not any(f"{text}.".startswith(f"{name}.") for text in texts):
        return data_type
    if pa.types.is_struct(data_type):
        return pa.struct([f.with_type(_with_strings(f.type, f"{name}.{f.name}", texts)) for f in data_type])
    is_list = pa.types.is_list(data_type)
    return pa.list_(_with_strings(data_type.value_type, name, texts)) if is_list else data_type


def row_type(schema: pa.Schema, texts: Collection[str]) -> RowType:
    """The type of a Parquet or Arrow file's rows. A text column of bytes counts as one of strings."""
    return {each.name: json_types.from_arrow(_with_strings(each.type, each.name, texts)) for each in schema}


def conformed_schema(schema: pa.Schema, target: pa.Schema, source: Source) -> pa.Schema:
    """The file's columns in the types of `target`, and then those that it lacks, but for its partitions.

    The columns keep their order, as readers of a folder go by their names.
    """
    types, own = {field.name: field.type for field in target}, {*schema.names, *source.partition_values()}
    fields = [field.with_type(types.get(field.name, field.type)) for field in schema]
    fields += [field for field in target if field.name not in own]
    if [field.type for field in fields] == schema.types:
        return schema
    return pa.schema(fields, parquet_types.remembered(schema))  # Other programs' metadata would be stale.


def _converted(values: pa.Array, data_type: pa.DataType) -> pa.Array:
    if values.type == data_type:
        return values
    if values.null_count == len(values):
        return pa.nulls(len(values), data_type)
    if pa.types.is_struct(data_type) and pa.types.is_struct(values.type):
        own = dict(zip((field.name for field in values.type), values.flatten(), strict=True))
        arrays = [_converted(own.get(field.name, pa.nulls(len(values))), field.type) for field in data_type]
        return pa.StructArray.from_arrays(arrays, fields=list(data_type), mask=values.is_null())
    if pa.types.is_list(data_type):
        return text_columns.same_lists(values, _converted(values.flatten(), data_type.value_type))
    if text_columns.is_binary(values.type):  # Rows that are not UTF-8 are found when they are segmented.
        return values.cast(pa.binary()).view(data_type)
    if data_type in (pa.int64(), pa.float64()) or (data_type == pa.string() and is_text(values.type)):
        return values.cast(data_type)  # It raises rather than round.
    return json_types.to_array(values.to_pylist(), data_type)


def conform(batch: pa.RecordBatch, schema: pa.Schema, url: str) -> pa.RecordBatch:
    """Convert a batch of the file at `url` to what `conformed_schema` gave."""
    if batch.schema.equals(schema):
        return batch
    columns = batch.columns + [pa.nulls(len(batch))] * (len(schema) - batch.num_columns)
    for index, field in enumerate(schema):
        try:
            columns[index] = _converted(columns[index], field.type)
        except (*json_types.CONVERSION_ERRORS, UnicodeError) as error:
            raise InputError(
                f"{url}: column {field.name!r} does not fit the output's type {field.type} ({error}); "
                "give the column one type in every input, or use a new output folder"
            ) from error
    return pa.RecordBatch.from_arrays(columns, schema=schema)


def conform_rows(batches: Iterable[Rows], target: pa.Schema, source: Source) -> Iterator[Rows]:
    """Convert the batches of one file to its folder's schema."""
    schema = None
    for rows in batches:
        schema = conformed_schema(rows.batch.schema, target, source) if schema is None else schema
        yield dataclasses.replace(rows, batch=conform(rows.batch, schema, source.url))
