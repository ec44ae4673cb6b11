"""Segments batches of rows, each with its language's model. Counts them, and reports unusable ones."""

import urllib.parse
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.batch.groups import Piece, SegmentedText
from cjkseg_beam.batch.ledger import OTHER_LANGUAGE, Part
from cjkseg_beam.batch.settings import ANY_LANGUAGE, Settings
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import text_columns
from cjkseg_beam.records.source import Rows, Source
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.text.rows import find_bad_rows

# Each segmenter with the indices of the rows, or the strings, that it handles.
_Assignment = list[tuple[SegmenterSpec, np.ndarray]]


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


def _columns(spec: SegmenterSpec, strings: pa.Array, settings: Settings) -> dict[str, pa.ListArray]:
    columns = spec.get().columns(strings, **settings.changed())
    return {
        name: lists.combine_chunks() if isinstance(lists, pa.ChunkedArray) else lists
        for name, lists in columns.items()
    }


def _segment_column(texts: pa.Array, rows_by_spec: _Assignment, settings: Settings) -> SegmentedText:
    strings, rows = text_columns.flatten(texts), text_columns.row_of_each(texts)
    if len(rows_by_spec) == 1:
        spec = rows_by_spec[0][0]
        return SegmentedText(texts, _columns(spec, strings, settings), [(spec, np.arange(len(strings)))])
    assignment = [(spec, np.flatnonzero(np.isin(rows, own))) for spec, own in rows_by_spec]
    results = [_columns(spec, strings.take(indices), settings) for spec, indices in assignment]
    order = np.argsort(np.concatenate([indices for _, indices in assignment]))
    columns = {name: pa.concat_arrays([each[name] for each in results]).take(order) for name in results[0]}
    return SegmentedText(texts, columns, assignment)


def _bad_rows(texts: pa.Array) -> dict[int, str]:
    rows = text_columns.row_of_each(texts)
    return {int(rows[at]): reason for at, reason in find_bad_rows(text_columns.flatten(texts)).items()}


def rows_by_language(
    batch: pa.RecordBatch, usable: np.ndarray, name: str | None, source: Source
) -> dict[str, np.ndarray]:
    """Group the `usable` row indices by the language column `name`. A row without a language has ""."""
    if name is None or len(usable) == 0:
        return {ANY_LANGUAGE: usable} if len(usable) else {}
    if name not in batch.schema.names:
        return {urllib.parse.unquote(source.partition_values().get(name, "")): usable}
    encoded = batch[name].cast(pa.string()).fill_null("").take(usable).dictionary_encode()
    codes = encoded.indices.to_numpy()
    order = np.argsort(codes, kind="stable")
    groups = np.split(usable[order], np.flatnonzero(np.diff(codes[order])) + 1)
    languages = [raw.decode(errors="replace") for raw in encoded.dictionary.cast(pa.binary()).to_pylist()]
    found: dict[str, np.ndarray] = {}
    for language, group in zip(languages, groups, strict=True):
        found[language] = np.union1d(found[language], group) if language in found else group
    return found


class RowSegmenter:
    """Call it with each `Rows` of one part, in order; its attributes then hold the part's counts."""

    def __init__(
        self,
        part: Part,
        settings: Settings,
        specs: Mapping[str, SegmenterSpec],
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
        self.languages = set[str]()

    def __call__(self, rows: Rows) -> Piece:
        reasons, texts = dict(rows.unreadable), {name: rows.text(name) for name in self._names}
        batch = self._with_string_columns(rows.batch, texts)
        if self._settings.output_format == "text":
            texts = {name: text_columns.as_lines(column) for name, column in texts.items()}
        try:
            segmented = self._segment(batch, texts, reasons)
        except InputError:
            # Decoding checks the text anyway, so only a batch with a bad row pays for the search.
            bad = {row: reason for column in texts.values() for row, reason in _bad_rows(column).items()}
            if not bad:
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
        """Segments the rows that are not in `reasons`, and adds to it those of other languages."""
        usable = np.delete(np.arange(len(batch)), list(reasons))
        languages = rows_by_language(batch, usable, self._settings.language_column, self._part.source)
        assignment: _Assignment = []
        for language, indices in languages.items():
            if language in self._specs:
                assignment.append((self._specs[language], indices))
            else:
                reasons.update(dict.fromkeys(indices.tolist(), OTHER_LANGUAGE))
        # Even no rows need columns of the right types.
        assignment = assignment or [(next(iter(self._specs.values())), np.arange(0))]

        kept = np.sort(np.concatenate([indices for _, indices in assignment]))
        if len(kept) < len(batch):
            batch, texts = take_rows(batch, kept), {name: column.take(kept) for name, column in texts.items()}
            assignment = [(spec, kept.searchsorted(indices)) for spec, indices in assignment]
        segmented = {
            name: _segment_column(column, assignment, self._settings) for name, column in texts.items()
        }
        self.languages.update(languages)
        lengths = (pc.utf8_length(text_columns.flatten(column)) for column in texts.values())
        self.characters += sum(pc.sum(each).as_py() or 0 for each in lengths)
        return Piece(batch, segmented)
