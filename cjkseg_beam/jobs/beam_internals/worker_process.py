"""A worker process of the local runner, for --direct_running_mode=multi_processing.

Beam's own prints its tracebacks to the driver's terminal, and goes on printing after a failed driver has
exited. This one prints only our messages, and ends with the driver. Failures reach the driver over gRPC.
"""

import gc
import logging
import os
import runpy
import shlex
import sys
import threading
import time
from importlib.util import find_spec
from typing import Any

_HARNESS = "apache_beam.runners.worker.sdk_worker_main"


def runner_with_processes() -> Any:
    """Return a local runner whose workers run this module, or None if Beam must start its own."""
    from cjkseg_beam.jobs.beam_internals import optional

    if os.name != "posix":
        return None
    with optional("worker processes print Beam's log"):
        from apache_beam.runners.portability.fn_api_runner import FnApiRunner
        from apache_beam.transforms.environments import SubprocessSDKEnvironment

        if not find_spec(_HARNESS):
            raise ImportError(f"no module {_HARNESS}")
        # By path, so that it is silenced before anything imports Beam. -P keeps this folder out of sys.path.
        command = f"exec {shlex.join([sys.executable, '-P', __file__, str(os.getpid())])}"
        return FnApiRunner(default_environment=SubprocessSDKEnvironment.from_command_string(command))
    return None


def _exit_with(driver: int) -> None:
    while os.getppid() == driver:
        time.sleep(0.2)
    os._exit(1)


def _main(driver: int) -> None:
    if not os.environ.get("CJKSEG_DEBUG"):
        ours = logging.StreamHandler(os.fdopen(os.dup(sys.stderr.fileno()), "w"))
        ours.setLevel(logging.WARNING)
        logging.getLogger("cjkseg_beam").addHandler(ours)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    threading.Thread(target=_exit_with, args=(driver,), daemon=True).start()
    gc.set_threshold(100_000)  # As in the driver: imports make a million objects that never die.
    sys.path.insert(0, os.getcwd())  # As `python -m` does.
    runpy.run_module(_HARNESS, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _main(int(sys.argv.pop()))
