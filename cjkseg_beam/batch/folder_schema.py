"""Finds the one schema of an output folder's Parquet files, or refuses new data that does not fit it.

JSON, CSV and text have no schema, so a folder with such input gets the narrowest one that holds every row.
The driver starts from the manifest's and adds what the start of each new file shows (`with_schema`). The
workers then add what they find in the rest of the JSON files (`with_surveys`), before the folder is changed.
If that alters how a column is stored, the files that stay must be converted: see `widening`.

A folder whose inputs are all Parquet or Arrow has no such schema. Each file keeps that of its input.
"""

import dataclasses
import itertools
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.batch.history import History
from cjkseg_beam.batch.job import Job, Widening
from cjkseg_beam.batch.ledger import Ledger, Part
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import json_types, parquet
from cjkseg_beam.records.conforming import conformed_schema
from cjkseg_beam.records.formats import BINARY_FORMATS, READERS
from cjkseg_beam.records.json_types import ARROW_NULL, MIXED, NULL, JsonType, RowType, stored_schema
from cjkseg_beam.records.source import NO_COLUMNS, Columns, Source

logger = logging.getLogger(__name__)

_CURE = (
    "nothing was changed; to convert the folder's files to a schema that holds all the rows, "
    'set when_columns_change = "convert" in the config'
)

# A column's name, its old type if it had one, and its new type.
_Change = tuple[str, JsonType | None, JsonType]


class _Output(NamedTuple):
    """A file in the folder, without the columns that segmenting added."""

    source: Source
    schema: pa.Schema
    types: RowType


def expected_columns(seen: Iterable[RowType]) -> pa.Schema:
    """The columns to expect of files whose rows are not written with types. They only speed JSON up."""
    types: RowType = {}
    for own in seen:
        wider = json_types.unify_rows(types, own)
        if wider != types and json_types.count_keys(wider) <= json_types.MOST_COLUMNS:
            types = wider
    usable = {name: each for name, each in types.items() if each != MIXED}
    return stored_schema({name: each for name, each in usable.items() if not json_types.is_arrow_only(each)})


def _describe(json_type: JsonType) -> str:
    if isinstance(json_type, str):
        return str(json_types.stored_type(json_type)) if json_types.is_arrow_only(json_type) else json_type
    return "list" if isinstance(json_type, list) else "object"


def _depth(json_type: JsonType) -> int:
    return 1 + _depth(json_type[0]) if isinstance(json_type, list) else 0


def _conflict(types: RowType, own: RowType, texts: Sequence[str]) -> tuple[str, JsonType, JsonType] | None:
    """Find a column that cannot even become text: one of a type that JSON lacks, or one that is segmented."""
    theirs, mine = (dict(reversed(list(json_types.walk(each)))) for each in (types, own))
    for name in (name for name in mine if name in theirs):
        pair = theirs[name], mine[name]
        if pair[0] == pair[1] or NULL in pair or ARROW_NULL in pair:
            continue
        if any(map(json_types.is_arrow_only, pair)):
            if json_types.stored_type(pair[0]) != json_types.stored_type(pair[1]):
                return name, *pair
        elif _depth(pair[0]) != _depth(pair[1]) and any(f"{text}.".startswith(f"{name}.") for text in texts):
            return name, *pair
    return None


def _unified(types: RowType, files: Iterable[tuple[Source, RowType]], texts: Sequence[str]) -> RowType:
    last = None
    for source, own in files:
        if own == last:  # Most files are like their neighbours.
            continue
        if conflict := _conflict(types, last := own, texts):
            name, theirs, mine = conflict
            raise InputError(
                f"{source.url}: column {name!r} is {_describe(mine)}, but {_describe(theirs)} in other files "
                "of the same output; give it one type, or segment these files into another folder"
            )
        # One Arrow type may be encoded in several ways.
        wider = json_types.unify_rows(types, own) | {
            name: each for name, each in types.items() if json_types.is_arrow_only(each)
        }
        if source.is_json and not json_types.has_too_many_keys(types):
            json_types.check_keys(wider, source.url)
        types = wider
    return types


def _change(before: JsonType, after: JsonType, name: str = "") -> _Change | None:
    """Find a column that is not stored in the same way."""
    if isinstance(before, list) and isinstance(after, list):
        return _change(before[0], after[0], name)
    if isinstance(before, dict) and isinstance(after, dict):
        for key, each in after.items():
            inner = f"{name}.{key}" if name else key
            if found := _change(before[key], each, inner) if key in before else (inner, None, each):
                return found
        return None
    is_same = before == after or json_types.stored_type(before) == json_types.stored_type(after)
    return None if is_same else (name, before, after)


def _forbidden_change(held: RowType, types: RowType, may_widen: Widening) -> _Change | None:
    checked = {name: types[name] for name in held} if may_widen == "columns" else types
    return None if may_widen == "types" else _change(held, checked)


def _check_fit(
    held: RowType, files: Sequence[tuple[Source, RowType]], output: str, may_widen: Widening
) -> None:
    """Refuse the first of the files that needs a conversion that is not allowed."""
    wider = held
    for source, own in files:
        if change := _forbidden_change(held, wider := json_types.unify_rows(wider, own), may_widen):
            name, before, after = change
            problem = (
                f"needs column {name!r} to be {_describe(after)}, but it is {_describe(before)} in"
                if before is not None
                else f"has a column {name!r} that is not in"
            )
            raise InputError(f"{source.url}: {problem} the files of {output}; {_CURE}")


def _warn_of_mixed(types: RowType, already: RowType) -> None:
    earlier = {name for name, each in json_types.walk(already) if each == MIXED}
    if names := [name for name, each in json_types.walk(types) if each == MIXED and name not in earlier]:
        logger.warning(
            "No one type holds the values of %s, so they are text: strings as they are, the others as JSON",
            ", ".join(map(repr, names[:10])) + (f" and {len(names) - 10:,} more" if names[10:] else ""),
        )


def _read_output(part: Part, url: str, texts: Sequence[str], added: set[str]) -> _Output:
    source = Source(url, part.path, 0, "", "parquet")
    schema, types = parquet.inspect_types(source, texts)
    own = pa.schema([field for field in schema if field.name not in added])
    return _Output(source, own, {name: each for name, each in types.items() if name not in added})


def _input_types(source: Source, seen: Mapping[Source, RowType], columns: Columns) -> RowType:
    if source in seen:
        return seen[source]
    if source.format == "parquet":
        return parquet.inspect_types(source, columns.texts)[1]
    return READERS[source.format].inspect(source, columns).types


def _needs_widening(file: _Output, target: pa.Schema, may_widen: Widening) -> bool:
    """Whether a file lacks a column, or has one in another type. Raises if it may not be converted."""
    wanted = conformed_schema(file.schema, target, file.source)
    for field, own in itertools.zip_longest(wanted, file.schema.types):
        is_allowed = may_widen == "types" or (may_widen == "columns" and own is None)
        if not is_allowed and (own is None or own != field.type):
            raise InputError(
                f"{file.source.url}: differs from the other files in column {field.name!r}; {_CURE}"
            )
    return wanted is not file.schema


def allowed_widening(job: Job, last: Ledger | None, parts: Sequence[Part]) -> Widening:
    """Say how a job with these parts may convert the files that stay."""
    has_work = any(not part.counts for part in parts)
    # Nothing is at risk in a job that is being finished, which has all its inputs, or in files without rows.
    is_safe = job.existing != "update" or not any(part.counts and part.counts.rows_written for part in parts)
    if job.widen or (is_safe and has_work):
        return "types"
    # Earlier releases took files with other columns, so the first schema of a folder has to as well.
    return "columns" if has_work and last and last.schema is None else "nothing"


def staying(ledger: Ledger) -> list[Part]:
    """The Parquet files that a job does not write again."""
    return [part for part in ledger.parts if part.counts and part.path.endswith(".parquet")]


def with_schema(
    new: Ledger,
    last: Ledger | None,
    history: History,
    seen: Mapping[Source, RowType],
    output: str,
    may_widen: Widening,
) -> Ledger:
    """Give a planned job its schema, as far as the driver can tell it. Raises an `InputError` for a misfit.

    `seen` has the types of the inputs that have been inspected already.
    """
    if new.settings.output_format != "parquet":
        return dataclasses.replace(new, columns=expected_columns(seen.values()))
    done, columns = staying(new), new.settings.columns()
    pending = list({part.source: None for part in new.parts if not part.counts})
    held, widening = (last.schema, last.widening) if last and done else (None, False)
    has_schemas = all(part.source.format in BINARY_FORMATS for part in new.parts)
    if held is None and (has_schemas or (may_widen == "nothing" and not pending)):
        return dataclasses.replace(new, columns=NO_COLUMNS)

    # Footers have to tell of an older release's files, and of a folder in which a failed run was undone.
    held = None if history.is_undone else held
    unknown, added = done if held is None else [], set(columns.added)
    outputs = storage.map_files(
        lambda part: _read_output(
            part, f"{output}/{history.path_of(part)}", columns.texts, {*part.added} or added
        ),
        unknown,
        output,
    )
    held = _unified(held or {}, [(file.source, file.types) for file in outputs], ())
    target = stored_schema(held)
    widening = widening or sum(_needs_widening(file, target, may_widen) for file in outputs) > 0

    found = storage.map_files(lambda source: _input_types(source, seen, columns), pending, new.inputs[0])
    planned = dataclasses.replace(new, schema=held, widening=widening)
    planned = _extended(planned, list(zip(pending, found, strict=True)), output, may_widen)
    _warn_of_mixed(planned.schema if pending and planned.schema else {}, {})
    return planned


def _extended(
    ledger: Ledger, files: Sequence[tuple[Source, RowType]], output: str, may_widen: Widening
) -> Ledger:
    held, columns = ledger.schema or {}, ledger.settings.columns()
    types = columns.with_texts(_unified(held, files, columns.texts))
    for part in (part for part in staying(ledger) if not types.keys().isdisjoint(part.added)):
        name = min(types.keys() & set(part.added))
        url = next((source.url for source, own in files if name in own), output)
        raise InputError(
            f"{url}: has a column {name!r}, which segmenting added to {output}/{part.path} before its input "
            "went; nothing was changed; rename the column, or segment into another folder"
        )
    is_wider = bool(staying(ledger) and _change(held, types))
    if is_wider and _forbidden_change(held, types, may_widen):
        _check_fit(held, files, output, may_widen)
    return dataclasses.replace(
        ledger, schema=types, columns=stored_schema(types), widening=ledger.widening or is_wider
    )


def with_surveys(ledger: Ledger, surveyed: Mapping[str, RowType], output: str, may_widen: Widening) -> Ledger:
    """Add the types of whole JSON files, by URL. Raises an `InputError` for a misfit."""
    if ledger.schema is None:
        return ledger
    sources = {part.source.url: part.source for part in ledger.parts if not part.counts}
    files = [(source, surveyed[url]) for url, source in sources.items() if source.is_json and url in surveyed]
    settled = _extended(ledger, files, output, may_widen)
    _warn_of_mixed(settled.schema or {}, ledger.schema)
    return settled
