"""Training steps that several methods share."""

import copy

import numpy as np
import pyarrow as pa

from cjkseg_beam.corpus.schema import with_columns
from cjkseg_beam.counts.tables import hash_keys
from cjkseg_beam.counts.vocabulary import count_words
from cjkseg_beam.text.gold import normalize_sentences
from cjkseg_beam.text.scripts import replace_variants
from cjkseg_beam.training.lexicon import distinct_entries
from cjkseg_beam.training.plan import Data, Plan, Value
from cjkseg_beam.training.shards import Shard

_VOCABULARY_WORDS = 1_000_000

# Code points, and those that stand in for them. The arguments of a plan's steps must be hashable.
Variants = tuple[tuple[int, ...], ...]


def commonest_rows(table: pa.Table, most: int, counts: np.ndarray | None = None) -> pa.Table:
    """Keep the rows with the highest `counts`, by default the column `count`. A key's hash breaks ties."""
    if len(table) <= most:
        return table
    counts = table["count"].to_numpy() if counts is None else counts
    cut_off = np.partition(counts, len(counts) - most - 1)[len(counts) - most - 1]
    is_kept, tied = counts > cut_off, np.flatnonzero(counts == cut_off)
    room = most - np.count_nonzero(is_kept)
    is_kept[tied[np.argpartition(hash_keys(table.take(tied)), room)[:room]]] = True
    return table.filter(is_kept)


def with_gold_counts(counts: pa.Table, shard: Shard) -> pa.Table:
    """Add to a shard's counts the column `gold`: the same as `count`, or 0 if the shard is taught."""
    return counts.append_column("gold", pa.array(counts["count"].to_numpy() * (not shard.is_taught)))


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


def _prune_vocabulary(words: pa.Table) -> pa.Table:
    return commonest_rows(words, _VOCABULARY_WORDS)


def vocabulary_counts(plan: Plan) -> Value[pa.Table]:
    """As `word_counts` of the corpus as it is written, but only of as many words as a model lists."""
    return plan.count("Count words", _count_words, plan.corpus, prune=_prune_vocabulary)


def _replace_in_shard(shard: Shard, variants: Variants) -> Shard:
    sentences, pairs = shard.sentences, np.array(variants)
    offsets = sentences["words"].offsets.to_numpy()
    words = pa.ListArray.from_arrays(
        offsets - offsets[0], replace_variants(sentences["words"].flatten(), pairs)
    )
    text = replace_variants(sentences["text"], pairs)
    return shard._replace(sentences=with_columns(sentences, words=words, text=text))


def _replace_in_lexicon(entries: pa.Table | None, variants: Variants) -> pa.Table | None:
    if entries is None:
        return None
    words = replace_variants(entries["word"], np.array(variants))
    return distinct_entries(entries.set_column(0, "word", words))


def without_variants(plan: Plan, variants: Variants) -> Plan:
    """Make a view of a plan whose corpus and lexicon have their variant characters replaced, as text has."""
    view = copy.copy(plan)
    view.corpus = plan.map("Replace variant characters", _replace_in_shard, plan.corpus, variants)
    view.lexicon_entries = plan.derive(
        "Replace variant characters in the lexicon", _replace_in_lexicon, plan.lexicon_entries, variants
    )
    return view
