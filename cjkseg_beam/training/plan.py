"""Training as counts and passes over shards. A method declares the steps; a `Plan` runs them.

Steps take module-level functions. An argument that is a `Value` arrives as what it stands for. Functions must
not change their arguments, and must give the same result every time: steps are retried. The same function
on the same (hashable) arguments is run once, also when several methods ask for it.
"""

import abc
import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.tables import merge_counts, sort_counts
from cjkseg_beam.training.shards import Shard, deal, join_shard, measure, plan_shards

T = TypeVar("T")

Totals = Sequence[np.ndarray]


@dataclasses.dataclass(eq=False)
class Value(Generic[T]):
    """One object, to be computed, that any later step can be given."""

    handle: Any


@dataclasses.dataclass(eq=False)
class Data(Generic[T]):
    """One object for each shard of the corpus, to be computed. They stay on the workers."""

    handle: Any


def add_totals(totals: Iterable[Totals]) -> Totals:
    """Adds integer arrays position by position. Unlike floats, they give one sum in any order."""
    return functools.reduce(lambda some, more: [a + b for a, b in zip(some, more, strict=True)], totals)


class Plan(abc.ABC):
    """`corpus` is the training data. `lexicon` is the `--lexicon` words, sorted and as spelt, or None."""

    def __init__(self, corpus: Data[Shard], lexicon: Value[pa.Array | None]) -> None:
        self.corpus, self.lexicon = corpus, lexicon
        self._steps: dict[tuple[Any, ...], Any] = {}

    def map(self, label: str, function: Callable[..., T], data: Data[Any], *args: Any) -> Data[T]:
        """`function(element, *args)` for each shard."""
        return Data(self._once(self._map, label, function, data, *args))

    def count(
        self, label: str, function: Callable[..., pa.Table], data: Data[Any], *args: Any
    ) -> Value[pa.Table]:
        """The shards' count tables (see `counts.tables`), merged and sorted by key."""
        return Value(self._once(self._count, label, function, data, *args))

    def total(
        self, label: str, function: Callable[..., Totals], data: Data[Any], *args: Any
    ) -> Value[Totals]:
        """The sums of the shards' integer arrays. Scale floats to integers first."""
        return Value(self._once(self._total, label, function, data, *args))

    def gather(self, label: str, function: Callable[..., T], data: Data[Any], *args: Any) -> Value[list[T]]:
        """The shards' results in the order of the shards. Keep the whole list bounded."""
        return Value(self._once(self._gather, label, function, data, *args))

    def derive(self, label: str, function: Callable[..., T], *args: Any) -> Value[T]:
        """`function(*args)`, on one worker."""
        return Value(self._once(self._derive, label, function, *args))

    def _once(self, step: Callable[..., Any], label: str, *args: Any) -> Any:
        key = (step.__name__, *(id(arg.handle) if isinstance(arg, Value | Data) else arg for arg in args))
        if key not in self._steps:
            self._steps[key] = step(label, *args)
        return self._steps[key]

    @abc.abstractmethod
    def _map(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any: ...

    @abc.abstractmethod
    def _count(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any: ...

    @abc.abstractmethod
    def _total(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any: ...

    @abc.abstractmethod
    def _gather(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any: ...

    @abc.abstractmethod
    def _derive(self, label: str, function: Callable[..., Any], *args: Any) -> Any: ...


class LocalPlan(Plan):
    """Runs each step at once, in this process: the plain twin of the Beam plan. A handle is the result."""

    def __init__(self, batches: Sequence[pa.RecordBatch], lexicon: pa.Array | None = None) -> None:
        sharding = plan_shards([measure(batch) for batch in batches])
        pieces: dict[int, list[pa.RecordBatch]] = {}
        for batch in batches:
            for index, piece in deal(batch, sharding):
                pieces.setdefault(index, []).append(piece)
        super().__init__(Data([join_shard(i, pieces[i], sharding) for i in sorted(pieces)]), Value(lexicon))

    def _map(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any:
        return [self._derive(label, function, element, *args) for element in data.handle]

    def _count(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any:
        return sort_counts(merge_counts(self._map(label, function, data, *args)))

    def _total(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any:
        return add_totals(self._map(label, function, data, *args))

    def _gather(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any:
        return self._map(label, function, data, *args)

    def _derive(self, label: str, function: Callable[..., Any], *args: Any) -> Any:
        return function(*(arg.handle if isinstance(arg, Value) else arg for arg in args))
