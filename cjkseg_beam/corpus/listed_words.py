"""Sentences from rows that list their words: JSON, Parquet and Arrow."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.corpus.formats import LineError, Lines, Sentence, sentence_of
from cjkseg_beam.corpus.schema import WORDS, sentence_batch
from cjkseg_beam.records import json_values
from cjkseg_beam.records.text_columns import is_binary

# What `str.isspace` accepts, for Arrow's regular expressions.
_SPACE = r"[\t-\r\x1c-\x20\x85\p{Z}]"


def words_field(names: Iterable[str], line: int, words_column: str | None = None) -> str:
    """Which of a row's fields lists the words."""
    names, wanted = list(names), [words_column] if words_column else ["words", "tokens"]
    for name in wanted:
        if name in names:
            return name
    others = ", ".join(names[:12]) or "nothing"
    raise LineError(line, f"has no '{wanted[0]}' (only {others}); add a list of words")


def _is_strings(value: Any) -> bool:
    return isinstance(value, list) and set(map(type, value)) <= {str}


def _cut_where_spaced(words: Sequence[str], runs: Sequence[str]) -> list[str]:
    """Puts a space into each word that spans whitespace in the text. `runs` is `text.split()`."""
    gaps = set(accumulate(map(len, runs)))
    unspaced = ["".join(word.split()) for word in words]
    ends = list(accumulate(map(len, unspaced)))
    if gaps <= set(ends):
        return list(words)
    gaps.update(accumulate(map(len, " ".join(words).split())))
    return [
        "".join(character + " " * (at in gaps) for at, character in enumerate(word, end - len(word) + 1))
        for word, end in zip(unspaced, ends, strict=True)
    ]


def parse_row(
    number: int, row: Mapping[str, Any], words_column: str | None = None, tags_column: str | None = None
) -> Iterator[Sentence]:
    """Read a row of JSON Lines or Parquet: `words`, and perhaps `text` and `tags`; or the named columns."""
    name = words_field(row, number, words_column)
    words = row[name]
    text, tags = (None, None) if words_column else (row.get("text"), row.get("tags"))
    if tags_column and isinstance(listed := row.get(tags_column), list):
        tags = [tag or "" for tag in listed]  # A segmenter gives null for a word that it cannot tag.
    if words is None:
        if isinstance(text, str) and text.strip():
            raise LineError(number, f"has 'text' but its '{name}' is null; give the words, or drop the row")
        return
    if isinstance(words, list) and any(isinstance(each, list) for each in words):
        # `cjkseg segment` writes lists of words in lists for text that was in lists.
        for inner in words:
            yield from parse_row(number, {name: inner}, name)
        return
    if not _is_strings(words):
        raise LineError(number, f"'{name}' is not a list of strings; give each word as a string")
    if tags is not None and not (_is_strings(tags) and len(tags) == len(words)):
        raise LineError(number, "'tags' is not a list with a string for each word; correct or drop it")
    joined = "".join(words)
    if text is None:
        text = joined
    elif text != joined:
        if not isinstance(text, str) or "".join(text.split()) != "".join(joined.split()):
            raise LineError(number, f"'{name}' does not spell 'text'; correct the row, or drop 'text'")
        words = _cut_where_spaced(words, text.split())
    yield from sentence_of(number, text, words, tags)


def parse_jsonl(
    lines: Lines, words_column: str | None = None, tags_column: str | None = None
) -> Iterator[Sentence]:
    """Parses JSON Lines in which each line is an object, or just a list of words."""
    for number, line in lines:
        if not line.strip():
            continue
        _, _, row, problem = json_values.parse_line(number, line.strip())
        if problem == json_values.INVALID_TEXT:
            raise LineError(number, "holds half of a surrogate pair; repair or remove the line")
        if _is_strings(row):
            row = {words_column or "words": row}
        if not isinstance(row, dict):
            raise LineError(number, "is not a JSON object; write one object on each line, or set --format")
        yield from parse_row(number, row, words_column, tags_column)


def with_strings(batch: pa.RecordBatch, first_row: int) -> pa.RecordBatch:
    """The batch with bytes, which is how Hive and Impala store strings, cast to strings."""
    for index, column in enumerate(batch.columns):
        is_list = hasattr(column.type, "value_type") and pa.types.is_nested(column.type)
        if is_binary(column.type.value_type if is_list else column.type):
            try:
                strings = column.cast(WORDS if is_list else pa.string())
            except pa.ArrowInvalid:
                raise LineError(first_row, "or one after it is not valid UTF-8; convert the file") from None
            batch = batch.set_column(index, batch.schema.names[index], strings)
    return batch


def clean_sentences(column: pa.Array, first_row: int, source: str, part: int) -> pa.RecordBatch | None:
    """What `parse_row` makes of a column of words, without a Python object for each word.

    None if some word is null, empty or holds whitespace, or the column is of another type.
    """
    if not (pa.types.is_list(column.type) or pa.types.is_large_list(column.type)):
        return None
    if column.type.value_type not in (pa.string(), pa.large_string()):
        return None
    has_words = pc.fill_null(pc.list_value_length(column), 0).to_numpy() > 0
    words = column.filter(has_words).cast(WORDS)
    words.validate(full=True)
    flat = words.flatten()
    if not len(flat) or flat.null_count or pc.min(pc.binary_length(flat)).as_py() == 0:
        return None
    texts = pc.binary_join(words, "")
    if pc.any(pc.match_substring_regex(texts, _SPACE)).as_py():
        return None
    return sentence_batch(
        words, texts=texts, source=source, lines=first_row + np.flatnonzero(has_words), part=part
    )
