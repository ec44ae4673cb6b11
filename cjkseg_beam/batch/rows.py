"""Segments batches of rows, each with its language's model. Counts them, and reports unusable ones."""

import urllib.parse
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.batch.groups import Piece, SegmentedText
from cjkseg_beam.batch.ledger import OTHER_LANGUAGE, Part
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import text_columns
from cjkseg_beam.records.source import Rows, Source
from cjkseg_beam.segmenter import Segmenter, languages
from cjkseg_beam.segmenter.options import ColumnOptions
from cjkseg_beam.segmenter.routing import Router
from cjkseg_beam.segmenter.spec import Specs, segmenter_of
from cjkseg_beam.text.rows import find_bad_rows


def take_rows(values: Any, indices: np.ndarray) -> Any:
    """`take`, which Arrow lacks for string views, even nested ones; joining slices works on any type."""
    try:
        return values.take(indices)
    except pa.ArrowNotImplementedError:
        if isinstance(values, pa.RecordBatch | pa.Table):
            columns = [take_rows(column, indices) for column in values.columns]
            return type(values).from_arrays(columns, schema=values.schema)
        values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        runs = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
        return pa.concat_arrays([values[:0], *(values.slice(run[0], len(run)) for run in runs if len(run))])


class Routes(NamedTuple):
    """For each row: its language tag, the index of its segmenter or -1, and its language in the output."""

    tags: pa.DictionaryArray
    numbers: np.ndarray
    languages: pa.Array


def route_rows(texts: Iterable[pa.Array], given: pa.Array | None, specs: Specs) -> Routes | None:
    """Find each row's language, from all its text columns together. None if one model takes every row."""
    if not isinstance(router := segmenter_of(specs), Router):
        return None
    joined, *others = map(text_columns.as_lines, texts)
    for other in others:
        pair, space = (
            [each.cast(pa.large_string()) for each in (joined, other)],
            pa.scalar("\n", "large_string"),
        )
        joined = pc.coalesce(pc.binary_join_element_wise(*pair, space), *pair)
    tags = router._tags(joined, given)
    numbers, column = languages.find_routes(tags, specs), languages.language_column(tags, joined)
    if column.null_count:  # A row without text is counted under no language, unless it is set aside.
        tags = tags.take(pa.array(np.arange(len(tags)), mask=np.asarray(column.is_null()) & (numbers >= 0)))
    return Routes(tags, numbers, column)


def given_languages(batch: pa.RecordBatch, name: str | None, source: Source) -> pa.Array | None:
    """Read the language column, which may be a Hive partition."""
    if name is None or name in batch.schema.names:
        return None if name is None else batch[name]
    return pa.repeat(urllib.parse.unquote(source.partition_values().get(name, "")), len(batch))


def segment_column(
    segmenter: Segmenter, texts: pa.Array, wanted: ColumnOptions, routes: Routes | None
) -> SegmentedText:
    """Segment one text column, whose strings may be in lists."""
    strings, names, numbers = text_columns.flatten(texts), tuple(wanted.column_names()), None
    if routes and isinstance(segmenter, Router):
        numbers = routes.numbers[text_columns.row_of_each(texts)]
        columns = segmenter._lists(strings, names, numbers)
    else:
        columns = segmenter._lists(strings, names)
    return SegmentedText(texts, columns, numbers)


def bad_rows(columns: Iterable[pa.Array]) -> dict[int, str]:
    """Find the rows whose text in any of the columns cannot be segmented, with the reasons."""
    bad: dict[int, str] = {}
    for texts in columns:
        rows = text_columns.row_of_each(texts)
        bad |= {int(rows[at]): reason for at, reason in find_bad_rows(text_columns.flatten(texts)).items()}
    return bad


class RowSegmenter:
    """Call it with each `Rows` of one part, in order; its attributes then hold the part's counts."""

    def __init__(
        self,
        part: Part,
        settings: Settings,
        specs: Specs,
        report: Callable[[list[dict[str, Any]]], None],
        first_row: int = 0,
    ) -> None:
        """`report` gets each batch's rows set aside, as in schemas/set-aside.schema.json.

        `first_row` is how many rows of the file come before the part's byte range, if it has one.
        """
        self._part, self._settings, self._specs, self._report = part, settings, specs, report
        self._first_row, self._names = part.start + first_row, text_columns.as_names(settings.column)
        self.rows_read = self.characters = 0
        self.set_aside = Counter[str]()
        self.languages = Counter[str]()  # Rows by tag. With one model, an estimate.

    def __call__(self, rows: Rows) -> Piece:
        reasons, texts = dict(rows.unreadable), {name: rows.text(name) for name in self._names}
        batch = self._with_string_columns(rows.batch, texts)
        if self._settings.output_format == "text":
            texts = {name: text_columns.as_lines(column) for name, column in texts.items()}
        try:
            segmented = self._segment(batch, texts, reasons)
        except InputError:
            # Decoding checks the text anyway, so only a batch with a bad row pays for the search.
            if not (bad := bad_rows(texts.values())):
                raise
            reasons = bad | rows.unreadable
            segmented = self._segment(batch, texts, reasons)
        if reasons:
            self.set_aside.update(reasons.values())
            self._report([self._describe(rows, index, reasons[index]) for index in sorted(reasons)])
        self.rows_read += len(rows.batch)
        return segmented

    def _with_string_columns(self, batch: pa.RecordBatch, texts: Mapping[str, pa.Array]) -> pa.RecordBatch:
        """Retypes a text column of nulls, which readers of the folder could not merge with other files'
        strings, and for JSON one of bytes, which would be written in base64.
        """
        for name in texts.keys() & batch.schema.names:
            index = batch.schema.get_field_index(name)
            stored = batch.schema.field(index).type
            if stored == pa.null() or (
                text_columns.is_binary(stored) and self._settings.output_format == "jsonl"
            ):
                batch = batch.set_column(index, name, texts[name])
        return batch

    def _describe(self, rows: Rows, index: int, reason: str) -> dict[str, Any]:
        return {
            "file": self._part.source.url,
            "row": rows.numbers[index] if rows.numbers else self._first_row + self.rows_read + index,
            "line": None if rows.lines is None else int(rows.lines[index]),
            "reason": reason,
        }

    def _segment(
        self, batch: pa.RecordBatch, texts: Mapping[str, pa.Array], reasons: dict[int, str]
    ) -> Piece:
        """Segments the rows that are not in `reasons`, and adds to it those that no segmenter takes."""
        given = given_languages(batch, self._settings.language_column, self._part.source)
        routes = route_rows(texts.values(), given, self._specs)
        if routes:
            kept = np.delete(np.arange(len(batch)), list(reasons))
            met = languages.count_tags(routes.tags.take(kept))
            reasons |= dict.fromkeys(kept[routes.numbers[kept] < 0].tolist(), OTHER_LANGUAGE)
        else:
            met = languages.estimate_languages(text_columns.as_lines(texts[self._names[0]]))
        if reasons:
            kept = np.delete(np.arange(len(batch)), list(reasons))
            batch, texts = take_rows(batch, kept), {name: column.take(kept) for name, column in texts.items()}
            routes = routes and Routes(*(each.take(kept) for each in routes))
        segmenter = segmenter_of(self._specs)
        segmented = {
            name: segment_column(segmenter, column, self._settings, routes).combined()
            for name, column in texts.items()
        }
        self.languages += met
        lengths = (pc.utf8_length(text_columns.flatten(column)) for column in texts.values())
        self.characters += sum(pc.sum(each).as_py() or 0 for each in lengths)
        return Piece(batch, segmented, routes and routes.languages)
