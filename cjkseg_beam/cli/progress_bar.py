"""The progress bar that a terminal gets in place of plain lines."""

import contextlib
import datetime
import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from cjkseg_beam import progress

if TYPE_CHECKING:
    from rich.progress import Progress


class _Handler(logging.StreamHandler):
    """Writes to whatever `sys.stderr` is now. While a bar shows, that prints above the bar."""

    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr
        super().emit(record)


def _figures(task: progress.Task, seconds: float) -> str:
    """The work done, the rate, and the time left at that rate: as much as is known so far."""
    if not (task.done and seconds):
        return ""
    rate = task.done / seconds
    speed = f"{rate:,.1f}/s" if rate >= 1 else f"{60 * rate:.1f}/min"
    left = datetime.timedelta(seconds=round(max(0, task.total - task.done) / rate))
    decimals = int(task.total < 10)
    return f"{task.done:,.{decimals}f}/{task.total:,.{decimals}f} {task.unit}, {speed}, {left} left"


def _bar(task: progress.Task) -> "Progress":
    # Imported here, so that a command without a bar does not wait for it.
    from rich.console import Console, RenderableType
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    class Bar(Progress):
        def get_renderables(self) -> Iterable[RenderableType]:
            """Reads the task at each refresh. Until some of it is done, the bar only pulses."""
            for row in self.tasks:
                self.update(
                    row.id,
                    description=task.step,
                    total=task.total if task.done else None,
                    completed=task.done,
                    figures=_figures(task, row.elapsed or 0),
                )
            return super().get_renderables()

    return Bar(
        TextColumn("{task.description:24}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[figures]}"),
        console=Console(stderr=True, soft_wrap=True, highlight=False),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
    )


@contextlib.contextmanager
def _showing(task: progress.Task) -> Iterator[None]:
    with _bar(task) as bar:
        bar.add_task(task.step, total=None, figures="")
        yield


def progress_handler(is_terminal: bool) -> logging.Handler:
    """The handler for our log. On a terminal, it also turns the bar on."""
    progress.display = _showing if is_terminal else None
    return _Handler()
