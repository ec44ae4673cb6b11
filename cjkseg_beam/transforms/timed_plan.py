"""A Beam plan that also measures the processor time that each of its results needed."""

import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from numba.core import event

from cjkseg_beam.training.plan import Data, Step, Value
from cjkseg_beam.transforms.beam_plan import BeamPlan
from cjkseg_beam.transforms.lexicon import ReadLexicon
from cjkseg_beam.transforms.staging import new_work_folder


class _CompileClock(threading.local, event.Listener):
    """Each thread's time in numba's compiler, which would be charged to whichever method ran first."""

    depth, seconds = 0, 0.0

    def on_start(self, _: Any) -> None:
        self.seconds -= 0 if self.depth else time.thread_time()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        # The clock may have been registered while another thread was compiling.
        self.seconds += time.thread_time() if self.depth == 1 else 0
        self.depth = max(0, self.depth - 1)


_COMPILING = _CompileClock()
event.register("numba:compiler_lock", _COMPILING)


def _timed(element: Any, function: Step, *args: Any) -> Iterator[Any]:
    started = time.thread_time() - _COMPILING.seconds
    results = list(function(element, *args))
    yield beam.pvalue.TaggedOutput("seconds", time.thread_time() - _COMPILING.seconds - started)
    yield from results


def _charge(_: Any, upstream: dict[str, set[int]], *times: Iterable[float]) -> list[tuple[str, float]]:
    seconds = [sum(step) for step in times]
    return [(name, sum(seconds[step] for step in steps)) for name, steps in upstream.items()]


class TimedPlan(BeamPlan):
    """Times the steps, with their work files: not reading the corpus, shuffling or compiling."""

    def __init__(self, batches: beam.PCollection, read_lexicon: ReadLexicon) -> None:
        # Goes before the labels of the steps declared next, so that progress names the method.
        self.owner = ""
        self._times: list[beam.PCollection] = []
        self._upstream: dict[int, set[int]] = {}  # By a handle's id: the steps that lead to it.
        super().__init__(batches, read_lexicon, new_work_folder(batches.pipeline))

    def seconds(self, results: dict[str, Value[Any]]) -> beam.PCollection:
        """Yield (name, seconds) for each result. A shared step counts in full for all that need it."""
        upstream = {name: self._upstream[id(value.handle)] for name, value in results.items()}
        return self._run | "Add times" >> beam.FlatMap(
            _charge, upstream, *map(beam.pvalue.AsIter, self._times)
        )

    def _once(self, step: Step, label: str, *args: Any) -> Any:
        first = len(self._times)
        handle = super()._once(step, f"{self.owner}: {label}" if self.owner else label, *args)
        inputs = (self._upstream.get(id(arg.handle), ()) for arg in args if isinstance(arg, Value | Data))
        self._upstream.setdefault(id(handle), set(range(first, len(self._times))).union(*inputs))
        return handle

    def _apply(self, label: str, inputs: beam.PCollection, function: Step, *args: Any) -> beam.PCollection:
        timed = beam.FlatMap(_timed, function, *args).with_outputs("seconds", main="results")
        outputs = inputs | self._unique(label) >> timed
        self._times.append(outputs.seconds)
        return outputs.results
