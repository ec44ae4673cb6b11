"""A Beam plan that also measures the processor time that each of its results needed."""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any

import apache_beam as beam
from numba.core import event

from cjkseg_beam.training.plan import Data, Value
from cjkseg_beam.transforms.beam_plan import BeamPlan, Step
from cjkseg_beam.transforms.lexicon import ReadLexicon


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


def _timed(function: Step, *args: Any) -> tuple[Any, float]:
    started = time.thread_time() - _COMPILING.seconds
    result = function(*args)
    return result, time.thread_time() - _COMPILING.seconds - started


class TimedPlan(BeamPlan):
    """Times the steps' own functions: not reading, shuffling or compiling."""

    def __init__(self, batches: beam.PCollection, read_lexicon: ReadLexicon) -> None:
        # Goes before the labels of the steps declared next, so that progress names the method.
        self.owner = ""
        self._times: list[beam.PCollection] = []
        self._upstream: dict[int, set[int]] = {}  # By a handle's id: the steps that lead to it.
        super().__init__(batches, read_lexicon)

    def seconds(self, results: dict[str, Value[Any]]) -> beam.PCollection:
        """Yield (name, seconds) for each result. A shared step counts in full for all that need it."""
        upstream = {name: self._upstream[id(value.handle)] for name, value in results.items()}
        return (
            self._times
            | "Step times" >> beam.Flatten()
            | "Charge"
            >> beam.FlatMapTuple(
                lambda step, seconds: [(name, seconds) for name in upstream if step in upstream[name]]
            )
            | "Add times" >> beam.CombinePerKey(sum)
        )

    def _once(self, step: Step, label: str, *args: Any) -> Any:
        first = len(self._times)
        handle = super()._once(step, f"{self.owner}: {label}" if self.owner else label, *args)
        inputs = (self._upstream.get(id(arg.handle), ()) for arg in args if isinstance(arg, Value | Data))
        self._upstream.setdefault(id(handle), set(range(first, len(self._times))).union(*inputs))
        return handle

    def _map(self, label: str, function: Step, data: Data[Any], *args: Any) -> Any:
        timed = super()._map(label, functools.partial(_timed, function), data, *args)
        self._record(timed, lambda numbered: numbered[1][1])
        return timed | self._unique("Result") >> beam.MapTuple(lambda number, both: (number, both[0]))

    def _derive(self, label: str, function: Step, *args: Any) -> Any:
        timed = super()._derive(label, functools.partial(_timed, function), *args)
        self._record(timed, lambda both: both[1])
        return timed | self._unique("Result") >> beam.Map(lambda both: both[0])

    def _record(self, timed: beam.PCollection, seconds_of: Callable[[Any], float]) -> None:
        step = len(self._times)
        self._times.append(timed | self._unique("Time") >> beam.Map(lambda each: (step, seconds_of(each))))
