"""Reads JSON Lines, and JSON files that are one array of objects.

Each block of lines goes to Arrow's reader first (`json_arrow`), with the types seen so far. A block that
it rejects goes to the fallback parser (`json_values`), which names bad lines. Parquet output needs the types
of all the files beforehand, and `json_patterns` keeps that first pass cheap.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import json_arrow, json_objects, json_patterns, json_types, json_values, text_columns
from cjkseg_beam.records.json_objects import Objects, as_objects
from cjkseg_beam.records.json_strings import outlines
from cjkseg_beam.records.json_types import RowType, type_of_rows, unify_rows
from cjkseg_beam.records.line_ends import TOO_LONG
from cjkseg_beam.records.lines import Block, read_blocks
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange, Survey, line_range, numbered
from cjkseg_beam.records.source import VERBATIM, Columns, Inspection, Rows, Source, empty_batch

_INSPECTED_BYTES = 1 << 17
_LINES_TO_LEARN_FROM = 32
_MOST_CELLS = 1 << 22  # In a batch. Every key takes room in every row, however few of them have it.


def needs_survey(source: Source, columns: Columns) -> bool:
    """Whether the output needs types that only a pass over the file can find. `inspect` reads a small one."""
    return source.is_json and not columns.verbatim and source.size > _INSPECTED_BYTES


def _first_values(source: Source) -> list[json_values.JsonValue]:
    """The first few rows, and any others near the start that may have other keys or types."""
    if source.format == "json":
        blocks = json_values.read_document(source.url, str(source.encoding), _INSPECTED_BYTES)
        return next((values for values in blocks if values[0].problem != TOO_LONG), [])
    for block in read_blocks(source.url, str(source.encoding), block_bytes=_INSPECTED_BYTES):
        values = json_objects.parse_lines(block, np.arange(min(len(block.newlines), _LINES_TO_LEARN_FROM)))
        if len(block.newlines) > _LINES_TO_LEARN_FROM:
            seen = type_of_rows(as_objects(values, {}).objects)
            others = np.flatnonzero(json_patterns.may_change_types(outlines(block), seen))
            values += json_objects.parse_lines(block, others[others >= _LINES_TO_LEARN_FROM])
        if any(each.problem != TOO_LONG for each in values):
            return values
    return []


def _depths(source: Source, columns: Columns) -> dict[str, int]:
    """How many lists enclose the strings of each text column: as the job knows, or as the first rows show."""
    depths = {}
    for name in columns.texts:
        try:
            depths[name] = text_columns.depth_of(text_columns.select_type(columns.known, name))
        except (KeyError, text_columns.NotTextError):
            depths[name] = json_objects.usual_depth(_first_values(source), name)
    return depths


def inspect(source: Source, columns: Columns) -> Inspection:
    """Checks the first rows, and returns their types, or those of all the rows of a small file."""
    values = _first_values(source)
    if not values:
        return Inspection({})
    depths = {name: json_objects.usual_depth(values, name) for name in columns.texts}
    first = as_objects(values, depths)
    reasons = list(first.unreadable.values())
    if reasons.count(json_values.INVALID_JSON) == len(values):
        raise InputError(
            f"{source.url}, line {first.lines[0]}: is not a JSON object; put one on each line, "
            "or name another format with --format"
        )
    rows = [each.value for each in values if isinstance(each.value, dict)]
    names = list({name: None for row in rows for name in row})
    if not set(columns.texts) <= set(names):
        names = list({name: None for row in rows for name in json_objects.dotted_names(row)})
    if rows:
        columns.check_present(source, names)
    for name in depths if json_objects.NOT_TEXT in reasons else ():
        alone = as_objects(values, {name: depths[name]})
        if json_objects.NOT_TEXT in alone.unreadable.values() and not any(alone.texts[name]):
            inner = [each for row in rows for each in json_objects.dotted_names(row)]
            raise columns.not_text(source, name, "numbers or objects", inner)
    columns.check_free(source, first.names())
    if not columns.verbatim and not needs_survey(source, columns):
        return Inspection(_survey(source, columns, WHOLE_FILE, depths).findings)
    types = type_of_rows(first.objects)
    if not columns.verbatim:
        json_types.check_keys(types, source.url)
    return Inspection(types)


class _Parser:
    """Parses the blocks of one range, by Arrow where it can. `schema` is the one that Arrow is given."""

    def __init__(self, source: Source, columns: Columns, byte_range: ByteRange, schema: pa.Schema) -> None:
        self._source, self._range, self._depths = source, byte_range, _depths(source, columns)
        self._types: RowType = {field.name: json_types.from_arrow(field.type) for field in schema}
        self.schema = schema

    def __iter__(self) -> Iterator[tuple[json_arrow.ParsedBlock | Objects, dict[str, pa.Array]]]:
        """Each block that has rows, with its text columns."""
        url, encoding = self._source.url, str(self._source.encoding)
        if self._source.format == "json":
            for values in json_values.read_document(url, encoding):
                rows = self._most_rows()
                yield from (self.careful(values[at : at + rows]) for at in range(0, len(values), rows))
            return
        for whole in read_blocks(url, encoding, self._range):
            for block in whole.pieces(self._most_rows()):
                if fast := self._fast(block):
                    yield fast
                elif values := json_objects.parse_lines(block):
                    yield self.careful(values)

    def _most_rows(self) -> int:
        return _MOST_CELLS // (1 + json_types.count_keys(self._types))

    def _fast(self, block: Block) -> tuple[json_arrow.ParsedBlock, dict[str, pa.Array]] | None:
        if parsed := json_arrow.parse_block(block, self.schema):
            with contextlib.suppress(KeyError, text_columns.NotTextError):
                texts = {name: text_columns.select(parsed.batch, name) for name in self._depths}
                if all(
                    text_columns.depth_of(texts[name].type) == depth for name, depth in self._depths.items()
                ):
                    return parsed, texts
        return None

    def careful(self, values: list[json_values.JsonValue]) -> tuple[Objects, dict[str, pa.Array]]:
        """Rows that Python parsed, with their text columns."""
        objects = as_objects(values, self._depths)
        return objects, {
            name: pa.array(objects.texts[name], text_columns.text_type(depth))
            for name, depth in self._depths.items()
        }

    def learn(self, objects: Objects) -> None:
        """Widens `schema` to a block that Arrow rejected, in the hope that it can read the next."""
        seen = type_of_rows(objects.objects)
        types = unify_rows(self._types, seen)
        # A column that was expected to be text may have been one of nulls.
        types |= {name: seen[name] for name in seen if types[name] == json_types.MIXED}
        # With very many keys, Python's parser is the quicker.
        self._types = types if json_types.count_keys(types) <= json_types.MOST_COLUMNS else {}
        self.schema = json_types.stored_schema(self._types)


def _with_rows(seen: RowType, source: Source, objects: Objects) -> RowType:
    seen = unify_rows(seen, type_of_rows(objects.objects))
    json_types.check_keys(seen, source.url)
    return seen


def _with_block(seen: RowType, source: Source, block: Block, depths: Mapping[str, int]) -> RowType:
    """Parses only the lines that may change the types. The first few usually account for all the others."""
    lines, unknown = outlines(block), np.arange(len(block.newlines))
    for limit in (_LINES_TO_LEARN_FROM, None):
        if seen:
            rest = lines if len(unknown) == len(lines) else lines.take(unknown)
            unknown = unknown[json_patterns.may_change_types(rest, seen)]
        chosen, unknown = unknown[:limit], unknown[limit or len(unknown) :]
        seen = _with_rows(seen, source, as_objects(json_objects.parse_lines(block, chosen), depths))
        if not len(unknown):
            break
    return seen


def _survey(source: Source, columns: Columns, byte_range: ByteRange, depths: Mapping[str, int]) -> Survey:
    seen: RowType = {}
    lines = rows = 0
    if source.format == "json":
        for values in json_values.read_document(source.url, str(source.encoding)):
            seen = _with_rows(seen, source, as_objects(values, depths))
    else:
        for block in read_blocks(source.url, str(source.encoding), byte_range):
            lines, rows = lines + block.line_count(), rows + json_arrow.count_rows(block)
            seen = seen if columns.verbatim else _with_block(seen, source, block, depths)
    columns.check_free(source, seen)
    return Survey(byte_range.start, byte_range.stop or 0, lines, rows, seen)


def survey(source: Source, columns: Columns, index: int, count: int) -> Survey:
    """Counts the lines and rows of range `index` of `count` and, unless they stay JSON, finds their types."""
    byte_range = line_range(source, index, count) if count > 1 else WHOLE_FILE
    return _survey(source, columns, byte_range, _depths(source, columns))


def combine(source: Source, columns: Columns, surveys: Sequence[Survey]) -> list[ByteRange]:
    """The ranges to read. Their facts are the type of the whole file's rows."""
    types: RowType = {}
    for each in surveys:
        json_types.check_keys(types := unify_rows(types, each.findings), source.url)
    return numbered(surveys, types) if len(surveys) > 1 else [ByteRange(facts=types)]


def _as_batch(source: Source, block: Objects, schema: pa.Schema) -> pa.RecordBatch:
    present, arrays = dict.fromkeys(block.names()), []
    try:
        for field in schema:
            values = block.values(field.name) if field.name in present else None
            present.pop(field.name, None)
            arrays.append(
                json_types.to_array(values, field.type) if values else pa.nulls(len(block.lines), field.type)
            )
        if present:
            raise KeyError(*present)
    except json_types.CONVERSION_ERRORS as error:
        raise InputError(
            f"{source.url}, from line {block.lines[0]}: the values fit no Parquet type "
            f"({str(error)[:160]}); use --output-format jsonl"
        ) from error
    return pa.record_batch(arrays, schema=schema)


def read(source: Source, columns: Columns, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Rows]:
    """The rows: as `VERBATIM` if the job asks for that, or else with a typed column for each key.

    Unless the job or the range gives the types, the rows are read twice.
    """
    if columns.verbatim:
        yield from _read_verbatim(source, columns, byte_range)
        return
    if not len(schema := columns.known):
        types = byte_range.facts or _survey(source, columns, byte_range, _depths(source, columns)).findings
        schema = json_types.stored_schema(columns.with_texts(types))
    parser = _Parser(source, columns, byte_range, schema)
    yield Rows(empty_batch(schema), texts=parser.careful([])[1])
    for block, texts in parser:
        if isinstance(block, Objects):
            yield Rows(_as_batch(source, block, schema), block.lines, block.unreadable, texts)
        else:
            yield Rows(block.batch, block.lines, texts=texts)


def _as_strings(values: list[Any]) -> pa.Array:
    return pa.array([None if each is None else str(each) for each in values], pa.string())


def _read_verbatim(source: Source, columns: Columns, byte_range: ByteRange) -> Iterator[Rows]:
    """The rows as the file writes them, and the language column wherever some row has it."""
    parser, language = _Parser(source, columns, byte_range, columns.known), columns.language
    for block, texts in parser:
        if isinstance(block, Objects):
            names, arrays = block.names(), {VERBATIM: pa.array(block.verbatim, pa.string())}
            columns.check_free(source, names)
            parser.learn(block)
            if language in names:
                arrays[language] = _as_strings(block.values(language))
            yield Rows(pa.record_batch(arrays), block.lines, block.unreadable, texts)
        else:
            arrays = {VERBATIM: block.verbatim()}
            if language in parser.schema.names and (found := block.batch[language]).null_count < len(found):
                arrays[str(language)] = found if found.type == pa.string() else _as_strings(found.to_pylist())
            yield Rows(pa.record_batch(arrays), block.lines, texts=texts)
