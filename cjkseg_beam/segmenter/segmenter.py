"""`Segmenter`: a model with its options, applied to Python strings or Arrow arrays."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import bind
from cjkseg_beam.kernels.pinned import Pinned
from cjkseg_beam.methods.base import ConfidenceEstimator, FusedDecoder, Tagger
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.segmenter.options import ColumnOptions, SegmenterOptions, takes_options
from cjkseg_beam.segmenter.postprocess.sentences import number_sentences
from cjkseg_beam.segmenter.postprocess.steps import rewriting_steps
from cjkseg_beam.storage import PathLike, Paths
from cjkseg_beam.text.constraints import CLASSES, KEEP_WHOLE, class_bits
from cjkseg_beam.text.long_rows import cut_long_row
from cjkseg_beam.text.python import ArrowStrings, as_arrow, encode, from_python, to_python
from cjkseg_beam.text.reading import make_rules, read_constrained
from cjkseg_beam.text.rows import REASONS, bad_rows, too_long
from cjkseg_beam.text.tags import TagSet
from cjkseg_beam.text.user_words import as_entries, compile_user_words
from cjkseg_beam.text.utf8 import Utf8, as_plain, as_utf8, is_text
from cjkseg_beam.text.windows import decode_in_windows
from cjkseg_beam.text.word_columns import WordColumns, concatenate
from cjkseg_beam.text.words import append_words, empty_output, output_values

_BLOCK_BYTES = 1 << 17  # The text given to a decoder at once, unless a single row is longer.
_CHUNK_BYTES = 1 << 30  # The text in one array of the result, whose offsets have 32 bits.
_GROWTH = 8  # Search terms and normal forms may take this many times the bytes of their text.
_WORDS_ONLY, _WITH_OFFSETS = ColumnOptions(), ColumnOptions(offsets=True)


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


def _as_row(data: bytes) -> Utf8:
    row = Utf8(np.frombuffer(data, np.uint8), np.array([0, len(data)]))
    if len(data) > _BLOCK_BYTES and too_long(row):
        raise InputError(f"the text {REASONS['too_long']}")
    return row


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
        entries, entry_tags = as_entries(user_words), None
        if chosen.user_dict:
            from cjkseg_beam.dictionaries.reading import read_dictionary

            dictionary = read_dictionary(chosen.user_dict, chosen.user_dict_encoding, chosen.user_dict_layout)
            if dictionary.tags.null_count < len(dictionary.tags):
                entry_tags = pa.concat_arrays([pa.nulls(len(entries), pa.string()), dictionary.tags])
            entries = pa.concat_arrays([entries, dictionary.entries])
        state = {"model": model, "entries": entries, "entry_tags": entry_tags, "options": chosen.changed()}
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
        tag_names = self._tag_set.names.to_pylist() if self._options.keep_tags else []
        self._steps = rewriting_steps(
            self._options, self.model, state["entries"].flatten(), state.get("stop_words"), tag_names
        )

    @functools.cached_property
    def _tag_set(self) -> TagSet:
        if not self.model.has_tags:
            raise InputError(
                f"this {self.model.method} model has no parts of speech; "
                "train 'crf' or 'hybrid' on a corpus that has them"
            )
        return TagSet(cast(Tagger, self._decoder).tag_names, self._state.get("entry_tags"))

    @functools.cached_property
    def _cut_bytes(self) -> tuple[Callable[..., list[str]], Pinned]:
        assert self._fused
        pinned = Pinned((self._rules, self._fused.tables))
        return bind(self._fused.cut_bytes, b"", pinned), pinned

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
        if self._fused is None or self._steps or len(data) > _BLOCK_BYTES:
            return self._one_text(data, _WORDS_ONLY)["words"].tolist()
        cut_bytes, pinned = self._cut_bytes
        return cut_bytes(data, pinned)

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
        values = self._one_text(encode(text), _WITH_OFFSETS)
        return list(zip(values["starts"].tolist(), values["ends"].tolist(), strict=True))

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
        row = _as_row(encode(text))
        values = number_sentences(row, self._decode(row, _WITH_OFFSETS)).values
        starts, ends, numbers = (values[name].to_numpy() for name in ("starts", "ends", "sentences"))
        edges = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))
        return [text[start:end] for start, end in zip(starts[edges[:-1]], ends[edges[1:] - 1], strict=True)]

    def _one_text(self, data: bytes, wanted: ColumnOptions) -> dict[str, np.ndarray]:
        values = self._columns(_as_row(data), wanted).values
        return {name: values[name].to_numpy(zero_copy_only=False) for name in wanted.column_names()}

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
            InputError: As for `segment`, and if tags or confidence are asked of a model that has none.

        Example:
            >>> segmenter.columns(["我们在学校"], offsets=True)["starts"].to_pylist()
            [[0, 2, 3]]
        """
        wanted, strings = ColumnOptions(offsets=offsets, tags=tags, **options), as_arrow(strings)
        if not is_text(strings.type):
            raise InputError(f"cannot segment values of type {strings.type}; give strings")
        chunked = isinstance(strings, pa.ChunkedArray)
        pieces, done = [], 0
        for chunk in map(as_plain, (strings.chunks or [pa.nulls(0)]) if chunked else [strings]):
            data, bounds = as_utf8(chunk)
            for start, end in _runs(bounds, _CHUNK_BYTES // _GROWTH if self._steps else _CHUNK_BYTES):
                rows = Utf8(data, bounds[start : end + 1])
                nulls = chunk[start:end].is_null() if chunk.null_count else None
                try:
                    if too_long(rows):
                        raise _refuse(rows, done + start)
                    pieces.append(self._columns(rows, wanted).as_lists(wanted.column_names(), nulls))
                except UnicodeError:
                    raise _refuse(rows, done + start) from None
            done += len(chunk)
        if chunked or len(pieces) > 1:
            return {name: pa.chunked_array([piece[name] for piece in pieces]) for name in pieces[0]}
        return pieces[0]

    def _columns(self, rows: Utf8, wanted: ColumnOptions) -> WordColumns:
        """Compute the wanted columns, and any others that those or the filters depend on."""
        needed = wanted
        if wanted.sentences or self._options.keep_tags:
            offsets, tags = wanted.offsets or wanted.sentences, wanted.tags or bool(self._options.keep_tags)
            needed = dataclasses.replace(wanted, offsets=offsets, tags=tags)
        columns = self._decode(rows, needed)
        if wanted.sentences:
            columns = number_sentences(rows, columns)
        for step in self._steps:
            columns = step(columns)
        return columns

    def _decode(self, rows: Utf8, wanted: ColumnOptions) -> WordColumns:
        """Compute the columns that come from the decoder. A long row is decoded a window at a time."""
        data, bounds = rows
        if bounds[-1] - bounds[0] <= _BLOCK_BYTES:
            return self._decode_blocks(rows, wanted)
        long_rows = np.flatnonzero(np.diff(bounds) > _BLOCK_BYTES)
        decode_window = functools.partial(
            self._decode_blocks, wanted=dataclasses.replace(wanted, offsets=True)
        )
        pieces = []
        for start, end in itertools.pairwise(sorted({0, *long_rows, *long_rows + 1, len(bounds) - 1})):
            run = Utf8(data, bounds[start : end + 1])
            if bounds[start + 1] - bounds[start] > _BLOCK_BYTES:
                pieces.append(cut_long_row(decode_window, run, _BLOCK_BYTES, wanted.offsets))
            else:
                pieces.append(self._decode_blocks(run, wanted))
        return concatenate(pieces)

    def _estimator(self) -> ConfidenceEstimator:
        if not isinstance(self._decoder, ConfidenceEstimator):
            raise InputError(f"a {self.model.method} model gives no confidence; use a crf model")
        if not self._decoder.has_confidence:
            raise InputError("this model is from a release that gave no confidence; train it again")
        return self._decoder

    def _decode_blocks(self, rows: Utf8, wanted: ColumnOptions) -> WordColumns:
        tags = self._tag_set if wanted.tags else None
        estimate, probabilities = self._estimator().confidence if wanted.confidence else None, []
        out, labels, tagger = empty_output(rows, wanted.offsets), [], cast(Tagger, self._decoder)
        for start, end in _runs(rows.offsets, _BLOCK_BYTES):
            block = Utf8(rows.data, rows.offsets[start : end + 1])
            if (
                self._fused
                and not (tags or estimate)
                and rows.offsets[end] - rows.offsets[start] <= _BLOCK_BYTES
            ):
                self._fused.cut_rows(block, self._rules, self._fused.tables, out, start)
                continue
            read = read_constrained(block, self._rules)
            marks = decode_in_windows(tagger.tag if tags else self._decoder.cut, read[0])
            words = append_words(block, read, marks[0].astype(np.uint8) if tags else marks, out, start)
            if tags:
                labels.append(tags.choose(block, self._rules, words, marks[1]))
            if estimate:
                probabilities.append(decode_in_windows(estimate, read[0])[words.firsts[:-1]])
        values = output_values(out)
        if estimate:
            values["confidence"] = pa.array(np.concatenate(probabilities))
        if tags:
            values["tags"] = tags.column(labels)
        return WordColumns(out.rows, values)
