"""Chooses a runner and its options, runs a pipeline, and turns its failure into one line."""

import argparse
import difflib
import functools
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

import apache_beam as beam
import grpc
from apache_beam.options.pipeline_options import (
    DirectOptions,
    GoogleCloudOptions,
    PipelineOptions,
    StandardOptions,
    _BeamArgumentParser,
)
from apache_beam.portability.api import beam_job_api_pb2
from apache_beam.runners import create_runner
from apache_beam.runners.portability.job_server import ExternalJobServer
from apache_beam.runners.runner import PipelineResult

from cjkseg_beam import progress
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.jobs import handover
from cjkseg_beam.jobs.local_memory import releasing_stages
from cjkseg_beam.jobs.local_run import run_locally
from cjkseg_beam.jobs.remote_run import check_job_server, end_dry_run, is_dataflow, is_dry_run, remote_options
from cjkseg_beam.records import storage

_LOCAL_RUNNER = "FnApiRunner"
# DirectRunner would try to download Prism before it falls back on FnApiRunner.
_LOCAL_NAMES = {"direct", "switchingdirect", "fnapi"}
_ANSWER_SECONDS = 60

_STEP_NOTE = re.compile(r" \[while running '.*")
_NOT_FOUND = re.compile(r"(.+): no such file; check the path|(.+): no file matches; .*")
_OUR_ERROR = re.compile(r"\b(InputError|JobError): (.+)")
_ANY_ERROR = re.compile(r"^[\w.]*(?:Error|Exception|Invalid)\b.*", re.MULTILINE)


def _job_servers_options(endpoint: str | None) -> set[str]:
    """The options that only a portable runner's Java side knows, such as --max_bundle_size."""
    if not endpoint or endpoint == "embed":
        return set()
    check_job_server(endpoint)
    try:
        service = ExternalJobServer(endpoint, _ANSWER_SECONDS).start()
        request = beam_job_api_pb2.DescribePipelineOptionsRequest()
        reply = service.DescribePipelineOptions(request, timeout=_ANSWER_SECONDS)
    except (grpc.RpcError, grpc.FutureTimeoutError):
        raise JobError(f"what listens at {endpoint} is no job server; check --job_endpoint") from None
    return {f"--{option.name}" for option in reply.options}


def _parse(beam_args: Sequence[str]) -> None:
    """Refuses what Beam would discard with a warning, or meet with its own usage message."""
    parser = _BeamArgumentParser(allow_abbrev=False, exit_on_error=False, add_help=False)
    for group in {str(group): group for group in PipelineOptions.__subclasses__()}.values():
        group._add_argparse_args(parser)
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


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pipeline_options(beam_args: Sequence[str] = ()) -> PipelineOptions:
    """Beam's options from its flags. The default is the local runner, with a thread for each core."""
    _parse(beam_args)
    options = PipelineOptions(list(beam_args))
    standard = options.view_as(StandardOptions)
    if (standard.runner or _LOCAL_RUNNER).lower().removesuffix("runner") in _LOCAL_NAMES:
        standard.runner = _LOCAL_RUNNER
        # The default mode, in_memory, does give each worker a thread, whatever Beam's warning says.
        # Unlike multi_threading it opens no ports and copies no data through gRPC.
        if not any(flag.startswith("--direct_num_workers") for flag in beam_args):
            options.view_as(DirectOptions).direct_num_workers = _usable_cores()
        if options.view_as(DirectOptions).direct_num_workers < 0:
            raise InputError("--direct_num_workers cannot be negative; leave it out for a worker a core")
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


def _explain(error: Exception) -> Exception:
    """The one-line error for a failed pipeline. A remote worker's exception arrives as text."""
    text = str(error)
    if isinstance(error, InputError | JobError):
        return type(error)(_STEP_NOTE.sub("", text))
    if ours := _OUR_ERROR.findall(text):
        kind, message = ours[-1]
        return (InputError if kind == "InputError" else JobError)(_STEP_NOTE.sub("", message))
    causes = _ANY_ERROR.findall(text) or [f"{type(error).__name__}: {text}".splitlines()[0]]
    return JobError(f"the job failed: {_STEP_NOTE.sub('', causes[-1])} (CJKSEG_DEBUG=1 shows Beam's log)")


def _unseen(error: Exception) -> Exception:
    """The driver finds every input before the job starts, so a worker that misses one cannot see it."""
    if not (missing := _NOT_FOUND.fullmatch(str(error))):
        return error
    return JobError(
        f"the workers cannot see {missing[1] or missing[2]}; put it in an object store, or on a disk that "
        "every machine mounts at that path"
    )


def _built(build: Callable[[beam.Pipeline], object], options: PipelineOptions) -> beam.Pipeline:
    try:
        pipeline = beam.Pipeline(options=options)
    except ValueError as error:
        raise InputError(" ".join(str(error).split())) from None
    # Beam views its options many times a step, with a new parser each time: half the cost of a large graph.
    own = vars(pipeline.options)
    own["view_as"] = functools.cache(pipeline.options.view_as)
    build(pipeline)
    del own["view_as"]
    return pipeline


def _run_to_end(pipeline: beam.Pipeline) -> PipelineResult:
    result = pipeline.run()
    try:
        result.wait_until_finish()
    except KeyboardInterrupt:
        result.cancel()  # Or the cluster would go on writing.
        raise
    return result


@progress.tracking()
def run_pipeline(build: Callable[[beam.Pipeline], object], options: PipelineOptions) -> PipelineResult:
    """Runs what `build` adds to a pipeline, to its end.

    A worker's InputError comes back as InputError, and any other failure as a one-line JobError.
    """
    if is_local(options):
        pipeline = _built(build, options)
        try:
            with releasing_stages(pipeline.runner):
                return run_locally(lambda: _run_to_end(pipeline))
        except Exception as error:
            raise _explain(error) from error
    with remote_options(options) as prepared:
        pipeline = _built(build, prepared)
        try:
            result = _run_to_end(pipeline)
        except Exception as error:
            raise _unseen(_explain(error)) from error
    if is_dry_run(options):
        end_dry_run(result.job)
    return result


def run_for_result(build: Callable[[beam.Pipeline], beam.PCollection], options: PipelineOptions) -> Any:
    """Runs a pipeline and returns the one small element of the PCollection that `build` returns.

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
