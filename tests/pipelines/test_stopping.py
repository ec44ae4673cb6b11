"""Stopping a job, and hearing why it failed: Beam's real DataflowRunner against a stand-in on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import types

import pytest
from werkzeug import Request, Response
from werkzeug.serving import make_server

from tests.batch import helpers
from tests.support import stores

pytestmark = pytest.mark.xdist_group("dataflow")

JOB = "2030-01-01_00_00_00-123"
CONSOLE = f"https://console.cloud.google.com/dataflow/jobs/us-central1/{JOB}?project=some-project"


class Dataflow:
    """The calls of Dataflow's REST API that a driver makes, for one job that does no work."""

    def __init__(self):
        self.state, self.errors, self.refuses_to_cancel = "JOB_STATE_RUNNING", [], False
        self.when_polled = lambda: None

    @Request.application
    def __call__(self, request):
        reply = {"id": JOB, "currentState": self.state}
        if request.method == "POST":
            reply["currentState"] = "JOB_STATE_PENDING"
        elif request.method == "PUT" and self.refuses_to_cancel:
            return Response(json.dumps({"error": {"message": "may not cancel"}}), 403)
        elif request.method == "PUT":
            self.state = json.loads(request.data)["requestedState"]
        elif request.path.endswith("/messages"):
            common = {"time": "2030-01-01T00:00:00Z", "messageImportance": "JOB_MESSAGE_ERROR"}
            reply = {"jobMessages": [common | {"messageText": text} for text in self.errors]}
            action, self.when_polled = self.when_polled, lambda: None
            action()
        return Response(json.dumps(reply))


@pytest.fixture
def dataflow(gcs, cjkseg, monkeypatch):
    from apache_beam.runners.dataflow import dataflow_runner

    def only_loopback(host, *arguments, look_up=socket.getaddrinfo, **keywords):
        assert host in ("localhost", "127.0.0.1")
        return look_up("127.0.0.1", *arguments, **keywords)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    quick = types.SimpleNamespace(time=time.time, sleep=lambda _: time.sleep(0.02))
    monkeypatch.setattr(dataflow_runner, "time", quick)
    service, threads = Dataflow(), set(threading.enumerate())
    with stores.serving_on_thread(make_server("127.0.0.1", 0, service, threaded=True)) as port:
        command = (
            f"score sample-zh:test --model {gcs.url}/model.cjkseg --runner=DataflowRunner --no_auth "
            f"--project=some-project --region=us-central1 --temp_location={gcs.url}/tmp "
            f"--dataflow_endpoint=http://localhost:{port} --sdk_container_image=example/image:1 "
            "--experiments=disable_logging_submission_environment"
        )
        service.run = lambda status: cjkseg(*command.split(), status=status).err
        yield service
        service.state = "JOB_STATE_CANCELLED"
        for thread in set(threading.enumerate()) - threads:
            if "poll_for_job_completion" in thread.name:
                thread.join()


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_cancels_the_job_whose_id_was_shown(dataflow, number, status):
    dataflow.when_polled = lambda: os.kill(os.getpid(), number)
    assert f"Dataflow job {JOB} is at {CONSOLE}" in dataflow.run(status)
    assert dataflow.state in ("JOB_STATE_CANCELLED", 5)  # The client may send the enum's number.


def test_a_job_that_cannot_be_cancelled_is_named(dataflow, monkeypatch):
    monkeypatch.setattr("apache_beam.utils.retry.Clock.sleep", lambda *_: None)
    dataflow.when_polled, dataflow.refuses_to_cancel = lambda: os.kill(os.getpid(), signal.SIGINT), True
    assert f"may still run; cancel it at {CONSOLE}" in dataflow.run(130)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (
            "Workflow failed. Causes:\nQuota 'CPUS' exceeded.",
            "Workflow failed. Causes: Quota 'CPUS' exceeded.",
        ),
        ("Error message from worker:\nout of disk\n\tat a.B.c(B.java:1)", "from worker: out of disk ("),
        (
            "Traceback (most recent call last):\n  File ...\nOSError: a:\nb [while running 'B']",
            ": OSError: a: b (",
        ),
    ],
)
def test_a_failure_gives_its_cause_in_one_line(dataflow, error, cause):
    dataflow.state, dataflow.errors = "JOB_STATE_FAILED", [error]
    assert cause in dataflow.run(1).splitlines()[-1]


SLOW_TO_STOP = """
import signal, sys, time
received = []
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda number, _: received.append(number))
print("ready", flush=True)
while not received:
    time.sleep(0.01)
time.sleep(0.5)
print(received)
sys.exit(7)
"""


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_the_launcher_passes_a_signal_on_once_and_waits(send, number):
    launcher = "-m pipelines.dataflow --project p --region r --temp gs://b/tmp --image i --"
    command = [sys.executable, *launcher.split(), sys.executable, "-c", SLOW_TO_STOP]
    with subprocess.Popen(command, cwd=helpers.ROOT, stdout=subprocess.PIPE, start_new_session=True) as run:
        assert run.stdout.readline() == b"ready\n"
        send(run.pid, number)  # A terminal sends Ctrl-C to the whole process group.
        assert (json.loads(run.stdout.read()), run.wait()) == ([number], 7)
