"""Reads JSON Lines, and JSON files that are one array of objects.

Each block of lines goes to Arrow's reader first (`json_arrow`), with the types seen so far. A block that
it rejects goes to the fallback parser (`json_values`), which names bad lines. Parquet output needs the types
of the whole file beforehand, and `json_patterns` keeps that first pass cheap.
"""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import json_arrow, json_objects, json_patterns, json_values, ranges, text_columns
from cjkseg_beam.records.json_objects import Objects, as_objects
from cjkseg_beam.records.json_types import (
    CONVERSION_ERRORS,
    MOST_COLUMNS,
    ColumnTypes,
    SeenTypes,
    as_array,
    unified,
)
from cjkseg_beam.records.line_ends import TOO_LONG
from cjkseg_beam.records.lines import Block, read_blocks
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange, Survey
from cjkseg_beam.records.source import NO_COLUMNS, VERBATIM, Columns, Rows, Source

_INSPECTED_BYTES = 1 << 17
_LINES_TO_LEARN_FROM = 32


def _first_values(source: Source) -> list[json_values.JsonValue]:
    """The first few rows, and any others near the start that may have other keys or types."""
    if source.format == "json":
        blocks = json_values.read_document(source.url, str(source.encoding), _INSPECTED_BYTES)
        return next((values for values in blocks if values[0].problem != TOO_LONG), [])
    for block in read_blocks(source.url, str(source.encoding), block_bytes=_INSPECTED_BYTES):
        lines, seen = block.strings(), SeenTypes()
        values = json_objects.parse_lines(block, np.arange(min(len(lines), _LINES_TO_LEARN_FROM)))
        if len(lines) > _LINES_TO_LEARN_FROM:
            if len((first := as_objects(values, {})).names()) <= MOST_COLUMNS:
                _add_types(seen, source, first)
            others = np.flatnonzero(json_patterns.may_change_types(lines, seen))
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


def inspect(source: Source, columns: Columns) -> pa.Schema:
    """Checks the first rows, and returns the types of their columns."""
    values = _first_values(source)
    if not values:
        return NO_COLUMNS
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
    arrays = {name: as_array(first.values(name)) for name in first.names()[:MOST_COLUMNS]}
    return pa.schema({name: array.type for name, array in arrays.items() if array is not None})


class _Parser:
    """Parses the blocks of one range, by Arrow where it can. `types` are those that Arrow is given."""

    def __init__(self, source: Source, columns: Columns, byte_range: ByteRange, types: ColumnTypes) -> None:
        self._source, self._depths = source, _depths(source, columns)
        self._blocks = read_blocks(source.url, str(source.encoding), byte_range)
        self.types = {name: each or pa.null() for name, each in types.items()}

    def __iter__(self) -> Iterator[tuple[json_arrow.ParsedBlock | Objects, dict[str, pa.Array]]]:
        """Each block that has rows, with its text columns."""
        if self._source.format == "json":
            documents = json_values.read_document(self._source.url, str(self._source.encoding))
            yield from map(self._careful, documents)
            return
        for block in self._blocks:
            if fast := self._fast(block):
                yield fast
            elif values := json_objects.parse_lines(block):
                yield self._careful(values)

    def _fast(self, block: Block) -> tuple[json_arrow.ParsedBlock, dict[str, pa.Array]] | None:
        if parsed := json_arrow.parse_block(block, self.types):
            with contextlib.suppress(KeyError, text_columns.NotTextError):
                texts = {name: text_columns.select(parsed.batch, name) for name in self._depths}
                if all(
                    text_columns.depth_of(texts[name].type) == depth for name, depth in self._depths.items()
                ):
                    return parsed, texts
        return None

    def _careful(self, values: list[json_values.JsonValue]) -> tuple[Objects, dict[str, pa.Array]]:
        objects = as_objects(values, self._depths)
        return objects, {
            name: pa.array(objects.texts[name], text_columns.text_type(depth))
            for name, depth in self._depths.items()
        }

    def no_texts(self) -> dict[str, pa.Array]:
        """The text columns of no rows."""
        return self._careful([])[1]

    def learn(self, objects: Objects) -> None:
        """Widens `types` to a block that Arrow rejected, in the hope that it can read the next."""
        names = objects.names()
        for name in names if len(self.types.keys() | names) <= MOST_COLUMNS else ():
            if (array := as_array(objects.values(name))) is not None:
                self.types[name] = unified(self.types.get(name, pa.null()), array.type) or array.type


def _add_types(seen: SeenTypes, source: Source, objects: Objects) -> None:
    names = objects.names()
    if len(seen.types.keys() | names) > MOST_COLUMNS:
        raise InputError(f"{source.url}: has over {MOST_COLUMNS} keys; use --output-format jsonl")
    for name in names:
        seen.add(name, as_array(objects.values(name)))


def _add_block_types(seen: SeenTypes, source: Source, block: Block, depths: Mapping[str, int]) -> None:
    """Parses only the lines that may change the types. The first few usually account for all the others."""
    lines, unknown = block.strings(), np.arange(len(block.newlines))
    for limit in (_LINES_TO_LEARN_FROM, None):
        rest = lines if len(unknown) == len(lines) else lines.take(unknown)
        unknown = unknown[json_patterns.may_change_types(rest, seen)]
        chosen, unknown = unknown[:limit], unknown[limit or len(unknown) :]
        _add_types(seen, source, as_objects(json_objects.parse_lines(block, chosen), depths))
        if not len(unknown):
            break


def _survey(source: Source, columns: Columns, byte_range: ByteRange) -> Survey:
    blocks, depths, seen, rows = (
        read_blocks(source.url, str(source.encoding), byte_range),
        _depths(source, columns),
        SeenTypes(),
        0,
    )
    lines = 0
    if source.format == "json":
        for values in json_values.read_document(source.url, str(source.encoding)):
            _add_types(seen, source, as_objects(values, depths))
    else:
        for block in blocks:
            lines += block.line_count()
            rows += json_arrow.count_rows(block)
            if not columns.verbatim:
                _add_block_types(seen, source, block, depths)
    return Survey(byte_range.start, byte_range.stop or 0, lines, rows, seen)


def survey(source: Source, columns: Columns, index: int, count: int) -> Survey:
    """Counts the lines and rows of range `index` of `count` and, unless they stay JSON, finds their types."""
    return _survey(source, columns, ranges.line_range(source, index, count))


def combine(source: Source, columns: Columns, surveys: Sequence[Survey]) -> list[ByteRange]:
    """The ranges to read. Their facts are the type of each column over the whole file."""
    seen = SeenTypes()
    for each in surveys:
        seen.merge(each.findings)
    types = seen.column_types(columns.known)
    for name in columns.texts:
        # A text column is strings even in a file that has only nulls for it, or no rows.
        if types.get(name) is None and (name in types or "." not in name):
            types[name] = text_columns.text_type(_depths(source, columns)[name])
    return ranges.numbered(surveys, types)


def _column(source: Source, block: Objects, name: str, data_type: pa.DataType | None) -> pa.Array:
    values = block.values(name)
    if data_type is None:
        as_json = [None if value is None else json.dumps(value, ensure_ascii=False) for value in values]
        return pa.array(as_json, pa.string())
    try:
        return pa.array(values, data_type)
    except CONVERSION_ERRORS as error:
        raise InputError(
            f"{source.url}, from line {block.lines[0]}: the values of {name!r} fit no one Parquet type "
            f"({error}); use --output-format jsonl"
        ) from error


def read(source: Source, columns: Columns, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Rows]:
    """The rows: as `VERBATIM` if the job asks for that, or else with a typed column for each key.

    For the types, a whole file is read twice.
    """
    if columns.verbatim:
        yield from _read_verbatim(source, columns, byte_range)
        return
    types: Mapping[str, pa.DataType | None] | None = byte_range.facts
    if types is None:
        types = combine(source, columns, [_survey(source, columns, byte_range)])[0].facts
        assert types is not None
    columns.check_free(source, types)
    schema = pa.schema({name: each or pa.string() for name, each in types.items()})
    parser = _Parser(source, columns, byte_range, dict(types))
    yield Rows(pa.RecordBatch.from_pylist([], schema), texts=parser.no_texts())
    for block, texts in parser:
        if isinstance(block, Objects):
            arrays = [_column(source, block, name, each) for name, each in types.items()]
            yield Rows(pa.record_batch(arrays, schema=schema), block.lines, block.unreadable, texts)
        else:
            yield Rows(block.batch.cast(schema), block.lines, texts=texts)


def _read_verbatim(source: Source, columns: Columns, byte_range: ByteRange) -> Iterator[Rows]:
    parser, language = (
        _Parser(
            source, columns, byte_range, dict(zip(columns.known.names, columns.known.types, strict=True))
        ),
        columns.language,
    )
    for block, texts in parser:
        if isinstance(block, Objects):
            names, arrays = block.names(), {VERBATIM: pa.array(block.verbatim, pa.string())}
            columns.check_free(source, names)
            parser.learn(block)
            languages = block.values(language) if language in names else None
        else:
            arrays = {VERBATIM: block.verbatim()}
            is_there = language in parser.types and block.batch[language].null_count < len(block.batch)
            languages = block.batch[language] if is_there else None
        if isinstance(languages, pa.Array) and languages.type != pa.string():
            languages = languages.to_pylist()
        if isinstance(languages, list):
            languages = pa.array([None if each is None else str(each) for each in languages], pa.string())
        if languages is not None:
            arrays[str(language)] = languages
        unreadable = block.unreadable if isinstance(block, Objects) else {}
        yield Rows(pa.record_batch(arrays), block.lines, unreadable, texts)
