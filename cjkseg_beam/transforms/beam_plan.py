"""Runs a method's training steps on Beam. `Data` is a PCollection of (shard number, element) pairs."""

import collections
import logging
import operator
import threading
from collections.abc import Callable, Iterable
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.corpus.format_detection import why_unsegmented
from cjkseg_beam.counts.tables import sort_counts
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.plan import Data, Plan, Totals, Value, add_totals
from cjkseg_beam.methods.shards import Sharding, deal, join_shard, measure, plan_shards
from cjkseg_beam.transforms.merge_counts import MergeCounts

logger = logging.getLogger(__name__)

Step = Callable[..., Any]

_QUIET_SECONDS = 1.0
_SAMPLE = 1000  # Sentences that show whether a corpus is segmented.


def _join(group: tuple[int, Iterable[pa.RecordBatch]], sharding: Sharding) -> tuple[int, Any]:
    number, pieces = group
    shard = join_shard(number, pieces, sharding)
    if number == 0 and (reason := why_unsegmented(shard.sentences["words"][:_SAMPLE].to_pylist())):
        raise InputError(f"the corpus looks unsegmented ({reason}); training needs its words marked")
    return number, shard


class ShardCorpus(beam.PTransform):
    """Corpus batches in, numbered shards out. Only the batches' sizes are gathered."""

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        sharding = beam.pvalue.AsSingleton(
            batches
            | "Measure" >> beam.Map(measure)
            | beam.combiners.ToList()
            | "Plan" >> beam.Map(plan_shards)
        )
        return (
            batches
            | "Deal" >> beam.FlatMap(deal, sharding)
            | "Group" >> beam.GroupByKey()
            | "Join" >> beam.Map(_join, sharding)
        )


def _on_shard(numbered: tuple[int, Any], label: str, function: Step, *args: Any) -> tuple[int, Any]:
    if numbered[0] == 0:
        logger.info("%s", label)
    return numbered[0], function(numbered[1], *args)


def _once(_: None, label: str, function: Step, *args: Any) -> Any:
    # Most of these steps are bookkeeping, so only a slow one shows as progress.
    announce = threading.Timer(_QUIET_SECONDS, logger.info, ("%s", label))
    announce.start()
    try:
        return function(*args)
    finally:
        announce.cancel()


def _as_one_table(partitions: list[pa.Table]) -> pa.Table:
    return sort_counts(pa.concat_tables(partitions))


def _in_order(numbered: list[tuple[int, Any]]) -> list[Any]:
    return [element for _, element in sorted(numbered, key=operator.itemgetter(0))]


class _AddTotals(beam.CombineFn):
    def create_accumulator(self) -> None:
        return None

    def add_input(self, total: Totals | None, more: Totals) -> Totals:
        return more if total is None else add_totals([total, more])

    def merge_accumulators(self, totals: Iterable[Totals | None]) -> Totals | None:
        merged = None
        for total in totals:
            merged = merged if total is None else self.add_input(merged, total)
        return merged

    def extract_output(self, total: Totals) -> Totals:
        return total


def _side_inputs(args: Iterable[Any]) -> list[Any]:
    return [beam.pvalue.AsSingleton(arg.handle) if isinstance(arg, Value) else arg for arg in args]


class BeamPlan(Plan):
    """Unrolls every step into one pipeline, as a job on a cluster is slow to start.

    Workers log each step's label as they reach it, which on the local runner is the progress that users see.
    """

    def __init__(self, batches: beam.PCollection, read_lexicon: Callable[[], pa.Array | None]) -> None:
        self._labels: collections.Counter[str] = collections.Counter()
        self._start = batches.pipeline | "Start" >> beam.Create([None])
        lexicon = Value(self._derive("Read lexicon", read_lexicon))
        super().__init__(Data(batches | ShardCorpus()), lexicon)

    def _unique(self, label: str) -> str:
        self._labels[label] += 1
        return label if self._labels[label] == 1 else f"{label} ({self._labels[label]})"

    def _map(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        return data.handle | self._unique(label) >> beam.Map(_on_shard, label, function, *_side_inputs(args))

    def _count(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        merge = beam.Values() | MergeCounts() | beam.combiners.ToList() | beam.Map(_as_one_table)
        return self._map(label, function, data, *args) | self._unique(f"{label}, merged") >> merge

    def _total(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        add = beam.Values() | beam.CombineGlobally(_AddTotals()).without_defaults()
        return self._map(label, function, data, *args) | self._unique(f"{label}, added") >> add

    def _gather(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        gather = beam.combiners.ToList() | beam.Map(_in_order)
        return self._map(label, function, data, *args) | self._unique(f"{label}, gathered") >> gather

    def _derive(self, label: str, function: Step, *args: Any) -> Any:
        return self._start | self._unique(label) >> beam.Map(_once, label, function, *_side_inputs(args))
