"""How far the running job has come. Jobs report it here, and the command line may show it as a bar.

With no bar, and on workers in other processes, steps are logged as plain lines and nothing is counted.
"""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

logger = logging.getLogger(__name__)


@dataclass
class Task:
    """The work of one pipeline."""

    step: str = "Running"
    unit: str = ""  # What `total` and `done` count, in the plural.
    total: float = 0
    done: float = 0
    shards: int = 1  # Each pass of training is this many pieces of work.


# Shows a task for as long as it runs. The command line sets it when stderr is a terminal.
display: Callable[[Task], contextlib.AbstractContextManager[object]] | None = None

_task: Task | None = None
_lock = threading.Lock()


@contextlib.contextmanager
def tracking() -> Iterator[Task | None]:
    """Makes a task the current one, unless one is already. Yields None if there is no display."""
    global _task
    if display is None or _task is not None:
        yield _task
        return
    _task = Task()
    try:
        with display(_task):
            yield _task
    finally:
        _task = None


def expect_pass() -> None:
    """Adds a pass over the training corpus to the work that lies ahead."""
    if task := _task:
        task.unit, task.total = "passes", task.total + 1


def expect_shards(shards: int) -> None:
    """Says how many shards each pass has."""
    if task := _task:
        task.shards = shards


def finish_shard() -> None:
    """Counts one shard of one pass as done."""
    if task := _task:
        with _lock:
            task.done += 1 / task.shards


def begin_step(label: str) -> None:
    """Names the step that is running: on the bar if there is one, or else in a line of the log."""
    if task := _task:
        task.step = label
    else:
        logger.info("%s", label)
