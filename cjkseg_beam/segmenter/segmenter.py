"""`Segmenter`: a model with its options, applied to Python strings or Arrow arrays."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam.dictionaries.python_words import UserWordList
from cjkseg_beam.errors import InputError
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.segmenter.columns import Tables
from cjkseg_beam.segmenter.decoding import BLOCK_BYTES, compute_columns, row_ranges
from cjkseg_beam.segmenter.forms import (
    ANALYSES,
    FORM_COLUMNS,
    SECOND_TAGS,
    USER_ENTRIES,
    tag_column,
    tag_set_names,
)
from cjkseg_beam.segmenter.options import ColumnOptions, SegmenterOptions, takes_options, with_needed
from cjkseg_beam.segmenter.postprocess.filters import match_tags
from cjkseg_beam.segmenter.postprocess.steps import rewriting_steps
from cjkseg_beam.segmenter.short_calls import ShortCall, ShortStep, no_short_call, short_call
from cjkseg_beam.segmenter.user_entries import Entries, read_entries
from cjkseg_beam.storage import PathLike, Paths
from cjkseg_beam.text.constraints import CLASSES, KEEP_WHOLE, class_bits
from cjkseg_beam.text.python import ArrowStrings, as_arrow, encode, from_python, to_python
from cjkseg_beam.text.reading import make_rules
from cjkseg_beam.text.rows import REASONS, bad_rows, too_long
from cjkseg_beam.text.tags import TagSet
from cjkseg_beam.text.utf8 import Utf8, as_plain, as_utf8, is_text
from cjkseg_beam.text.word_columns import WordColumns

_CHUNK_BYTES = 1 << 30  # The text in one array of the result, whose offsets have 32 bits.
_GROWTH = 8  # Search terms and normal forms may take this many times the bytes of their text.


def _refuse(rows: Utf8, first_row: int) -> InputError:
    row, reason = next(iter(bad_rows(rows).items()))
    return InputError(f"the text at index {first_row + row} {REASONS[reason]}")


def _as_row(data: bytes) -> Utf8:
    row = Utf8(np.frombuffer(data, np.uint8), np.array([0, len(data)]))
    if len(data) > BLOCK_BYTES and too_long(row):
        raise InputError(f"the text {REASONS['too_long']}")
    return row


def _as_strings(strings: Any) -> ArrowStrings:
    if not is_text((strings := as_arrow(strings)).type):
        raise InputError(f"cannot segment values of type {strings.type}; give strings")
    return strings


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
        user_words: UserWordList = (),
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
        chosen = SegmenterOptions.from_keywords(
            options | {"user_words": user_words, "user_dict": user_dict, "keep_whole": keep_whole}
        )
        state: dict[str, Any] = {
            "model": model,
            "user": read_entries(model, chosen)._asdict(),
            "options": chosen.changed(),
        }
        state["options"].pop("user_words", None)  # They are among the entries.
        if "stop_words" in chosen.files():
            from cjkseg_beam.dictionaries.stop_words import read_stop_words

            state["stop_words"] = read_stop_words(chosen.stop_words, chosen.stop_words_encoding)
        elif chosen.stop_words:
            state["stop_words"] = from_python(chosen.stop_words).cast(pa.string())
        self.__setstate__(state)

    @classmethod
    @takes_options(SegmenterOptions)
    def load(
        cls,
        path: PathLike | Mapping[str, PathLike],
        user_words: UserWordList = (),
        user_dict: Paths | None = None,
        keep_whole: Iterable[str] = KEEP_WHOLE,
        **options: Any,
    ) -> "Segmenter":
        """Load a model, and make a segmenter of it.

        Args:
            path: A model file, an fsspec URL, or the name of a ready model, such as "zh". A mapping such as
                ``{"zh": ..., "ja": ...}`` sends each text to the model of its language, and cuts others at
                spaces and punctuation. Any option may then be a mapping by language too, and `columns` adds
                ``language``, which it detects unless it is given as a keyword.
            **options

        Returns:
            The segmenter.

        Raises:
            InputError: If the model or a dictionary cannot be read, or an option is wrong.

        Example:
            >>> Segmenter.load("zh.cjkseg", user_words=["蓝莓塔塔", ("一", "份")]).cut("一份蓝莓塔塔")
            ['一', '份', '蓝莓塔塔']
        """
        if isinstance(path, Mapping):
            from cjkseg_beam.segmenter.routing import Router

            given = {"user_words": user_words, "user_dict": user_dict, "keep_whole": keep_whole}
            return Router.of(path, options | given)
        return cls(load_model(path), user_words, user_dict, keep_whole, **options)

    def __getstate__(self) -> dict[str, Any]:
        return self._state

    def __setstate__(self, state: dict[str, Any] | tuple[Model, pa.Array, int]) -> None:
        """Build the tables from the model, the contents of the files, and the options. No file is read."""
        if isinstance(state, tuple):  # Pickled by release 0.1.0.
            keep_whole = [name for name, bit in CLASSES.items() if state[2] & bit]
            state = {"model": state[0], "entries": state[1], "options": {"keep_whole": keep_whole}}
        if "user" not in state:  # Pickled before entries could be weighed.
            state["user"] = {"parts": state.pop("entries"), "tags": state.pop("entry_tags", None)}
        self._state, self._options = state, SegmenterOptions(**state["options"])
        self.model: Model = state["model"]
        user = Entries(**state["user"])
        user_words = user.compile(self.model, self._options.ignore_case)
        rules = make_rules(class_bits(self._options.keep_whole), user_words, self.model.scripts)
        self._tables = Tables(self.model, rules, user)
        self._tag_column = tag_column(self.model, self._options.tag_set)
        kept_tags = match_tags(self._options.keep_tags, self._tag_sets()) if self._options.keep_tags else {}
        self._read_by_steps = tuple(kept_tags)
        if self._options.word_form != "surface":
            self._read_by_steps += (FORM_COLUMNS[self._options.word_form],)
        self._rewriting = rewriting_steps(self._options, self._tables, state.get("stop_words"), kept_tags)
        self._steps = self._rewriting.steps
        self._short_cut: ShortCall | None = None  # A cached property would be slower to read.
        self._short_spans: ShortCall | None = None
        if self._options.word_form != "surface" or SECOND_TAGS in (self._tag_column, *kept_tags):
            self._columns(_as_row(b""), ("words",))  # Loads the forms now, or refuses the model.

    def _tag_sets(self) -> dict[str, TagSet]:
        """The model's tag sets by their columns, with the chosen one first."""
        own, second = tag_set_names(self.model)
        found = {"tags": self._tables.tag_set} if own or not second else {}
        found |= {SECOND_TAGS: self._tables.forms.tag_set} if second else {}
        return dict(sorted(found.items(), key=lambda item: item[0] != self._tag_column))

    def _short_call(self, as_spans: bool) -> ShortCall:
        tables, is_kept = self._tables, not self._rewriting.kept_tags
        call: ShortCall = no_short_call
        steps: Iterable[ShortStep] = ()
        if tables.crf and self._steps:
            from cjkseg_beam.segmenter.postprocess.short_steps import short_steps

            steps = short_steps(self._options, tables, self._rewriting)
        if tables.crf:
            call = short_call(tables.rules, tables.crf.tables, BLOCK_BYTES, steps, is_kept, as_spans)
        setattr(self, "_short_spans" if as_spans else "_short_cut", call)
        return call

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
        words = (self._short_cut or self._short_call(as_spans=False))(data := encode(text))
        return self._one_text(data, "words")[0].tolist() if words is None else words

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
        spans = (self._short_spans or self._short_call(as_spans=True))(data := encode(text))
        if spans is not None:
            return spans
        starts, ends = self._one_text(data, "starts", "ends")
        return list(zip(starts.tolist(), ends.tolist(), strict=True))

    def split_sentences(self, text: str) -> list[str]:
        """Split one text into sentences. For many texts, use `columns` with ``sentences=True``.

        Args:
            text: Any Unicode text.

        Returns:
            The sentences as they are written, without the whitespace around them. No filter applies.

        Raises:
            InputError: If the text holds a lone surrogate or is over the row limit.

        Example:
            >>> segmenter.split_sentences("他说：“好。”我们走吧！")
            ['他说：“好。”', '我们走吧！']
        """
        values = compute_columns(self._tables, _as_row(encode(text)), with_needed(("sentences",))).values
        starts, ends, numbers = (values[name].to_numpy() for name in ("starts", "ends", "sentences"))
        edges = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))
        return [text[start:end] for start, end in zip(starts[edges[:-1]], ends[edges[1:] - 1], strict=True)]

    def _one_text(self, data: bytes, *names: str) -> list[np.ndarray]:
        values = self._columns(_as_row(data), names).values
        return [values[name].to_numpy(zero_copy_only=False) for name in names]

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
            InputError: As for `segment`, and if the model cannot give a column that is asked for.

        Example:
            >>> segmenter.columns(["我们在学校"], offsets=True)["starts"].to_pylist()
            [[0, 2, 3]]
        """
        names = tuple(ColumnOptions(offsets=offsets, tags=tags, **options).column_names())
        return self._lists(strings, names)

    def _lists(self, strings: Any, names: tuple[str, ...]) -> dict[str, ArrowStrings]:
        """As `columns`, for columns given by name, which may be inner ones."""
        return self._in_chunks(_as_strings(strings), names, lambda rows, _: self._columns(rows, names))

    def _in_chunks(
        self, strings: ArrowStrings, names: tuple[str, ...], compute: Callable[[Utf8, int], WordColumns]
    ) -> dict[str, ArrowStrings]:
        """Make list arrays of what `compute` gives for each run of rows, and the index of its first."""
        chunked = isinstance(strings, pa.ChunkedArray)
        pieces, done = [], 0
        for chunk in map(as_plain, (strings.chunks or [pa.nulls(0)]) if chunked else [strings]):
            data, bounds = as_utf8(chunk)
            for start, end in row_ranges(bounds, _CHUNK_BYTES // _GROWTH if self._steps else _CHUNK_BYTES):
                rows = Utf8(data, bounds[start : end + 1])
                nulls = chunk[start:end].is_null() if chunk.null_count else None
                try:
                    if too_long(rows):
                        raise _refuse(rows, done + start)
                    pieces.append(compute(rows, done + start).as_lists(names, nulls))
                except UnicodeError:
                    raise _refuse(rows, done + start) from None
            done += len(chunk)
        if chunked or len(pieces) > 1:
            return {name: pa.chunked_array([piece[name] for piece in pieces]) for name in pieces[0]}
        return pieces[0]

    def _columns(self, rows: Utf8, names: tuple[str, ...]) -> WordColumns:
        """Compute the named columns, and any others that those or the filters depend on."""
        wanted = (*(self._tag_column if name == "tags" else name for name in names), *self._read_by_steps)
        needed = with_needed(wanted)
        if self._tables.forms.uses_entries and any(column.name == ANALYSES for column in needed):
            needed = with_needed((USER_ENTRIES, *wanted))
        search = self._rewriting.search
        columns = compute_columns(self._tables, rows, (*needed, search.column) if search else needed)
        for step in self._steps:
            columns = step(columns)
        return columns.replace(tags=columns.values[self._tag_column]) if "tags" in names else columns
