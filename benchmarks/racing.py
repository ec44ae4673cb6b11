"""Times several functions in interleaved rounds, so that a change in the machine's speed affects them all."""

import gc
import statistics
import time
from collections.abc import Callable, Mapping

Times = dict[str, list[float]]


def race(
    runs: Mapping[str, Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
    warm_ups: Mapping[str, Callable[[], object]] | None = None,
) -> Times:
    """The seconds of each run in each round, after one round that is not counted.

    A run's warm-up is called just before it, untimed, to refill the caches that the other runs emptied.
    """
    times: Times = {name: [] for name in runs}
    for _ in range(rounds + 1):
        for name, run in runs.items():
            gc.collect()
            if warm_ups:
                warm_ups[name]()
            started = clock()
            run()
            times[name].append(clock() - started)
    return {name: seconds[1:] for name, seconds in times.items()}


def speedup(times: Times, name: str, peer: str) -> float:
    """How many times faster `name` is than `peer`: the median over the rounds of the ratio of their times."""
    return statistics.median(theirs / ours for ours, theirs in zip(times[name], times[peer], strict=True))


def rate(times: Times, name: str, characters: int) -> float:
    """Millions of characters a second, in the median round."""
    return characters / statistics.median(times[name]) / 1e6
