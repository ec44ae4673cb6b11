"""Finds the lines of JSON that may change a file's types, several times faster than parsing them would.

The types seen so far become a regular expression, which Arrow runs as a finite automaton. It does not
check syntax: a line that matches either is valid and has only those types, or is invalid and has none.
"""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.records.json_types import Path, SeenTypes

_STRING = r'"(?:[^"\\]|\\.)*"'
_SHORT_INTEGER = r"-?\d{1,15}\b"  # A float holds it exactly.
_LONG_INTEGER = r"-?[1-8]?\d{1,18}\b"  # An int64 holds it.
_FRACTION = r"-?\d+[.eE][-+eE\d]+"
_SCALARS = {
    pa.null(): "null",
    pa.bool_(): "true|false",
    pa.string(): _STRING,
    pa.int64(): _SHORT_INTEGER,
    pa.float64(): f"{_SHORT_INTEGER}|{_FRACTION}",
    None: rf"{_STRING}|[-+.\w]+\b",  # A column of JSON text takes anything, but nesting is not regular.
}
_LONGEST_PATTERN = 30_000  # The automaton of a longer one would not fit in the matcher's memory.


def _key(name: str) -> str:
    spellings = {json.dumps(name), json.dumps(name, ensure_ascii=False)}
    return "|".join(
        "".join(chr(byte) if bytes([byte]).isalnum() else rf"\x{byte:02x}" for byte in spelling.encode())
        for spelling in sorted(spellings)
    )


def _object(members: dict[str, pa.DataType | None], path: Path, seen: SeenTypes) -> str:
    options = (rf"(?:{_key(name)}) *: *{_value(each, (*path, name), seen)}" for name, each in members.items())
    return rf"\{{(?:[ ,]|{'|'.join(options) or ' '})*\}}"


def _value(data_type: pa.DataType | None, path: Path, seen: SeenTypes) -> str:
    if data_type is not None and pa.types.is_struct(data_type):
        pattern = _object({member.name: member.type for member in data_type}, path, seen)
    elif data_type is not None and pa.types.is_list(data_type):
        pattern = rf"\[(?:[ ,]|{_value(data_type.value_type, path, seen)})*\]"
    elif data_type == pa.int64() and path in seen.long_integers:
        pattern = _LONG_INTEGER
    else:
        pattern = _SCALARS[data_type]
    return f"(?:null|{pattern})"


def may_change_types(lines: pa.Array, seen: SeenTypes) -> np.ndarray:
    """For each line, False if it is sure to have no key or type that `seen` lacks."""
    try:
        pattern = f"^{_object(seen.types, (), seen)} *$"
        if len(pattern) <= _LONGEST_PATTERN:
            matches = pc.match_substring_regex(lines.view(pa.binary()), pattern)
            return ~matches.to_numpy(zero_copy_only=False)
    except (RecursionError, pa.ArrowInvalid):
        pass  # The types are nested too deeply.
    return np.ones(len(lines), bool)
