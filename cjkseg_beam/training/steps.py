"""Training steps that several methods share."""

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.strings import MAX_STRINGS, MIN_COUNT, StringCounter
from cjkseg_beam.counts.strings.candidates import choose_strings, sample_clauses
from cjkseg_beam.counts.strings.text import CharacterMap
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


def _sample_clauses(shard: Shard, character_map: CharacterMap) -> pa.Table:
    return sample_clauses(shard.sentences["text"], character_map)


def _count_neighbours(shard: Shard, counter: StringCounter) -> pa.Table:
    return counter.count(shard.sentences["text"])


def _string_statistics(counter: StringCounter, neighbours: pa.Table, min_count: int) -> pa.Table:
    return counter.statistics(counter.summarize(neighbours), min_count)


def plan_string_statistics(
    plan: Plan,
    corpus: Data[Shard],
    min_count: int = MIN_COUNT,
    limit: int = MAX_STRINGS,
    character_map: Value[np.ndarray] | None = None,
) -> Value[pa.Table]:
    """Declare the steps of `counts.strings.string_statistics` for the corpus, read as raw text."""
    clauses = plan.count("Count clauses", _sample_clauses, corpus, character_map)
    counter = plan.derive("Choose strings", choose_strings, clauses, min_count, limit, character_map)
    neighbours = plan.count("Count strings and neighbours", _count_neighbours, corpus, counter)
    return plan.derive("Compute string statistics", _string_statistics, counter, neighbours, min_count)
