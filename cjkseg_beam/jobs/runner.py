"""Chooses a runner and its options, runs a pipeline, and turns its failure into one line."""

import argparse
import contextlib
import difflib
import os
import pickle
import re
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import (
    DirectOptions,
    GoogleCloudOptions,
    PipelineOptions,
    StandardOptions,
    _BeamArgumentParser,
)
from apache_beam.runners import create_runner
from apache_beam.runners.runner import PipelineResult

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.jobs.local_run import run_locally

_LOCAL_RUNNER = "FnApiRunner"
# DirectRunner would try to download Prism before it falls back on FnApiRunner.
_LOCAL_NAMES = {"direct", "switchingdirect", "fnapi"}

_STEP_NOTE = re.compile(r" \[while running '.*")
_OUR_ERROR = re.compile(r"\b(InputError|JobError): (.+)")
_ANY_ERROR = re.compile(r"^[\w.]*(?:Error|Exception|Invalid)\b.*", re.MULTILINE)


def _parse(beam_args: Sequence[str]) -> None:
    """Refuses what Beam would discard with a warning, or meet with its own usage message."""
    parser = _BeamArgumentParser(allow_abbrev=False, exit_on_error=False, add_help=False)
    for group in {str(group): group for group in PipelineOptions.__subclasses__()}.values():
        group._add_argparse_args(parser)
    try:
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


def run_pipeline(build: Callable[[beam.Pipeline], object], options: PipelineOptions) -> PipelineResult:
    """Runs what `build` adds to a pipeline, to its end.

    A worker's InputError comes back as InputError, and any other failure as a one-line JobError.
    """
    try:
        pipeline = beam.Pipeline(options=options)
    except ValueError as error:
        raise InputError(" ".join(str(error).split())) from None
    build(pipeline)

    def run() -> PipelineResult:
        result = pipeline.run()
        try:
            result.wait_until_finish()
        except KeyboardInterrupt:
            result.cancel()  # Or the cluster would go on writing.
            raise
        return result

    try:
        return run_locally(run) if is_local(options) else run()
    except Exception as error:
        raise _explain(error) from error


@contextlib.contextmanager
def _handover_file(options: PipelineOptions) -> Iterator[str]:
    """A path for a worker to write and the driver to read; the file is deleted afterwards."""
    shared = options.view_as(GoogleCloudOptions).temp_location
    if is_local(options) or not shared:
        with tempfile.TemporaryDirectory(prefix="cjkseg-") as folder:
            yield os.path.join(folder, "result")
        return
    url = f"{shared.rstrip('/')}/cjkseg-result-{uuid.uuid4().hex}"
    try:
        yield url
    finally:
        fs, path = storage.open_fs(url)
        with contextlib.suppress(FileNotFoundError):
            fs.rm_file(path)


def _hand_over(result: object, url: str) -> None:
    storage.write_bytes(url, pickle.dumps(result, pickle.HIGHEST_PROTOCOL))


def run_for_result(build: Callable[[beam.Pipeline], beam.PCollection], options: PipelineOptions) -> Any:
    """Runs a pipeline and returns the one small element of the PCollection that `build` returns.

    It travels through a temporary file: under --temp_location, if a remote runner is given one.
    """
    with _handover_file(options) as url:
        run_pipeline(lambda pipeline: build(pipeline) | "HandOver" >> beam.Map(_hand_over, url), options)
        fs, path = storage.open_fs(url)
        fs.invalidate_cache()
        if not fs.exists(path):
            raise JobError(
                f"the job ended, but its result is not at {url}; if the workers cannot see this "
                "machine's disk, give --temp_location a folder that both can reach"
            )
        return pickle.loads(storage.read_bytes(url))
