"""Methods whose training is counting alone: their model is a function of a few count tables.

The tables may come from the `Count*` transforms, from a `Plan`, or from saved counts.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from cjkseg_beam.counts.catalog import Count, normalize_lexicon
from cjkseg_beam.counts.junctures import Lexicons
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import METHODS, find_method
from cjkseg_beam.methods.base import Arrays, Decoder, Method
from cjkseg_beam.training.plan import Plan, Value
from cjkseg_beam.training.shards import Shard
from cjkseg_beam.training.steps import normalized_corpus, word_counts

# Count tables by name, each sorted by its key.
Tables = Mapping[str, pa.Table]
# Takes the tables that the method asked for, the normalized `--lexicon` or None, and the settings.
Estimate = Callable[[Tables, pa.Array | None, Any], Arrays]
# Takes the settings, and returns the counts that the method needs, by name.
Counts = Callable[[Any], Mapping[str, Count]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class CountingMethod(Method):
    """A method that can be estimated from count tables. Make one with `counting_method`."""

    counts: Counts
    estimate: Estimate


def find_counting_method(name: str) -> CountingMethod:
    """Import the method with this name. One that needs more than counts is an InputError."""
    if not isinstance(method := find_method(name), CountingMethod):
        able = ", ".join(other for other in METHODS if isinstance(find_method(other), CountingMethod))
        raise InputError(f"{name} needs the corpus itself; to train from counts, choose one of {able}")
    return method


def _count(shard: Shard, count: Count, lexicons: Lexicons | None) -> pa.Table:
    return count.count(shard.sentences, lexicons)


def plan_lexicon(plan: Plan) -> Value[pa.Array | None]:
    """Declare the step that gives the normalized `--lexicon`, or None."""
    return plan.derive("Normalize lexicon", normalize_lexicon, plan.lexicon)


def plan_counts(plan: Plan, count: Count | str) -> Value[pa.Table]:
    """Declare the steps of a count, or of the one with this name: the twin of the transform `CountTable`."""
    count = Count.named(count) if isinstance(count, str) else count
    corpus = normalized_corpus(plan) if count.normalized else plan.corpus
    if count.table == "words":
        return word_counts(plan, corpus)
    lexicons = None
    if count.needs_lexicons:
        lexicon = plan_lexicon(plan) if count.normalized else plan.lexicon
        lexicons = plan.derive("Choose lexicons", Count.lexicons, count, lexicon, word_counts(plan, corpus))
    return plan.count(f"Count {count.table.replace('_', ' ')}", _count, corpus, count, lexicons)


def _estimate(
    estimate: Estimate, names: tuple[str, ...], lexicon: pa.Array | None, settings: Any, *tables: pa.Table
) -> Arrays:
    return estimate(dict(zip(names, tables, strict=True)), lexicon, settings)


def _train(estimate: Estimate, counts: Counts, plan: Plan, settings: Any) -> Value[Arrays]:
    needed = counts(settings)
    tables = [plan_counts(plan, count) for count in needed.values()]
    return plan.derive("Estimate", _estimate, estimate, tuple(needed), plan_lexicon(plan), settings, *tables)


def _named(names: Sequence[str], _settings: Any) -> dict[str, Count]:
    return {name: Count.named(name) for name in names}


def counting_method(
    settings: type,
    tables: Sequence[str] | Counts,
    estimate: Estimate,
    decoder: Callable[[Arrays, Any], Decoder],
    **details: Any,
) -> CountingMethod:
    """Make a method that counts the corpus and estimates its model from the counts.

    Args:
        settings: A frozen dataclass whose fields are declared with `setting`.
        tables: The names of the tables that the method needs (see `Count`), or a function from its settings
            to a `Count` for each name.
        estimate: `estimate(tables, lexicon, settings)` returns the model's arrays.
        decoder: `decoder(arrays, settings)` builds the decoder.
        **details: The other attributes of `Method`.

    Returns:
        The value for the module's `METHOD`.

    Example:
        >>> METHOD = counting_method(NoSettings, ("words",), choose_words, MaxMatch, takes_lexicon=True)
    """
    counts = tables if callable(tables) else functools.partial(_named, tables)
    train = functools.partial(_train, estimate, counts)
    return CountingMethod(settings, train, decoder, counts=counts, estimate=estimate, **details)
