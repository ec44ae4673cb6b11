"""Writes that appear all at once, and conditional writes, on each type of store."""

import contextlib
import ctypes
import io
import os
import posixpath
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, BinaryIO, cast

from cjkseg_beam.errors import InputError, NotFoundError
from cjkseg_beam.storage.drivers import is_local, object_store, open_fs
from cjkseg_beam.storage.failures import explained, http_status

_BLOCK_BYTES = 16 << 20
_SYNC_BYTES = 2 << 20
# These show a file while it is being written, and can rename it.
_WITH_FOLDERS = {"hdfs", "arrow_hdfs", "viewfs", "webhdfs", "sftp", "ssh", "smb", "ftp"}


def has_folders(url: str) -> bool:
    """Whether the URL is on a true file system, rather than in an object store."""
    return is_local(url) or url.partition("://")[0] in _WITH_FOLDERS


@contextlib.contextmanager
def explained_writing(url: str) -> Iterator[None]:
    """As `explained`, for a write. What is missing then is the bucket or folder, not the file."""
    try:
        with explained(url, "write"):
            yield
    except NotFoundError as error:
        raise InputError(f"{url}: cannot be written, as its bucket or folder is not there") from error


def put(url: str, data: bytes) -> None:
    """Write a small file in one request."""
    fs, path = open_fs(url)
    with explained_writing(url):
        if has_folders(url):
            fs.makedirs(posixpath.dirname(path), exist_ok=True)
        fs.pipe_file(path, data)


def put_if(url: str, data: bytes, stamp: str | None) -> bool | None:
    """Write an object only if it has this stamp or, given None, if it does not exist.

    Returns whether it was written, or None, having done nothing, if the store has no conditional writes.
    """
    if not (store := object_store(url)):
        return None
    fs, path = open_fs(url)
    with explained_writing(url):
        try:
            if store == "s3":
                fs.pipe_file(path, data, **({"IfMatch": f'"{stamp}"'} if stamp else {"IfNoneMatch": "*"}))
            else:
                bucket, _, name = path.partition("/")
                endpoint = f"{fs.base.removesuffix('/storage/v1/')}/upload/storage/v1/b/{bucket}/o"
                condition = {"name": name, "uploadType": "media", "ifGenerationMatch": stamp or "0"}
                fs.call("POST", endpoint, data=data, **condition)
        except Exception as error:
            is_gone = bool(stamp) and isinstance(error, FileNotFoundError)
            if is_gone or isinstance(error, FileExistsError) or http_status(error) in (409, 412):
                return False
            if http_status(error) == 501:
                return None
            raise
    return True


def delete(url: str) -> None:
    """Delete a file, if it exists."""
    with contextlib.suppress(NotFoundError), explained(url, "delete"):
        if is_local(url):
            os.remove(url)
        else:
            fs, path = open_fs(url)
            fs.rm_file(path)  # Never `rm`, which takes a name with a bracket or a star for a pattern.


def move(url: str, target: str) -> None:
    """Rename a file within its store, over any file at `target`. If that is cut short, both may be there."""
    with explained_writing(url):
        if is_local(url):
            _in_new_folder(target, lambda: os.replace(url, target))
            return
        (fs, path), target_path = open_fs(url), open_fs(target)[1]
        if not has_folders(url):
            fs.cp_file(path, target_path)
            delete(url)
            return
        fs.makedirs(posixpath.dirname(target_path), exist_ok=True)
        try:
            fs.mv(path, target_path)
        except OSError:  # HDFS does not rename onto an existing file.
            fs.info(path)
            delete(target)
            fs.mv(path, target_path)


class _Upload(io.RawIOBase):
    """Holds a small file in memory. A larger one becomes an upload in blocks, unseen until it is complete."""

    def __init__(self, url: str) -> None:
        self._url, self._held, self._size = url, io.BytesIO(), 0
        self._blocks: Any = None

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._size

    def write(self, data: Any) -> int:
        count = self._held.write(data)
        self._size += count
        if self._held.tell() >= _BLOCK_BYTES:
            self._send_held()
        return count

    def _send_held(self) -> None:
        with explained_writing(self._url):
            if self._blocks is None:
                fs, path = open_fs(self._url)
                self._blocks = fs.open(path, "wb", autocommit=False, block_size=_BLOCK_BYTES)
            self._blocks.write(self._held.getvalue())
        self._held = io.BytesIO()

    def commit(self, guard: Callable[[], None]) -> None:
        if self._blocks is None:
            guard()
            # A writer that stalled just after its check must not replace what its successor wrote.
            if (created := put_if(self._url, self._held.getvalue(), None)) is False:
                guard()
            if not created:
                put(self._url, self._held.getvalue())
            return
        self._send_held()
        with explained_writing(self._url):
            self._blocks.close()
        guard()
        with explained_writing(self._url):
            self._blocks.commit()

    def discard(self) -> None:
        if self._blocks is not None:
            with contextlib.suppress(Exception):
                self._blocks.discard()
            self._blocks.closed = True  # Or it would upload its last block when it is collected.


@contextlib.contextmanager
def _uploading(url: str, guard: Callable[[], None]) -> Iterator[BinaryIO]:
    upload = _Upload(url)
    try:
        yield cast(BinaryIO, upload)
        upload.commit(guard)
    except BaseException:
        upload.discard()
        raise


def _in_new_folder(path: str, action: Callable[[], Any]) -> Any:
    """Try the action, and if need be make the folder of `path` and try again."""
    try:
        return action()
    except FileNotFoundError:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return action()


class _SyncingFile(io.BufferedWriter):
    """A file that a thread flushes to the disk as it grows, so that `sync` has little to wait for."""

    def __init__(self, raw: io.FileIO) -> None:
        super().__init__(raw)
        self._thread, self._unsynced = ThreadPoolExecutor(1), 0
        self._syncs: list[Future[None]] = []

    def write(self, data: Any) -> int:
        count = super().write(data)
        self._unsynced += count
        if self._unsynced >= _SYNC_BYTES and all(each.done() for each in self._syncs[-1:]):
            self._syncs.append(self._thread.submit(os.fsync, self.fileno()))
            self._unsynced = 0
        return count

    def sync(self) -> None:
        self.flush()
        for each in self._syncs:
            each.result()  # The system reports a failure only once.
        os.fsync(self.fileno())

    def close(self) -> None:
        self._thread.shutdown()
        super().close()


@contextlib.contextmanager
def _renaming_locally(path: str, temporary: str, guard: Callable[[], None], sync: bool) -> Iterator[BinaryIO]:
    try:
        with _SyncingFile(_in_new_folder(temporary, lambda: io.FileIO(temporary, "wb"))) as stream:
            yield stream
            if sync:
                stream.sync()
        guard()
        _in_new_folder(path, lambda: os.replace(temporary, path))
    except BaseException:
        with contextlib.suppress(OSError):
            os.remove(temporary)
        raise


def sync_file_system(folder: str) -> None:
    """Flush all writes to the disk that holds a local folder: far cheaper than flushing each file."""
    if sys.platform != "linux":
        getattr(os, "sync", lambda: None)()
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        if ctypes.CDLL(None, use_errno=True).syncfs(descriptor):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), folder)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _renaming_remotely(url: str, temporary: str, guard: Callable[[], None]) -> Iterator[BinaryIO]:
    fs, temporary_path = open_fs(temporary)
    with explained_writing(url):
        fs.makedirs(posixpath.dirname(temporary_path), exist_ok=True)
        stream = fs.open(temporary_path, "wb")
    try:
        with stream:
            yield stream
        guard()
        move(temporary, url)
    except BaseException:
        with contextlib.suppress(Exception):
            delete(temporary)
        raise


def publishing(
    url: str, temporary: str, guard: Callable[[], None] = lambda: None, sync: bool = True
) -> contextlib.AbstractContextManager[BinaryIO]:
    """Open a stream whose bytes appear at `url` all at once, and only if the block succeeds.

    On a file system they are written to `temporary` first and, with `sync`, flushed to a local disk.
    `guard` is called at the last moment, and stops the write by raising.
    """
    if is_local(url):
        return _renaming_locally(url, temporary, guard, sync)
    return _renaming_remotely(url, temporary, guard) if has_folders(url) else _uploading(url, guard)
