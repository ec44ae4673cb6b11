"""Joins the surnames and given names that the Peking University corpus writes as separate words."""

import pyarrow as pa

from cjkseg_beam.corpus.schema import WORDS

_NAME_TAG = "nr"
_LONGEST_PART = 2  # Of a Chinese or Japanese name. A longer name is a foreign one, and is whole already.


def _join_in_sentence(words: list[str], tags: list[str] | None) -> tuple[list[str], list[str] | None]:
    if tags is None or _NAME_TAG not in tags:
        return words, tags
    joined: list[str] = []
    kept_tags, after_surname = [], False
    for word, tag in zip(words, tags, strict=True):
        is_part = tag == _NAME_TAG and len(word) <= _LONGEST_PART
        if is_part and after_surname:
            joined[-1] += word
        else:
            joined.append(word)
            kept_tags.append(tag)
        after_surname = is_part and not after_surname  # Names in a list alternate: surname, given name.
    return joined, kept_tags


def join_personal_names(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """Make one word of each surname and the given name after it, in a batch of tagged sentences."""
    rows = list(map(_join_in_sentence, sentences["words"].to_pylist(), sentences["tags"].to_pylist()))
    joined = {name: pa.array([row[i] for row in rows], WORDS) for i, name in enumerate(("words", "tags"))}
    columns = [joined.get(name, sentences[name]) for name in sentences.schema.names]
    return pa.RecordBatch.from_arrays(columns, schema=sentences.schema)
