"""Segments text inside a user's own pipeline."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.utils.windowed_value import WindowedValue

from cjkseg_beam.errors import InputError
from cjkseg_beam.options import ColumnOptions, SegmenterOptions, takes_options
from cjkseg_beam.records import storage, text_columns
from cjkseg_beam.segmenter_spec import SegmenterSpec
from cjkseg_beam.text.python import from_python, to_python

# Strings and dict rows are held back until there are this many, or this much text.
_BATCH_ROWS = 1000
_BATCH_CHARACTERS = 1 << 18


def _strings_in(text: Any) -> Iterator[str | None]:
    """The strings of a row's text, which may be lists of them."""
    if isinstance(text, list):
        for item in text:
            yield from _strings_in(item)
    elif text is None or isinstance(text, str):
        yield text
    else:
        raise text_columns.NotTextError(type(text).__name__)


def _shaped_like(text: Any, results: Iterator[Any]) -> Any:
    """The next results, one for each of `_strings_in(text)`, in lists like those of `text`."""
    return [_shaped_like(item, results) for item in text] if isinstance(text, list) else next(results)


class SegmentText(beam.DoFn):
    """For `beam.ParDo`. Each element gives one, with the same timestamp and window:

    - an Arrow record batch or table, or a dict: a copy with `output_column` added, and "starts", "ends"
      and "tags" if `offsets` and `tags` ask for them;
    - a string: its list of words;
    - an Arrow array of strings: a list<string> array.

    `column` may name a field, such as "meta.title" or "messages.content", or be a list of several names.
    Text in lists gives lists of words in lists. Several columns give "title_words", "body_words" and so on.

    Null stays null. Text that cannot be segmented fails the job, where `SegmentFiles` would set it aside.
    The other arguments are those of `Segmenter.load`; workers load the files once a process.
    """

    @takes_options(ColumnOptions, SegmenterOptions)
    def __init__(
        self,
        model: storage.PathLike,
        column: str | Sequence[str] = "text",
        *,
        output_column: str = "words",
        **options: Any,
    ) -> None:
        super().__init__()
        self._spec = SegmenterSpec.resolve(model, **SegmenterOptions.from_keywords(options).changed())
        self._wanted = ColumnOptions.from_keywords(options).changed()
        _, *more = self._spec.get().columns([], **self._wanted)  # Refuses a model without tags.
        prefixes = text_columns.output_prefixes(text_columns.as_names(column))
        self._added = {
            text: [start + name for name in (output_column, *more)] for text, start in prefixes.items()
        }
        if output_column in more:
            raise InputError(f"output_column cannot be {output_column!r} as well; choose another name")

    def start_bundle(self) -> None:
        self._segmenter = self._spec.get()
        self._held: list[tuple[Any, Any, Any, list[Any]]] = []  # Each with its text in each column.
        self._strings: list[str | None] = []
        self._characters = 0

    def process(
        self, element: Any, timestamp: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        try:
            if isinstance(element, pa.RecordBatch | pa.Table):
                result = self._with_columns(element)
            elif isinstance(element, pa.Array | pa.ChunkedArray):
                result = self._segmenter.segment(self._bare(element))
            else:
                result = None
                self._hold(element, timestamp, window)
        except text_columns.NotTextError as error:
            raise InputError(
                f"cannot segment a value of type {error}; "
                "give strings, or dict rows or Arrow batches with a column of strings"
            ) from None
        if result is not None:
            yield result
        elif len(self._held) >= _BATCH_ROWS or self._characters >= _BATCH_CHARACTERS:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        held, columns = (
            self._held,
            [iter(to_python(each)) for each in self._columns(from_python(self._strings))],
        )
        self.start_bundle()
        for element, timestamp, window, texts in held:
            added = {
                name: _shaped_like(text, results)
                for text, names in zip(texts, self._added.values(), strict=True)
                for name, results in zip(names, columns, strict=True)
            }
            result = {**element, **added} if isinstance(element, Mapping) else added.popitem()[1]
            yield WindowedValue(result, timestamp, (window,))

    def _columns(self, strings: pa.Array | pa.ChunkedArray) -> Iterable[pa.Array | pa.ChunkedArray]:
        return self._segmenter.columns(strings, **self._wanted).values()

    def _with_columns(self, batch: pa.RecordBatch | pa.Table) -> pa.RecordBatch | pa.Table:
        self._check(batch.schema.names)
        for text, names in self._added.items():
            try:
                texts = text_columns.select(batch, text)
            except KeyError:
                raise self._missing(text, text_columns.leaf_names(batch.schema)) from None
            for name, column in zip(names, self._columns(text_columns.flatten(texts)), strict=True):
                batch = batch.append_column(name, text_columns.nest(texts, column))
        return batch

    def _hold(self, element: Any, timestamp: Any, window: Any) -> None:
        if isinstance(element, Mapping):
            self._check(element)
            texts = [text_columns.pick(element, name) for name in self._added]
        elif isinstance(self._bare(element), list):  # Most likely text that has been segmented already.
            raise text_columns.NotTextError("list")
        else:
            texts = [element]
        strings = list(_strings_in(texts))
        self._held.append((element, timestamp, window, texts))
        self._strings += strings
        self._characters += sum(map(len, filter(None, strings)))

    def _missing(self, text: str, names: Iterable[str]) -> InputError:
        return InputError(f"a row has no column {text!r}; give column= one of: {', '.join(map(str, names))}")

    def _check(self, names: Collection[str]) -> None:
        for text, added in self._added.items():
            if not text_columns.first_step(names, text):
                raise self._missing(text, names)
            for name in added:
                if name in names:
                    cure = "give output_column= another name" if name == added[0] else "rename it first"
                    raise InputError(f"a row has a column {name!r} already; {cure}")

    def _bare(self, element: Any) -> Any:
        if self._wanted:
            raise InputError("offsets and tags need columns to go in; give dict rows or Arrow batches")
        if len(self._added) > 1:
            raise InputError("a string has no columns; give dict rows or Arrow batches, or one column")
        return element
