"""How often each word occurs and in how many documents, and the Parquet file that keeps those counts."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.records import parquet, text_columns

COLUMNS = ("word", "count", "documents")
FORMAT_VERSION = 1
_PIECE_ROWS = 1 << 20
_DESCRIPTION = b"cjkseg.counts"  # The key in the file's metadata: see schemas/document_counts.json.


class Documents(NamedTuple):
    """Document i has the words `words[numbers[bounds[i] : bounds[i + 1]]]`."""

    words: pa.Array  # Distinct strings.
    numbers: np.ndarray  # int32, read-only
    bounds: np.ndarray  # int64[documents + 1]

    @classmethod
    def of(cls, columns: Sequence[pa.Array]) -> "Documents":
        """Make a document of each row of these columns, which hold strings in lists of any depth."""
        words = pa.concat_arrays([text_columns.flatten(column).dictionary_encode() for column in columns])
        if len(columns) == 1 and text_columns.depth_of(columns[0].type) == 1 and not words.null_count:
            lengths = pc.list_value_length(columns[0]).fill_null(0).to_numpy()
        else:
            rows = np.concatenate([text_columns.row_of_each(column) for column in columns])
            rows = rows[words.is_valid().to_numpy(zero_copy_only=False)]
            words = words.drop_null().take(np.argsort(rows, kind="stable"))
            lengths = np.bincount(rows, minlength=len(columns[0]))
        return cls(words.dictionary, words.indices.to_numpy(), np.append(0, np.cumsum(lengths)))


@kernel
def _count(
    numbers: np.ndarray, bounds: np.ndarray, distinct: int, order: np.ndarray, starts_group: np.ndarray
) -> np.ndarray:
    """Count the documents in this `order`, which keeps each group together.

    Returns a row for each word of each group: its number, count, documents, and the last of those.
    """
    entries = np.empty((len(numbers), 4), np.int32)
    entry_of = np.full(distinct, -1, np.int32)
    size = group_start = 0
    for place, document in enumerate(order):
        if starts_group[place]:
            group_start = size
        for i in range(bounds[document], bounds[document + 1]):
            word = at(numbers[at(i)])
            if entry_of[word] < group_start:
                entry_of[word] = size
                entries[size, 0], entries[size, 1], entries[size, 2], entries[size, 3] = word, 0, 0, -1
                size += 1
            entry = at(entry_of[word])
            entries[entry, 1] += 1
            entries[entry, 2] += entries[entry, 3] != document
            entries[entry, 3] = document
    return entries[:size]


def count_documents(documents: Documents, groups: Mapping[str, pa.Array]) -> pa.Table:
    """Count into the columns of `groups`, which have a string for each document, and then `COLUMNS`."""
    words, numbers, bounds = documents
    codes = [each.dictionary_encode(null_encoding="encode").indices.to_numpy() for each in groups.values()]
    keys = np.array(codes or [np.zeros(len(bounds) - 1)])
    order = np.lexsort(keys)
    starts_group = np.count_nonzero(np.diff(keys[:, order], prepend=-1), axis=0) > 0
    word, count, spread, last = _count(numbers, bounds, len(words), order, starts_group).T.astype(
        np.int64, "C"
    )
    counted = dict(zip(COLUMNS, (words.take(word), count, spread), strict=True))
    return pa.table({name: values.take(last) for name, values in groups.items()} | counted)


def in_order(counts: pa.Table) -> Iterator[pa.Table]:
    """Sort by group, falling count and word. The result comes in one piece or more, which saves memory."""
    groups = [(name, "ascending") for name in counts.column_names[: -len(COLUMNS)]]
    order = pc.sort_indices(counts, [*groups, ("count", "descending"), ("word", "ascending")])
    return (counts.take(order[at : at + _PIECE_ROWS]) for at in range(0, max(1, len(order)), _PIECE_ROWS))


def commonest_first(counts: pa.Table, top: int | None = None) -> pa.Table:
    """Sort as `in_order` does. `top` keeps that many words of each group."""
    counts, groups = pa.concat_tables(in_order(counts)), counts.column_names[: -len(COLUMNS)]
    if top is None:
        return counts
    places = np.arange(len(counts))
    firsts = counts.select(groups).append_column("count", [places]) if groups else pa.table({"count": [0]})
    starts = np.sort(firsts.group_by(groups).aggregate([("count", "min")])["count_min"])
    return counts.filter(places - starts[starts.searchsorted(places, "right") - 1] < top)


def spelling(options: Mapping[str, Any]) -> dict[str, Any]:
    """Pick those of a segmenter's options that respell words. Counts fit only words with the same ones."""
    return {name: options[name] for name in ("normalize", "word_form") if name in options}


def save_document_counts(url: str, tables: Iterable[pa.Table], description: Mapping[str, Any]) -> None:
    """Write one table or more, all at once. The description has at least `rows`, the number of documents."""
    first, sink = next(tables := iter(tables)), pa.BufferOutputStream()
    schema = first.schema.with_metadata(
        {_DESCRIPTION: json.dumps({"version": FORMAT_VERSION, **description})}
    )
    with pq.ParquetWriter(sink, schema, compression="zstd") as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)
    storage.write_bytes(url, sink.getvalue().to_pybytes())


def read_description(url: str) -> dict[str, Any]:
    """Read what `save_document_counts` recorded. Any other file is an InputError."""
    with parquet.explained(url), parquet.open_parquet(url) as file:
        schema = file.schema_arrow
    try:
        description = json.loads(schema.metadata[_DESCRIPTION])
        if description["version"] > FORMAT_VERSION:
            raise InputError(f"{url}: has counts in a newer format; upgrade cjkseg-beam")
        if description["rows"] >= 0 and set(COLUMNS) <= set(schema.names):
            return dict(description)
    except (KeyError, TypeError, json.JSONDecodeError):
        pass
    raise InputError(f"{url}: does not say how many rows were counted; give a file that 'cjkseg count' wrote")
