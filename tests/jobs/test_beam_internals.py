"""Beam has each private name that we use; and without any one of them, a job still runs, with a warning."""

import inspect
import os
import re
import subprocess
import sys
import types
from pathlib import Path

import apache_beam as beam
import grpc
import pytest
from apache_beam.options import pipeline_options as beam_options
from apache_beam.runners.portability.fn_api_runner import worker_handlers
from apache_beam.runners.worker import sdk_worker

from cjkseg_beam import errors, guards
from cjkseg_beam.jobs.beam_internals import loopback, options, stopping, worker_process
from cjkseg_beam.jobs.beam_internals.failures import worker_error
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result


@pytest.fixture
def warnings(caplog):
    guards.warn_once.cache_clear()
    return lambda: [record.message for record in caplog.records if record.name == guards.__name__]


def total():
    return run_for_result(lambda p: p | beam.Create(range(5)) | beam.CombineGlobally(sum), pipeline_options())


def test_this_beam_has_every_name(warnings):
    assert total() == 10
    assert stopping._bundle_code() and worker_process.runner_with_processes()
    assert loopback.can_serve_on_loopback()
    assert warnings() == []


def test_this_beam_reports_a_worker_process_in_the_words_that_we_listen_for():
    assert stopping._WORKER_FAILED in inspect.getsource(sdk_worker.SdkHarness._execute)
    assert stopping._WAITING_THREAD in inspect.getsource(worker_handlers.SubprocessSdkWorkerHandler)


def test_a_job_runs_without_the_parser(monkeypatch, warnings):
    without_parser = types.SimpleNamespace(PipelineOptions=beam_options.PipelineOptions)
    monkeypatch.setattr(options, "pipeline_options", without_parser)
    assert total() == 10
    (warning,) = warnings()
    assert "misspelt option" in warning and beam.__version__ in warning


class UnpatchableServer:
    __slots__ = ()

    def add_insecure_port(self, address):
        raise AssertionError(f"a port was opened at {address}")


@pytest.mark.parametrize("mode", ["multi_threading", "multi_processing"])
@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (beam, "__version__", "2.999.0"),
        (worker_handlers, "grpc", types.SimpleNamespace()),
        (worker_handlers.GrpcServer, "__init__", lambda *_: 1 / 0),
        (grpc, "server", lambda *_, **__: UnpatchableServer()),
    ],
)
def test_without_the_loopback_guard_workers_stay_threads(monkeypatch, warnings, mode, owner, name, value):
    monkeypatch.setattr(owner, name, value)
    flags = pipeline_options([f"--direct_running_mode={mode}"])
    monkeypatch.delattr(worker_handlers.GrpcWorkerHandler, "__init__")  # So that no server can be started.
    worker = run_for_result(lambda p: p | beam.Impulse() | beam.Map(lambda _: os.getpid()), flags)
    assert worker == os.getpid()
    assert "workers stay threads" in warnings()[0]


def test_an_address_that_the_guard_does_not_know_is_refused():
    assert {loopback._on_loopback(address) for address in ("[::]:0", "0.0.0.0:0", ":0")} == {"127.0.0.1:0"}
    with pytest.raises(errors.JobError, match="other machines"):
        loopback._on_loopback("workers.invalid:0")


def test_no_other_module_imports_beams_runners_or_internals():
    package = Path(errors.__file__).parent
    hidden = re.compile(r"apache_beam\.(internal|runners\.(?!runner ))|from apache_beam\S* import (.*, )?_")
    users = {path.parent for path in package.rglob("*.py") if hidden.search(path.read_text("utf-8"))}
    assert users == {package / "jobs" / "beam_internals"}


def test_importing_the_transforms_prints_nothing_and_leaves_logging_alone():
    program = "import sys; sys.modules['apitools'] = None; import cjkseg_beam.transforms, logging; "
    program += "assert not logging.root.handlers and not logging.root.filters"
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_workers_that_cannot_be_found_or_started_are_left_to_beam(monkeypatch, warnings):
    monkeypatch.delattr(sdk_worker.SdkWorker, "process_bundle")
    monkeypatch.setattr(worker_process, "_HARNESS", "apache_beam.renamed")
    assert stopping._threads_in_bundles() == {}
    assert worker_process.runner_with_processes() is None
    assert len(warnings()) == 2


@pytest.mark.parametrize("name", ["InputError", "JobError", "NotFoundError", "DeniedError", "StoreError"])
def test_an_error_from_another_process_keeps_its_type(name):
    report = f"Traceback:\n  File ...\ncjkseg_beam.errors.{name}: a: b; c [while running 'Step']\n"
    error = worker_error(RuntimeError(report))
    assert (type(error), str(error)) == (getattr(errors, name), "a: b; c")
