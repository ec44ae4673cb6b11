"""The words of `--lexicon` files."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.corpus.dictionaries import read_dictionary


def read_lexicon(paths: Sequence[str], encoding: str | None = None) -> pa.Array | None:
    """The distinct words, sorted, or None without files. Each part of an entry that splits is a word."""
    if not paths:
        return None
    words = pc.utf8_split_whitespace(read_dictionary(paths, encoding).entries.flatten()).flatten()
    return pc.unique(words.filter(pc.not_equal(words, ""))).sort()
