"""How often one word follows another."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.tables import count_rows, merge_counts

EDGE = ""  # Stands for a word before each sentence, and one after it.


def count_word_bigrams(sentences: pa.RecordBatch) -> pa.Table:
    """Count a batch into the table of schemas/word_bigrams.json."""
    words = sentences["words"].flatten()
    ends = np.cumsum(pc.list_value_length(sentences["words"]).to_numpy(), dtype=np.int64)
    order = np.insert(np.arange(len(words)), np.concatenate(([0], ends)), len(words))
    run = pa.concat_arrays([words, pa.array([EDGE])]).take(order)
    return count_rows(left=run[:-1], right=run[1:])


def is_at_edge(bigrams: pa.Table) -> pa.ChunkedArray:
    """Tell for each bigram whether it is the first or last of a sentence."""
    return pc.or_(pc.equal(bigrams["left"], EDGE), pc.equal(bigrams["right"], EDGE))


def words_of(bigrams: pa.Table) -> pa.Table:
    """Derive the counts of words, in columns `word` and `count`. EDGE counts once for each sentence."""
    return merge_counts([pa.table({"word": bigrams["left"], "count": bigrams["count"]})])
