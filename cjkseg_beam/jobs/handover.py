"""Brings a job's one small result from a worker to the driver, through a temporary file."""

import contextlib
import os
import pickle
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from typing import Any

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError, JobError, NotFoundError


@contextlib.contextmanager
def result_file(shared: str | None, is_dry_run: bool) -> Iterator[str]:
    """Yield a path, below `shared` if given, for a worker to write and the driver to read. Then delete it."""
    if not shared or storage.is_local(shared):
        parent = storage.absolute(shared) if shared else None
        if parent:
            os.makedirs(parent, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="cjkseg-", dir=parent) as folder:
            if parent:  # A cluster's workers may run as another user, who needs the same access here.
                shutil.copymode(parent, folder)
            yield os.path.join(folder, "result")
        return
    url = f"{shared.rstrip('/')}/cjkseg-result-{uuid.uuid4().hex}"
    if is_dry_run:
        yield url
        return
    storage.write_bytes(url, b"")  # So that a wrong place is refused before the job, not after it.
    try:
        yield url
    finally:
        with contextlib.suppress(InputError, JobError):
            storage.delete(url)


def unreachable(url: str) -> JobError:
    return JobError(
        f"the workers cannot hand their result over at {url}; give --temp_location a folder or bucket that "
        "both they and this machine can reach"
    )


def check_reachable(_: object, url: str) -> None:
    if not os.path.isdir(os.path.dirname(url)):
        raise unreachable(url)


def write_result(result: object, url: str) -> None:
    storage.write_bytes(url, pickle.dumps(result, pickle.HIGHEST_PROTOCOL))


def read_result(url: str) -> Any:
    with contextlib.suppress(NotFoundError):
        if result := storage.read_bytes(url):
            return pickle.loads(result)
    raise unreachable(url)
