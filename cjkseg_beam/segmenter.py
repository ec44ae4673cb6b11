"""`Segmenter`: a model, the constraints and users' words, applied to Python strings or Arrow arrays."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias, cast

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.jit import bind
from cjkseg_beam.methods.base import FusedDecoder, Tagger
from cjkseg_beam.model import Model, load_model
from cjkseg_beam.records.storage import PathLike, Paths
from cjkseg_beam.text.characters import characters
from cjkseg_beam.text.constraints import KEEP_WHOLE, class_bits
from cjkseg_beam.text.python import encode, from_python, to_python
from cjkseg_beam.text.reading import Rules, read_constrained
from cjkseg_beam.text.rows import REASONS, bad_rows, too_long
from cjkseg_beam.text.user_words import NO_USER_WORDS, as_entries, compile_user_words
from cjkseg_beam.text.utf8 import Utf8, as_plain, as_utf8, is_text
from cjkseg_beam.text.windows import decode_in_windows
from cjkseg_beam.text.words import append_words, empty_output, find_words, locate_words, output_values

ArrowStrings: TypeAlias = pa.Array | pa.ChunkedArray

_BLOCK_BYTES = 1 << 17  # Of text given to a decoder at once, unless one row is longer.
_CHUNK_BYTES = 1 << 30  # Of text in one array of the result, whose offsets have 32 bits.


def _runs(offsets: np.ndarray, size: int) -> Iterator[tuple[int, int]]:
    """Runs of whole rows, each of about `size` bytes, or one longer row; always at least one."""
    start, rows = 0, len(offsets) - 1
    while True:
        end = min(rows, max(start + 1, int(offsets.searchsorted(offsets[start] + size, "right")) - 1))
        yield start, end
        if (start := end) == rows:
            return


def _refuse(rows: Utf8, first_row: int) -> InputError:
    row, reason = next(iter(bad_rows(rows).items()))
    return InputError(f"the text at index {first_row + row} {REASONS[reason]}")


class Segmenter:
    """Cuts text into words. It never changes, so threads can share one; it can be pickled."""

    def __init__(
        self,
        model: Model,
        user_words: Iterable[str | Sequence[str]] = (),
        user_dict: Paths | None = None,
        keep_whole: Iterable[str] = KEEP_WHOLE,
        *,
        user_dict_encoding: str | None = None,
    ) -> None:
        """See `load`."""
        entries = as_entries(user_words)
        if user_dict:
            from cjkseg_beam.corpus.dictionaries import read_dictionary

            entries = pa.concat_arrays([entries, read_dictionary(user_dict, user_dict_encoding).entries])
        self.__setstate__((model, entries, class_bits(keep_whole)))

    @classmethod
    def load(
        cls,
        path: PathLike,
        user_words: Iterable[str | Sequence[str]] = (),
        user_dict: Paths | None = None,
        keep_whole: Iterable[str] = KEEP_WHOLE,
        *,
        user_dict_encoding: str | None = None,
    ) -> "Segmenter":
        """Loads the model in a file or at an fsspec URL.

        Each of `user_words`, and each entry of the `user_dict` files, always comes out as one word; a tuple
        of parts comes out as those parts. `keep_whole` names the classes that are never cut inside, from
        "numbers", "letters" and "addresses".
        """
        return cls(load_model(path), user_words, user_dict, keep_whole, user_dict_encoding=user_dict_encoding)

    def __getstate__(self) -> tuple[Model, pa.Array, int]:
        return self.model, self._entries, self._classes

    def __setstate__(self, state: tuple[Model, pa.Array, int]) -> None:
        self.model, self._entries, self._classes = state
        self._decoder = self.model.decoder
        user_words = compile_user_words(self._entries) if len(self._entries) else NO_USER_WORDS
        self._rules = Rules(characters(), self._classes, user_words)
        self._fused = self._decoder if isinstance(self._decoder, FusedDecoder) else None

    @functools.cached_property
    def _cut_bytes(self) -> Callable[..., np.ndarray]:
        assert self._fused
        return bind(self._fused.cut_bytes, b"", self._rules, self._fused.tables)

    def cut(self, text: str) -> list[str]:
        """The words of a text. A lone surrogate, which is not text, is an InputError."""
        data = encode(text)
        if self._fused is None or len(data) > _BLOCK_BYTES:
            return self.cut_many([text])[0]
        lines = self._cut_bytes(data, self._rules, self._fused.tables).tobytes().decode()
        return lines.split("\n") if lines else []

    def cut_many(self, texts: Iterable[str]) -> list[list[str]]:
        """The words of each text; faster than `cut` on each. None stays None."""
        return to_python(self.segment(from_python(texts)))

    def spans(self, text: str) -> list[tuple[int, int]]:
        """Each word's start and end in the text, in code points."""
        data = encode(text)
        rows = Utf8(np.frombuffer(data, np.uint8), np.array([0, len(data)]))
        if too_long(rows):
            raise InputError(f"the text {REASONS['too_long']}")
        read, alignment = read_constrained(rows, self._rules)
        words = find_words(read, alignment, decode_in_windows(self._decoder.cut, read))
        return list(zip(*locate_words(rows, alignment, words).tolist(), strict=True))

    def segment(self, strings: ArrowStrings) -> ArrowStrings:
        """The words of Arrow strings of any layout, as list<string>. A null stays null.

        The result is chunked if the strings are, or hold over 1 GiB. A row with invalid UTF-8, or past the
        limit on length, is an InputError.
        """
        return self.columns(strings)["words"]

    def columns(
        self, strings: ArrowStrings, offsets: bool = False, tags: bool = False
    ) -> dict[str, ArrowStrings]:
        """As `segment`: "words", and if asked "starts" and "ends" (in code points) and "tags"."""
        if not isinstance(strings, ArrowStrings):
            strings = from_python(strings)
        if not is_text(strings.type):
            raise InputError(f"cannot segment values of type {strings.type}; give strings")
        if tags and not self.model.has_tags:
            raise InputError(
                f"this {self.model.method} model has no parts of speech; "
                "train 'hybrid', with its default states, on a tagged corpus"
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
                    pieces.append(self._columns(rows, nulls, offsets, tags))
                except UnicodeError:
                    raise _refuse(rows, done + start) from None
            done += len(chunk)
        if chunked or len(pieces) > 1:
            return {name: pa.chunked_array([piece[name] for piece in pieces]) for name in pieces[0]}
        return pieces[0]

    def _columns(self, rows: Utf8, nulls: pa.Array | None, offsets: bool, tags: bool) -> dict[str, pa.Array]:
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
