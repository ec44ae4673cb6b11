"""Prepares a job for a remote runner, such as Flink or Dataflow, waits for it, and cancels it."""

import contextlib
import copy
import logging
import socket
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import (
    GoogleCloudOptions,
    PipelineOptions,
    PortableOptions,
    SetupOptions,
    StandardOptions,
    TestOptions,
    WorkerOptions,
)
from apache_beam.runners.runner import PipelineResult

from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.jobs.worker_package import worker_wheel

logger = logging.getLogger(__name__)

# Beam's --job_server_timeout, 300 s, is also the deadline for hearing how the job ended.
JOB_SECONDS = 30 * 24 * 3600


def is_dataflow(options: PipelineOptions) -> bool:
    return "dataflow" in options.view_as(StandardOptions).runner.lower()


def is_dry_run(options: PipelineOptions) -> bool:
    return bool(options.view_as(TestOptions).dry_run)


def check_job_server(endpoint: str | None) -> None:
    """Fail at once if no job server answers. Beam would wait for it as long as for the job itself."""
    host, _, port = (endpoint or "").rpartition(":")
    if not port.isdigit() or "/" in host:
        return
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=30).close()
    except (OSError, OverflowError) as error:
        raise JobError(f"no job server answers at {endpoint} ({error}); check --job_endpoint") from None


def _needs_package(options: PipelineOptions) -> bool:
    """Whether workers start from Beam's stock image, and the user has not arranged for the package."""
    setup, portable = options.view_as(SetupOptions), options.view_as(PortableOptions)
    has_image = options.view_as(WorkerOptions).sdk_container_image or portable.environment_config
    is_given = any("cjkseg" in package for package in setup.extra_packages or ())
    is_installed = (
        portable.environment_type not in (None, "DOCKER") or has_image or portable.environment_options
    )
    return not (is_given or is_installed)


@contextlib.contextmanager
def remote_options(given: PipelineOptions) -> Iterator[PipelineOptions]:
    """Yield a copy of the options for one job, since Beam's portable runner erases --runner from them."""
    options = copy.deepcopy(given)
    if is_dataflow(options) and not is_dry_run(options) and not find_spec("gcsfs"):
        raise InputError("Dataflow needs more packages; pip install 'cjkseg-beam[dataflow]'")
    portable, setup = options.view_as(PortableOptions), options.view_as(SetupOptions)
    check_job_server(portable.job_endpoint)
    if "job_server_timeout" not in options.get_all_options(drop_default=True):
        portable.job_server_timeout = JOB_SECONDS
    with tempfile.TemporaryDirectory(prefix="cjkseg-") as folder:
        if _needs_package(options):
            setup.extra_packages = [*(setup.extra_packages or ()), worker_wheel(folder)]
        yield options


def _console_url(options: PipelineOptions, job_id: str | None = None) -> str:
    cloud = options.view_as(GoogleCloudOptions)
    job = f"/{cloud.region}/{job_id}" if job_id else ""
    return f"https://console.cloud.google.com/dataflow/jobs{job}?project={cloud.project}"


def _cancel(result: PipelineResult, place: str) -> None:
    """Ask the runner to cancel a job. A failure is only logged, because the driver is stopping anyway."""
    logger.info("Cancelling the job")
    try:
        result.cancel()
    except (Exception, KeyboardInterrupt) as error:  # Each runner has errors of its own.
        cause = " ".join(str(error).split())[:200] or "interrupted"
        logger.warning("The job could not be cancelled (%s), and may still run; cancel it %s", cause, place)


def run_to_end(pipeline: beam.Pipeline) -> PipelineResult:
    """Run a pipeline and wait for it. An interrupt cancels the job, which would otherwise go on writing."""
    options, result, place = pipeline.options, None, "on the cluster"
    on_dataflow = is_dataflow(options) and not is_dry_run(options)
    try:
        result = pipeline.run()
        if on_dataflow and result.has_job:  # Saving a template starts none.
            place = f"at {_console_url(options, result.job_id())}"
            logger.info("Dataflow job %s is %s", result.job_id(), place)
        result.wait_until_finish()
    except KeyboardInterrupt:
        if result is not None:
            _cancel(result, place)
        elif on_dataflow:
            logger.warning("The job may have been submitted; if so, cancel it at %s", _console_url(options))
        raise
    return result


def end_dry_run(job: Any) -> None:
    """Exit, because the steps after a job need its results."""
    graph = job.proto_pipeline
    steps = sum(not transform.subtransforms for transform in graph.components.transforms.values())
    logger.info(
        "Dry run: a graph of %d steps and %.0f KB; nothing was submitted", steps, graph.ByteSize() / 1e3
    )
    raise SystemExit(0)
