"""Runs a pipeline on this machine so that the first failure, Ctrl-C or SIGTERM stops every worker.

Left alone, Beam's local runner reports a failure only when the workers before it have finished
their whole share of the stage, and leaves the workers after it running.
"""

import contextlib
import ctypes
import logging
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent import futures
from types import CodeType
from typing import Any, TypeVar

from cjkseg_beam.jobs.beam_internals import optional
from cjkseg_beam.jobs.beam_internals.loopback import serving_on_loopback

T = TypeVar("T")

# A worker deep in a library call cannot be stopped. It is a daemon thread, so we leave it after this.
_PATIENCE_SECONDS = 5.0
_LOCKING_MODULES = ("logging", "threading", "importlib")
# Beam waits for each worker process in a thread of this name, and tells nobody if it dies.
_WAITING_THREAD = "run_worker"
_WORKER_FAILED = "Error processing instruction"  # If Beam rewords this, a failure is only reported later.

# Worker threads are recognized by the code that they run, so two pipelines would stop each other.
_one_run_at_a_time = threading.Lock()


class _Stopped(BaseException):
    """Raised inside a worker to end it. Not an `Exception`, so that no handler there swallows it."""


def _settle(outcome: futures.Future, error: BaseException) -> None:
    with contextlib.suppress(futures.InvalidStateError):  # The first failure is the cause.
        outcome.set_exception(error)


class _FailureListener(logging.Handler):
    """Detects a worker's failure, which Beam logs at once but raises much later."""

    def __init__(self, outcome: futures.Future) -> None:
        super().__init__(logging.ERROR)
        self._outcome = outcome

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "apache_beam.runners.common" and isinstance(record.msg, Exception):
            _settle(self._outcome, record.msg)
        elif _WORKER_FAILED in (message := record.getMessage()):
            # A worker in another process: its log record arrives as escaped text.
            escaped = message.encode("latin-1", "backslashreplace").decode("unicode_escape")
            _settle(
                self._outcome, RuntimeError(escaped.encode("latin-1", "replace").decode(errors="replace"))
            )


@contextlib.contextmanager
def _listening(outcome: futures.Future) -> Iterator[None]:
    listener, usual_hook = _FailureListener(outcome), threading.excepthook

    def thread_died(death: Any) -> None:
        if death.thread.name == _WAITING_THREAD:
            _settle(outcome, death.exc_value)
        else:
            usual_hook(death)

    logging.getLogger().addHandler(listener)
    threading.excepthook = thread_died
    try:
        yield
    finally:
        threading.excepthook = usual_hook
        logging.getLogger().removeHandler(listener)


def _bundle_code() -> CodeType | None:
    """Return the code of the function in which a worker thread spends a whole bundle."""
    with optional("after a failure or Ctrl-C, the other workers finish their share first"):
        from apache_beam.runners.worker.sdk_worker import SdkWorker

        return SdkWorker.process_bundle.__code__
    return None


def _threads_in_bundles() -> dict[int, bool]:
    """Map each worker thread to whether it is in a module whose lock an injected exception could leak."""
    workers, bundle_code = {}, _bundle_code()
    for thread_id, top in sys._current_frames().items():
        holds_lock = False
        for frame, _ in traceback.walk_stack(top):
            if frame.f_code is bundle_code:
                workers[thread_id] = holds_lock
                break
            holds_lock |= frame.f_globals.get("__name__", "").partition(".")[0] in _LOCKING_MODULES
    return workers


def _stop_workers(run: threading.Thread) -> None:
    """Raise `_Stopped` in each worker, as Beam does to a DoFn that times out, and wait for them."""
    deadline, told = time.monotonic() + _PATIENCE_SECONDS, set[int]()
    while ((working := _threads_in_bundles()) or run.is_alive()) and time.monotonic() < deadline:
        due = {thread_id for thread_id, holds_lock in working.items() if not holds_lock} - told
        for thread_id in due:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread_id), ctypes.py_object(_Stopped))
        told = (told | due) & working.keys()
        time.sleep(0.02)


def run_locally(run: Callable[[], T]) -> T:
    """Call `run`, which runs a pipeline. On a failure or a signal, stop the workers and then raise it."""
    outcome: futures.Future[T] = futures.Future()

    def run_and_report() -> None:
        try:
            outcome.set_result(run())
        except BaseException as error:
            _settle(outcome, error)

    thread = threading.Thread(target=run_and_report, name="pipeline", daemon=True)
    with _one_run_at_a_time, _listening(outcome), serving_on_loopback():
        try:
            thread.start()
            # In slices, because a signal that lands on another thread does not end an endless wait.
            while not futures.wait([outcome], timeout=0.2).done:
                pass
            return outcome.result()
        except BaseException:
            _stop_workers(thread)
            raise
