"""Training as counts and passes over shards. A method declares the steps; a `Plan` runs them.

Steps take module-level functions. An argument that is a `Value` arrives as its result. Functions must
not change their arguments, and must give the same result every time: steps are retried. The same function
on the same (hashable) arguments is run once, also when several methods ask for it.
"""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.tables import RunningCounts, sort_counts
from cjkseg_beam.training.lexicon import entries_of, words_of
from cjkseg_beam.training.shards import Shard, ShardCounts, build_band, measure, plan_shards

T = TypeVar("T")

Totals = Sequence[np.ndarray]
Step = Callable[..., Any]
# Lists the shards of each task, in the order in which the task gets them.
Grouping = Callable[[ShardCounts], Sequence[Sequence[int]]]
# Drops rows of a count table. It must keep the same rows whether or not it has first seen parts of the table.
Prune = Callable[[pa.Table], pa.Table] | None

GROUP_SHARDS = 8  # The most shards whose counts one task adds up.


@dataclasses.dataclass(eq=False)
class Value(Generic[T]):
    """The deferred result of a step: one object, which any later step can take as an argument."""

    handle: Any


@dataclasses.dataclass(eq=False)
class Data(Generic[T]):
    """The deferred results of a step, one for each shard of the corpus. They stay on the workers."""

    handle: Any


def even_groups(counts: ShardCounts) -> list[range]:
    """Deal the shards to tasks: a shard to each in a small corpus, and up to GROUP_SHARDS in a large one."""
    shards = sum(counts)
    groups = max(min(shards, GROUP_SHARDS), math.ceil(shards / GROUP_SHARDS))
    return [range(group, shards, groups) for group in range(groups)]


def single_shards(counts: ShardCounts) -> list[list[int]]:
    """Give each shard a task of its own."""
    return [[number] for number in range(sum(counts))]


def add_totals(totals: Iterable[Totals], *_: Any) -> Totals:
    """Add lists of integer arrays element by element. Unlike floats, they give one sum in any order."""
    sums: list[np.ndarray] = []
    for arrays in totals:
        if not sums:
            sums = [np.array(array) for array in arrays]
            continue
        for total, array in zip(sums, arrays, strict=True):
            total += array
    return sums


def add_counts(tables: Iterable[pa.Table], prune: Prune = None) -> pa.Table:
    """Add up one count table or more, and prune the sum."""
    counts, added = RunningCounts(), 0
    for table in tables:
        counts.add(table)
        added += 1
    is_merged = added > 1 and len(counts.tables) == 1  # The last addition has just done it.
    total = counts.tables[0] if is_merged else counts.total()
    return prune(total) if prune else total


def _total_of(function: Step, elements: Iterable[Any], *args: Any) -> Totals:
    return add_totals(function(element, *args) for element in elements)


def on_only_element(function: Step, elements: Iterable[Any], *args: Any) -> Any:
    """Call a function of one shard's element, in a task of `single_shards`."""
    (element,) = elements
    return function(element, *args)


def _as_list(results: Iterable[T], *_: Any) -> list[T]:
    return list(results)


# As `functools.partial`, but equal arguments give one object, so that a plan can tell when it has a step.
applied = functools.cache(functools.partial)


class Plan(abc.ABC):
    """The steps of training. `LocalPlan` runs them in this process, and `BeamPlan` in a Beam pipeline.

    Each step takes a label, which users see as progress, a module-level function, and further arguments for
    that function. An argument is either hashable or a `Value`.

    Attributes:
        corpus: The training corpus, in shards.
        lexicon_entries: The lexicon as a table of `lexicon.ENTRIES`, sorted by word, or None.

    Example:
        >>> words = plan.count("Count words", count_words_of_shard, plan.corpus)
        >>> arrays = plan.derive("Estimate", estimate, words, settings)
    """

    def __init__(self, corpus: Data[Shard], lexicon: Value[pa.Table | None]) -> None:
        self.corpus, self.lexicon_entries = corpus, lexicon
        self._steps: dict[tuple[Any, ...], Any] = {}

    @property
    def lexicon(self) -> Value[pa.Array | None]:
        """The words of `--lexicon`, sorted and as written, or None."""
        return self.derive("List the lexicon's words", words_of, self.lexicon_entries)

    def map(self, label: str, function: Callable[..., T], data: Data[Any], *args: Any) -> Data[T]:
        """Call `function(element, *args)` on each shard's element of `data`, and keep the results apart."""
        return Data(self._once(self._map, label, function, data, *args))

    def count(
        self, label: str, function: Callable[..., pa.Table], data: Data[Any], *args: Any, prune: Prune = None
    ) -> Value[pa.Table]:
        """As `map`, for a function that returns a count table. The tables are added up and sorted by key.

        The int64 columns of a count table are its counts, and all other columns make up its key. `prune` is
        applied to finished counts, a part of the keys at a time, so that no worker ever holds them all.
        """
        return Value(self._once(self._count, label, function, prune, data, *args))

    def reduce(
        self,
        label: str,
        function: Step,
        combine: Callable[..., T],
        data: Data[Any],
        *args: Any,
        groups: Grouping = even_groups,
    ) -> Value[T]:
        """Call `function(elements, *args)` on each group of shards, and then `combine(results, *args)` once.

        Both get an iterator, in a fixed order, that holds just one item in memory at a time.
        """
        return Value(self._once(self._reduce, label, function, combine, groups, data, *args))

    def total(
        self, label: str, function: Callable[..., Totals], data: Data[Any], *args: Any
    ) -> Value[Totals]:
        """As `map`, for a function that returns a list of integer arrays. They are added element by element.

        Scale floats to integers first, so that the sum does not depend on the order of the shards.
        """
        return self.reduce(label, applied(_total_of, function), add_totals, data, *args)

    def gather(self, label: str, function: Callable[..., T], data: Data[Any], *args: Any) -> Value[list[T]]:
        """As `map`, but collect the results in a list, in shard order. It must fit on one worker."""
        on_shard = applied(on_only_element, function)
        return self.reduce(label, on_shard, _as_list, data, *args, groups=single_shards)

    def derive(self, label: str, function: Callable[..., T], *args: Any) -> Value[T]:
        """Call `function(*args)` once, on one worker."""
        return Value(self._once(self._derive, label, function, *args))

    def only_if(self, condition: Value[bool], data: Data[T]) -> Data[T]:
        """Keep the shards of `data` only if the condition is true. A `total` of no shards is []."""
        return Data(self._once(self._only_if, "Skip unless needed", data, condition))

    def _once(self, step: Callable[..., Any], label: str, *args: Any) -> Any:
        key = (step.__name__, *(id(arg.handle) if isinstance(arg, Value | Data) else arg for arg in args))
        if key not in self._steps:
            self._steps[key] = step(label, *args)
        return self._steps[key]

    @abc.abstractmethod
    def _map(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any: ...

    @abc.abstractmethod
    def _only_if(self, label: str, data: Data[Any], condition: Value[bool]) -> Any: ...

    @abc.abstractmethod
    def _count(self, label: str, function: Step, prune: Prune, data: Data[Any], *args: Any) -> Any: ...

    @abc.abstractmethod
    def _reduce(
        self, label: str, function: Step, combine: Step, groups: Grouping, data: Data[Any], *args: Any
    ) -> Any: ...

    @abc.abstractmethod
    def _derive(self, label: str, function: Step, *args: Any) -> Any: ...


class LocalPlan(Plan):
    """Runs each step at once, in this process: the plain twin of the Beam plan. A handle is the result."""

    def __init__(self, batches: Sequence[pa.RecordBatch], lexicon: pa.Table | pa.Array | None = None) -> None:
        measures = [measure(batch) for batch in batches]
        sharding = plan_shards(measures)
        bands: dict[range, list[pa.RecordBatch]] = {}
        for batch, size in zip(batches, measures, strict=True):
            for band in sharding.bands_of(size):
                bands.setdefault(band, []).append(batch)
        shards = [
            shard for band in sorted(bands, key=min) for shard in build_band(bands[band], band, sharding)
        ]
        self._counts = sharding.counts
        super().__init__(
            Data(shards), Value(entries_of(lexicon) if isinstance(lexicon, pa.Array) else lexicon)
        )

    def _map(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        return [self._derive(label, function, element, *args) for element in data.handle]

    def _only_if(self, label: str, data: Data[Any], condition: Value[bool]) -> Any:
        return list(data.handle) if condition.handle else []

    def _count(self, label: str, function: Step, prune: Prune, data: Data[Any], *args: Any) -> Any:
        return sort_counts(add_counts((self._derive(label, function, e, *args) for e in data.handle), prune))

    def _reduce(
        self, label: str, function: Step, combine: Step, groups: Grouping, data: Data[Any], *args: Any
    ) -> Any:
        tasks = groups(self._counts) if data.handle else []
        results = (self._derive(label, function, (data.handle[n] for n in task), *args) for task in tasks)
        return self._derive(label, combine, results, *args)

    def _derive(self, label: str, function: Step, *args: Any) -> Any:
        return function(*(arg.handle if isinstance(arg, Value) else arg for arg in args))
