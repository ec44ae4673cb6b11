"""Methods whose training is counting alone, so that saved counts can stand in for the corpus."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.bigrams import count_word_bigrams
from cjkseg_beam.counts.boundary_pairs import count_boundary_pairs
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import count_strings
from cjkseg_beam.methods.base import Arrays, Decoder, Method
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.training.plan import Plan, Value
from cjkseg_beam.training.shards import Shard
from cjkseg_beam.training.steps import normalized_corpus, word_counts

# Count tables by name; see `plan_counts`.
Tables = Mapping[str, pa.Table]
# Given the tables that it asked for, the folded `--lexicon` or None, and the settings.
Estimate = Callable[[Tables, pa.Array | None, Any], Arrays]


@dataclasses.dataclass(frozen=True, kw_only=True)
class CountingMethod(Method):
    """Make one with `counting_method`."""

    estimate: Estimate


def normalize_lexicon(lexicon: pa.Array | None) -> pa.Array | None:
    """The distinct words as decoders see them, sorted."""
    return None if lexicon is None else pc.unique(normalize(lexicon)).sort()


def _count(shard: Shard, count: Callable[..., pa.Table], *args: Any) -> pa.Table:
    return count(shard.sentences, *args)


def _strings_to_count(lexicon: pa.Array | None, words: pa.Table) -> Lexicon:
    return Lexicon(words["word"].combine_chunks() if lexicon is None else lexicon, with_rules=True)


def plan_lexicon(plan: Plan) -> Value[pa.Array | None]:
    """The folded `--lexicon`, or None."""
    return plan.derive("Fold lexicon", normalize_lexicon, plan.lexicon)


def plan_counts(plan: Plan, table: str) -> Value[pa.Table]:
    """The vocabulary, or a count of the folded corpus: words, word_bigrams, boundary_pairs or strings."""
    if table == "vocabulary":
        return word_counts(plan, plan.corpus)
    corpus = normalized_corpus(plan)
    if table == "words":
        return word_counts(plan, corpus)
    if table == "strings":
        lexicon = plan.derive(
            "List strings", _strings_to_count, plan_lexicon(plan), word_counts(plan, corpus)
        )
        return plan.count("Count strings", _count, corpus, count_strings, lexicon)
    count = {"word_bigrams": count_word_bigrams, "boundary_pairs": count_boundary_pairs}[table]
    return plan.count(f"Count {table.replace('_', ' ')}", _count, corpus, count)


def _estimate(
    estimate: Estimate, names: tuple[str, ...], lexicon: pa.Array | None, settings: Any, *tables: pa.Table
) -> Arrays:
    return estimate(dict(zip(names, tables, strict=True)), lexicon, settings)


def _train(estimate: Estimate, names: tuple[str, ...], plan: Plan, settings: Any) -> Value[Arrays]:
    tables = [plan_counts(plan, name) for name in names]
    return plan.derive("Estimate", _estimate, estimate, names, plan_lexicon(plan), settings, *tables)


def counting_method(
    settings: type,
    tables: tuple[str, ...],
    estimate: Estimate,
    decoder: Callable[[Arrays, Any], Decoder],
    **details: Any,
) -> CountingMethod:
    """The method that counts `tables` and estimates its arrays from them. `details` are `Method`'s."""
    train = functools.partial(_train, estimate, tables)
    return CountingMethod(settings, train, decoder, estimate=estimate, **details)
