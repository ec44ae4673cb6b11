"""Runs `cjkseg` in a process of its own, in which a real fault strikes at a chosen moment.

A moment is a number of files published or deleted so far, which an audit hook counts, so the product
runs as it is. The processes fork from a server that has imported this module, and so start at once.
"""

import contextlib
import ctypes
import errno
import itertools
import multiprocessing
import os
import resource
import shutil
import signal
import sys
import time
from pathlib import Path

import cjkseg_beam.cli.nightly
import cjkseg_beam.cli.segment  # noqa: F401
from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import main
from tests.batch.helpers import ROOT
from tests.support.models import sample_model

Segmenter(sample_model("max-match")).columns(["今天"], offsets=True)  # Loads the kernels.

NO_MOUNTS = 77
_CLONE_NEWNS, _CLONE_NEWUSER, _MS_REMOUNT = 0x20000, 0x10000000, 32


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def interrupt():
    os.kill(os.getpid(), signal.SIGINT)
    for _ in range(6000):  # This worker would go on for a minute.
        time.sleep(0.01)


def terminate():
    for _ in range(2):  # As `timeout` does.
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.01)
    for _ in range(6000):
        time.sleep(0.01)


def fail():
    raise OSError(errno.EIO, "Input/output error")


def pause():
    Path("paused").touch()
    while Path("paused").exists():
        time.sleep(0.01)


def run(arguments, fault=None, moment=0):
    """`moment` may also be the name of the file that is about to be published."""
    changes = itertools.count()

    def hook(event, details):
        if event not in ("os.rename", "os.remove") or "/out/" not in str(details[0]):
            return
        if os.path.exists(details[0]) and moment in (next(changes), os.path.basename(str(details[1]))):
            fault()

    if fault:
        sys.addaudithook(hook)
    return main(arguments)


def run_with_small_files(arguments, size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    return main(arguments)


def run_on_a_full_disk(arguments, size):
    """Runs with `disk` too small, then again with room, and copies the output to `out`."""
    libc, user, group = ctypes.CDLL(None), os.getuid(), os.getgid()
    os.mkdir("disk")
    try:
        if libc.unshare(_CLONE_NEWUSER | _CLONE_NEWNS):
            return NO_MOUNTS
        for name, line in {"setgroups": "deny", "uid_map": f"0 {user} 1", "gid_map": f"0 {group} 1"}.items():
            Path("/proc/self", name).write_text(line)
    except (AttributeError, OSError):
        return NO_MOUNTS
    if libc.mount(b"none", b"disk", b"tmpfs", 0, b"size=%d" % size):
        return NO_MOUNTS
    status = main(arguments)
    assert not os.path.exists("disk/out/_manifest.json")
    assert libc.mount(b"none", b"disk", b"tmpfs", _MS_REMOUNT, b"size=50m") == 0
    assert main(arguments) == 0
    shutil.copytree("disk/out", "out")
    return status


def _enter(folder, function, arguments):
    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with open("stderr", "w", buffering=1) as log, contextlib.redirect_stderr(log):
        os.dup2(log.fileno(), 2)  # For worker processes.
        sys.exit(function(*arguments))


def start(function, *arguments):
    """Calls the function in a new process, in this folder, with its stderr in the file `stderr`."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    process = context.Process(target=_enter, args=(os.getcwd(), function, arguments))
    with contextlib.chdir(ROOT):  # Where the server finds this module.
        process.start()
    return process


def status_of(process):
    process.join(45)
    if process.is_alive():
        process.kill()
        raise AssertionError("it did not end promptly")
    return process.exitcode


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found
