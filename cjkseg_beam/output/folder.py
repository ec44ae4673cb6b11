"""An output folder, on a disk or in an object store: where things are, and how they appear and go.

    a/b.parquet                    output; `b.part-00000.parquet`... for a large input
    _set_aside/a/b.parquet.ndjson  its rows set aside, if any
    _manifest.json                 there only while the folder is complete
    _work/                         the plan, and a receipt for each file; there only while it is not

Only output ends in the output's suffix, so that a glob such as `**/*.parquet` finds nothing else.
"""

import contextlib
import hashlib
import json
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import BinaryIO, TypeVar

from cjkseg_beam.errors import InputError
from cjkseg_beam.output.ledger import Ledger, Part
from cjkseg_beam.records import storage

T = TypeVar("T")
R = TypeVar("R")

MANIFEST = "_manifest.json"
SET_ASIDE = "_set_aside"
WORK = "_work"
JOB = f"{WORK}/job.json"
WORK_FILE = re.compile(rf"{WORK}/(job\.json|\.?[0-9a-f]{{32}}\.(plan|begun|receipt|tmp))")


def plan_path(run: str) -> str:
    return f"{WORK}/{run}.plan"


def set_aside_path(path: str) -> str:
    return f"{SET_ASIDE}/{path}.ndjson"


def receipt_path(path: str) -> str:
    return f"{WORK}/{hashlib.sha256(os.fsencode(path)).hexdigest()[:32]}.receipt"


def map_files(function: Callable[[T], R], items: Iterable[T], url: str) -> list[R]:
    """Maps in order; many at a time if the files are remote, like `url`, as each then means a wait."""
    if storage.is_local(url):
        return list(map(function, items))
    with ThreadPoolExecutor(16) as pool:
        return list(pool.map(function, items))


class Folder:
    """Every `path` here is relative to the folder."""

    def __init__(self, url: storage.PathLike) -> None:
        self.url = storage.absolute(url).rstrip("/") or "/"
        self.is_local = storage.is_local(self.url)
        self.fs, root = storage.open_fs(self.url)
        self.root = os.path.realpath(root) if self.is_local else root.rstrip("/")

    def url_of(self, path: str) -> str:
        return f"{self.url}/{path}"

    def sizes(self, below: str = "") -> dict[str, int]:
        """The size of every file, by path."""
        found = self.fs.find(f"{self.root}/{below}", detail=True)
        return {
            name.removeprefix(f"{self.root}/"): details["size"]
            for name, details in found.items()
            if name.startswith(f"{self.root}/") and not name.endswith(("/", "_$folder$"))
        }

    def size(self, path: str) -> int | None:
        try:
            return self.fs.info(f"{self.root}/{path}")["size"]
        except FileNotFoundError:
            return None

    def read(self, path: str) -> bytes | None:
        try:
            return self.fs.cat_file(f"{self.root}/{path}")
        except FileNotFoundError:
            return None

    def write(self, path: str, data: bytes, durable: bool = True) -> None:
        with self.publish(path, durable) as stream:
            stream.write(data)

    @contextlib.contextmanager
    def publish(self, path: str, durable: bool = True) -> Iterator[BinaryIO]:
        """A stream whose bytes appear at `path` all at once, and only if the block succeeds."""
        target = f"{self.root}/{path}"
        if not self.is_local:
            # An object store cannot rename, and need not: an upload is invisible until it is completed.
            upload = self.fs.open(target, "wb", autocommit=False, block_size=16 << 20)
            try:
                yield upload
                upload.close()
                upload.commit()
            except BaseException:
                with contextlib.suppress(Exception):
                    upload.discard()
                upload.closed = True  # Or it would upload its last block when it is collected.
                raise
            return
        temporary = f"{self.root}/{WORK}/{uuid.uuid4().hex}.tmp"
        os.makedirs(os.path.dirname(temporary), exist_ok=True)
        try:
            with open(temporary, "wb") as stream:
                yield stream
                if durable:
                    stream.flush()
                    os.fsync(stream.fileno())
            os.makedirs(os.path.dirname(target), exist_ok=True)
            os.replace(temporary, target)
        finally:
            with contextlib.suppress(FileNotFoundError):
                os.remove(temporary)

    def delete(self, paths: Iterable[str]) -> None:
        """Deletes these files, if they exist, and the folders that this empties."""
        map_files(self._delete, paths, self.url)

    def _delete(self, path: str) -> None:
        # Never `rm`, which would take a name with a bracket or a star for a pattern.
        with contextlib.suppress(FileNotFoundError):
            self.fs.rm_file(f"{self.root}/{path}")
        with contextlib.suppress(OSError):
            while self.is_local and (path := os.path.dirname(path)):
                os.rmdir(f"{self.root}/{path}")

    def read_ledger(self, path: str) -> Ledger | None:
        data = self.read(path)
        return None if data is None else Ledger.from_bytes(data, self.url_of(path))

    def last_job(self) -> Ledger | None:
        """The job that last took the folder over, finished or not."""
        manifest, job = self.read_ledger(MANIFEST), self.read_ledger(JOB)
        return manifest if job is None or (manifest and manifest.run == job.run) else job

    def read_receipt(self, path: str) -> Part | None:
        """The part that a worker has written at `path`, by its own word."""
        try:
            return Part.from_json(json.loads(self.read(receipt_path(path)) or b""))
        except (ValueError, KeyError, TypeError):
            return None  # There is none, or a power cut emptied it. The part is written again.

    def check_is_folder(self) -> None:
        if self.fs.isfile(self.root):
            raise InputError(f"{self.url}: is a file; the output is a folder, so give a new or empty one")


def is_intact(part: Part, size_of: Callable[[str], int | None]) -> bool:
    """Whether the part's files are there, as its counts say."""
    if part.counts is None or size_of(part.path) != part.counts.bytes:
        return False
    return not part.counts.set_aside or bool(size_of(set_aside_path(part.path)))


def is_data(path: str) -> bool:
    """Whether a reader of the folder would look at this file."""
    return not any(name.startswith(("_", ".")) and "=" not in name for name in path.split("/"))
