"""Lets one driver at a time work on an output folder. A driver that is killed leaves no lasting lock.

On a disk, the lock is the kernel's and dies with the process. Elsewhere it is a lease: a small file that
its holder keeps rewriting. The lock gives a second run a clear refusal; should it ever fail, the plans
(see `publishing`) still keep the two runs' files apart.
"""

import contextlib
import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.output.folder import Folder

logger = logging.getLogger(__name__)

LEASE = "_lease.json"
RENEWAL_SECONDS = 10.0
_MISSED_RENEWALS = 4


def _busy(folder: Folder) -> JobError:
    return JobError(f"{folder.url}: another run is writing there; wait for it to end")


def _is_abandoned(folder: Folder, lease: bytes) -> bool:
    """Watches the lease rather than reading a time from it, as machines' clocks differ."""
    patience = _MISSED_RENEWALS * RENEWAL_SECONDS
    logger.info("%s: is locked; waiting up to %.0f s to see if that run is alive", folder.url, patience)
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        time.sleep(RENEWAL_SECONDS / 10)
        if (now := folder.read(LEASE)) != lease:
            return now is None
    return True


@contextlib.contextmanager
def _lease(folder: Folder) -> Iterator[None]:
    holder, released = uuid.uuid4().hex, threading.Event()

    def renew() -> None:
        lease = {"version": 1, "holder": holder, "host": socket.gethostname(), "renewed": time.time()}
        folder.write(LEASE, json.dumps(lease).encode())

    def is_ours() -> bool:
        return holder.encode() in (folder.read(LEASE) or b"")

    def keep_renewing() -> None:
        while not released.wait(RENEWAL_SECONDS):
            with contextlib.suppress(OSError):  # The next renewal may get through.
                if is_ours():
                    renew()

    if (other := folder.read(LEASE)) is not None and not _is_abandoned(folder, other):
        raise _busy(folder)
    renew()
    time.sleep(RENEWAL_SECONDS / 50)  # Of two that start together, the later write wins.
    if not is_ours():
        raise _busy(folder)
    renewer = threading.Thread(target=keep_renewing, name="lease", daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        with contextlib.suppress(OSError):
            if is_ours():
                folder.delete([LEASE])


def _lock_directory(folder: Folder, held: contextlib.ExitStack) -> bool:
    """False where the system cannot lock a directory, as on Windows and NFS."""
    try:
        import fcntl

        descriptor = os.open(folder.root, os.O_RDONLY)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _busy(folder) from None
    except (ImportError, OSError):
        return False
    return True


def _remove_if_empty(paths: list[Path]) -> None:
    with contextlib.suppress(OSError):
        for path in paths:
            path.rmdir()


@contextlib.contextmanager
def locked(folder: Folder) -> Iterator[None]:
    """Holds the folder, or raises JobError if a live run does."""
    with contextlib.ExitStack() as held:
        try:
            root = Path(folder.root)
            made = [path for path in (root, *root.parents) if folder.is_local and not path.exists()]
            if made:
                os.makedirs(folder.root, exist_ok=True)
            if not (folder.is_local and _lock_directory(folder, held)):
                held.enter_context(_lease(folder))
        except OSError as error:
            raise InputError(f"{folder.url}: cannot be written ({error}); choose another folder") from error
        held.callback(_remove_if_empty, made)  # A refused job leaves nothing behind.
        yield
