"""`Segmenter`: a model with its options, applied to Python strings or Arrow arrays."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.jit import bind
from cjkseg_beam.methods.base import FusedDecoder, Tagger
from cjkseg_beam.model import Model, load_model
from cjkseg_beam.options import ColumnOptions, SegmenterOptions, takes_options
from cjkseg_beam.records.storage import PathLike, Paths
from cjkseg_beam.text.constraints import CLASSES, KEEP_WHOLE, class_bits
from cjkseg_beam.text.python import encode, from_python, to_python
from cjkseg_beam.text.reading import make_rules, read_constrained
from cjkseg_beam.text.rows import REASONS, bad_rows, too_long
from cjkseg_beam.text.user_words import as_entries, compile_user_words
from cjkseg_beam.text.utf8 import Utf8, as_plain, as_utf8, is_text
from cjkseg_beam.text.windows import decode_in_windows
from cjkseg_beam.text.words import append_words, empty_output, find_words, locate_words, output_values

ArrowStrings: TypeAlias = pa.Array | pa.ChunkedArray

_BLOCK_BYTES = 1 << 17  # The text given to a decoder at once, unless a single row is longer.
_CHUNK_BYTES = 1 << 30  # The text in one array of the result, whose offsets have 32 bits.


def _runs(offsets: np.ndarray, size: int) -> Iterator[tuple[int, int]]:
    """Split rows into ranges of at most `size` bytes, or of one longer row. There is always a range."""
    start, rows = 0, len(offsets) - 1
    while True:
        end = min(rows, max(start + 1, int(offsets.searchsorted(offsets[start] + size, "right")) - 1))
        yield start, end
        if (start := end) == rows:
            return


def _refuse(rows: Utf8, first_row: int) -> InputError:
    row, reason = next(iter(bad_rows(rows).items()))
    return InputError(f"the text at index {first_row + row} {REASONS[reason]}")


def _as_arrow(strings: Any) -> ArrowStrings:
    """Convert a column from any library to pyarrow, without a copy if it has Arrow's C interface."""
    if isinstance(strings, ArrowStrings):
        return strings
    # pandas would export its index too, and a column of Python objects gets clearer errors in `from_python`.
    if type(strings).__module__.partition(".")[0] == "pandas":
        if strings.ndim > 1:
            return _only_column(pa.chunked_array(strings.reset_index(drop=True)))
    elif hasattr(strings, "__arrow_c_array__"):
        return _only_column(pa.array(strings))
    elif hasattr(strings, "__arrow_c_stream__"):
        return _only_column(pa.chunked_array(strings))
    return from_python(strings)


def _only_column(values: ArrowStrings) -> ArrowStrings:
    """Unwrap a table of one column, which the C interface presents as an array of structs."""
    if not pa.types.is_struct(values.type):
        return values
    if values.type.num_fields != 1:
        names = ", ".join(field.name for field in values.type)
        raise InputError(f"cannot segment a whole table; give its column of text, one of: {names}")
    return values.flatten()[0]


class Segmenter:
    """Cut Chinese or Japanese text into words. Make one with `Segmenter.load`.

    A segmenter is immutable, so threads can share one. It can be pickled, along with its model and
    the contents of its dictionaries.

    Example:
        >>> segmenter = Segmenter.load("zh.cjkseg")
        >>> segmenter.cut("我们在学校")
        ['我们', '在', '学校']
    """

    @takes_options(SegmenterOptions)
    def __init__(
        self,
        model: Model,
        user_words: Iterable[str | Sequence[str]] = (),
        user_dict: Paths | None = None,
        keep_whole: Iterable[str] = KEEP_WHOLE,
        **options: Any,
    ) -> None:
        """Make a segmenter from a model in memory, such as the one that `TrainModel` gives.

        Args:
            model: The trained model.
            **options

        Raises:
            InputError: If an option is wrong, or a file that it names cannot be read.
        """
        chosen = SegmenterOptions.from_keywords(options | {"user_dict": user_dict, "keep_whole": keep_whole})
        entries = as_entries(user_words)
        if chosen.user_dict:
            from cjkseg_beam.corpus.dictionaries import read_dictionary

            dictionary = read_dictionary(chosen.user_dict, chosen.user_dict_encoding)
            entries = pa.concat_arrays([entries, dictionary.entries])
        self.__setstate__({"model": model, "entries": entries, "options": chosen.changed()})

    @classmethod
    @takes_options(SegmenterOptions)
    def load(
        cls,
        path: PathLike,
        user_words: Iterable[str | Sequence[str]] = (),
        user_dict: Paths | None = None,
        keep_whole: Iterable[str] = KEEP_WHOLE,
        **options: Any,
    ) -> "Segmenter":
        """Load a model, and make a segmenter of it.

        Args:
            path: A model file, an fsspec URL, or the name of a ready model, such as "zh".
            **options

        Returns:
            The segmenter.

        Raises:
            InputError: If the model or a dictionary cannot be read, or an option is wrong.

        Example:
            >>> Segmenter.load("zh.cjkseg", user_words=["蓝莓塔塔", ("一", "份")]).cut("一份蓝莓塔塔")
            ['一', '份', '蓝莓塔塔']
        """
        return cls(load_model(path), user_words, user_dict, keep_whole, **options)

    def __getstate__(self) -> dict[str, Any]:
        return self._state

    def __setstate__(self, state: dict[str, Any] | tuple[Model, pa.Array, int]) -> None:
        """Build the tables from the model, the contents of the files, and the options. No file is read."""
        if isinstance(state, tuple):  # Pickled by release 0.1.0.
            keep_whole = [name for name, bit in CLASSES.items() if state[2] & bit]
            state = {"model": state[0], "entries": state[1], "options": {"keep_whole": keep_whole}}
        self._state, self._options = state, SegmenterOptions(**state["options"])
        self.model: Model = state["model"]
        self._decoder = self.model.decoder
        user_words = compile_user_words(state["entries"], self._options.ignore_case)
        self._rules = make_rules(class_bits(self._options.keep_whole), user_words, self.model.scripts)
        self._fused = self._decoder if isinstance(self._decoder, FusedDecoder) else None

    @functools.cached_property
    def _cut_bytes(self) -> Callable[..., np.ndarray]:
        assert self._fused
        return bind(self._fused.cut_bytes, b"", self._rules, self._fused.tables)

    def cut(self, text: str) -> list[str]:
        """Cut one text into words.

        Args:
            text: Any Unicode text. Whitespace separates words and belongs to none.

        Returns:
            The words, in order.

        Raises:
            InputError: If the text holds a lone surrogate or is over the row limit.

        Example:
            >>> segmenter.cut("我们在 学校")
            ['我们', '在', '学校']
        """
        data = encode(text)
        if self._fused is None or len(data) > _BLOCK_BYTES:
            return self.cut_many([text])[0]
        lines = self._cut_bytes(data, self._rules, self._fused.tables).tobytes().decode()
        return lines.split("\n") if lines else []

    def cut_many(self, texts: Iterable[str]) -> list[list[str]]:
        """Cut many texts into words. This is faster than calling `cut` on each.

        Args:
            texts: Any iterable of strings. None or NaN stands for a missing text.

        Returns:
            A list of words for each text, or None for a missing one.

        Raises:
            InputError: If a text holds a lone surrogate or is over the row limit.

        Example:
            >>> segmenter.cut_many(["我们在学校", "", None])
            [['我们', '在', '学校'], [], None]
        """
        return to_python(self.segment(from_python(texts)))

    def spans(self, text: str) -> list[tuple[int, int]]:
        """Find where each word starts and ends.

        Args:
            text: Any Unicode text.

        Returns:
            A half-open ``(start, end)`` for each word that `cut` gives, in code points of ``text``.

        Raises:
            InputError: If the text holds a lone surrogate or is over the row limit.

        Example:
            >>> segmenter.spans("我们在 学校")
            [(0, 2), (2, 3), (4, 6)]
        """
        data = encode(text)
        rows = Utf8(np.frombuffer(data, np.uint8), np.array([0, len(data)]))
        if too_long(rows):
            raise InputError(f"the text {REASONS['too_long']}")
        read, alignment = read_constrained(rows, self._rules)
        words = find_words(read, alignment, decode_in_windows(self._decoder.cut, read))
        return list(zip(*locate_words(rows, alignment, words).tolist(), strict=True))

    def segment(self, strings: Any) -> ArrowStrings:
        """Cut a column of strings into words. This is the fastest way, and it releases the GIL.

        Args:
            strings: Arrow strings of any layout; anything with Arrow's C interface, such as a Polars
                series or a table of one column; a pandas series; or a list.

        Returns:
            A pyarrow ``list<string>`` array with a list for each row, or null for a null. It is chunked
            if the strings are chunked, are a stream, or hold over 1 GiB.

        Raises:
            InputError: If the values are not strings, or a row is invalid UTF-8 or over the row limit.

        Example:
            >>> segmenter.segment(pa.array(["我们在学校", None])).to_pylist()
            [['我们', '在', '学校'], None]
        """
        return self.columns(strings)["words"]

    @takes_options(ColumnOptions)
    def columns(
        self, strings: Any, offsets: bool = False, tags: bool = False, **options: Any
    ) -> dict[str, ArrowStrings]:
        """Cut a column of strings into words, and give more columns that describe the words.

        Args:
            strings: As for `segment`.
            **options

        Returns:
            A list array for ``words`` and for each column asked for, by name. They are parallel: a row's
            lists have one item for each of its words.

        Raises:
            InputError: As for `segment`, and if tags are asked of a model that has none.

        Example:
            >>> segmenter.columns(["我们在学校"], offsets=True)["starts"].to_pylist()
            [[0, 2, 3]]
        """
        wanted, strings = ColumnOptions(offsets=offsets, tags=tags, **options), _as_arrow(strings)
        if not is_text(strings.type):
            raise InputError(f"cannot segment values of type {strings.type}; give strings")
        if wanted.tags and not self.model.has_tags:
            raise InputError(
                f"this {self.model.method} model has no parts of speech; "
                "train 'crf' or 'hybrid' on a corpus that has them"
            )
        chunked = isinstance(strings, pa.ChunkedArray)
        pieces, done = [], 0
        for chunk in map(as_plain, (strings.chunks or [pa.nulls(0)]) if chunked else [strings]):
            data, bounds = as_utf8(chunk)
            for start, end in _runs(bounds, _CHUNK_BYTES):
                rows = Utf8(data, bounds[start : end + 1])
                nulls = chunk[start:end].is_null() if chunk.null_count else None
                try:
                    if too_long(rows):
                        raise _refuse(rows, done + start)
                    pieces.append(self._columns(rows, nulls, wanted))
                except UnicodeError:
                    raise _refuse(rows, done + start) from None
            done += len(chunk)
        if chunked or len(pieces) > 1:
            return {name: pa.chunked_array([piece[name] for piece in pieces]) for name in pieces[0]}
        return pieces[0]

    def _columns(self, rows: Utf8, nulls: pa.Array | None, wanted: ColumnOptions) -> dict[str, pa.Array]:
        offsets, tags = wanted.offsets, wanted.tags
        out, labels, tagger = empty_output(rows, offsets), [], cast(Tagger, self._decoder)
        for start, end in _runs(rows.offsets, _BLOCK_BYTES):
            block = Utf8(rows.data, rows.offsets[start : end + 1])
            if self._fused and not tags and rows.offsets[end] - rows.offsets[start] <= _BLOCK_BYTES:
                self._fused.cut_rows(block, self._rules, self._fused.tables, out, start)
                continue
            read = read_constrained(block, self._rules)
            marks = decode_in_windows(tagger.tag if tags else self._decoder.cut, read[0])
            words = append_words(block, read, marks[0].astype(np.uint8) if tags else marks, out, start)
            if tags:
                labels.append(marks[1, words.firsts[:-1]])
        values = output_values(out)
        if tags:
            indices = np.concatenate(labels)
            values["tags"] = tagger.tag_names.take(pa.array(indices, mask=indices < 0))
        return {name: pa.ListArray.from_arrays(out.rows, array, mask=nulls) for name, array in values.items()}
