"""Starts teachers in processes of their own, and keeps them until the teaching is over.

A thread borrows a process for as long as it has text to teach. So a worker has one for each busy thread,
and each loads the teacher once.
"""

import atexit
import collections
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any

from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.teaching import server
from cjkseg_beam.teaching.teacher import PACKAGES, Teacher

CRASHED = "crashed"  # Why a sentence is set aside, beside the reasons in `server`.
_MOST_CRASHES = 10  # In a row. Each costs the time that the teacher takes to load.

Answer = tuple[str | None, str, str, str]  # As `server.align` gives it.


def _load_error(teacher: Teacher, is_missing: bool, cause: str) -> InputError:
    if is_missing and teacher.kind in PACKAGES:
        return InputError(
            f"the teacher {teacher.name} is not installed ({cause}); here and on any cluster's workers, add "
            f"the extra cjkseg-beam[{teacher.kind}], or run: pip install {PACKAGES[teacher.kind]}"
        )
    cure = "CJKSEG_DEBUG=1 shows what it prints"
    if is_missing:
        cure = "install that module, or put it in the current folder; a cluster's workers need it too"
    return InputError(f"the teacher {teacher.name} cannot be loaded ({cause}); {cure}")


class TeacherProcess:
    """A loaded teacher, for one thread at a time. One that cannot be loaded is an InputError."""

    def __init__(self, teacher: Teacher) -> None:
        self.teacher, self._crashes = teacher, 0
        self._start()

    def _start(self) -> None:
        teacher = self.teacher
        self._child = subprocess.Popen(
            [teacher.python or sys.executable, "-P", server.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("CJKSEG_DEBUG") else subprocess.DEVNULL,
            # With a process for each core, a library's own threads would only compete.
            env={"OMP_NUM_THREADS": "1", **os.environ},
        )
        search_path = [*filter(None, [teacher.folder]), *([] if teacher.python else sys.path)]
        reply = self._ask((teacher.kind, teacher.argument, search_path))
        version, is_missing, cause = reply or (None, False, f"it ended with status {self._child.returncode}")
        if version is None:
            self.close()
            raise _load_error(teacher, is_missing, cause)
        self.version: str = version

    def _ask(self, request: Any) -> Any:
        """Send a request and wait for its reply, which is None if the process has died."""
        assert self._child.stdin and self._child.stdout
        try:
            pickle.dump(request, self._child.stdin, server.PROTOCOL)
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            self.close()
            return None

    def cut(self, texts: list[str]) -> tuple[list[Answer], float]:
        """Return an answer for each sentence, and the seconds that the teacher spent on them."""
        if reply := self._ask(texts):
            self._crashes = 0
            return reply
        status = self._child.returncode
        if status == -9 or self._crashes >= _MOST_CRASHES:  # Whatever sent SIGKILL, it was not the sentence.
            raise JobError(
                f"the teacher {self.teacher.name} ended with status {status}; if it ran out of memory, use "
                "fewer workers, and if not, CJKSEG_DEBUG=1 shows what it prints"
            )
        self._start()
        if len(texts) == 1:
            self._crashes += 1
            return [(CRASHED, f"{texts[0][:40]!r} ended its process with status {status}", "", "")], 0.0
        singly = [self.cut([text]) for text in texts]
        return [answers[0] for answers, _ in singly], sum(seconds for _, seconds in singly)

    def close(self) -> None:
        """End the process."""
        with contextlib.suppress(BrokenPipeError), self._child:
            self._child.kill()


_idle: dict[Teacher, list[TeacherProcess]] = collections.defaultdict(list)
_lock = threading.Lock()


@contextlib.contextmanager
def borrow(teacher: Teacher) -> Iterator[TeacherProcess]:
    """Yield an idle process of this teacher's, or else a new one."""
    with _lock:
        process = _idle[teacher].pop() if _idle[teacher] else None
    process = process or TeacherProcess(teacher)
    try:
        yield process
    except BaseException:
        process.close()
        raise
    with _lock:
        _idle[teacher].append(process)


@atexit.register
def close_idle() -> None:
    """End every teacher's idle processes, to free their memory."""
    with _lock:
        processes = [process for each in _idle.values() for process in each]
        _idle.clear()
    for process in processes:
        process.close()
