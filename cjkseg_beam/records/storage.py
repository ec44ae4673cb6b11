"""Files wherever they are kept. A path is a file, a folder, a glob or an fsspec URL.

A local path is also its own URL: the absolute path, with no `file://`.
"""

import bz2
import contextlib
import datetime
import functools
import glob
import gzip
import io
import lzma
import os
import posixpath
import re
import stat
import uuid
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, cast

from cjkseg_beam.errors import InputError, JobError

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b\x08"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "bzip2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
}
_EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}
# What each store calls the thing that changes when a file does, best first.
_STAMP_KEYS = ("ETag", "etag", "generation", "md5Hash", "mtime", "LastModified", "last_modified", "created")


@dataclass(frozen=True)
class FileInfo:
    """A file that `expand` found."""

    url: str  # Absolute, so it means the same on a worker.
    relative: str  # Below the folder given, or the part of a glob before its first wildcard.
    size: int
    stamp: str  # Changes when the file does: its ETag or modification time.


def as_list(paths: Paths) -> list[str]:
    """One path or several, as a list of strings."""
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def is_local(path: PathLike) -> bool:
    path = os.fspath(path)
    return "://" not in path or path.startswith("file://")


def absolute(path: PathLike) -> str:
    """The path's URL, which does not depend on the working directory."""
    path = os.fspath(path)
    if not path:
        raise InputError("a path is empty; give a file, folder, glob or URL")
    return os.path.abspath(os.path.expanduser(path.removeprefix("file://"))) if is_local(path) else path


@functools.lru_cache(64)
def _check_answers(fs: Any, bucket: str) -> None:
    """Once a bucket. A driver tells of missing credentials, or a store that is down, in errors of its own."""
    try:
        fs.info(f"{bucket}/_cjkseg")
    except OSError:
        pass  # It answered. What it refuses is told later, with the path.
    except Exception as error:
        raise JobError(
            f"{fs.unstrip_protocol(bucket)}/: cannot be reached ({error}); check your credentials and network"
        ) from error


def open_fs(path: PathLike) -> tuple[Any, str]:
    """The fsspec file system that holds `path`, and the path within it. Listings are never cached."""
    import fsspec

    url = absolute(path)
    if is_local(url):
        return fsspec.filesystem("file"), url
    protocol = url.partition("://")[0]
    try:
        fs, fs_path = fsspec.core.url_to_fs(url, use_listings_cache=False)
    except ImportError as error:
        cure = f"pip install 'cjkseg-beam[{_EXTRAS[protocol]}]'" if protocol in _EXTRAS else error
        raise InputError(f"{url}: no driver for {protocol}:// is installed; {cure}") from error
    except ValueError as error:
        raise InputError(f"{url}: {error}; check the URL") from error
    if protocol in _EXTRAS:
        _check_answers(fs, fs_path.partition("/")[0])
    return fs, fs_path


@contextlib.contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    """Turns the errors that a wrong path causes into `InputError`. Others may be worth a retry."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(f"{path}: no such file; check the path") from error
    except IsADirectoryError as error:
        raise InputError(f"{path}: is a folder; name a file") from error
    except PermissionError as error:
        raise InputError(f"{path}: permission denied; check your access to it") from error


def is_from_store(error: Exception) -> bool:
    """Whether reading failed, which a retry may mend. Arrow reports bad contents as a bare OSError."""
    return isinstance(error, OSError) and (type(error) is not OSError or bool(error.errno))


def open_binary(path: PathLike) -> BinaryIO:
    """The file's bytes as stored, seekable unless it is a pipe."""
    with _explained(path):
        if is_local(path):
            return open(absolute(path), "rb")
        fs, fs_path = open_fs(path)
        return fs.open(fs_path, "rb")


def read_bytes(path: PathLike) -> bytes:
    with open_binary(path) as stream:
        return stream.read()


def write_bytes(path: PathLike, data: bytes) -> None:
    """Writes a file, making its parents. A reader sees the old file or the new one, never a part."""
    if not is_local(path):
        fs, fs_path = open_fs(path)
        with _explained(path):
            # An object store publishes an upload only when it is complete.
            fs.pipe_file(fs_path, data)
        return
    target = os.path.realpath(absolute(path))
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".{uuid.uuid4().hex}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or pipe, such as /dev/stdout, must be written to, not replaced.
            with open(path, "wb") as stream:
                stream.write(data)
            return
        os.makedirs(folder, exist_ok=True)
        with open(temporary, "wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except (PermissionError, IsADirectoryError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from error
    finally:
        with contextlib.suppress(OSError):
            os.remove(temporary)


def _is_hidden(relative: str) -> bool:
    # Hive readers make the same exception, for a partition column whose name starts with "_".
    *folders, name = relative.split("/")
    return name.startswith(("_", ".")) or any(
        folder.startswith(".") or (folder.startswith("_") and "=" not in folder) for folder in folders
    )


def _files_below(fs: Any, folder: str, ancestors: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    if "file" not in fs.protocol:
        yield from fs.find(folder, detail=True).items()
        return
    # fsspec's own walk passes over linked folders in silence.
    real = os.path.realpath(folder)
    if real in ancestors:
        return
    for entry in list(os.scandir(folder)):
        if entry.is_dir():
            if not _is_hidden(f"{entry.name}/x"):
                yield from _files_below(fs, entry.path, (*ancestors, real))
        elif not _is_hidden(entry.name):
            yield entry.path, None


def _describe(fs: Any, name: str, relative: str, details: Any) -> FileInfo:
    if "file" in fs.protocol:
        with _explained(name):
            status = os.stat(name)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name}: is a pipe or device, which can be read only once; save it to a file")
        return FileInfo(name, relative, status.st_size, str(status.st_mtime_ns))
    stamp = next((details[key] for key in _STAMP_KEYS if details.get(key)), "")
    if isinstance(stamp, datetime.datetime):  # A store may give one time as a number in a listing.
        stamp = stamp.timestamp()
    return FileInfo(fs.unstrip_protocol(name), relative, details["size"] or 0, str(stamp).strip('"'))


def _expand_one(path: str) -> list[FileInfo]:
    fs, fs_path = open_fs(path)
    if fs.isdir(fs_path):
        root, found = fs_path, dict(_files_below(fs, fs_path))
    elif fs.exists(fs_path):
        return [_describe(fs, fs_path, posixpath.basename(fs_path), fs.info(fs_path))]
    elif wildcard := re.search(r"[*?\[]", fs_path):
        root, found = fs_path[: wildcard.start()].rpartition("/")[0], {}
        if is_local(path):
            matches = dict.fromkeys(glob.glob(fs_path, recursive=True))
        else:
            matches = fs.glob(fs_path, detail=True)
        for name, details in matches.items():
            is_folder = os.path.isdir(name) if details is None else details["type"] == "directory"
            found.update(_files_below(fs, name) if is_folder else {name: details})
    else:
        return []
    relatives = {name: name.removeprefix(root).lstrip("/") for name in sorted(found)}
    return [
        _describe(fs, name, relative, found[name])
        for name, relative in relatives.items()
        # Consoles and Hadoop mark a folder in an object store with an empty object.
        if relative and not _is_hidden(relative) and not name.endswith(("/", "_$folder$"))
    ]


def expand(paths: Paths) -> list[FileInfo]:
    """The files that `paths` name, each once: in the order given, and sorted within a folder or glob.

    Names that start with `_` or `.` are skipped, unless given outright. A path that matches no file
    is an `InputError`.
    """
    files: dict[str, FileInfo] = {}
    for path in as_list(paths):
        with _explained(path):
            matches = _expand_one(path)
        if not matches:
            raise InputError(f"{path}: no file matches; check the path (names starting _ or . are skipped)")
        for match in matches:
            files.setdefault(match.url, match)
    if not files:
        raise InputError("no path was given; name a file, folder, glob or URL")
    return list(files.values())


def _compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)


class _Decompressed(io.RawIOBase):
    def __init__(self, stored: BinaryIO, codec: str, name: str) -> None:
        import pyarrow as pa

        self._stored, self._codec, self._name = stored, codec, name
        opener: Any = {"gzip": gzip.open, "xz": lzma.open, "bzip2": bz2.open}.get(codec)
        self._stream = opener(stored) if opener else pa.CompressedInputStream(stored, codec)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._stream.readinto(buffer)
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if type(error) is OSError and not re.search("ZSTD|Truncated|Invalid data stream", str(error)):
                raise
            raise InputError(
                f"{self._name}: the {self._codec} data is cut off or corrupt ({error}); copy the file again"
            ) from error

    def close(self) -> None:
        self._stream.close()
        self._stored.close()
        super().close()


def decompressed(stream: BinaryIO, name: str) -> BinaryIO:
    """`stream`, which need not be seekable, with any gzip, zstd, xz or bzip2 compression undone."""
    buffered = stream if hasattr(stream, "peek") else io.BufferedReader(cast(Any, stream))
    codec = _compression_of(cast(Any, buffered).peek(10))
    return io.BufferedReader(_Decompressed(buffered, codec, name), 1 << 16) if codec else buffered


def open_decompressed(url: PathLike) -> BinaryIO:
    """The file's bytes, decompressed whatever its name. Seekable only if stored plain."""
    return decompressed(open_binary(url), os.fspath(url))
