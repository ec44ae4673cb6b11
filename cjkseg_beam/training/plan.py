"""Training as counts and passes over shards. A method declares the steps; a `Plan` runs them.

Steps take module-level functions. An argument that is a `Value` arrives as its result. Functions must
not change their arguments, and must give the same result every time: steps are retried. The same function
on the same (hashable) arguments is run once, also when several methods ask for it.
"""

import abc
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.tables import merge_counts, sort_counts
from cjkseg_beam.training.lexicon import AnyLexicon, words_of
from cjkseg_beam.training.shards import Shard, assign_to_shards, join_shard, measure, plan_shards

T = TypeVar("T")

Totals = Sequence[np.ndarray]


@dataclasses.dataclass(eq=False)
class Value(Generic[T]):
    """The deferred result of a step: one object, which any later step can take as an argument."""

    handle: Any


@dataclasses.dataclass(eq=False)
class Data(Generic[T]):
    """The deferred results of a step, one for each shard of the corpus. They stay on the workers."""

    handle: Any


def add_totals(totals: Sequence[Totals]) -> Totals:
    """Add the shards' integer arrays element by element. Unlike floats, they give one sum in any order."""
    return [functools.reduce(np.add, arrays) for arrays in zip(*totals, strict=True)]


class Plan(abc.ABC):
    """The steps of training. `LocalPlan` runs them in this process, and `BeamPlan` in a Beam pipeline.

    Each step takes a label, which users see as progress, a module-level function, and further arguments for
    that function. An argument is either hashable or a `Value`.

    Attributes:
        corpus: The training corpus, in shards.
        lexicon_entries: The lexicon with its frequencies and tags; pass it to `lexicon.entries_of`.

    Example:
        >>> words = plan.count("Count words", count_words_of_shard, plan.corpus)
        >>> arrays = plan.derive("Estimate", estimate, words, settings)
    """

    def __init__(self, corpus: Data[Shard], lexicon: Value[AnyLexicon]) -> None:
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
        self, label: str, function: Callable[..., pa.Table], data: Data[Any], *args: Any
    ) -> Value[pa.Table]:
        """As `map`, for a function that returns a count table. The tables are added up and sorted by key.

        The int64 columns of a count table are its counts, and all other columns make up its key.
        """
        return Value(self._once(self._count, label, function, data, *args))

    def total(
        self, label: str, function: Callable[..., Totals], data: Data[Any], *args: Any
    ) -> Value[Totals]:
        """As `map`, for a function that returns a list of integer arrays. They are added element by element.

        Scale floats to integers first, so that the sum does not depend on the order of the shards.
        """
        return Value(self._once(self._total, label, function, data, *args))

    def gather(self, label: str, function: Callable[..., T], data: Data[Any], *args: Any) -> Value[list[T]]:
        """As `map`, but collect the results in a list, in shard order. It must fit on one worker."""
        return Value(self._once(self._gather, label, function, data, *args))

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
    def _map(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any: ...

    @abc.abstractmethod
    def _only_if(self, label: str, data: Data[Any], condition: Value[bool]) -> Any: ...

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

    def __init__(self, batches: Sequence[pa.RecordBatch], lexicon: AnyLexicon = None) -> None:
        sharding = plan_shards([measure(batch) for batch in batches])
        pieces: dict[int, list[pa.RecordBatch]] = {}
        for batch in batches:
            for index, piece in assign_to_shards(batch, sharding):
                pieces.setdefault(index, []).append(piece)
        super().__init__(Data([join_shard(i, pieces[i], sharding) for i in sorted(pieces)]), Value(lexicon))

    def _map(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any:
        return [self._derive(label, function, element, *args) for element in data.handle]

    def _only_if(self, label: str, data: Data[Any], condition: Value[bool]) -> Any:
        return list(data.handle) if condition.handle else []

    def _count(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any:
        return sort_counts(merge_counts(self._map(label, function, data, *args)))

    def _total(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any:
        return add_totals(self._map(label, function, data, *args))

    def _gather(self, label: str, function: Callable[..., Any], data: Data[Any], *args: Any) -> Any:
        return self._map(label, function, data, *args)

    def _derive(self, label: str, function: Callable[..., Any], *args: Any) -> Any:
        return function(*(arg.handle if isinstance(arg, Value) else arg for arg in args))
