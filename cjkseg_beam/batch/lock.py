"""Lets one driver at a time work on an output folder. A driver that is killed leaves no lasting lock.

The lock is a lease: a small file that names its holder, who keeps rewriting it. It is taken and renewed with
conditional writes where the store has them, and every file is published only while it names the run.

On a disk the driver also takes the kernel's lock. That may not reach other machines, as on NFS, but on this
one it tells at once whether a lease's holder is alive.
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
from typing import Any

from cjkseg_beam import storage
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.errors import JobError, NotFoundError
from cjkseg_beam.storage import writing

logger = logging.getLogger(__name__)

LEASE = "_lease.json"
RENEWAL_SECONDS = 10.0
_MISSED_RENEWALS = 4
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


def _busy(folder: Folder) -> JobError:
    return JobError(f"{folder.url}: another run is writing there; wait for it to end")


def _field(lease: bytes | None, name: str) -> Any:
    try:
        return json.loads(lease or b"")[name]
    except (ValueError, KeyError, TypeError):
        return None


def is_held_by(folder: Folder, holder: str) -> bool:
    found = _field(folder.read(LEASE), "holder")
    if found is None and not folder.is_local and writing.has_folders(folder.url):
        time.sleep(RENEWAL_SECONDS / 10)  # On HDFS, the lease is gone for a moment while it is renewed.
        found = _field(folder.read(LEASE), "holder")
    return bool(found == holder)


class _Lease:
    """One driver's claim on a folder. `kernel` names the kernel's lock on it, if this process holds that."""

    def __init__(self, folder: Folder, kernel: str | None) -> None:
        self.holder, self._folder, self._kernel = uuid.uuid4().hex, folder, kernel
        self._url = folder.url_of(LEASE)

    def _content(self) -> bytes:
        lease = {"version": 1, "holder": self.holder, "host": socket.gethostname(), "kernel": self._kernel}
        # Only the last digits ever change, so a read that overlaps a rewrite in place still finds the holder.
        return json.dumps(lease | {"renewed": time.time_ns()}).encode()

    def _look(self) -> tuple[str | None, bytes | None]:
        """Read the lease's modification stamp, then its content, so the stamp is never newer than that."""
        try:
            return storage.describe(self._url).stamp, self._folder.read(LEASE)
        except NotFoundError:
            return None, None

    def _is_abandoned(self, lease: bytes) -> bool:
        """Watch the lease rather than read a time from it, as machines' clocks differ."""
        if self._kernel and _field(lease, "kernel") == self._kernel:
            return True
        patience, url = _MISSED_RENEWALS * RENEWAL_SECONDS, self._folder.url
        logger.info("%s: is locked; waiting up to %.0f s to see if that run is alive", url, patience)
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            time.sleep(RENEWAL_SECONDS / 10)
            if (now := self._folder.read(LEASE)) != lease:
                return now is None
        return True

    def _create_on_disk(self, is_there: bool) -> None:
        """Creating a file exclusively is atomic, on NFS too."""
        if is_there:
            storage.delete(self._url)
        with writing.explained_writing(self._url), contextlib.suppress(FileExistsError):  # noqa: SIM117
            with open(self._url, "xb") as stream:
                stream.write(self._content())

    def acquire(self) -> None:
        other = self._folder.read(LEASE)
        if other is not None and not self._is_abandoned(other):
            raise _busy(self._folder)
        stamp, latest = (None, None) if other is None else self._look()
        if latest not in (other, None):
            raise _busy(self._folder)
        if self._folder.is_local:
            self._create_on_disk(is_there=latest is not None)
        elif writing.put_if(self._url, self._content(), stamp) is None:
            writing.put(self._url, self._content())
            time.sleep(RENEWAL_SECONDS / 10)  # Of two that start together, the later write wins.
        # The store is asked, since a conditional write that succeeded is refused if the client repeats it.
        if not is_held_by(self._folder, self.holder):
            raise _busy(self._folder)

    def _renew(self) -> None:
        stamp, lease = self._look()
        if _field(lease, "holder") != self.holder:
            return
        if self._folder.is_local:
            # A new holder makes a new file, so writing to the one that is open cannot harm it.
            with open(self._url, "r+b") as stream:
                if stream.read() == lease:
                    stream.seek(0)
                    stream.write(self._content())
        elif writing.put_if(self._url, self._content(), stamp) is None:
            self._folder.write(LEASE, self._content())

    def keep_renewing(self, released: threading.Event) -> None:
        while not released.wait(RENEWAL_SECONDS):
            try:
                self._renew()
            except Exception as error:  # Whatever it is, the next renewal may get through.
                logger.warning("The lease was not renewed, and will be tried again: %s", error)

    def release(self) -> None:
        with contextlib.suppress(Exception):  # A lease that is left behind expires.
            lease = self._folder.read(LEASE)
            # It is empty if the disk was too full to write it.
            if _field(lease, "holder") == self.holder or (lease == b"" and self._kernel):
                storage.delete(self._url)


def _lock_in_kernel(folder: Folder, held: contextlib.ExitStack) -> str | None:
    """Lock a local folder, and name the lock's scope: this boot and this mount. None if it has no lock."""
    try:
        import fcntl

        descriptor = os.open(folder.url, os.O_RDONLY)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        machine = _BOOT_ID.read_text().strip() if _BOOT_ID.exists() else socket.gethostname()
    except BlockingIOError:
        raise _busy(folder) from None
    except (ImportError, OSError):
        return None
    return f"{machine}:{os.fstat(descriptor).st_dev}"


def _remove_if_empty(paths: list[Path]) -> None:
    with contextlib.suppress(OSError):
        for path in paths:
            path.rmdir()


@contextlib.contextmanager
def locked(folder: Folder) -> Iterator[str]:
    """Hold the folder and yield the lease's holder id, or raise a JobError if a live run holds it."""
    with contextlib.ExitStack() as held:
        kernel, made = None, []
        if folder.is_local:
            with writing.explained_writing(folder.url):
                root = Path(folder.url)
                made = [path for path in (root, *root.parents) if not path.exists()]
                os.makedirs(root, exist_ok=True)
            kernel = _lock_in_kernel(folder, held)
        held.callback(_remove_if_empty, made)  # A refused job leaves nothing behind.
        lease, released = _Lease(folder, kernel), threading.Event()
        held.callback(lease.release)
        lease.acquire()
        renewer = threading.Thread(target=lease.keep_renewing, args=(released,), name="lease", daemon=True)
        renewer.start()
        held.callback(renewer.join)
        held.callback(released.set)
        yield lease.holder
