import logging
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import apache_beam as beam
import grpc
import pytest
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.portability.api import beam_job_api_pb2, beam_job_api_pb2_grpc

from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result, run_pipeline
from tests.pipelines.listeners import Listeners

TWO_WORKERS = ["--direct_num_workers=2"]


def run_on_two_workers(first, second, flags=()):
    def build(pipeline):
        return pipeline | beam.Create([0, 1]) | beam.Map(lambda index: (first, second)[index]())

    run_pipeline(build, pipeline_options([*TWO_WORKERS, *flags]))


def work_for_ever():
    while True:
        time.sleep(0.01)


def refuse():
    raise InputError("语料.txt, line 3: no words; add some")


@pytest.mark.parametrize("flags", [[], ["--runner=DirectRunner"], ["--runner", "direct"]])
def test_local_runs_never_use_the_runner_that_downloads_prism(flags):
    assert pipeline_options(flags).view_as(StandardOptions).runner == "FnApiRunner"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--direct_num_worker=2"], "did you mean --direct_num_workers"),
        (["--direct_num_workers=two"], "invalid int"),
        (["--runner=Flunk"], "--runner Flunk"),
        (["stray.txt"], "unexpected argument 'stray.txt'"),
    ],
)
def test_bad_options_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        pipeline_options(flags)


def test_a_job_server_is_asked_for_its_own_options(request):
    class JobService(beam_job_api_pb2_grpc.JobServiceServicer):
        def DescribePipelineOptions(self, request, context):
            return beam_job_api_pb2.DescribePipelineOptionsResponse(options=[{"name": "java_only"}])

    server = grpc.server(ThreadPoolExecutor(1))
    flags = ["--runner=PortableRunner", f"--job_endpoint=127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"]
    beam_job_api_pb2_grpc.add_JobServiceServicer_to_server(JobService(), server)
    server.start()
    request.addfinalizer(lambda: server.stop(0))
    pipeline_options([*flags, "--java_only=1"])
    with pytest.raises(InputError, match="did you mean --java_only"):
        pipeline_options([*flags, "--java_onl=1"])


def test_a_result_comes_back_to_the_driver():
    total = run_for_result(
        lambda p: p | beam.Create(range(5)) | beam.CombineGlobally(sum), pipeline_options()
    )
    assert total == 10


def test_a_missing_result_is_not_a_success():
    with pytest.raises(JobError, match="--temp_location"):
        run_for_result(lambda p: p | beam.Create([]), pipeline_options())


def test_local_workers_run_at_the_same_time(tmp_path):
    def meet(mine, theirs):
        (tmp_path / mine).touch()
        for _ in range(2000):
            if (tmp_path / theirs).exists():
                return (tmp_path / f"{mine}-met").touch()
            time.sleep(0.01)

    run_on_two_workers(lambda: meet("a", "b"), lambda: meet("b", "a"))
    assert len(list(tmp_path.glob("*-met"))) == 2


@pytest.mark.parametrize("workers", [(refuse, work_for_ever), (work_for_ever, refuse)])
def test_a_failure_stops_the_other_worker_and_keeps_its_message(workers, capfd):
    with pytest.raises(InputError) as caught:
        run_on_two_workers(*workers)
    assert str(caught.value) == "语料.txt, line 3: no words; add some"
    assert "pipeline" not in [thread.name for thread in threading.enumerate()]
    assert "Traceback" not in capfd.readouterr().err


def test_a_worker_is_not_stopped_while_it_logs(tmp_path):
    class Slow(logging.Handler):
        def emit(self, record):
            (tmp_path / "began").touch()
            for _ in range(50):
                time.sleep(0.01)
            (tmp_path / "ended").touch()

    def refuse_meanwhile():
        while not (tmp_path / "began").exists():
            time.sleep(0.01)
        refuse()

    logger = logging.getLogger("slow")
    logger.handlers = [Slow()]
    with pytest.raises(InputError):
        run_on_two_workers(lambda: logger.warning("") or work_for_ever(), refuse_meanwhile)
    assert (tmp_path / "ended").exists()


def test_any_other_failure_is_one_line():
    with pytest.raises(JobError, match=r"^the job failed: ZeroDivisionError: division by zero \(CJ[^\n]*$"):
        run_on_two_workers(lambda: 1 / 0, lambda: None)


def test_ctrl_c_stops_the_workers(request):
    # A shell starts a background job with SIGINT ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))

    def interrupt():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        work_for_ever()

    with pytest.raises(KeyboardInterrupt):
        run_on_two_workers(interrupt, work_for_ever)
    assert "pipeline" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("mode", ["multi_threading", "multi_processing"])
def test_workers_are_served_on_loopback_only(mode):
    options = pipeline_options([f"--direct_running_mode={mode}", "--direct_num_workers=1"])
    with Listeners() as listeners:
        run_pipeline(lambda pipeline: pipeline | beam.Create([1.5]) | beam.Map(time.sleep), options)
    assert listeners.check()
