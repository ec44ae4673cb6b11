"""The element type of a segmented corpus: an Arrow record batch with a row for each sentence."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

WORDS = pa.list_(pa.string())

SENTENCES = pa.schema(
    [
        # The raw text: the words in order, with whitespace only where the corpus records some.
        ("text", pa.string()),
        # Never empty, and no word is empty or holds whitespace.
        ("words", WORDS),
        # A part of speech for each word, or null for a sentence that has none.
        ("tags", WORDS),
        # Where it was read, for messages: a file, and a line (or row) in it counted from 1.
        ("source", pa.string()),
        ("line", pa.int64()),
        # The file's index among the corpus's files. A batch is a run of neighbouring sentences
        # of one part, so (part, line) puts both sentences and batches in corpus order.
        ("part", pa.int32()),
    ]
)

# The batches of a source that can give forms have this column too. It is null for a sentence that has none,
# and otherwise has for each word the fields of a `dictionaries.features.Features`, joined by tabs.
FORMS = pa.field("forms", WORDS)

# Parts from this number on hold a teacher's cuts, which those of a gold corpus outweigh in training.
FIRST_TAUGHT_PART = 1 << 30


def sentence_batch(
    words: Sequence[Sequence[str]],
    tags: Sequence[Sequence[str] | None] | None = None,
    *,
    texts: Sequence[str] | None = None,
    source: str = "<memory>",
    lines: Sequence[int] | np.ndarray | None = None,
    part: int = 0,
) -> pa.RecordBatch:
    """A batch of `SENTENCES`, from lists or arrays. Texts default to the joined words, lines to 1, 2, 3..."""
    size = len(words)
    columns = {
        "text": list(map("".join, words)) if texts is None else texts,
        "words": words,
        "tags": pa.nulls(size, WORDS) if tags is None else tags,
        "source": pa.repeat(source, size),
        "line": np.arange(1, size + 1) if lines is None else lines,
        "part": np.full(size, part, np.int32),
    }
    return pa.RecordBatch.from_pydict(columns, schema=SENTENCES)


def with_columns(sentences: pa.RecordBatch, **columns: pa.Array | list) -> pa.RecordBatch:
    """Replace some columns of a batch."""
    kept = dict(zip(sentences.schema.names, sentences.columns, strict=True))
    return pa.RecordBatch.from_pydict(kept | columns, schema=sentences.schema)
