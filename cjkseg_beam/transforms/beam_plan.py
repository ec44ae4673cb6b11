"""Runs a method's training steps on Beam.

The handle of a `Data` is a PCollection of (shard number, element) pairs. That of a `Value` has one element.
"""

import collections
import functools
import operator
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from cjkseg_beam import progress
from cjkseg_beam.counts.tables import sort_counts
from cjkseg_beam.training.plan import Data, Plan, Totals, Value
from cjkseg_beam.training.shards import Sharding, assign_to_shards, join_shard, measure, plan_shards
from cjkseg_beam.transforms.lexicon import ReadLexicon, stage_lexicon
from cjkseg_beam.transforms.merge_counts import MergeCounts
from cjkseg_beam.transforms.sentences import check_segmented

Step = Callable[..., Any]

_QUIET_SECONDS = 1.0
_SLICE = 1 << 18  # Array elements. Flink fails on a shuffled element that is larger than a sort buffer.


def _join(group: tuple[int, Iterable[pa.RecordBatch]], sharding: Sharding) -> tuple[int, Any]:
    number, pieces = group
    progress.expect_shards(sharding.shards)
    shard = join_shard(number, pieces, sharding)
    if number == 0:
        check_segmented(shard.sentences)
    return number, shard


class ShardCorpus(beam.PTransform):
    """Turns corpus batches into numbered shards. Only the sizes of the batches are gathered on one worker.

    Args:
        start: The one-element PCollection on which the plan runs its single-worker steps. The shards must
            descend from it. Otherwise Beam's local runner may fuse the steps that feed a pass with those that
            wait for it, and never run either.
    """

    def __init__(self, start: beam.PCollection) -> None:
        super().__init__()
        self._start = start

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        sizes = beam.pvalue.AsIter(batches | "Measure" >> beam.Map(measure))
        plan = beam.Map(lambda _, measures: plan_shards(measures), sizes)
        sharding = beam.pvalue.AsSingleton(self._start | "Plan" >> plan)
        return (
            batches
            | "Assign" >> beam.FlatMap(assign_to_shards, sharding)
            | "Group" >> beam.GroupByKey()
            | "Join" >> beam.Map(_join, sharding)
        )


def _on_shard(numbered: tuple[int, Any], label: str, function: Step, *args: Any) -> tuple[int, Any]:
    if numbered[0] == 0:
        progress.begin_step(label)
    result = function(numbered[1], *args)
    progress.finish_shard()
    return numbered[0], result


def _once(_: None, label: str, function: Step, *args: Any) -> Any:
    # Most of these steps are bookkeeping, so only a slow one shows as progress.
    announce = threading.Timer(_QUIET_SECONDS, progress.begin_step, (label,))
    announce.start()
    try:
        return function(*args)
    finally:
        announce.cancel()


def _as_one_table(_: None, partitions: Iterable[pa.Table]) -> pa.Table:
    return sort_counts(pa.concat_tables(partitions))


def _in_order(_: None, numbered: Iterable[tuple[int, Any]]) -> list[Any]:
    return [element for _, element in sorted(numbered, key=operator.itemgetter(0))]


def _slices(numbered: tuple[int, Totals]) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Split a shard's arrays into slices, keyed by the array's index, the offset and the array's shape."""
    for place, array in enumerate(numbered[1]):
        flat = np.ravel(array)
        for start in range(0, max(1, len(flat)), _SLICE):
            yield (place, start, *np.shape(array)), flat[start : start + _SLICE]


def _whole_arrays(_: None, slices: Iterable[tuple[tuple[int, ...], np.ndarray]]) -> Totals:
    arrays = collections.defaultdict(list)
    for (place, _start, *shape), values in sorted(slices, key=operator.itemgetter(0)):
        arrays[place, tuple(shape)].append(values)
    return [np.concatenate(parts).reshape(shape) for (_place, shape), parts in arrays.items()]


class _AddArrays(beam.CombineFn):
    def create_accumulator(self) -> None:
        return None

    def add_input(self, total: np.ndarray | None, more: np.ndarray) -> np.ndarray:
        return more if total is None else total + more

    def merge_accumulators(self, totals: Iterable[np.ndarray | None]) -> np.ndarray | None:
        return functools.reduce(self.add_input, (total for total in totals if total is not None), None)

    def extract_output(self, total: np.ndarray) -> np.ndarray:
        return total


def _side_inputs(args: Iterable[Any]) -> list[Any]:
    return [beam.pvalue.AsSingleton(arg.handle) if isinstance(arg, Value) else arg for arg in args]


class BeamPlan(Plan):
    """A plan that unrolls every step into one pipeline, because a job on a cluster is slow to start.

    Workers report each step as they reach it, which on the local runner is the progress that users see.
    """

    def __init__(self, batches: beam.PCollection, read_lexicon: ReadLexicon) -> None:
        self._labels: collections.Counter[str] = collections.Counter()
        self._start = batches.pipeline | "Start" >> beam.Create([None])
        lexicon: Value[Any] = Value(
            self._derive("Read lexicon", stage_lexicon(read_lexicon, batches.pipeline))
        )
        super().__init__(Data(batches | ShardCorpus(self._start)), lexicon)

    def _unique(self, label: str) -> str:
        self._labels[label] += 1
        return label if self._labels[label] == 1 else f"{label} ({self._labels[label]})"

    def _map(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        progress.expect_pass()
        return data.handle | self._unique(label) >> beam.Map(_on_shard, label, function, *_side_inputs(args))

    def _only_if(self, label: str, data: Data[Any], condition: Value[bool]) -> Any:
        keep = beam.Filter(lambda _, is_wanted: is_wanted, *_side_inputs([condition]))
        return data.handle | self._unique(label) >> keep

    def _joined(self, label: str, join: Step, parts: beam.PCollection) -> beam.PCollection:
        """Call `join(None, parts)` on one worker. The parts are a side input, as they may be large."""
        return self._start | self._unique(f"{label}, joined") >> beam.Map(join, beam.pvalue.AsIter(parts))

    def _count(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        merge = beam.Values() | MergeCounts()
        tables = self._map(label, function, data, *args) | self._unique(f"{label}, merged") >> merge
        return self._joined(label, _as_one_table, tables)

    def _total(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        add = beam.FlatMap(_slices) | beam.CombinePerKey(_AddArrays())
        sums = self._map(label, function, data, *args) | self._unique(f"{label}, added") >> add
        return self._joined(label, _whole_arrays, sums)

    def _gather(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        return self._joined(label, _in_order, self._map(label, function, data, *args))

    def _derive(self, label: str, function: Step, *args: Any) -> Any:
        return self._start | self._unique(label) >> beam.Map(_once, label, function, *_side_inputs(args))
