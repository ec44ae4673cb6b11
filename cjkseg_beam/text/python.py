"""Converts Python strings and other libraries' columns to Arrow, and Arrow lists back to Python."""

import itertools
from collections.abc import Iterable
from typing import Any, TypeAlias

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.text.python_lists import string_lists

ArrowStrings: TypeAlias = pa.Array | pa.ChunkedArray

_FEW_WORDS = 256  # Up to this many, the kernel that builds lists takes longer to call than it saves.


def encode(text: str, name: str = "the text") -> bytes:
    """The text as UTF-8. A lone surrogate, which is not text, is an InputError."""
    try:
        return str.encode(text)
    except TypeError:
        raise TypeError(f"{name} must be a str, not {type(text).__name__}") from None
    except UnicodeEncodeError as error:
        raise InputError(
            f"{name} has a lone surrogate, U+{ord(text[error.start]):04X}, at index {error.start}; "
            "decode its bytes with the right encoding, or with errors='replace'"
        ) from None


def from_python(texts: Iterable[str | None]) -> pa.Array:
    """The texts as Arrow strings."""
    if isinstance(texts, str | bytes):
        raise TypeError("expected many texts, not one; for one, use cut")
    rows = texts if hasattr(texts, "__len__") else list(texts)
    try:
        return pa.array(rows, pa.large_string(), from_pandas=True)
    except (UnicodeEncodeError, pa.ArrowTypeError, pa.ArrowInvalid):
        for index, text in enumerate(rows):
            encode("" if text is None else text, f"text {index}")
        raise


def as_arrow(strings: Any) -> ArrowStrings:
    """Convert a column from any library to pyarrow, without a copy if it has Arrow's C interface."""
    if isinstance(strings, ArrowStrings):
        return strings
    # pandas would export its index too, and a column of Python objects gets clearer errors in `from_python`.
    if type(strings).__module__.partition(".")[0] == "pandas":
        if strings.ndim > 1:
            return _only_column(pa.chunked_array(strings.reset_index(drop=True)))
    elif hasattr(strings, "__arrow_c_array__"):
        return _only_column(pa.array(strings))
    elif hasattr(strings, "__arrow_c_stream__"):
        return _only_column(pa.chunked_array(strings))
    return from_python(strings)


def _only_column(values: ArrowStrings) -> ArrowStrings:
    """Unwrap a table of one column, which the C interface presents as an array of structs."""
    if not pa.types.is_struct(values.type):
        return values
    if values.type.num_fields != 1:
        names = ", ".join(field.name for field in values.type)
        raise InputError(f"cannot segment a whole table; give its column of text, one of: {names}")
    return values.flatten()[0]


def to_python(lists: pa.Array | pa.ChunkedArray) -> list[Any]:
    """`lists.to_pylist()`, without an Arrow scalar for each value."""
    if isinstance(lists, pa.ChunkedArray):
        return list(itertools.chain.from_iterable(map(to_python, lists.chunks)))
    values, bounds = lists.values, lists.offsets.to_numpy()
    rows: list[Any]
    if values.type == pa.string() and len(values) > _FEW_WORDS and not values.null_count:
        rows = string_lists(values, bounds)
    else:
        items, places = values.to_numpy(zero_copy_only=False).tolist(), bounds.tolist()
        rows = list(map(items.__getitem__, map(slice, places, places[1:])))
    if lists.null_count:
        for index in lists.is_null().to_numpy(zero_copy_only=False).nonzero()[0]:
            rows[index] = None
    return rows
