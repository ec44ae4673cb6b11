"""Lists folders and matches globs. A listing that fails is an error, never an empty result.

`glob.glob`, and fsspec's `walk`, `glob`, `isdir` and `exists`, all hide failures, so none is used.
"""

import contextlib
import datetime
import fnmatch
import os
import re
import stat
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cjkseg_beam.errors import InputError, NotFoundError
from cjkseg_beam.storage.drivers import is_local, map_files, object_store, open_fs
from cjkseg_beam.storage.failures import explained
from cjkseg_beam.storage.snapshot import TableFile

# The metadata that changes when a file's contents do, best first. On GCS the etag also changes with an
# object's storage class or metadata, and the generation does not.
_STAMP_KEYS = ("generation", "ETag", "etag", "md5Hash", "mtime", "LastModified", "last_modified", "created")
_WILDCARD = re.compile(r"[*?\[]")


@dataclass(frozen=True)
class FileInfo:
    """One version of a file."""

    url: str  # Absolute, so it means the same on a worker.
    relative: str  # Below the folder given, or below the part of a glob before its first wildcard.
    size: int
    stamp: str  # Changes when the file does: its generation, ETag or modification time.
    table: TableFile | None = None  # How to read it, if it belongs to a Delta or Iceberg table.
    etag: str | None = field(default=None, compare=False)  # The stamp that version 1 manifests have on GCS.
    modified: float = field(default=0.0, compare=False)  # In seconds since 1970, or 0 if unknown.


class Entry(NamedTuple):
    """A file or folder in a listing."""

    url: str
    is_folder: bool
    details: dict[str, Any] | None = None  # From fsspec. A local file has none until `describe` is called.

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    def size(self) -> int | None:
        """Return the file's size, or None if it has gone since it was listed."""
        if self.details is not None:
            return int(self.details["size"] or 0)
        with contextlib.suppress(NotFoundError), explained(self.url):
            return os.stat(self.url).st_size
        return None

    def describe(self) -> FileInfo:
        if self.details is None:
            with explained(self.url):
                status = os.stat(self.url)
            if not stat.S_ISREG(status.st_mode):
                raise InputError(
                    f"{self.url}: is a pipe or device, which can be read only once; save it to a file"
                )
            stamp = str(status.st_mtime_ns)
            return FileInfo(self.url, self.name, status.st_size, stamp, modified=status.st_mtime)
        stamp = str(_first_of(self.details, _STAMP_KEYS) or "").strip('"')
        modified = _first_of(self.details, ("mtime", "LastModified", "last_modified", "created"))
        seconds = modified if isinstance(modified, float) else 0.0
        size, etag = int(self.details["size"] or 0), self.details.get("etag")
        return FileInfo(self.url, self.name, size, stamp, etag=etag, modified=seconds)


def _first_of(details: dict[str, Any], keys: Sequence[str]) -> Any:
    value = next((details[key] for key in keys if details.get(key)), None)
    # A store may give the same time as a number in a listing, and as a datetime elsewhere.
    return value.timestamp() if isinstance(value, datetime.datetime) else value


def is_hidden(name: str, is_folder: bool) -> bool:
    """Whether readers skip this name. As in Hive, a partition folder such as `_day=1` is not skipped."""
    return name.startswith(".") or (name.startswith("_") and not (is_folder and "=" in name))


def look_up(url: str) -> Entry | None:
    """Return what is at exactly this URL, or None if nothing is."""
    try:
        with explained(url):
            if is_local(url):
                return Entry(url, stat.S_ISDIR(os.stat(url).st_mode))
            fs, path = open_fs(url)
            if object_store(url) and "/" not in path:
                return Entry(url, True)  # Looking a bucket up takes a permission that listing it does not.
            details = fs.info(path)
    except NotFoundError:
        return None
    return Entry(url, details["type"] == "directory", details)


def describe(url: str) -> FileInfo:
    """Look up the one file at `url`, raising NotFoundError if there is none."""
    if (entry := look_up(url)) is None or entry.is_folder:
        raise NotFoundError(f"{url}: no such file; check the path")
    return entry.describe()


def _remote_entries(folder: str, recursive: bool) -> list[Entry]:
    fs, path = open_fs(folder)
    prefix = f"{path.strip('/')}/".lstrip("/")
    with explained(folder, "list"):
        try:
            found = fs.find(path, detail=True).values() if recursive else fs.ls(path, detail=True)
        except FileNotFoundError:
            if object_store(folder) and "/" not in path:
                raise
            return []  # An object store has no empty folders.
    return [
        Entry(f"{folder}/{name.removeprefix(prefix).rstrip('/')}", details["type"] == "directory", details)
        for details in found
        if (name := details["name"].lstrip("/")).startswith(prefix) and name != prefix
        # Consoles and Hadoop mark a folder in an object store with an empty object.
        if not (name.endswith(("/", "_$folder$")) and (recursive or details["type"] != "directory"))
    ]


def children(folder: str) -> list[Entry]:
    """List the files and folders directly in `folder`. A link counts as what it points to."""
    if not is_local(folder):
        return _remote_entries(folder, recursive=False)
    with explained(folder, "list"), os.scandir(folder or "/") as found:
        return [Entry(f"{folder}/{entry.name}", entry.is_dir()) for entry in found]


def walk(folder: str, enters: Callable[[str], bool], ancestors: tuple[str, ...] = ()) -> Iterator[Entry]:
    """Yield each file and folder below `folder`, entering the folders whose URL `enters` accepts."""
    if object_store(folder):  # One flat listing takes far fewer requests than one for each folder.
        entered = {folder: True}
        for entry in _remote_entries(folder, recursive=True):
            parent = folder
            for name in entry.url[len(folder) + 1 :].split("/")[:-1]:
                if (parent := f"{parent}/{name}") not in entered:
                    entered[parent] = enters(parent)
                    yield Entry(parent, True)
                if not entered[parent]:
                    break
            else:
                yield entry
        return
    real = os.path.realpath(folder) if is_local(folder) else folder
    for entry in children(folder) if real not in ancestors else ():  # Links may form a cycle.
        yield entry
        if entry.is_folder and enters(entry.url):
            yield from walk(entry.url, enters, (*ancestors, real))


def _is_visible_folder(url: str) -> bool:
    return not is_hidden(url.rpartition("/")[2], is_folder=True)


def _matches(pattern: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the pattern matches the path, or a folder above it."""
    if not pattern:
        return True
    if pattern[0] == "**":
        return any(_matches(pattern[1:], names[skipped:]) for skipped in range(len(names) + 1))
    return bool(names) and fnmatch.fnmatchcase(names[0], pattern[0]) and _matches(pattern[1:], names[1:])


class Selection(NamedTuple):
    """The files that a path names: those below `root` that match `pattern`, or else just `file`."""

    root: str  # A folder's URL, without a final slash.
    pattern: tuple[str, ...] = ()  # A glob for each level below it. Empty for the whole folder.
    file: Entry | None = None
    exists: bool = True  # Whether `root` does.

    @classmethod
    def of(cls, url: str) -> "Selection":
        """Interpret a URL as a file, a folder or a glob, in that order."""
        url = url.rstrip("/") or url
        if entry := look_up(url):
            return cls(url.rstrip("/")) if entry.is_folder else cls(url.rpartition("/")[0], file=entry)
        if not (wildcard := _WILDCARD.search(url)):
            return cls(url, exists=False)
        root = url[: wildcard.start()].rpartition("/")[0]
        if root.endswith(":/"):
            raise InputError(f"{url}: has a wildcard in its bucket or host; name one")
        pattern = tuple(url[len(root) + 1 :].split("/"))
        return cls(root, pattern, exists=not is_local(url) or look_up(f"{root}/") is not None)

    def includes(self, url: str) -> bool:
        """Whether the selection takes in this file, or all of this folder, be it there or not."""
        if self.file:
            return url == self.file.url
        if url == self.root:
            return not self.pattern
        return url.startswith(f"{self.root}/") and _matches(
            self.pattern, url[len(self.root) + 1 :].split("/")
        )

    def search(self) -> list[Entry]:
        """List each visible folder that may hold a selected file. The result has all that is in them."""
        if self.file or not self.exists:
            return [self.file] if self.file else []
        seen, folders = list[Entry](), [self.root]
        for wanted in self.pattern:
            if wanted == "**":
                break
            level = [entry for listed in map_files(children, folders, self.root) for entry in listed]
            seen += level
            matched = [entry for entry in level if fnmatch.fnmatchcase(entry.name, wanted)]
            folders = [each.url for each in matched if _is_visible_folder(each.url) and _may_be_folder(each)]
        for listed in map_files(lambda folder: list(walk(folder, _is_visible_folder)), folders, self.root):
            seen += listed
        for entry in seen if "**" in self.pattern else ():
            if not entry.is_folder and _is_visible_folder(entry.url) and _may_be_folder(entry):
                children(entry.url)
        return seen


def _may_be_folder(entry: Entry) -> bool:
    """A broken link may stand for a disk that is not mounted, so it is listed, and fails."""
    return entry.is_folder or (entry.details is None and not os.path.exists(entry.url))
