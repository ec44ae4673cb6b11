"""Runs the command that a launcher was given, and lets it decide how to stop."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence

_STOPPING = (
    "SIGINT",
    "SIGTERM",
    "SIGHUP",
    "SIGQUIT",
)  # By name, as Windows lacks two and must get its refusal.


def run_command(command: Sequence[str]) -> int:
    """Run a command to its end, pass on the signals that ask it to stop, and return its exit status.

    `subprocess.call` would kill it a quarter of a second after Ctrl-C, before it could cancel its job. The
    command has a session of its own, or it would get each Ctrl-C twice: from the terminal, and from here.
    """
    child, early = None, list[int]()

    def pass_on(number: int, _frame: object = None) -> None:
        if child is None:
            early.append(number)
            return
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, number)

    with contextlib.ExitStack() as restore:
        for number in (signal.Signals[name] for name in _STOPPING):
            if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                restore.callback(signal.signal, number, signal.signal(number, pass_on))
        child = subprocess.Popen(command, start_new_session=True)
        for received in early:
            pass_on(received)
        status = child.wait()
    return status if status >= 0 else 128 - status
