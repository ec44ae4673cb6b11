"""Keeps the types of an input's columns in the output, where Arrow alone would lose them.

Arrow reads INTERVAL as bytes, VARIANT as a struct and TIME WITH TIME ZONE as a local time, and writes all
timestamps of a file in one way. The values survive, so the reader attaches the input's Parquet schema to each
batch, and the writer copies its annotations into the output's footer.
"""

import contextlib
import functools
import io
import json
import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from cjkseg_beam.records import parquet_footer as footer
from cjkseg_beam.records.parquet_footer import CONVERTED_TYPE, LOGICAL_TYPE, TYPE, TYPE_LENGTH, Element

logger = logging.getLogger(__name__)

_INPUT_SCHEMA = b"cjkseg.parquet_schema"
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
# Other programs trust their own copy of the input's schema, and would not see the added columns.
_STALE_SCHEMAS = {_SPARK_SCHEMA, b"parquet.avro.schema", b"avro.schema", b"iceberg.schema", b"huggingface"}
_SPARK_TYPES = {"string": "string", "int32": "integer", "int64": "long", "float": "float", "double": "double"}
# In the printed schema: INT96, or any annotation but those that Arrow is known to write back as they were.
_AT_RISK = re.compile(r" int96 | \((?!(?:String|List|Map|Date|Null)\)|(?:Int|Decimal|Timestamp)\()")

# Numbers from parquet.thrift.
_INT64, _INT96 = 2, 3  # Physical types.
_INTERVAL = 21  # A converted type.
_MAP, _LIST, _VARIANT = 2, 3, 16  # Logical types. Those after VARIANT are geospatial.


def remember(file: pq.ParquetFile, stream: Any) -> dict[bytes, bytes]:
    """Return the schema metadata from which `StoredTypes` restores the file's types. Most need none."""
    if not _AT_RISK.search(str(file.schema)):
        return {}
    return {_INPUT_SCHEMA: footer.schema_bytes(footer.read_footer(stream))}


def remembered(schema: pa.Schema) -> dict[bytes, bytes]:
    """Return just the metadata that `remember` gave."""
    return {key: value for key, value in (schema.metadata or {}).items() if key == _INPUT_SCHEMA}


def _leaves(element: Element) -> list[Element]:
    return [each for each in element.walk() if not each.children]


def _is_opaque(element: Element) -> bool:
    """Whether Arrow sees only the bytes of the element's values."""
    return element.number(CONVERTED_TYPE) == _INTERVAL or (element.logical_type() or 0) >= _VARIANT


def _copy_annotations(source: Element, target: Element) -> None:
    """Pair leaves by their order, and groups by their leaves, as Arrow may lay a list out differently."""
    pairs = list(zip(_leaves(source), _leaves(target), strict=True))
    partner = {id(leaf): other for leaf, other in pairs}
    for group in source.walk():
        if group.children and group.logical_type() not in (None, _MAP, _LIST):
            first, names = partner[id(_leaves(group)[0])], [child.name for child in group.children]
            alike = (each for each in target.walk() if [child.name for child in each.children] == names)
            pairs += [(group, each) for each in alike if _leaves(each)[0] is first][-1:]
    for was, now in pairs:
        is_same_layout = was.number(TYPE) == now.number(TYPE)
        if TYPE_LENGTH in now.fields:
            is_same_layout &= was.number(TYPE_LENGTH) == now.number(TYPE_LENGTH)
        if is_same_layout and was.fields.keys() & {CONVERTED_TYPE, LOGICAL_TYPE}:
            for field in (CONVERTED_TYPE, LOGICAL_TYPE):
                now.fields.pop(field, None)
                now.fields.update({field: was.fields[field]} if field in was.fields else {})


def _int64_timestamps(dtype: pa.DataType, leaves: Iterator[Element]) -> pa.DataType:
    """Replace with int64 each timestamp that the input stores as INT64."""

    def within(field: pa.Field) -> pa.Field:
        return field.with_type(_int64_timestamps(field.type, leaves))

    if isinstance(dtype, pa.BaseExtensionType):
        plain = _int64_timestamps(dtype.storage_type, leaves)
        return dtype if plain == dtype.storage_type else plain
    if pa.types.is_struct(dtype):
        return pa.struct(list(map(within, dtype)))
    if pa.types.is_map(dtype):
        return pa.map_(within(dtype.key_field), within(dtype.item_field))
    if pa.types.is_fixed_size_list(dtype):
        return pa.list_(within(dtype.value_field), dtype.list_size)
    if pa.types.is_nested(dtype):
        return (pa.large_list if pa.types.is_large_list(dtype) else pa.list_)(within(dtype.value_field))
    leaf = next(leaves, None)  # A struct may have gained fields from the other files of its folder.
    return pa.int64() if leaf and leaf.number(TYPE) == _INT64 and pa.types.is_timestamp(dtype) else dtype


class _HoldingBack(io.RawIOBase):
    """Passes writes on until `is_holding` is set, so that the footer can be changed before it is written."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.held = stream, bytearray()
        self.is_holding = False

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if not self.is_holding:
            return self._stream.write(data)
        self.held += data
        return len(data)


class StoredTypes:
    """The Parquet types of the input that a batch came from, as far as `remember` kept them."""

    def __init__(self, schema: pa.Schema) -> None:
        encoded = (schema.metadata or {}).get(_INPUT_SCHEMA)
        self._columns = footer.parse_schema(encoded).children if encoded else []
        self._has_int96 = any(leaf.number(TYPE) == _INT96 for each in self._columns for leaf in _leaves(each))

    def opaque_columns(self) -> list[str]:
        """Name the columns with an INTERVAL, VARIANT or geospatial type, whose bytes have no order."""
        return [column.name for column in self._columns if any(map(_is_opaque, column.walk()))]

    def writable(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """If some timestamps are INT96, pass the others off as integers, or Arrow would convert them too."""
        for index, column in enumerate(self._columns if self._has_int96 else ()):
            field = batch.schema.field(index)
            dtype = _int64_timestamps(field.type, iter(_leaves(column)))
            if dtype != field.type and field.name == column.name:
                batch = batch.set_column(index, field.with_type(dtype), batch[index].view(dtype))
        return batch

    @contextlib.contextmanager
    def writing(self, stream: BinaryIO, schema: pa.Schema, **options: Any) -> Iterator[pq.ParquetWriter]:
        """Open a writer for batches from `writable`, which gives the input's columns their types back."""
        sink = _HoldingBack(stream)
        options["use_deprecated_int96_timestamps"] = self._has_int96
        with pq.ParquetWriter(sink if self._columns else stream, schema, **options) as writer:
            yield writer
            sink.is_holding = True
        if self._columns:
            tail = bytes(sink.held)
            start = len(tail) - 8 - int.from_bytes(tail[-8:-4], "little")
            root = footer.parse_schema(footer.schema_bytes(tail[start:-8]))
            for source, target in zip(self._columns, root.children, strict=False):
                if source.name == target.name and len(_leaves(source)) == len(_leaves(target)):
                    _copy_annotations(source, target)
            restored = footer.with_schema(tail[start:-8], root)
            stream.write(tail[:start] + restored + len(restored).to_bytes(4, "little") + tail[-4:])


def _spark_type(dtype: pa.DataType) -> Any:
    if pa.types.is_list(dtype):
        return {"type": "array", "elementType": _spark_type(dtype.value_type), "containsNull": True}
    return _SPARK_TYPES[str(dtype)]


def output_metadata(schema: pa.Schema, added: Sequence[pa.Field]) -> dict[bytes, bytes]:
    """Return the input's key-value metadata, made true of an output with the `added` columns.

    Spark's copy of the schema is extended rather than dropped: only it tells Spark's intervals from integers.
    """
    given = schema.metadata or {}
    metadata = {key: value for key, value in given.items() if key not in {*_STALE_SCHEMAS, _INPUT_SCHEMA}}
    with contextlib.suppress(KeyError, ValueError, TypeError):
        spark = json.loads(given[_SPARK_SCHEMA])
        if [field["name"] for field in spark["fields"]] == schema.names:
            for field in added:
                described = {"name": field.name, "type": _spark_type(field.type), "nullable": True}
                spark["fields"].append(described | {"metadata": {}})
            metadata[_SPARK_SCHEMA] = json.dumps(spark).encode()
    return metadata


@functools.cache
def _warn_once(column: str) -> None:
    logger.warning("JSON has no type for column %r, so it holds Parquet's bytes in base64", column)


def warn_of_bytes_in_json(schema: pa.Schema) -> None:
    for column in StoredTypes(schema).opaque_columns():
        _warn_once(column)
