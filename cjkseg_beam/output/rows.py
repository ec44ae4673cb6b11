"""Segments a part's rows batch by batch: each with its language's model, counted, or else set aside."""

import dataclasses
import urllib.parse
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError
from cjkseg_beam.output.groups import Piece
from cjkseg_beam.output.ledger import OTHER_LANGUAGE, Part
from cjkseg_beam.output.settings import ANY_LANGUAGE, Settings
from cjkseg_beam.records.source import Rows
from cjkseg_beam.segmenter_spec import SegmenterSpec
from cjkseg_beam.text.rows import find_bad_rows
from cjkseg_beam.text.utf8 import as_plain


def _take(values: Any, places: np.ndarray) -> Any:
    """`take`, which Arrow lacks for string views, even nested ones; joining slices works on any type."""
    try:
        return values.take(places)
    except pa.ArrowNotImplementedError:
        if isinstance(values, pa.RecordBatch):
            return pa.record_batch([_take(column, places) for column in values.columns], schema=values.schema)
        runs = np.split(places, np.flatnonzero(np.diff(places) != 1) + 1)
        return pa.concat_arrays([values[:0], *(values.slice(run[0], len(run)) for run in runs if len(run))])


def _columns(spec: SegmenterSpec, strings: pa.Array, settings: Settings) -> dict[str, pa.ListArray]:
    columns = spec.get().columns(strings, **settings.changed())
    return {
        name: lists.combine_chunks() if isinstance(lists, pa.ChunkedArray) else lists
        for name, lists in columns.items()
    }


class RowSegmenter:
    """Call it with each `Rows` of one part, in order; its attributes then hold the part's counts."""

    def __init__(
        self,
        part: Part,
        settings: Settings,
        specs: Mapping[str, SegmenterSpec],
        report: Callable[[list[dict[str, Any]]], None],
    ) -> None:
        """`report` gets each batch's rows set aside, as in schemas/set-aside.schema.json."""
        self._part, self._settings, self._specs, self._report = part, settings, specs, report
        self.rows_read = self.characters = 0
        self.set_aside = Counter[str]()
        self.languages = set[str]()

    def __call__(self, rows: Rows) -> Piece:
        reasons, column = dict(rows.unreadable), rows.batch.schema.get_field_index(self._settings.column)
        if rows.batch.column(column).type == pa.null():
            # Readers of the folder could not merge it with the other files' strings.
            texts = pa.nulls(len(rows.batch), pa.string())
            rows = dataclasses.replace(
                rows, batch=rows.batch.set_column(column, self._settings.column, texts)
            )
        try:
            segmented = self._segment(rows.batch, reasons)
        except InputError:
            # Decoding checks the text anyway, so only a batch with a bad row pays for the search.
            if not (bad := find_bad_rows(self._texts(rows.batch))):
                raise
            reasons = bad | rows.unreadable
            segmented = self._segment(rows.batch, reasons)
        if reasons:
            self.set_aside.update(reasons.values())
            self._report([self._describe(rows, place, reasons[place]) for place in sorted(reasons)])
        self.rows_read += len(rows.batch)
        return segmented

    def _describe(self, rows: Rows, place: int, reason: str) -> dict[str, Any]:
        return {
            "file": self._part.source.url,
            "row": self._part.start + self.rows_read + place,
            "line": rows.lines[place] if rows.lines else None,
            "reason": reason,
        }

    def _texts(self, batch: pa.RecordBatch) -> pa.Array:
        return as_plain(batch[self._settings.column])

    def _by_language(self, batch: pa.RecordBatch, usable: np.ndarray) -> dict[str, np.ndarray]:
        """The places of each language's rows. A row without a language has the empty one."""
        name = self._settings.language_column
        if name is None or len(usable) == 0:
            return {ANY_LANGUAGE: usable} if len(usable) else {}
        if name not in batch.schema.names:
            return {urllib.parse.unquote(self._part.source.partition_values().get(name, "")): usable}
        encoded = batch[name].cast(pa.string()).fill_null("").take(usable).dictionary_encode()
        codes = encoded.indices.to_numpy()
        order = np.argsort(codes, kind="stable")
        groups = np.split(usable[order], np.flatnonzero(np.diff(codes[order])) + 1)
        languages = [
            spelt.decode(errors="replace") for spelt in encoded.dictionary.cast(pa.binary()).to_pylist()
        ]
        found: dict[str, np.ndarray] = {}
        for language, group in zip(languages, groups, strict=True):
            found[language] = np.union1d(found[language], group) if language in found else group
        return found

    def _segment(self, batch: pa.RecordBatch, reasons: dict[int, str]) -> Piece:
        """The rows that are not in `reasons`, to which those of other languages are added."""
        texts, settings = self._texts(batch), self._settings
        languages = self._by_language(batch, np.delete(np.arange(len(batch)), list(reasons)))
        groups = []
        for language, places in languages.items():
            if language in self._specs:
                groups.append((self._specs[language], places))
            else:
                reasons.update(dict.fromkeys(places.tolist(), OTHER_LANGUAGE))
        # Even no rows need columns of the right types.
        groups = groups or [(next(iter(self._specs.values())), np.arange(0))]

        chosen = [texts if len(places) == len(texts) else texts.take(places) for _, places in groups]
        results = [
            _columns(spec, strings, settings) for (spec, _), strings in zip(groups, chosen, strict=True)
        ]
        self.languages.update(languages)
        self.characters += sum(pc.sum(pc.utf8_length(strings)).as_py() or 0 for strings in chosen)

        kept, columns = np.concatenate([places for _, places in groups]), results[0]
        if len(groups) > 1:
            order = np.argsort(kept)
            columns = {
                name: pa.concat_arrays([each[name] for each in results]).take(order) for name in columns
            }
            kept = kept[order]
        if len(kept) < len(batch):
            batch, groups = _take(batch, kept), [(spec, kept.searchsorted(places)) for spec, places in groups]
        return Piece(batch, columns, groups)
