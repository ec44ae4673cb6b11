"""Beam has each private name that we use; and without any one of them, a job still runs, with a warning."""

import types

import apache_beam as beam
import grpc
import pytest
from apache_beam.options import pipeline_options as beam_options
from apache_beam.runners.portability.fn_api_runner import worker_handlers
from apache_beam.runners.worker import sdk_worker

from cjkseg_beam import errors
from cjkseg_beam.jobs import beam_internals
from cjkseg_beam.jobs.beam_internals import loopback, memory, options, stopping, worker_process
from cjkseg_beam.jobs.beam_internals.failures import worker_error
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result


@pytest.fixture
def warnings(caplog):
    beam_internals.warn.cache_clear()
    return lambda: [record.message for record in caplog.records if record.name == beam_internals.__name__]


def total():
    return run_for_result(lambda p: p | beam.Create(range(5)) | beam.CombineGlobally(sum), pipeline_options())


def test_this_beam_has_every_name(warnings):
    assert total() == 10
    assert stopping._bundle_code() and worker_process.runner_with_processes()
    with loopback.serving_on_loopback():
        grpc.server(None)
    assert warnings() == []


def test_a_job_runs_without_the_parser_or_the_runners_queues(monkeypatch, warnings):
    without_parser = types.SimpleNamespace(PipelineOptions=beam_options.PipelineOptions)
    monkeypatch.setattr(options, "pipeline_options", without_parser)
    monkeypatch.setattr(memory, "_may_run_again", lambda context, *_: context.queues._renamed_elements)
    assert total() == 10
    misspelt, more_memory = warnings()
    assert "misspelt option" in misspelt and "more memory" in more_memory


@pytest.mark.parametrize(
    ("owner", "name", "use", "loss"),
    [
        (
            worker_handlers,
            "STATE_CACHE_SIZE_MB",
            lambda: memory.releasing_stages(beam.Pipeline("FnApiRunner").runner),
            "memory",
        ),
        (None, None, lambda: memory.releasing_stages(object()), "memory"),
        (None, None, lambda: options.caching_views(object()), "longer to build"),
        (grpc, "server", loopback.serving_on_loopback, "firewall"),
    ],
)
def test_a_patch_whose_name_has_gone_is_skipped(monkeypatch, warnings, owner, name, use, loss):
    if owner:
        monkeypatch.delattr(owner, name)
    with use():
        assert not (owner and hasattr(owner, name))
    (warning,) = warnings()
    assert loss in warning and beam.__version__ in warning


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
