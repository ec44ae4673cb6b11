"""Times rivals in turns, so that a change in the machine's speed falls on all of them."""

import gc
import statistics
import time
from collections.abc import Callable, Mapping

Times = dict[str, list[float]]


def race(runs: Mapping[str, Callable[[], object]], rounds: int) -> Times:
    """The seconds of each run in each round, after one round to warm up."""
    times: Times = {name: [] for name in runs}
    for _ in range(rounds + 1):
        for name, run in runs.items():
            gc.collect()
            started = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - started)
    return {name: seconds[1:] for name, seconds in times.items()}


def speedup(times: Times, name: str, rival: str) -> float:
    """How many times as fast as the rival: the median of the rounds' own ratios."""
    return statistics.median(theirs / ours for ours, theirs in zip(times[name], times[rival], strict=True))


def rate(times: Times, name: str, characters: int) -> float:
    """Millions of characters a second, in the median round."""
    return characters / statistics.median(times[name]) / 1e6
