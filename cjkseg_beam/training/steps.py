"""Training steps that several methods share."""

import pyarrow as pa

from cjkseg_beam.counts.vocabulary import count_words
from cjkseg_beam.text.gold import normalize_sentences
from cjkseg_beam.training.plan import Data, Plan, Value
from cjkseg_beam.training.shards import Shard


def _normalize_shard(shard: Shard) -> Shard:
    return shard._replace(sentences=normalize_sentences(shard.sentences))


def _count_words(shard: Shard) -> pa.Table:
    return count_words(shard.sentences)


def normalized_corpus(plan: Plan) -> Data[Shard]:
    """Normalize the corpus as decoders do: one code point a character, one width, and every digit 0."""
    return plan.map("Normalize", _normalize_shard, plan.corpus)


def word_counts(plan: Plan, corpus: Data[Shard]) -> Value[pa.Table]:
    """Count the words of the corpus, in columns `word` and `count`."""
    return plan.count("Count words", _count_words, corpus)
