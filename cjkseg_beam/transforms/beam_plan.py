"""Runs a method's training steps on Beam. The data stays in work files, and the runner passes their URLs.

The handle of a `Data` is a PCollection with a `Part` for each shard. That of a `Value` has one `Stored`.
"""

import collections
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import AsIter, AsSingleton

from cjkseg_beam import progress
from cjkseg_beam.training import tasks
from cjkseg_beam.training.plan import (
    Data,
    Grouping,
    Plan,
    Prune,
    Step,
    Value,
    even_groups,
    on_only_element,
    single_shards,
)
from cjkseg_beam.training.shards import Measure, Shard, Sharding, build_band, measure, plan_shards
from cjkseg_beam.training.tasks import Call, Part, Run, Task
from cjkseg_beam.training.work import Stored, WorkFolder, digest_of
from cjkseg_beam.transforms.lexicon import ReadLexicon, stage_lexicon
from cjkseg_beam.transforms.sentences import AsSentences, check_segmented
from cjkseg_beam.transforms.staging import clear_after

# Batches of sentences, or lists of words. Several are not flattened until they are in files.
Corpus: TypeAlias = beam.PCollection | Sequence[beam.PCollection]

_SLICE = 1 << 20  # Bytes. Flink fails on a shuffled element that is larger than a sort buffer.

# A slice of one input of a task: the input's place, the slice's offset, and what `Task` and `Stored` hold.
_Slice = tuple[Any, int, Run, int, str | None, bytes]


def _slices(run: Run, stored: Stored, task: int, count: int, place: Any) -> Iterator[tuple[int, _Slice]]:
    for start in range(0, max(1, len(stored.data)), _SLICE):
        yield task, (place, start, run, count, stored.url, stored.data[start : start + _SLICE])


def _route(part: Part, groups: Grouping | None) -> Iterator[tuple[int, _Slice]]:
    for destination in tasks.tasks_of(part, groups):
        yield from _slices(part.run, part.stored, *destination)


def _as_task(group: tuple[int, Iterable[_Slice]]) -> Task:
    slices, inputs = sorted(group[1], key=lambda each: each[:2]), []
    for _, of_one in itertools.groupby(slices, lambda each: each[0]):
        *_, urls, data = zip(*of_one, strict=True)
        inputs.append(Stored(urls[0], b"".join(data)))
    return Task(slices[0][2], group[0], slices[0][3], inputs)


def _as_tasks(route: beam.PTransform) -> beam.PTransform:
    return "Route" >> route.with_output_types(tuple[int, Any]) | beam.GroupByKey() | beam.Map(_as_task)


def _store_batch(batch: pa.RecordBatch, work: WorkFolder) -> tuple[Measure, Stored]:
    return measure(batch), work.store(batch)


def _fingerprint(batch: tuple[Measure, Stored]) -> tuple[Measure, str]:
    return batch[0], digest_of(batch[1])


def _begin(lexicon: Stored, batches: Iterable[tuple[Measure, str]], work: WorkFolder) -> tuple[Run, Sharding]:
    batches = sorted(batches)
    sharding = plan_shards(size for size, _ in batches)
    return Run(work, digest_of((lexicon, batches, sharding.kinds)), sharding.counts), sharding


def _route_batch(batch: tuple[Measure, Stored], begun: tuple[Run, Sharding]) -> Iterator[tuple[int, _Slice]]:
    (size, stored), (run, sharding) = batch, begun
    for band in sharding.bands_of(size):
        yield from _slices(run, stored, band.start, 0, size.key)


def _build_band(task: Task, begun: tuple[Run, Sharding]) -> list[Part]:
    band = begun[1].band_of(task.number)
    progress.expect_shards(sum(task.run.shards))

    def build() -> Iterator[Shard]:
        for shard in build_band(task.elements(), band, begun[1]):
            if shard.number == 0:
                check_segmented(shard.sentences)
            yield shard

    shards = tasks.keep_each(task.run, band, len(band), build)
    return [Part(task.run, number, stored) for number, stored in zip(band, shards, strict=True)]


def _read_lexicon(_: None, read: ReadLexicon, work: WorkFolder) -> Stored:
    return work.store(read())


def _side_inputs(args: Iterable[Any]) -> list[Any]:
    return [AsSingleton(arg.handle) if isinstance(arg, Value) else arg for arg in args]


class BeamPlan(Plan):
    """A plan that unrolls every step into one pipeline, because a job on a cluster is slow to start.

    Workers report each step as they reach it, which on the local runner is the progress that users see.
    """

    def __init__(self, corpus: Corpus, read_lexicon: ReadLexicon, work: WorkFolder) -> None:
        self._labels: collections.Counter[str] = collections.Counter()
        self._work = work
        self._used: set[int] = set()  # The ids of the handles that later steps take.
        corpora = [corpus] if isinstance(corpus, beam.PCollection) else corpus
        pipeline, store = corpora[0].pipeline, functools.partial(_store_batch, work=work)
        each = [part | self._unique("Store batches") >> AsSentences(then=store) for part in corpora]
        stored = each | "All batches" >> beam.Flatten() if each[1:] else each[0]
        read = beam.Map(_read_lexicon, stage_lexicon(read_lexicon, pipeline), work)
        lexicon = pipeline | "Start" >> beam.Create([None]) | "Read lexicon" >> read
        sizes = AsIter(stored | "Measure" >> beam.Map(_fingerprint))
        begun = lexicon | "Plan shards" >> beam.Map(_begin, sizes, work)
        self._run = begun | "Run" >> beam.Keys()
        shards = (
            stored
            | "Deal to bands" >> _as_tasks(beam.FlatMap(_route_batch, AsSingleton(begun)))
            | "Build shards" >> beam.FlatMap(_build_band, AsSingleton(begun))
        )
        self._digests = {id(shards): "corpus", id(lexicon): "lexicon"}  # Of the step behind each handle.
        super().__init__(Data(shards), Value(lexicon))

    def result(self, value: Value[Any]) -> beam.PCollection:
        """Make a PCollection whose one element is the result of a step."""
        return value.handle | self._unique("Load the result") >> beam.Map(Stored.load)

    def clear_after(self, last: beam.PCollection) -> beam.PCollection:
        """Pass on the one element of `last`, and delete the work files once it and every step are done."""
        ends = [handle for handle in self._steps.values() if id(handle) not in self._used]
        return clear_after(self._work, last, "Delete the work", ends)

    def _unique(self, label: str) -> str:
        self._labels[label] += 1
        return label if self._labels[label] == 1 else f"{label} ({self._labels[label]})"

    def _once(self, step: Step, label: str, *args: Any) -> Any:
        inputs = [(self._digests[id(a.handle)],) if isinstance(a, Value | Data) else [a] for a in args]
        self._used.update(id(arg.handle) for arg in args if isinstance(arg, Value | Data))
        self._digest = digest_of((step.__name__, inputs))  # Of the step that is being added.
        handle = super()._once(step, label, *args)
        self._digests[id(handle)] = self._digest
        return handle

    def _apply(self, label: str, inputs: beam.PCollection, function: Step, *args: Any) -> beam.PCollection:
        return inputs | self._unique(label) >> beam.FlatMap(function, *args)

    def _tasks(self, label: str, parts: beam.PCollection, groups: Grouping | None) -> beam.PCollection:
        return parts | self._unique(f"{label}, tasks") >> _as_tasks(beam.FlatMap(_route, groups))

    def _pass(
        self, label: str, run: Step, function: Step, groups: Grouping, data: Data[Any], *args: Any
    ) -> beam.PCollection:
        progress.expect_pass()
        call = Call(label, self._digest, function)
        return self._apply(label, self._tasks(label, data.handle, groups), run, call, *_side_inputs(args))

    def _combine(self, label: str, function: Step, parts: beam.PCollection, *args: Any) -> beam.PCollection:
        call, values = Call(label, self._digest, function), _side_inputs(args)
        return self._apply(f"{label}, joined", self._run, tasks.combine, call, AsIter(parts), *values)

    def _map(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        on_shard = functools.partial(on_only_element, function)
        return self._pass(label, tasks.run_group, on_shard, single_shards, data, *args)

    def _only_if(self, label: str, data: Data[Any], condition: Value[bool]) -> Any:
        keep = beam.Filter(lambda _, is_wanted: is_wanted.load(), *_side_inputs([condition]))
        return data.handle | self._unique(label) >> keep

    def _count(self, label: str, function: Step, prune: Prune, data: Data[Any], *args: Any) -> Any:
        counted = self._pass(label, tasks.count_group, function, even_groups, data, *args)
        partitions = self._tasks(f"{label}, merged", counted, None)
        merged = self._apply(f"{label}, merged", partitions, tasks.add_partition, self._digest, prune)
        return self._combine(label, tasks.join_partitions, merged, prune)

    def _reduce(
        self, label: str, function: Step, combine: Step, groups: Grouping, data: Data[Any], *args: Any
    ) -> Any:
        results = self._pass(label, tasks.run_group, function, groups, data, *args)
        return self._combine(label, combine, results, *args)

    def _derive(self, label: str, function: Step, *args: Any) -> Any:
        call = Call(label, self._digest, function)
        return self._apply(label, self._run, tasks.derive, call, *_side_inputs(args))
