"""How often each word occurs."""

import pyarrow as pa

from cjkseg_beam.counts.tables import count_rows


def count_words(sentences: pa.RecordBatch) -> pa.Table:
    """Count a batch into the table of schemas/word_counts.json."""
    return count_rows(word=sentences["words"].flatten())
