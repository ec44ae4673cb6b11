"""Chooses where a training job keeps its work, so that the same command finds it again after a kill."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator

from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.jobs.remote_run import is_dry_run
from cjkseg_beam.jobs.runner import is_local
from cjkseg_beam.training.work import WorkFolder, digest_of

logger = logging.getLogger(__name__)

_LONGEST_NAME = 255  # Bytes.


def _place(model: str, options: PipelineOptions) -> str | None:
    name = f"cjkseg-work-{digest_of(model)[:32]}"
    if not is_local(options):
        shared = options.view_as(GoogleCloudOptions).temp_location
        return f"{storage.absolute(shared).rstrip('/')}/{name}" if shared else None
    beside = f"{model}.work"
    if (
        storage.is_local(model)
        and len(os.fsencode(os.path.basename(beside))) <= _LONGEST_NAME
        and not model.startswith("/dev/")
        and (os.path.isdir(beside) or not os.path.lexists(beside))
    ):
        return beside
    # Work files are pickles, so no other user may be able to put one there.
    private = os.path.join(tempfile.gettempdir(), name)
    with contextlib.suppress(FileExistsError):
        os.mkdir(private, 0o700)
    is_ours = not hasattr(os, "getuid") or os.lstat(private).st_uid == os.getuid()
    return private if is_ours else tempfile.mkdtemp(prefix="cjkseg-work-")


def _clear(work: WorkFolder) -> None:
    try:
        work.clear()
    except (InputError, JobError) as error:
        logger.warning("%s is no longer needed, but could not be deleted: %s", work.url, error)


@contextlib.contextmanager
def work_folder(model: str, options: PipelineOptions) -> Iterator[WorkFolder]:
    """Yield the work folder of the job that writes `model`. Save the model inside the block.

    It is MODEL.work on this machine, and below --temp_location on a cluster. It is removed on success, and on
    a mistake in the input unless it holds the work of an earlier job.
    """
    work = WorkFolder(_place(storage.absolute(model), options))
    if is_dry_run(options):
        yield work
        return
    if is_resumed := bool(work.files()):
        logger.info("Resuming from whatever in %s belongs to these inputs and settings", work.url)
    try:
        yield work
    except InputError:
        if not is_resumed:
            _clear(work)
        raise
    _clear(work)
