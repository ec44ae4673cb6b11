"""How often each word occurs."""

import pyarrow as pa

from cjkseg_beam.counts.tables import count_rows


def count_words(sentences: pa.RecordBatch) -> pa.Table:
    """Columns `word` and `count`."""
    return count_rows(word=sentences["words"].flatten())
