"""Reads an object in S3 or GCS as a seekable file, fetching little more than is asked for."""

import contextlib
import io
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from cjkseg_beam.errors import StoreError
from cjkseg_beam.storage.drivers import gcs, object_store, open_fs
from cjkseg_beam.storage.failures import explained
from cjkseg_beam.storage.listing import FileInfo, describe

Fetch = Callable[[int, int], bytes]

# The read-ahead starts small, so that looking at a file's start is cheap, and grows as reading goes on.
_LEAST_FETCH = 1 << 17
_MOST_FETCH = 1 << 24
_CACHED_HEAD_BYTES = 1 << 27
# GCS decompresses an object stored with `Content-Encoding: gzip` unless the client accepts gzip, and then
# aiohttp does. Either way the bytes would not match the object's size and ranges.
_AS_STORED = {"auto_decompress": False, "headers": {"Accept-Encoding": "gzip"}}


class _Listed:
    """Files whose sizes are known from a listing, with the first bytes of those that were read last."""

    def __init__(self, files: Iterable[FileInfo]) -> None:
        self.files = {file.url: file for file in files}
        self._heads, self._size, self._lock = OrderedDict[str, bytes](), 0, threading.Lock()

    def head(self, url: str, fetch: Fetch) -> bytes:
        if (head := self._heads.get(url)) is None:
            head = fetch(0, min(_LEAST_FETCH, self.files[url].size))
            with self._lock:
                self._size += len(head) - len(self._heads.get(url, b""))
                self._heads[url] = head
                while self._size > _CACHED_HEAD_BYTES:
                    self._size -= len(self._heads.popitem(last=False)[1])
        return head


_listings: list[_Listed] = []


@contextlib.contextmanager
def remembering_heads(files: Iterable[FileInfo]) -> Iterator[None]:
    """Within the block, in any thread, reading the start of one of `files` again takes no request.

    The files are not looked up again, so the caller must find out later if one has changed.
    """
    _listings.append(listed := _Listed(files))
    try:
        yield
    finally:
        _listings.remove(listed)


class _ObjectReader(io.RawIOBase):
    def __init__(self, size: int, fetch: Fetch) -> None:
        self._size, self._fetch = size, fetch
        self._position = self._start = 0
        self._window = b""  # The bytes fetched last, from `_start`.

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        position, window_end = self._position, self._start + len(self._window)
        if position >= self._size:
            return 0
        if not self._start <= position < window_end:
            ahead = min(2 * len(self._window), _MOST_FETCH) if position == window_end else 0
            stop = min(self._size, position + max(len(buffer), ahead, _LEAST_FETCH))
            self._start, self._window = position, self._fetch(position, stop)
        data = memoryview(self._window)[position - self._start :][: len(buffer)]
        memoryview(buffer).cast("B")[: len(data)] = data
        self._position += len(data)
        return len(data)


def _ranges(url: str, listed: FileInfo | None) -> tuple[int, Fetch]:
    """Return the object's size, and a function that fetches a range of the version that has this size."""
    fs, path = open_fs(url)
    if object_store(url) == "gcs":
        file, stored = listed or describe(url), gcs(session_kwargs=_AS_STORED)
        return file.size, lambda start, stop: stored.cat_file(path, start, stop, generation=file.stamp)
    if listed:
        return listed.size, lambda start, stop: fs.cat_file(path, start=start, end=stop)
    opened = fs.open(path, "rb", cache_type="none")
    if opened.details["type"] == "directory":
        raise IsADirectoryError(url)

    def fetch(start: int, stop: int) -> bytes:
        opened.seek(start)
        return opened.read(stop - start)

    return opened.size, fetch


def open_object(url: str) -> io.BufferedReader:
    """Open an object for reading its bytes as they are stored. A short answer is an error, not the end."""
    listed = next((each for each in _listings[::-1] if url in each.files), None)
    with explained(url):
        size, fetch_range = _ranges(url, listed.files[url] if listed else None)

    def checked(start: int, stop: int) -> bytes:
        with explained(url):
            data = fetch_range(start, stop)
        if len(data) == size:  # A server may ignore the range.
            data = data[start:stop]
        if len(data) != stop - start:
            raise StoreError(
                f"{url}: the store sent {len(data):,} bytes for a range of {stop - start:,}; "
                "the file changed, or a proxy altered it; run again"
            )
        return data

    def fetch(start: int, stop: int) -> bytes:
        return listed.head(url, checked) if listed and start == 0 else checked(start, stop)

    return io.BufferedReader(_ObjectReader(size, fetch))
