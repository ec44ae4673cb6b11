"""An output folder on a disk or in an object store: its layout, and the writing and deleting of its files.

    a/b.parquet                    output; `b.part-00000.parquet`... for a large input
    _set_aside/a/b.parquet.ndjson  its rows set aside, if any
    _manifest.json                 there only while the folder is complete
    _work/                         until then: the plan, the counts of each finished file, and backups
    _lease.json                    there while a driver holds the folder

Only output ends in the output's suffix, so that a glob such as `**/*.parquet` finds nothing else.
"""

import contextlib
import hashlib
import json
import os
import re
import uuid
from collections.abc import Callable, Iterable
from typing import BinaryIO

from cjkseg_beam import storage
from cjkseg_beam.batch.ledger import Counts, Ledger, Part
from cjkseg_beam.errors import InputError, NotFoundError
from cjkseg_beam.storage import listing, writing

MANIFEST = "_manifest.json"
SET_ASIDE = "_set_aside"
WORK = "_work"
JOB = f"{WORK}/job.json"
WORK_FILE = re.compile(rf"{WORK}/(job\.json|\.?[0-9a-f]{{32}}\.(plan|begun|counts|receipt|backup|tmp))")


def plan_path(run: str) -> str:
    return f"{WORK}/{run}.plan"


def set_aside_path(path: str) -> str:
    return f"{SET_ASIDE}/{path}.ndjson"


def _work_path(key: str, suffix: str) -> str:
    return f"{WORK}/{hashlib.sha256(os.fsencode(key)).hexdigest()[:32]}.{suffix}"


def receipt_path(path: str) -> str:
    return _work_path(path, "receipt")


def backup_path(part: Part) -> str:
    """Where a finished part's file is kept while a later run replaces it."""
    return _work_path(f"{part.counts and part.counts.run} {part.path}", "backup")


class Folder:
    """An output folder. Every `path` in its methods is relative to it."""

    def __init__(self, url: storage.PathLike) -> None:
        self.url = storage.absolute(url).rstrip("/") or "/"
        self.is_local = storage.is_local(self.url)

    def url_of(self, path: str) -> str:
        return f"{self.url}/{path}"

    def sizes(self, below: str = "") -> dict[str, int]:
        """Return the size of each file, by path. Hidden folders that are not ours are skipped."""
        top = self.url_of(below).rstrip("/")
        if writing.has_folders(top) and not storage.is_folder(top):
            return {}
        return {
            entry.url.removeprefix(f"{self.url}/"): size
            for entry in listing.walk(top, enters=self._may_hold_output)
            if not entry.is_folder and (size := entry.size()) is not None
        }

    def _may_hold_output(self, url: str) -> bool:
        """Links are not followed, so that nothing outside the folder is ever deleted."""
        path = url.removeprefix(f"{self.url}/")
        is_ours = is_data(path) or path.partition("/")[0] in (SET_ASIDE, WORK)
        return is_ours and not (self.is_local and os.path.islink(url))

    def size(self, path: str) -> int | None:
        entry = listing.look_up(self.url_of(path))
        return entry.size() if entry else None

    def read(self, path: str) -> bytes | None:
        """Read a small file in one request, so that it may be replaced meanwhile. None if it is not there."""
        url = self.url_of(path)
        try:
            with storage.explained(url):
                if self.is_local:
                    with open(url, "rb", buffering=0) as stream:
                        return stream.read()
                fs, fs_path = storage.open_fs(url)
                return fs.cat_file(fs_path)
        except NotFoundError:
            return None

    def write(self, path: str, data: bytes) -> None:
        """Create or replace a small file, all at once."""
        if not writing.has_folders(self.url):
            writing.put(self.url_of(path), data)
            return
        with writing.explained_writing(self.url_of(path)), self.publish(path) as stream:
            stream.write(data)

    def publish(
        self, path: str, guard: Callable[[], None] = lambda: None, sync: bool = True
    ) -> contextlib.AbstractContextManager[BinaryIO]:
        """Open a stream whose bytes appear at `path` all at once, if the block and then `guard` succeed."""
        return writing.publishing(
            self.url_of(path), self.url_of(f"{WORK}/{uuid.uuid4().hex}.tmp"), guard, sync
        )

    def sync(self) -> None:
        """Flush to the disk the files that were published without `sync`."""
        if self.is_local:
            writing.sync_file_system(self.url)

    def move(self, path: str, target: str) -> None:
        writing.move(self.url_of(path), self.url_of(target))

    def delete(self, paths: Iterable[str]) -> None:
        """Delete these files, if they exist, and the local folders that this empties."""
        paths = list(paths)
        storage.map_files(storage.delete, map(self.url_of, paths), self.url)
        for folder in {os.path.dirname(path) for path in paths} if self.is_local else ():
            with contextlib.suppress(OSError):
                while folder:
                    os.rmdir(self.url_of(folder))
                    folder = os.path.dirname(folder)

    def read_ledger(self, path: str) -> Ledger | None:
        data = self.read(path)
        return None if data is None else Ledger.from_bytes(data, self.url_of(path))

    def last_job(self) -> Ledger | None:
        """Return the job that last took the folder over, finished or not."""
        manifest, job = self.read_ledger(MANIFEST), self.read_ledger(JOB)
        return manifest if job is None or (manifest and manifest.run == job.run) else job

    def write_receipt(self, path: str, counts: Counts) -> None:
        """Record that the part at `path` is finished. A receipt that is cut short counts as none."""
        data, url = json.dumps({"path": path, **vars(counts)}).encode(), self.url_of(receipt_path(path))
        if not self.is_local:
            writing.put(url, data)
            return
        with open(url, "wb") as stream:
            stream.write(data)

    def read_receipt(self, path: str) -> Counts | None:
        """Return the counts that a worker recorded for the part at `path`, if any."""
        data = self.read(receipt_path(path))
        try:
            return Counts.from_json(json.loads(data)) if data else None
        except (ValueError, KeyError, TypeError):
            return None

    def check_is_folder(self) -> None:
        if (entry := listing.look_up(self.url)) and not entry.is_folder:
            raise InputError(f"{self.url}: is a file; the output is a folder, so give a new or empty one")


def is_intact(part: Part, size_of: Callable[[str], int | None]) -> bool:
    """Whether the part's files are there, as its counts say."""
    if part.counts is None or size_of(part.path) != part.counts.bytes:
        return False
    # The list of rows set aside only points into the input, so it is of no more use once that has gone.
    return part.gone or not part.counts.set_aside or bool(size_of(set_aside_path(part.path)))


def is_data(path: str) -> bool:
    """Whether a reader of the folder would look at this file."""
    return not any(name.startswith(("_", ".")) and "=" not in name for name in path.split("/"))
