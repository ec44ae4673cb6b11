"""Finds text by a column's name, which may lead through structs, maps and lists, as `messages.content` does.

The text of a column is a string for each row or, if the name leads through lists, lists of strings.
`flatten` takes the strings out, and `nest` puts one result for each back into the same lists.
"""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError
from cjkseg_beam.text.utf8 import as_plain, is_text

_BINARY = (pa.binary(), pa.large_binary(), pa.binary_view())


class NotTextError(Exception):
    """The name leads to values that are not text. The argument is their type."""


def first_step(names: Collection[str], path: str) -> tuple[str, str] | None:
    """Which of `names` the path starts with, and the rest of the path. A name may itself hold dots."""
    name = path
    while name not in names:
        name, dot, _ = name.rpartition(".")
        if not dot:
            return None
    return name, path[len(name) + 1 :]


def _is_list(data_type: pa.DataType) -> bool:
    return pa.types.is_nested(data_type) and hasattr(data_type, "value_type")


def same_lists(lists: pa.Array, values: pa.Array) -> pa.ListArray:
    """Lists with the lengths and nulls of `lists`, that hold `values`."""
    offsets = np.zeros(len(lists) + 1, np.int32)
    np.cumsum(pc.list_value_length(lists).fill_null(0).to_numpy(), out=offsets[1:])
    return pa.ListArray.from_arrays(offsets, values, mask=lists.is_null())


def _follow(values: pa.Array, path: str) -> pa.Array:
    data_type = values.type
    if data_type == pa.null():
        return pa.nulls(len(values), pa.string())
    if path and pa.types.is_map(data_type) and is_text(data_type.key_type):
        return _follow(pc.map_lookup(values, pa.scalar(path, data_type.key_type), "first"), "")
    if _is_list(data_type) and not pa.types.is_map(data_type):
        return same_lists(values, _follow(values.flatten(), path))
    if path:
        names = [field.name for field in data_type] if pa.types.is_struct(data_type) else []
        if not (step := first_step(names, path)):
            raise KeyError(path)
        return _follow(pc.struct_field(values, [names.index(step[0])]), step[1])
    if is_binary(data_type):
        # A view does not validate. Rows that are not UTF-8 are found when they are segmented.
        plain = values.dictionary_decode() if pa.types.is_dictionary(data_type) else values
        return plain.cast(pa.large_binary()).view(pa.large_string())
    if not is_text(data_type):
        raise NotTextError(data_type)
    return as_plain(values)


def is_binary(data_type: pa.DataType) -> bool:
    """Whether the type is bytes, which is how Hive and Impala store strings in Parquet."""
    return (data_type.value_type if pa.types.is_dictionary(data_type) else data_type) in _BINARY


def select(batch: pa.RecordBatch | pa.Table, name: str) -> pa.Array:
    """The text that `name` leads to in each row. Raises `KeyError` or `NotTextError` if there is none."""
    names = batch.schema.names
    if not (step := first_step(names, name)):
        raise KeyError(name)
    column = batch.column(names.index(step[0]))
    if isinstance(column, pa.ChunkedArray):
        if is_text(column.type) and not step[1]:
            return column
        column = column.combine_chunks()
    return _follow(column, step[1])


def select_type(schema: pa.Schema, name: str) -> pa.DataType:
    """The type that `select` gives for batches of this schema. Raises as it does."""
    if not (step := first_step(schema.names, name)):
        raise KeyError(name)
    return _follow(pa.nulls(0, schema.field(schema.names.index(step[0])).type), step[1]).type


def leaf_names(fields: Any, prefix: str = "") -> Iterator[str]:
    """The name of each column of a schema or struct, with a struct's fields in place of the struct."""
    for field in fields:
        data_type = field.type
        while _is_list(data_type):
            data_type = data_type.value_type
        if pa.types.is_struct(data_type):
            yield from leaf_names(data_type, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name


def leaf_arrays(values: pa.Array) -> Iterator[pa.Array]:
    """The values inside all of a column's structs, maps and lists."""
    if pa.types.is_nested(values.type):
        for inner in values.flatten() if pa.types.is_struct(values.type) else [values.values]:
            yield from leaf_arrays(inner)
    else:
        yield values


def depth_of(data_type: pa.DataType) -> int:
    """How many lists enclose the strings of what `select` gave."""
    return 1 + depth_of(data_type.value_type) if pa.types.is_list(data_type) else 0


def text_type(depth: int) -> pa.DataType:
    """Strings inside `depth` lists."""
    return pa.list_(text_type(depth - 1)) if depth else pa.string()


def flatten(texts: pa.Array) -> pa.Array:
    """The strings of what `select` gave, in order."""
    return flatten(texts.flatten()) if pa.types.is_list(texts.type) else texts


def row_of_each(texts: pa.Array) -> np.ndarray:
    """For each string of `flatten(texts)`, the index of its row."""
    rows = np.arange(len(texts))
    while pa.types.is_list(texts.type):
        rows, texts = np.repeat(rows, pc.list_value_length(texts).fill_null(0).to_numpy()), texts.flatten()
    return rows


def nest(texts: pa.Array, values: pa.Array) -> pa.Array:
    """Puts `values`, one for each string of `flatten(texts)`, into lists like those of `texts`."""
    return same_lists(texts, nest(texts.flatten(), values)) if pa.types.is_list(texts.type) else values


def as_lines(texts: pa.Array) -> pa.Array:
    """One string for each row: the strings of its lists, a line each."""
    if not pa.types.is_list(texts.type):
        return texts
    return pc.binary_join(same_lists(texts, as_lines(texts.flatten()).fill_null("").cast(pa.string())), "\n")


def fields_of(row: Any) -> Mapping[str, Any] | None:
    """View a dict, a `beam.Row`, a named tuple or a dataclass by its fields' names. Anything else is None."""
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict"):
        return row._asdict()
    if dataclasses.is_dataclass(row):
        return {field.name: getattr(row, field.name) for field in dataclasses.fields(row)}
    return None


def pick(value: Any, path: str) -> Any:
    """What `select` gives for one row, from Python's rows and lists. What is missing, or NaN, is None."""
    if not path and type(value) is str:
        return value
    if value is None or is_nan(value):
        return None
    if (fields := fields_of(value)) is not None and path:
        step = first_step(fields, path)
        return pick(fields[step[0]], step[1]) if step else None
    if fields is None and isinstance(value, list | tuple | np.ndarray):
        return [pick(item, path) for item in value]
    if path:
        raise NotTextError(type(value).__name__)
    return value


def is_nan(value: Any) -> bool:
    """Whether a value is one of those that pandas has for missing text."""
    return (isinstance(value, float | np.floating) and value != value) or type(value).__name__ == "NAType"


def as_names(column: str | Iterable[str]) -> tuple[str, ...]:
    """One column's name or several, without repeats."""
    return (column,) if isinstance(column, str) else tuple(dict.fromkeys(column))


def output_prefixes(names: Sequence[str]) -> dict[str, str]:
    """What the columns added for each text column start with: nothing for one, else as in `meta_title_`."""
    prefixes = {name: name.replace(".", "_") + "_" if len(names) > 1 else "" for name in names}
    if not names or not all(names):
        raise InputError("a column's name is empty; give one")
    if len(set(prefixes.values())) < len(names):
        raise InputError(f"two of the columns {', '.join(names)} would give the same names; leave one out")
    return prefixes
