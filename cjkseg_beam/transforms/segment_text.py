"""Segments text inside a user's own pipeline."""

import traceback
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.typehints.decorators import IOTypeHints
from apache_beam.utils.windowed_value import WindowedValue

from cjkseg_beam.batch.rows import bad_rows, route_rows, segment_column, take_rows
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import text_columns
from cjkseg_beam.records.text_columns import NotTextError
from cjkseg_beam.segmenter.languages import LANGUAGE_COLUMN
from cjkseg_beam.segmenter.options import ColumnOptions, SegmenterOptions, takes_options
from cjkseg_beam.segmenter.routing import Router
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE, Models, resolve_all, segmenter_of
from cjkseg_beam.text.python import encode, from_python, to_python
from cjkseg_beam.text.rows import MAX_ROW_CHARACTERS, REASONS
from cjkseg_beam.text.utf8 import is_text
from cjkseg_beam.transforms.row_schemas import as_row, with_added_columns

# Strings and dicts are held back until there are this many, or this much text.
_BATCH_ROWS = 1000
_BATCH_CHARACTERS = 1 << 18

Batch: TypeAlias = pa.RecordBatch | pa.Table


class _Row(NamedTuple):
    """A string or a row that has been checked, so that segmenting it cannot fail."""

    element: Any
    fields: Mapping[str, Any] | None  # None for a bare string.
    texts: list[Any]  # Its text in each column: a string, None, or lists of those.
    strings: list[str | None]  # The same, without the lists.
    tag: str  # Its value in the language column, or the empty string.


def _strings_in(text: Any) -> Iterator[str | None]:
    """Yield the strings of a row's text, which may be lists of them. Raises if one cannot be segmented."""
    if isinstance(text, list):
        for item in text:
            yield from _strings_in(item)
    elif isinstance(text, str):
        if len(text) > MAX_ROW_CHARACTERS:
            raise InputError(f"the text {REASONS['too_long']}")
        encode(text)
        yield text
    elif text is None:
        yield None
    else:
        raise NotTextError(type(text).__name__)


def _shaped_like(text: Any, results: Iterator[Any]) -> Any:
    """Take the next results, one for each of `_strings_in(text)`, in lists like those of `text`."""
    return [_shaped_like(item, results) for item in text] if isinstance(text, list) else next(results)


class SegmentText(beam.DoFn):
    """Segment the text in each element. Apply it with `beam.ParDo`.

    Each element gives one, with the same timestamp and window. None or NaN for the text gives None.

    Returns:
        For a dict, an Arrow record batch or an Arrow table, a copy with the words added. For a `beam.Row`,
        a NamedTuple or a dataclass, a `beam.Row` whose schema has the words added. For a string, its list
        of words. For an Arrow array of strings, a ``list<string>`` array.

    Raises:
        InputError: At once, if the model or an option cannot be used. In the job, if an element lacks the
            column or its text cannot be segmented, unless there is a `dead_letter_tag`.

    Example:
        >>> with beam.Pipeline("FnApiRunner") as pipeline:
        ...     rows = pipeline | beam.Create([beam.Row(id=1, text="我们在学校")])
        ...     words = rows | beam.ParDo(SegmentText("zh.cjkseg")) | beam.Select("id", "words")
    """

    @takes_options(ColumnOptions, SegmenterOptions)
    def __init__(
        self,
        model: Models,
        column: str | Sequence[str] = "text",
        *,
        language_column: str | None = None,
        output_column: str = "words",
        dead_letter_tag: str | None = None,
        **options: Any,
    ) -> None:
        """Check the model and the options. Each worker process loads the files once.

        Args:
            model: The model's path or URL, which the workers must be able to read. A mapping by language, as
                `Segmenter.load` takes it, also adds the column ``language``.
            column: The column of text, or a field such as "meta.title" or "messages.content". Text in lists
                gives lists of words in lists. A list of names gives "title_words", "body_words" and so on.
            language_column: A column that gives each row's language (default: detected).
            output_column: The column of words to add.
            dead_letter_tag: The output for rows that cannot be segmented, which then do not fail the job.
                It gets ``(row, (error type, message, traceback))``, as from `with_exception_handling`, which
                works too, but is slower and rejects a whole Arrow batch for one bad row.
            **options
        """
        super().__init__()
        self._specs = resolve_all(model, **SegmenterOptions.pick(options))
        self._wanted, self._dead_letter_tag = ColumnOptions.from_keywords(options), dead_letter_tag
        if language_column and ANY_LANGUAGE in self._specs:
            raise InputError('language_column needs models by language, as in {"zh": ..., "ja": ...}')
        self._language_column = language_column
        self._adds_language = ANY_LANGUAGE not in self._specs and language_column != LANGUAGE_COLUMN
        # This refuses a column that the model cannot give.
        empty = segmenter_of(self._specs).columns([], **self._wanted.changed())
        if output_column != "words" and output_column in empty:
            raise InputError(f"output_column cannot be {output_column!r} as well; choose another name")
        empty.pop(LANGUAGE_COLUMN, None)
        self._added = {
            text: {name: prefix + (output_column if name == "words" else name) for name in empty}
            for text, prefix in text_columns.output_prefixes(text_columns.as_names(column)).items()
        }

    def default_type_hints(self) -> IOTypeHints:
        return IOTypeHints.empty()  # The annotations of `process` would overrule `infer_output_type`.

    def infer_output_type(self, input_type: Any) -> Any:
        return with_added_columns(input_type, self._added, self._adds_language)

    def start_bundle(self) -> None:
        self._segmenter, self._is_plain = segmenter_of(self._specs), not self._wanted.changed()
        self._held: list[tuple[_Row, Any, Any]] = []  # Each with its timestamp and window.
        self._characters = 0

    def process(
        self, element: Any, timestamp: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        try:
            if isinstance(element, Batch | pa.Array | pa.ChunkedArray):
                yield from self._segment_arrow(element)
                return
            row = self._read_row(element)
        except (InputError, NotTextError) as error:
            yield self._reject(element, error)
            return
        # `with_exception_handling` gives no window.
        if window is beam.DoFn.WindowParam or not self._may_hold(row):
            yield from self._segment_rows([row])
            return
        self._held.append((row, timestamp, window))
        self._characters += sum(map(len, filter(None, row.strings)))
        if len(self._held) >= _BATCH_ROWS or self._characters >= _BATCH_CHARACTERS:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        held, self._held, self._characters = self._held, [], 0
        results = self._segment_rows([row for row, _, _ in held])
        for result, (_, timestamp, window) in zip(results, held, strict=True):
            yield WindowedValue(result, timestamp, (window,))

    def _may_hold(self, row: _Row) -> bool:
        """Whether a row may wait for a batch to fill.

        Beam 2.78 loses what `finish_bundle` emits straight into a `process_batch`. Only elements with a
        schema are likely to meet one, as they do in `WriteToParquet`.
        """
        return row.fields is None or isinstance(row.element, Mapping)

    def _reject(self, element: Any, error: Exception) -> beam.TaggedOutput:
        if isinstance(error, NotTextError):
            cure = "give strings, or rows or Arrow batches with a column of strings"
            error = InputError(f"cannot segment a value of type {error}; {cure}")
        if self._dead_letter_tag is None:
            raise error from None
        details = type(error), repr(error), traceback.format_exception(error)
        return beam.TaggedOutput(self._dead_letter_tag, (element, details))

    def _read_row(self, element: Any) -> _Row:
        if (fields := text_columns.fields_of(element)) is not None:
            self._check_names(fields)
            texts = [text_columns.pick(fields, name) for name in self._added]
        elif isinstance(element, list | tuple | np.ndarray):  # Most likely a pair, or words already.
            raise NotTextError(type(element).__name__)
        else:
            self._check_bare()
            texts = [text_columns.pick(element, "")]
        tag = fields[self._language_column] if fields and self._language_column else None
        return _Row(element, fields, texts, list(_strings_in(texts)), "" if tag is None else str(tag))

    def _segment_strings(self, rows: list[_Row]) -> tuple[list[list[Any]], list[str | None]]:
        """Give each column's values for the rows' strings, and each row's language."""
        segmenter, strings = self._segmenter, [string for row in rows for string in row.strings]
        language = routes = None
        if len(rows) == len(strings) == 1 and self._is_plain and strings[0] is not None:
            if isinstance(segmenter, Router):
                segmenter, language = segmenter._choose(strings[0], rows[0].tag)
            return [[segmenter.cut(strings[0])]], [language]
        texts = from_python(strings)
        if isinstance(segmenter, Router):
            if any(len(row.strings) != 1 for row in rows):
                texts = pa.ListArray.from_arrays(np.cumsum([0, *(len(row.strings) for row in rows)]), texts)
            given = from_python([row.tag for row in rows]) if self._language_column else None
            routes = route_rows([texts], given, self._specs)
        columns = segment_column(segmenter, texts, self._wanted, routes).columns
        languages = routes.languages.to_pylist() if routes else [None] * len(rows)
        return list(map(to_python, columns.values())), languages

    def _segment_rows(self, rows: list[_Row]) -> Iterator[Any]:
        values, languages = self._segment_strings(rows) if rows else ([], [])
        columns = list(map(iter, values))
        for (element, fields, texts, _, _), language in zip(rows, languages, strict=True):
            if fields is None:
                yield next(columns[0])
                continue
            result = dict(fields)
            for text, (column, names) in zip(texts, self._added.items(), strict=True):
                if text is None and column in result:
                    result[column] = None  # In place of NaN, which no writer takes for a string.
                for name, results in zip(names.values(), columns, strict=True):
                    result[name] = _shaped_like(text, results)
            if self._adds_language:
                result[LANGUAGE_COLUMN] = language
            yield result if isinstance(element, Mapping) else as_row(result, type(element))

    def _segment_arrow(self, element: Any) -> Iterator[Any]:
        """Yield the result for an Arrow array or batch, after a dead letter for each of its bad rows."""
        is_batch = isinstance(element, Batch)
        self._check_names(element.schema.names) if is_batch else self._check_bare()
        segment = self._with_columns if is_batch else self._segmenter.segment
        try:
            result = segment(element)
        except InputError:
            columns = list(self._select(element)) if is_batch else [element]
            if self._dead_letter_tag is None or not all(
                is_text(text_columns.flatten(c).type) for c in columns
            ):
                raise
            if not (bad := bad_rows(columns)):
                raise
            result = segment(take_rows(element, np.delete(np.arange(len(element)), list(bad))))
            for row, reason in sorted(bad.items()):
                error = InputError(f"the text {REASONS[reason]}")
                yield self._reject(take_rows(element, np.array([row])), error)
        yield result

    def _select(self, batch: Batch) -> Iterator[pa.Array]:
        for column in self._added:
            try:
                yield text_columns.select(batch, column)
            except KeyError:
                raise _missing(column, text_columns.leaf_names(batch.schema)) from None

    def _with_columns(self, batch: Batch) -> Batch:
        columns, given = (
            list(self._select(batch)),
            batch[self._language_column] if self._language_column else None,
        )
        routes = route_rows(columns, given, self._specs)
        for texts, names in zip(columns, self._added.values(), strict=True):
            for name, lists in segment_column(self._segmenter, texts, self._wanted, routes).columns.items():
                batch = batch.append_column(names[name], text_columns.nest(texts, lists))
        return (
            batch.append_column(LANGUAGE_COLUMN, routes.languages)
            if routes and self._adds_language
            else batch
        )

    def _check_names(self, names: Collection[str]) -> None:
        if self._language_column and self._language_column not in names:
            raise _missing(self._language_column, names, "language_column")
        if self._adds_language and LANGUAGE_COLUMN in names:
            raise InputError(
                'a row has a column "language" already; give language_column="language", or rename it'
            )
        for column, added in self._added.items():
            if not text_columns.first_step(names, column):
                raise _missing(column, names)
            for name, output_name in added.items():
                if output_name in names:
                    cure = "give output_column= another name" if name == "words" else "rename it first"
                    raise InputError(f"a row has a column {output_name!r} already; {cure}")

    def _check_bare(self) -> None:
        if not self._is_plain:
            wanted = " and ".join(self._wanted.changed())
            raise InputError(f"{wanted} need columns to go in; give rows or Arrow batches")
        if len(self._added) > 1 or self._language_column:
            raise InputError("a string has no columns; give rows or Arrow batches, or one column")


def _missing(column: str, names: Iterable[str], keyword: str = "column") -> InputError:
    return InputError(f"a row has no column {column!r}; give {keyword}= one of: {', '.join(map(str, names))}")
