"""Reads and rewrites the schema in a Parquet footer, for the annotations that Arrow cannot express.

The footer is a Thrift struct in the compact protocol. Values are kept as their encoded bytes, so those that
are not understood pass through unchanged. The field numbers are those of `parquet.thrift`.
"""

from typing import NamedTuple

# Thrift's compact types.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_SCHEMA = 2  # Of FileMetaData.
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
        return _read_varint(self.fields[field][1], 0)[0] >> 1 if field in self.fields else None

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
