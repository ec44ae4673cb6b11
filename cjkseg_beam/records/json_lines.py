"""Reads JSON Lines: an object on each line.

Arrow's own reader is not used, as it turns strings that look like dates into timestamps, rounds large
integers, and fails a whole file for one bad line.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records.json_types import (
    MOST_COLUMNS,
    UNFIT,
    ColumnTypes,
    fit_into,
    fits,
    has_leaf,
    storable,
    type_of,
    unified,
)
from cjkseg_beam.records.lines import BLOCK_BYTES, read_blocks
from cjkseg_beam.records.source import NO_COLUMNS, VERBATIM, Columns, Rows, Source, undecodable

_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_LONG_NUMBER = re.compile(r"\d{16}")
_INSPECTED_BYTES = 1 << 17
# Not strict: a raw tab inside a string is wrong, but there is no doubt what it means.
_DECODER = json.JSONDecoder(strict=False)


class _Objects(NamedTuple):
    """A block's lines that are not blank. An unreadable one has an empty object."""

    lines: list[int]
    spelt: list[str]
    objects: list[dict[str, Any]]
    unreadable: dict[int, str]

    def names(self) -> list[str]:
        return list({name: None for each in self.objects for name in each})

    def values(self, name: str) -> list[Any]:
        return [each.get(name) for each in self.objects]


def _parse(line: str, text_column: str) -> dict[str, Any] | str:
    """The line's object, or the reason to set it aside."""
    try:
        parsed = _DECODER.decode(line)
        if _SURROGATE_ESCAPE.search(line):
            json.dumps(parsed, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        return "invalid_utf8"
    except (ValueError, RecursionError):
        return "invalid_json"
    if not isinstance(parsed, dict):
        return "invalid_json"
    return parsed if isinstance(parsed.get(text_column), str | None) else "not_text"


def _blocks(source: Source, columns: Columns, size: int = BLOCK_BYTES) -> Iterator[_Objects]:
    for block in read_blocks(source.url, str(source.encoding), block_bytes=size):
        found = _Objects([], [], [], {})
        for number, line in enumerate(block.lines(), block.first_line):
            if not (line := line.strip()):
                continue
            parsed = undecodable(source) if number in block.damaged else _parse(line, columns.text)
            if isinstance(parsed, str):
                found.unreadable[len(found.lines)], parsed = parsed, {}
            found.lines.append(number)
            found.spelt.append(line)
            found.objects.append(parsed)
        if found.lines:
            yield found


def inspect(source: Source, columns: Columns) -> pa.Schema:
    """Checks the first lines."""
    first = next(_blocks(source, columns, _INSPECTED_BYTES), None)
    if first is None:
        return NO_COLUMNS
    reasons = list(first.unreadable.values())
    if "not_text" in reasons and not any(first.values(columns.text)):
        raise columns.not_text(source, "numbers, lists or objects")
    if reasons.count("invalid_json") == len(first.lines) or first.spelt[0] in ("[", "{"):
        raise InputError(
            f"{source.url}, line {first.lines[0]}: is not a JSON object; put one on each line "
            "(jq -c '.[]' does so for an array), or name another format with --format"
        )
    if len(reasons) < len(first.lines):
        columns.check_present(source, first.names())
    columns.check_free(source, first.names())
    types = {name: type_of(first.values(name)) for name in first.names()[:MOST_COLUMNS]}
    return pa.schema({name: kind for name, kind in types.items() if kind is not None})


def _column_types(source: Source, columns: Columns) -> ColumnTypes:
    """Each key's type over the whole file."""
    types: ColumnTypes = {}
    with_long_integers = set()
    for block in _blocks(source, columns):
        names = block.names()
        if len(types.keys() | names) > MOST_COLUMNS:
            raise InputError(f"{source.url}: has over {MOST_COLUMNS} keys; use --output-format jsonl")
        for name in names:
            kind = type_of(block.values(name))
            types[name] = unified(types.get(name, pa.null()), kind)
            if has_leaf(kind, pa.int64()) and _LONG_NUMBER.search(repr(block.values(name))):
                with_long_integers.add(name)
    types = storable(fit_into(types, columns.known) | {columns.text: pa.string()})
    # Integers may have been widened to the fractions of another block or file, which lose long ones.
    doubtful = [name for name in with_long_integers if has_leaf(types[name], pa.float64())]
    for block in _blocks(source, columns) if doubtful else ():
        types |= {name: None for name in doubtful if not fits(block.values(name), types[name])}
    return types


def _column(source: Source, block: _Objects, name: str, kind: pa.DataType | None) -> pa.Array:
    values = block.values(name)
    if kind is None:
        spelt = [None if value is None else json.dumps(value, ensure_ascii=False) for value in values]
        return pa.array(spelt, pa.string())
    try:
        return pa.array(values, kind)
    except UNFIT as error:
        raise InputError(
            f"{source.url}, from line {block.lines[0]}: the values of {name!r} fit no one Parquet type "
            f"({error}); use --output-format jsonl"
        ) from error


def read(source: Source, columns: Columns) -> Iterator[Rows]:
    """The rows with a typed column for each key. The file is read twice, first for the types."""
    types = _column_types(source, columns)
    columns.check_free(source, types)
    yield Rows(pa.record_batch({name: pa.array([], kind or pa.string()) for name, kind in types.items()}))
    for block in _blocks(source, columns):
        arrays = {name: _column(source, block, name, kind) for name, kind in types.items()}
        yield Rows(pa.record_batch(arrays), block.lines, block.unreadable)


def read_verbatim(source: Source, columns: Columns) -> Iterator[Rows]:
    """The rows with their text, their language and, as `VERBATIM`, their own spelling."""
    for block in _blocks(source, columns):
        names = block.names()
        columns.check_free(source, names)
        arrays = {VERBATIM: block.spelt, columns.text: block.values(columns.text)}
        if columns.language in names:
            languages = block.values(str(columns.language))
            arrays[columns.language] = [None if each is None else str(each) for each in languages]
        batch = pa.record_batch({name: pa.array(values, pa.string()) for name, values in arrays.items()})
        yield Rows(batch, block.lines, block.unreadable)
