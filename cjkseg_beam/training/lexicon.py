"""The entries of `--lexicon` files: words, with a frequency and a tag where the file gives them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

ENTRIES = pa.schema([("word", pa.string()), ("frequency", pa.int64()), ("tag", pa.string())])


def distinct_entries(entries: pa.Table) -> pa.Table:
    """Sort entries by word, and keep the most frequent entry of each word that is not empty."""
    entries = entries.filter(pc.not_equal(entries["word"], ""))
    entries = entries.sort_by([("word", "ascending"), ("frequency", "descending"), ("tag", "ascending")])
    words, is_first = entries["word"].combine_chunks(), np.ones(len(entries), bool)
    is_first[1:] = pc.not_equal(words[1:], words[:-1])
    return entries.filter(is_first).combine_chunks()


def read_lexicon_entries(
    paths: Sequence[str], encoding: str | None = None, layout: str | None = None
) -> pa.Table | None:
    """Read a table of `ENTRIES`, or None without files. Each part of an entry that splits is a word.

    A path may be the name of a lexicon, which is downloaded if need be.
    """
    if not paths:
        return None
    from cjkseg_beam.dictionaries.named_lexicons import locate_lexicon
    from cjkseg_beam.dictionaries.reading import read_dictionary

    found = read_dictionary(list(map(locate_lexicon, paths)), encoding, layout)
    words = pc.utf8_split_whitespace(found.entries.flatten())
    rows = pc.list_parent_indices(found.entries).take(pc.list_parent_indices(words))
    columns = [words.flatten(), found.frequencies.take(rows), found.tags.take(rows)]
    return distinct_entries(pa.table(columns, schema=ENTRIES))


def read_lexicon(paths: Sequence[str], encoding: str | None = None) -> pa.Array | None:
    """Read only the distinct words, sorted, or None without files."""
    return words_of(read_lexicon_entries(paths, encoding))


def words_of(entries: pa.Table | None) -> pa.Array | None:
    """Give the words of a lexicon, if there is one."""
    return None if entries is None else entries["word"].combine_chunks()


def entries_of(words: pa.Array) -> pa.Table:
    """Make a table of `ENTRIES` of bare words."""
    return pa.table(
        [words, pa.nulls(len(words), pa.int64()), pa.nulls(len(words), pa.string())], ENTRIES.names
    )
