"""Reads JSON Lines: an object on each line.

Arrow's own reader is not used, as it turns strings that look like dates into timestamps, rounds large
integers, and fails a whole file for one bad line.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from cjkseg_beam.corpus.lines import read_blocks
from cjkseg_beam.corpus.records.source import VERBATIM, Columns, Rows, Source, undecodable
from cjkseg_beam.errors import InputError

_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_MOST_COLUMNS = 2000
_UNFIT = (pa.ArrowException, OverflowError, TypeError)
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


def _blocks(source: Source, columns: Columns) -> Iterator[_Objects]:
    for block in read_blocks(source.url, str(source.encoding)):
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


def inspect(source: Source, columns: Columns) -> None:
    """Checks the first megabyte or so."""
    first = next(_blocks(source, columns), None)
    if first is None:
        return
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


def _has_empty_struct(kind: pa.DataType) -> bool:
    return kind == pa.struct([]) or any(_has_empty_struct(kind.field(i).type) for i in range(kind.num_fields))


def _exact_array(values: list[Any], kind: pa.DataType | None = None) -> pa.Array:
    """The values in Arrow, which would quietly turn `true` into 1.0 among fractions."""
    if {bool, float} <= set(map(type, values)):
        raise TypeError
    return pa.array(values, kind)


def _widened(known: pa.DataType | None, values: list[Any]) -> pa.DataType | None:
    """A type that also holds `values`, or None if there is none."""
    if known is None:
        return None
    try:
        schemas = [pa.schema({"value": kind}) for kind in (known, _exact_array(values).type)]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except _UNFIT:
        return None


def _column_types(source: Source, columns: Columns) -> dict[str, pa.DataType | None]:
    """Each key's type over the whole file. None: it has no one type, and is kept as JSON text."""
    types: dict[str, pa.DataType | None] = {}
    for block in _blocks(source, columns):
        names = block.names()
        if len(types.keys() | names) > _MOST_COLUMNS:
            raise InputError(f"{source.url}: has over {_MOST_COLUMNS} keys; use --output-format jsonl")
        for name in names:
            types[name] = _widened(types.get(name, pa.null()), block.values(name))
    types[columns.text] = pa.string()
    for name, kind in types.items():
        if kind == pa.null():
            types[name] = pa.string()  # Readers of the folder could not merge null with other files' types.
        elif kind is not None and _has_empty_struct(kind):
            types[name] = None  # Parquet cannot hold one.
    return types


def _column(source: Source, block: _Objects, name: str, kind: pa.DataType | None) -> pa.Array:
    values = block.values(name)
    if kind is None:
        spelt = [None if value is None else json.dumps(value, ensure_ascii=False) for value in values]
        return pa.array(spelt, pa.string())
    try:
        return _exact_array(values, kind)
    except _UNFIT as error:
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
