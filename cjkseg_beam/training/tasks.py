"""What workers do for a distributed plan: each task loads its inputs from work files and stores its results.

A result's key is the digest of the corpus and the lexicon, then that of its step, which covers the step's
function, its arguments and the steps before it. A task whose results are there already does nothing.
"""

import ctypes
import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from cjkseg_beam import progress
from cjkseg_beam.counts.tables import partition_counts, sort_counts
from cjkseg_beam.training.plan import GROUP_SHARDS, Grouping, Prune, Step, add_counts
from cjkseg_beam.training.shards import ShardCounts
from cjkseg_beam.training.work import Stored, WorkFolder

_QUIET_SECONDS = 1.0
_MOST_PARTITIONS = 256


class Run(NamedTuple):
    """One training: where its work is kept, the digest of its inputs, and its shards."""

    work: WorkFolder
    digest: str
    shards: ShardCounts


class Call(NamedTuple):
    """A step of a plan."""

    label: str
    digest: str
    function: Step


class Part(NamedTuple):
    """One of a step's results: that for a shard, for a group of shards, or for a partition of keys."""

    run: Run
    number: int
    stored: Stored
    origin: int = 0  # Tells apart those with one number.


class Task(NamedTuple):
    """The inputs of one call of a step's function, in order."""

    run: Run
    number: int
    tasks: int  # In the step.
    inputs: Sequence[Stored]

    def elements(self) -> Iterator[Any]:
        return (stored.load() for stored in self.inputs)


class _Arguments:
    """Holds the loaded arguments of the latest step, so that its tasks in this process share one copy."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._step: tuple[str, str] | None = None
        self._values: list[Any] = []

    def load(self, run: Run, call: Call, args: Sequence[Any]) -> list[Any]:
        with self._lock:
            if self._step != (run.digest, call.digest):
                self._forget()
                self._values = [arg.load() if isinstance(arg, Stored) else arg for arg in args]
                self._step = run.digest, call.digest
            return self._values

    def release(self) -> None:
        with self._lock:
            self._forget()

    def _forget(self) -> None:
        self._step, self._values = None, []
        release_memory()


_ARGUMENTS = _Arguments()


def release_memory() -> None:
    """Give freed memory back to the system. Allocators keep it for the thread that used it."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)


def keep_each(run: Run, key: Any, count: int, compute: Callable[[], Iterable[Any]]) -> list[Stored]:
    """Store the `count` values that `compute` yields, unless they are all there."""
    found = [run.work.find((run.digest, key, i)) for i in range(count)]
    if all(found):
        return [stored for stored in found if stored]
    return [run.work.put((run.digest, key, i), value) for i, value in enumerate(compute())]


def _pass_over(task: Task, call: Call, count: int, compute: Step, args: Sequence[Any]) -> list[Stored]:
    """Do one task of a pass over the corpus, unless the whole step is done, and report the progress."""

    def announce_and_compute() -> Iterable[Any]:
        if task.number == 0:
            progress.begin_step(call.label)
        return compute(*_ARGUMENTS.load(task.run, call, args))

    is_done = task.run.work.find((task.run.digest, call.digest))
    results = [] if is_done else keep_each(task.run, (call.digest, task.number), count, announce_and_compute)
    for _ in range(task.number, sum(task.run.shards), task.tasks):
        progress.finish_shard()
    return results


def run_group(task: Task, call: Call, *args: Any) -> list[Part]:
    """Call a step's function on the elements of a group of shards."""
    results = _pass_over(task, call, 1, lambda *values: [call.function(task.elements(), *values)], args)
    return [Part(task.run, task.number, stored) for stored in results]


def count_group(task: Task, call: Call, *args: Any) -> list[Part]:
    """Count a group of shards, and split the sum by key. A partition is about as large as such a sum."""
    partitions = min(math.ceil(sum(task.run.shards) / GROUP_SHARDS), _MOST_PARTITIONS)

    def count(*values: Any) -> Iterator[pa.Table]:
        # Adding takes many times the memory of the tables, so it is done a partition at a time.
        tables = [
            dict(partition_counts(call.function(element, *values), partitions)) for element in task.elements()
        ]
        empty = tables[0][0].schema.empty_table()
        return (add_counts(each.pop(number, empty) for each in tables) for number in range(partitions))

    results = _pass_over(task, call, partitions, count, args)
    return [Part(task.run, number, stored, task.number) for number, stored in enumerate(results)]


def add_partition(task: Task, digest: str, prune: Prune) -> list[Part]:
    """Add up and prune the counts of one partition of the keys."""
    key = (task.run.digest, digest, "partition", task.number)
    return [Part(task.run, task.number, task.run.work.keep(key, add_counts, task.elements(), prune))]


def join_partitions(tables: Iterable[pa.Table], prune: Prune) -> pa.Table:
    """Join count tables that have no key in common, pruning as they come."""
    whole = None
    for table in tables:
        whole = table if whole is None else pa.concat_tables([whole, table])
        whole = prune(whole) if prune else whole
    return sort_counts(whole)


def derive(run: Run, call: Call, *args: Any) -> list[Stored]:
    """Call a step's function once."""
    # Most of these steps are bookkeeping, so only a slow one shows as progress.
    announce = threading.Timer(_QUIET_SECONDS, progress.begin_step, (call.label,))
    announce.start()

    def compute() -> Any:
        _ARGUMENTS.release()
        return call.function(*(arg.load() if isinstance(arg, Stored) else arg for arg in args))

    try:
        return [run.work.keep((run.digest, call.digest), compute)]
    finally:
        announce.cancel()


def combine(run: Run, call: Call, parts: Iterable[Part], *args: Any) -> list[Stored]:
    """Call a step's function on the results of its tasks, in order, and then delete those."""
    inputs = [part.stored for part in sorted(parts, key=lambda part: part.number)]
    result = derive(run, call, (stored.load() for stored in inputs), *args)
    for stored in inputs:
        stored.delete()
    return result


def tasks_of(part: Part, groups: Grouping | None) -> Iterator[tuple[int, int, int]]:
    """Yield the number of each task that takes a part, the number of tasks, and the part's place in it.

    Without `groups`, the parts that have one number make up a task.
    """
    if groups is None:
        yield part.number, 0, part.origin
        return
    for number, shards in enumerate(tasks := groups(part.run.shards)):
        if part.number in shards:
            yield number, len(tasks), shards.index(part.number)
