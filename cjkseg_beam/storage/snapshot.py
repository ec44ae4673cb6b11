"""What a table's log says about the table and each of its files, in terms common to all table formats."""

import base64
import functools
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

# Keys in the metadata of a table's fields, by which each is found in a data file. The id comes first.
FIELD_ID = b"PARQUET:field_id"
STORED_NAMES = b"cjkseg.stored_names"  # A JSON list. Without this key or an id, the name is the field's own.


class UnsupportedError(Exception):
    """Why a table cannot be read exactly, as in "it has equality deletes"."""


@dataclass(frozen=True)
class TableFile:
    """How to turn a data file's rows into the table's. If any of this changes, so does the output."""

    table: str  # The URL of the table's folder.
    schema: str  # The table's current schema, from `pack_schema`.
    partition: tuple[tuple[str, str | None], ...] = ()  # Values of the columns that the file may leave out.
    deleted: str = ""  # The rows that a deletion vector or delete file removes, from `pack_rows`.

    def count_deleted(self, start: int, stop: int) -> int:
        return int(np.count_nonzero(unpack_rows(self.deleted)[start:stop]))


class Snapshot(NamedTuple):
    """One version of a table."""

    url: str
    format: str  # "delta" or "iceberg"
    version: str | None  # Delta's version or Iceberg's snapshot id. None for a table never written to.
    files: Mapping[str, TableFile]  # By URL.
    has_renamed_columns: bool


def pack_schema(schema: pa.Schema) -> str:
    return base64.b64encode(schema.serialize()).decode()


@functools.lru_cache(16)
def unpack_schema(packed: str) -> pa.Schema:
    return pa.ipc.read_schema(pa.py_buffer(base64.b64decode(packed)))


def pack_rows(positions: np.ndarray) -> str:
    """Encode row positions as a bitmap, compressed and in base64. No rows give the empty string."""
    if not len(positions):
        return ""
    bitmap = np.zeros(positions.max() + 1, bool)
    bitmap[positions] = True
    return base64.b64encode(zlib.compress(np.packbits(bitmap).tobytes())).decode()


def unpack_rows(packed: str) -> np.ndarray:
    """Decode `pack_rows` into a flag for each row. The flags may end before the file's rows do."""
    bits = zlib.decompress(base64.b64decode(packed)) if packed else b""
    return np.unpackbits(np.frombuffer(bits, np.uint8)).view(bool)


def partition_text(value: Any) -> str | None:
    """Write a partition value as text that `projection` can parse: ISO 8601 for times, hex for bytes."""
    if isinstance(value, bytes):
        return value.hex()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return None if value is None else str(value)


def restated(schema: pa.Schema, metadata_of: Callable[[pa.Field], dict[bytes, bytes]]) -> pa.Schema:
    """Give a table's fields, at every level, plain types and the metadata that finds each in a file."""

    def restate(field: pa.Field) -> pa.Field:
        dtype = field.type
        if pa.types.is_struct(dtype):
            dtype = pa.struct(list(map(restate, dtype)))
        elif pa.types.is_map(dtype):
            dtype = pa.map_(restate(dtype.key_field), restate(dtype.item_field))
        elif pa.types.is_nested(dtype):
            dtype = pa.list_(restate(dtype.value_field))
        dtype = {pa.large_string(): pa.string(), pa.large_binary(): pa.binary()}.get(dtype, dtype)
        return pa.field(field.name, dtype, field.nullable, metadata_of(field) or None)

    return pa.schema(list(map(restate, schema)))
