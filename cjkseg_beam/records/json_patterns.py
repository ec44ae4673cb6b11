"""Finds the lines of JSON that may change a file's types, several times faster than parsing them would.

The types seen so far become a regular expression, which Arrow runs as a finite automaton. It does not
check syntax: a line that matches either is valid and has only those types, or is invalid and has none.
"""

import contextlib
import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.records import json_types
from cjkseg_beam.records.json_types import JsonType, RowType

_STRING = r'"(?:[^"\\]|\\.)*"'
_SHORT_INTEGER = r"-?\d{1,15}\b"  # A float holds it exactly.
_LONG_INTEGER = r"-?[1-8]?\d{1,18}\b"  # An int64 holds it.
_FRACTION = r"-?\d+[.eE][-+eE\d]+"
_SCALARS = {
    json_types.NULL: "null",
    json_types.BOOLEAN: "true|false",
    json_types.STRING: _STRING,
    json_types.INTEGER: _SHORT_INTEGER,
    json_types.LONG_INTEGER: _LONG_INTEGER,
    json_types.FLOAT: f"{_SHORT_INTEGER}|{_FRACTION}",
    json_types.MIXED: rf"{_STRING}|[-+.\w]+\b",  # It takes anything, but nesting is not regular.
}
_LONGEST_PATTERN = 30_000  # The automaton of a longer one would not fit in the matcher's memory.


def _key(name: str) -> str:
    spellings = {json.dumps(name), json.dumps(name, ensure_ascii=False)}
    return "|".join(
        "".join(chr(byte) if bytes([byte]).isalnum() else rf"\x{byte:02x}" for byte in spelling.encode())
        for spelling in sorted(spellings)
    )


def _object(members: RowType) -> str:
    options = (rf"(?:{_key(name)}) *: *{_value(each)}" for name, each in members.items())
    return rf"\{{(?:[ ,]|{'|'.join(options) or ' '})*\}}"


def _value(json_type: JsonType) -> str:
    if isinstance(json_type, dict):
        pattern = _object(json_type)
    elif isinstance(json_type, list):
        pattern = rf"\[(?:[ ,]|{_value(json_type[0])})*\]"
    else:
        pattern = _SCALARS[json_type]
    return f"(?:null|{pattern})"


def may_change_types(lines: pa.Array, seen: RowType) -> np.ndarray:
    """For each of `json_strings.outlines`, False if it is sure to have no key or type that `seen` lacks."""
    if len(pattern := f"^{_object(seen)} *$") <= _LONGEST_PATTERN:
        with contextlib.suppress(pa.ArrowInvalid):  # The types are nested too deeply.
            return ~pc.match_substring_regex(lines, pattern).to_numpy(zero_copy_only=False)
    return np.ones(len(lines), bool)
