"""Chooses a runner and its options, runs a pipeline, and turns its failure into one line."""

import argparse
import copy
import difflib
from collections.abc import Callable, Sequence
from typing import Any

import apache_beam as beam
import grpc
from apache_beam.options.pipeline_options import (
    DirectOptions,
    GoogleCloudOptions,
    PipelineOptions,
    StandardOptions,
)
from apache_beam.portability.api import beam_job_api_pb2, beam_job_api_pb2_grpc
from apache_beam.runners import create_runner
from apache_beam.runners.runner import PipelineResult

from cjkseg_beam import progress, storage
from cjkseg_beam.errors import InputError, JobError, NotFoundError
from cjkseg_beam.jobs import handover
from cjkseg_beam.jobs.beam_internals.failures import worker_error
from cjkseg_beam.jobs.beam_internals.loopback import can_serve_on_loopback
from cjkseg_beam.jobs.beam_internals.options import flag_parser
from cjkseg_beam.jobs.beam_internals.stopping import run_locally
from cjkseg_beam.jobs.beam_internals.worker_process import runner_with_processes
from cjkseg_beam.jobs.cores import usable_cores
from cjkseg_beam.jobs.remote_run import (
    check_job_server,
    end_dry_run,
    is_dataflow,
    is_dry_run,
    remote_options,
    run_to_end,
)
from cjkseg_beam.storage.drivers import impersonate

_LOCAL_RUNNER = "FnApiRunner"
# DirectRunner would try to download Prism before it falls back on FnApiRunner.
_LOCAL_NAMES = {"direct", "switchingdirect", "fnapi"}
_ANSWER_SECONDS = 60


def _job_servers_options(endpoint: str | None) -> set[str]:
    """Ask for the options that only a portable runner's Java side knows, such as --max_bundle_size."""
    if not endpoint or endpoint == "embed":
        return set()
    check_job_server(endpoint)
    try:
        with grpc.insecure_channel(endpoint) as channel:
            reply = beam_job_api_pb2_grpc.JobServiceStub(channel).DescribePipelineOptions(
                beam_job_api_pb2.DescribePipelineOptionsRequest(), _ANSWER_SECONDS, wait_for_ready=True
            )
    except grpc.RpcError:
        raise JobError(f"what listens at {endpoint} is no job server; check --job_endpoint") from None
    return {f"--{option.name}" for option in reply.options}


def _parse(beam_args: Sequence[str]) -> None:
    """Refuse the flags that Beam would discard with a warning, or answer with its own usage message."""
    if not (parser := flag_parser()):
        return
    try:
        known, unknown = parser.parse_known_args(beam_args)
        for name in _job_servers_options(known.job_endpoint) - set(parser._option_string_actions):
            parser.add_argument(name, nargs="?")
        _, unknown = parser.parse_known_args(beam_args)
    except argparse.ArgumentError as error:
        raise InputError(str(error)) from None
    if not unknown:
        return
    name = unknown[0].partition("=")[0]
    if not name.startswith("-"):
        raise InputError(
            f"unexpected argument '{unknown[0]}'; give all the inputs together, before the options"
        )
    close = difflib.get_close_matches(name, parser._option_string_actions, n=1, cutoff=0.85)
    raise InputError(f"unknown option {name}; " + (f"did you mean {close[0]}?" if close else "see --help"))


def use_credentials_in(beam_args: Sequence[str]) -> None:
    """Apply --impersonate_service_account to this process's own reads and writes, as Beam does to its own."""
    parser = argparse.ArgumentParser(allow_abbrev=False, add_help=False)
    parser.add_argument("--impersonate_service_account", nargs="?")
    impersonate(parser.parse_known_args(beam_args)[0].impersonate_service_account)


def pipeline_options(beam_args: Sequence[str] = ()) -> PipelineOptions:
    """Parse Beam's flags. The default is the local runner, with a thread for each core."""
    _parse(beam_args)
    use_credentials_in(beam_args)
    options = PipelineOptions(list(beam_args))
    standard = options.view_as(StandardOptions)
    if (standard.runner or _LOCAL_RUNNER).lower().removesuffix("runner") in _LOCAL_NAMES:
        standard.runner = _LOCAL_RUNNER
        # The default mode, in_memory, does give each worker a thread, whatever Beam's warning says.
        # Unlike multi_threading it opens no ports and copies no data through gRPC.
        is_given = any(flag.startswith("--direct_num_workers") for flag in beam_args)
        if not (is_given and options.view_as(DirectOptions).direct_num_workers):
            options.view_as(DirectOptions).direct_num_workers = usable_cores()
        if options.view_as(DirectOptions).direct_num_workers < 0:
            raise InputError(
                "--direct_num_workers cannot be negative; leave it out for one worker for each core"
            )
    try:
        create_runner(standard.runner)
    except (ValueError, ImportError, AttributeError) as error:
        raise InputError(f"--runner {standard.runner}: {error}") from None
    if is_dry_run(options) and not is_dataflow(options):
        raise InputError("only DataflowRunner heeds --dry_run, so this job would run; leave the option out")
    temp_location = options.view_as(GoogleCloudOptions).temp_location or ""
    if is_dataflow(options) and not temp_location.startswith("gs://"):
        # Beam would make a bucket of its own, even in a dry run, and results would have no way back.
        raise InputError("Dataflow needs a place for temporary files; add --temp_location=gs://BUCKET/tmp")
    return options


def is_local(options: PipelineOptions) -> bool:
    """Whether the workers are this process's own threads or children."""
    return bool(options.view_as(StandardOptions).runner == _LOCAL_RUNNER)


def _own_runner(options: PipelineOptions) -> tuple[Any, PipelineOptions]:
    """Choose a runner in place of the one that the options name, or None, and the options to give it."""
    mode = options.view_as(DirectOptions).direct_running_mode
    if not is_local(options) or mode == "in_memory":
        return None, options
    in_memory = copy.deepcopy(options)
    in_memory.view_as(DirectOptions).direct_running_mode = "in_memory"
    if not can_serve_on_loopback():
        return None, in_memory
    if mode == "multi_processing" and (runner := runner_with_processes()):
        return runner, in_memory  # In any other mode, Beam would replace the runner's command with its own.
    return None, options


def _built(build: Callable[[beam.Pipeline], object], options: PipelineOptions) -> beam.Pipeline:
    try:
        pipeline = beam.Pipeline(*_own_runner(options))
    except ValueError as error:
        raise InputError(" ".join(str(error).split())) from None
    build(pipeline)
    return pipeline


@progress.tracking()
def run_pipeline(build: Callable[[beam.Pipeline], object], options: PipelineOptions) -> PipelineResult:
    """Run the steps that `build` adds to a pipeline, and wait for them to end.

    A worker's InputError comes back as InputError, and any other failure as a one-line JobError.
    """
    if is_local(options):
        pipeline = _built(build, options)
        try:
            return run_locally(lambda: run_to_end(pipeline))
        except Exception as error:
            raise worker_error(error) from error
    with remote_options(options) as prepared:
        pipeline = _built(build, prepared)
        try:
            result = run_to_end(pipeline)
        except Exception as error:
            if not isinstance(cause := worker_error(error), NotFoundError):
                raise cause from error
            # The driver finds every input before the job starts, so a worker that misses one cannot see it.
            raise JobError(
                f"the workers cannot see a file that this machine can ({cause}); put it in an object store, "
                "or on a disk that every machine mounts at that path; --temp_location takes models there"
            ) from error
    if is_dry_run(options):
        end_dry_run(result.job)
    return result


def run_for_result(build: Callable[[beam.Pipeline], beam.PCollection], options: PipelineOptions) -> Any:
    """Run a pipeline, and return the one small element of the PCollection that `build` returns.

    It travels through a temporary file: under --temp_location, if a remote runner is given one.
    """
    shared = None if is_local(options) else options.view_as(GoogleCloudOptions).temp_location
    with handover.result_file(shared, is_dry_run(options)) as url:

        def build_and_hand_over(pipeline: beam.Pipeline) -> None:
            if storage.is_local(url) and not is_local(options):
                # Fails at once, rather than when hours of training have ended.
                (
                    pipeline
                    | "BeginHandOver" >> beam.Impulse()
                    | "CheckHandOver" >> beam.Map(handover.check_reachable, url)
                )
            build(pipeline) | "HandOver" >> beam.Map(handover.write_result, url)

        run_pipeline(build_and_hand_over, options)
        return handover.read_result(url)
