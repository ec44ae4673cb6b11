"""Segments text inside a user's own pipeline."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.utils.windowed_value import WindowedValue

from cjkseg_beam.errors import InputError
from cjkseg_beam.options import ColumnOptions, SegmenterOptions, takes_options
from cjkseg_beam.records import storage
from cjkseg_beam.segmenter_spec import SegmenterSpec
from cjkseg_beam.text.python import from_python, to_python

# Strings and dict rows are held back until there are this many, or this much text.
_BATCH_ROWS = 1000
_BATCH_CHARACTERS = 1 << 18


class SegmentText(beam.DoFn):
    """For `beam.ParDo`. Each element gives one, with the same timestamp and window:

    - an Arrow record batch or table, or a dict: a copy with `output_column` added, and "starts", "ends"
      and "tags" if `offsets` and `tags` ask for them;
    - a string: its list of words;
    - an Arrow array of strings: a list<string> array.

    Null stays null. Text that cannot be segmented fails the job, where `SegmentFiles` would set it aside.
    The other arguments are those of `Segmenter.load`; workers load the files once a process.
    """

    @takes_options(ColumnOptions, SegmenterOptions)
    def __init__(
        self,
        model: storage.PathLike,
        column: str = "text",
        *,
        output_column: str = "words",
        **options: Any,
    ) -> None:
        super().__init__()
        self._spec = SegmenterSpec.resolve(model, **SegmenterOptions.from_keywords(options).changed())
        self._column, self._wanted = column, ColumnOptions.from_keywords(options).changed()
        _, *more = self._spec.get().columns([], **self._wanted)  # Refuses a model without tags.
        self._added = [output_column, *more]
        if output_column in more:
            raise InputError(f"output_column cannot be {output_column!r} as well; choose another name")

    def start_bundle(self) -> None:
        self._segmenter = self._spec.get()
        self._held: list[tuple[Any, Any, Any]] = []
        self._texts: list[str | None] = []
        self._characters = 0

    def process(
        self, element: Any, timestamp: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        if isinstance(element, pa.RecordBatch | pa.Table):
            self._check(element.schema.names)
            for name, column in zip(self._added, self._columns(element[self._column]), strict=True):
                element = element.append_column(name, column)
            yield element
        elif isinstance(element, pa.Array | pa.ChunkedArray):
            yield self._segmenter.segment(self._bare(element))
        else:
            text = self._text_of(element)
            self._held.append((element, timestamp, window))
            self._texts.append(text)
            self._characters += len(text or "")
            if len(self._held) >= _BATCH_ROWS or self._characters >= _BATCH_CHARACTERS:
                yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        held, columns = self._held, map(to_python, self._columns(from_python(self._texts)))
        self.start_bundle()
        for (element, timestamp, window), *values in zip(held, *columns, strict=True):
            is_row = isinstance(element, Mapping)
            result = {**element, **dict(zip(self._added, values, strict=True))} if is_row else values[0]
            yield WindowedValue(result, timestamp, (window,))

    def _columns(self, strings: pa.Array | pa.ChunkedArray) -> Iterable[pa.Array | pa.ChunkedArray]:
        return self._segmenter.columns(strings, **self._wanted).values()

    def _check(self, names: Iterable[str]) -> None:
        if self._column not in names:
            listed = ", ".join(map(str, names))
            raise InputError(f"a row has no column {self._column!r}; give column= one of: {listed}")
        for name in self._added:
            if name in names:
                cure = "give output_column= another name" if name == self._added[0] else "rename it first"
                raise InputError(f"a row has a column {name!r} already; {cure}")

    def _bare(self, element: Any) -> Any:
        if self._wanted:
            raise InputError("offsets and tags need columns to go in; give dict rows or Arrow batches")
        return element

    def _text_of(self, element: Any) -> str | None:
        if isinstance(element, Mapping):
            self._check(element)
        text = element[self._column] if isinstance(element, Mapping) else self._bare(element)
        if not (text is None or isinstance(text, str)):
            raise InputError(
                f"cannot segment a value of type {type(text).__name__}; "
                "give strings, or dict rows or Arrow batches with a column of strings"
            )
        return text
