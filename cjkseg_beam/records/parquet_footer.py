"""Rewrites a Parquet footer: to keep annotations that Arrow cannot express, or to join two files' columns.

The footer is a Thrift struct in the compact protocol. Values are kept as their encoded bytes, so those that
are not understood pass through unchanged. The field numbers are those of `parquet.thrift`.
"""

import io
from typing import BinaryIO, NamedTuple

# Thrift's compact types.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_SCHEMA, _ROW_GROUPS, _METADATA, _COLUMN_ORDERS = 2, 4, 5, 7  # Of FileMetaData.
_COLUMNS, _GROUP_SIZES, _GROUP_OFFSET = 1, (2, 6), 5  # Of RowGroup.
_CHUNK_OFFSET, _CHUNK_METADATA = 2, 3  # Of ColumnChunk.
_STORED_SIZE, _PAGE_OFFSETS = 7, (9, 11)  # Of ColumnMetaData.
_MAGIC = b"PAR1"
TYPE, TYPE_LENGTH, NAME, NUM_CHILDREN, CONVERTED_TYPE, LOGICAL_TYPE = 1, 2, 4, 5, 6, 10  # Of SchemaElement.

Struct = dict[int, tuple[int, bytes]]  # The type and encoded value of each field, by number.


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        value |= (data[at] & 0x7F) << shift
        shift, at = shift + 7, at + 1
        if data[at - 1] < 0x80:
            return value, at


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)


def _read_list_header(data: bytes, at: int) -> tuple[int, int, int]:
    size, item_type = divmod(data[at], 16)
    size, at = _read_varint(data, at + 1) if size == 15 else (size, at + 1)
    return size, item_type, at


def _skip(data: bytes, at: int, value_type: int) -> int:
    """Return where the value that starts at `at` ends. Parquet uses no maps."""
    if value_type in (_I16, _I32, _I64):
        return _read_varint(data, at)[1]
    if value_type == _BINARY:
        return sum(_read_varint(data, at))
    if value_type == _STRUCT:
        return _read_struct(data, at)[1]
    if value_type in (_LIST, _SET):
        size, item_type, at = _read_list_header(data, at)
        for _ in range(size):
            at = _skip(data, at, max(item_type, _BYTE))  # In a list, a boolean takes a byte.
        return at
    return at + {_TRUE: 0, _FALSE: 0, _BYTE: 1, _DOUBLE: 8}[value_type]


def _read_struct(data: bytes, at: int, last: int | None = None) -> tuple[Struct, int]:
    """Read a struct to its end, or just as far as the field numbered `last`."""
    fields, number = Struct(), 0
    while data[at]:
        (step, value_type), at = divmod(data[at], 16), at + 1
        if step:
            number += step
        else:
            zigzag, at = _read_varint(data, at)
            number = zigzag >> 1
        start, at = at, _skip(data, at, value_type)
        fields[number] = value_type, data[start:at]
        if number == last:
            return fields, at
    return fields, at + 1


def _encode_struct(fields: Struct) -> bytes:
    encoded, previous = bytearray(), 0
    for number, (value_type, value) in sorted(fields.items()):
        step, previous = number - previous, number
        encoded += (
            bytes([step << 4 | value_type]) if step < 16 else bytes([value_type]) + _varint(number << 1)
        )
        encoded += value
    return bytes(encoded) + b"\0"


def _number(fields: Struct, field: int) -> int:
    """Decode a field that is not negative. One that is absent is 0."""
    return _read_varint(fields[field][1], 0)[0] >> 1 if field in fields else 0


def _add(fields: Struct, field: int, amount: int) -> None:
    if old := _number(fields, field):
        fields[field] = fields[field][0], _varint(old + amount << 1)


def _structs(fields: Struct, field: int) -> list[Struct]:
    """Decode a field that is a list of structs."""
    (size, _, at), items = _read_list_header(data := fields[field][1], 0), []
    for _ in range(size):
        item, at = _read_struct(data, at)
        items.append(item)
    return items


def _list(items: list[Struct]) -> tuple[int, bytes]:
    size = len(items)
    header = bytes([size << 4 | _STRUCT]) if size < 15 else bytes([0xF0 | _STRUCT]) + _varint(size)
    return _LIST, header + b"".join(map(_encode_struct, items))


def read_footer(stream: BinaryIO) -> bytes:
    stream.seek(-8, io.SEEK_END)
    size = int.from_bytes(stream.read(4), "little")
    stream.seek(-8 - size, io.SEEK_END)
    return stream.read(size)


def _copy_group(output: BinaryIO, source: BinaryIO, group: Struct) -> list[Struct]:
    """Copy the pages of a row group, which has no indexes. Returns its columns as they lie in the output."""
    columns = _structs(group, _COLUMNS)
    described = [_read_struct(column[_CHUNK_METADATA][1], 0)[0] for column in columns]
    starts = [min(filter(None, (_number(own, field) for field in _PAGE_OFFSETS))) for own in described]
    shift = output.tell() - starts[0]
    source.seek(starts[0])
    output.write(source.read(starts[-1] + _number(described[-1], _STORED_SIZE) - starts[0]))
    for column, own in zip(columns, described, strict=True):
        for field in _PAGE_OFFSETS:
            _add(own, field, shift)
        column |= {_CHUNK_OFFSET: (_I64, b"\0"), _CHUNK_METADATA: (_STRUCT, _encode_struct(own))}
    return columns


def join_files(output: BinaryIO, left: BinaryIO, right: BinaryIO) -> None:
    """Write the columns of two files that Arrow wrote with equal row groups, and the metadata of `right`."""
    footer, other = (_read_struct(read_footer(stream), 0)[0] for stream in (left, right))
    (root, *elements), (other_root, *others) = _structs(footer, _SCHEMA), _structs(other, _SCHEMA)
    _add(root, NUM_CHILDREN, _number(other_root, NUM_CHILDREN))
    output.write(_MAGIC)
    groups = _structs(footer, _ROW_GROUPS)
    for group, partner in zip(groups, _structs(other, _ROW_GROUPS), strict=True):
        group[_GROUP_OFFSET] = _I64, _varint(output.tell() << 1)
        group[_COLUMNS] = _list(_copy_group(output, left, group) + _copy_group(output, right, partner))
        for field in _GROUP_SIZES:
            _add(group, field, _number(partner, field))
    footer[_SCHEMA], footer[_ROW_GROUPS] = _list([root, *elements, *others]), _list(groups)
    footer[_COLUMN_ORDERS] = _list(_structs(footer, _COLUMN_ORDERS) + _structs(other, _COLUMN_ORDERS))
    encoded = _encode_struct(footer | {_METADATA: other[_METADATA]})
    output.write(encoded + len(encoded).to_bytes(4, "little") + _MAGIC)


class Element(NamedTuple):
    """A node of a Parquet schema: a group, or a leaf column."""

    fields: Struct
    children: list["Element"]

    @property
    def name(self) -> str:
        value = self.fields[NAME][1]
        return value[_read_varint(value, 0)[1] :].decode(errors="replace")

    def number(self, field: int) -> int | None:
        """Decode a field that is an enum or a count."""
        return _number(self.fields, field) if field in self.fields else None

    def logical_type(self) -> int | None:
        """Return the number of the element's member of the LogicalType union."""
        members = _read_struct(self.fields[LOGICAL_TYPE][1], 0)[0] if LOGICAL_TYPE in self.fields else {}
        return next(iter(members), None)

    def walk(self) -> list["Element"]:
        """List this element and all below it, depth first, as the footer does."""
        return [self, *(each for child in self.children for each in child.walk())]


def schema_bytes(footer: bytes) -> bytes:
    """Cut the encoded schema out of a footer."""
    return _read_struct(footer, 0, last=_SCHEMA)[0][_SCHEMA][1]


def parse_schema(encoded: bytes) -> Element:
    """Return the root of an encoded schema."""
    at = _read_list_header(encoded, 0)[2]

    def read() -> Element:
        nonlocal at
        fields, at = _read_struct(encoded, at)
        element = Element(fields, [])
        element.children.extend(read() for _ in range(element.number(NUM_CHILDREN) or 0))
        return element

    return read()


def with_schema(footer: bytes, root: Element) -> bytes:
    """Return the footer with its schema replaced by one of the same shape."""
    fields, end = _read_struct(footer, 0, last=_SCHEMA)
    old = fields[_SCHEMA][1]
    first_element = end - len(old) + _read_list_header(old, 0)[2]
    return (
        footer[:first_element] + b"".join(_encode_struct(each.fields) for each in root.walk()) + footer[end:]
    )
