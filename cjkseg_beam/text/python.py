"""Python strings in, and Python lists out."""

import itertools
from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from cjkseg_beam.errors import InputError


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


def to_python(lists: pa.Array | pa.ChunkedArray) -> list[Any]:
    """`lists.to_pylist()`, without an Arrow scalar for each value."""
    if isinstance(lists, pa.ChunkedArray):
        return list(itertools.chain.from_iterable(map(to_python, lists.chunks)))
    values, bounds = lists.values.to_numpy(zero_copy_only=False).tolist(), lists.offsets.to_numpy().tolist()
    rows: list[Any] = list(map(values.__getitem__, map(slice, bounds, bounds[1:])))
    if lists.null_count:
        for index in lists.is_null().to_numpy(zero_copy_only=False).nonzero()[0]:
            rows[index] = None
    return rows
