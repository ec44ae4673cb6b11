"""Keeps the results of training's steps in files, out of the runner's memory and for a job that resumes.

A file is named for a digest of all that its contents depend on, this code included. So a job finds only work
that it would have done in the same way itself. A file appears whole or not at all.
"""

import contextlib
import functools
import hashlib
import io
import pickle
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.errors import JobError, NotFoundError
from cjkseg_beam.storage.writing import has_folders

# Our files, and those that `storage.write_bytes` leaves if it is killed.
_OWN_FILE = re.compile(r"[0-9a-f]{40}\.step|\.[0-9a-f]{32}\.tmp")


@functools.cache
def _code_version() -> bytes:
    digest = hashlib.sha256(repr([library.__version__ for library in (numba, np, pa)]).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def digest_of(value: Any) -> str:
    """Hash a picklable value. Different values get different digests, and equal ones nearly always one."""
    pickler = pickle.Pickler(stream := io.BytesIO(), 5)
    pickler.fast = True  # Or the bytes would depend on which equal parts are one object.
    pickler.dump(value)
    return hashlib.sha256(stream.getbuffer()).hexdigest()


def _pack(value: Any) -> bytes:
    """Pickle a value with its arrays apart, which saves copying them, and compress each. A CRC leads."""
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(value, 5, buffer_callback=buffers.append)
    parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
    body = pickle.dumps([(len(part), pa.compress(part, "lz4", asbytes=True)) for part in parts], 5)
    return zlib.crc32(body).to_bytes(4) + body


def _unpack(data: bytes) -> Any:
    head, *buffers = (
        memoryview(pa.decompress(part, size, "lz4")) for size, part in pickle.loads(memoryview(data)[4:])
    )
    return pickle.loads(head, buffers=buffers)


@dataclass(frozen=True)
class Stored:
    """A value that is cheap to pass on: the URL of its file or, where there is no folder, its bytes."""

    url: str | None
    data: bytes = b""

    def load(self) -> Any:
        """Read the value."""
        if self.url is None:
            return _unpack(self.data)
        try:
            data = storage.read_bytes(self.url)
        except NotFoundError:
            raise JobError(
                f"{self.url}: this work file has gone; every worker must see its folder, and no two jobs "
                "may use it at once"
            ) from None
        if not data[4:5] or zlib.crc32(memoryview(data)[4:]).to_bytes(4) != data[:4]:
            self.delete()
            raise JobError(f"{self.url}: this work file was damaged; run the job again to replace it")
        return _unpack(data)

    def delete(self) -> None:
        """Delete its file, if it has one."""
        if self.url is not None:
            storage.delete(self.url)


@dataclass(frozen=True)
class WorkFolder:
    """A folder that all workers can reach. With a `url` of None, values travel through the runner instead."""

    url: str | None

    def _url(self, key: Any) -> str:
        return f"{self.url}/{digest_of((_code_version(), key))[:40]}.step"

    def find(self, key: Any) -> Stored | None:
        """Look for the value that was kept under a key."""
        return Stored(url) if self.url and storage.look_up(url := self._url(key)) else None

    def keep(self, key: Any, function: Callable[..., Any], *args: Any) -> Stored:
        """Store `function(*args)`, unless that has been done. `key` must determine the result."""
        return self.find(key) or self.put(key, function(*args))

    def put(self, key: Any, value: Any) -> Stored:
        """Store a value under a key, which must determine it."""
        return self._write(key, _pack(value))

    def store(self, value: Any) -> Stored:
        """Store a value under its own digest."""
        key = hashlib.sha256(data := _pack(value)).digest()
        return self.find(key) or self._write(key, data)

    def _write(self, key: Any, data: bytes) -> Stored:
        if self.url is None:
            return Stored(None, data)
        storage.write_bytes(url := self._url(key), data)
        return Stored(url)

    def files(self) -> list[str]:
        """List the URLs of the work files."""
        if self.url is None:
            return []
        fs, path = storage.open_fs(self.url)
        fs.invalidate_cache()
        with contextlib.suppress(NotFoundError), storage.explained(self.url):
            names = (found.rpartition("/")[2] for found in fs.ls(path, detail=False))
            return [f"{self.url}/{name}" for name in names if _OWN_FILE.fullmatch(name)]
        return []

    def clear(self) -> None:
        """Delete the work files, and the folder if it holds nothing else."""
        for url in self.files():
            storage.delete(url)
        if self.url and has_folders(self.url):
            fs, path = storage.open_fs(self.url)
            with contextlib.suppress(OSError):
                fs.rmdir(path)
