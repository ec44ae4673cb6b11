"""Builds each job's graph with the real DataflowRunner, offline, and checks what would reach the workers."""

import os
import random
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from cjkseg_beam.corpus import named
from cjkseg_beam.jobs import runner
from cjkseg_beam.jobs.worker_package import worker_wheel
from tests.batch import helpers
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("dataflow")

OFFLINE = ["--dry_run=True", "--no_auth", "--experiments=disable_logging_submission_environment"]
DATAFLOW = ["--runner=DataflowRunner", "--project=some-project", "--region=us-central1", *OFFLINE]
TEMP = "--temp_location=gs://some-bucket/tmp"
SMALL = 700_000  # Bytes. The largest graph here is training's, with its epochs unrolled.


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("no network in this test")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    yield
    assert not attempts


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A corpus, a model and a dictionary, each too large to hide in a small graph, even compressed."""
    folder, draw = tmp_path_factory.mktemp("data"), random.Random(0)
    words = ["".join(chr(draw.randrange(0x4E00, 0x9FA0)) for _ in range(4)) for _ in range(100_000)]
    lines = [" ".join(words[start : start + 10]) for start in range(0, len(words), 10)]
    (folder / "corpus.txt").write_text("\n".join(lines), "utf-8")
    (folder / "dict.txt").write_text("\n".join(words), "utf-8")
    train("max-match", lines).save(folder / "model.cjkseg")
    assert (folder / "model.cjkseg").stat().st_size > SMALL
    helpers.write_shards(folder / "in", [f"{number}" for number in range(20)])
    config = 'version = 1\ninput = "in"\noutput = "nights"\nmodel = "model.cjkseg"\nuser_dict = "dict.txt"\n'
    (folder / "nightly.toml").write_text(config)
    return folder


@pytest.fixture
def dry_run(cjkseg, data, monkeypatch):
    """Runs a command, and returns the job that it would have submitted."""
    monkeypatch.chdir(data)
    monkeypatch.setitem(named.CORPORA, "large-zh", named.Sample(str(data / "corpus.txt")))
    jobs, end = [], runner.end_dry_run
    monkeypatch.setattr(runner, "end_dry_run", lambda job: end(jobs.append(job) or job))

    def run(command):
        with pytest.raises(SystemExit, match="0"):
            cjkseg(*command.split(), *DATAFLOW, TEMP)
        return jobs[0]

    return run


def dependencies(job):
    environments = job.proto_pipeline.components.environments.values()
    return b"".join(artifact.role_payload for each in environments for artifact in each.dependencies)


@pytest.mark.parametrize(
    "command",
    [
        "train corpus.txt --model new.cjkseg",
        "train large-zh:train --method max-match --lexicon dict.txt --model new.cjkseg",
        "segment in --model model.cjkseg --user-dict dict.txt --output out",
        "score corpus.txt --model model.cjkseg --user-dict dict.txt --report scores.html",
        "score corpus.txt --predicted corpus.txt --vocabulary model.cjkseg",
        "discover corpus.txt --model model.cjkseg",
        "compare --train corpus.txt --test sample-zh:test --methods max-match --output compared",
        "nightly nightly.toml",
    ],
)
def test_a_graph_is_small_holds_no_model_and_brings_the_package(dry_run, data, command):
    before = helpers.files(data)
    job = dry_run(command)
    assert 1000 < job.proto_pipeline.ByteSize() < SMALL
    assert b"cjkseg_beam-" in dependencies(job)
    assert helpers.files(data) == before


@pytest.mark.parametrize(
    "command",
    [
        "count words --by id",
        "count words --output counts.parquet",
        "keywords words --output kw",
        "keywords words --output kw --idf idf.txt",
    ],
)
def test_the_graphs_that_read_segmented_output(cjkseg, dry_run, data, command):
    cjkseg("segment", "in", "--model", helpers.model(), "--output", "words")
    (data / "idf.txt").write_text(
        (data / "dict.txt").read_text("utf-8").replace("\n", " 2\n") + " 2", "utf-8"
    )
    test_a_graph_is_small_holds_no_model_and_brings_the_package(dry_run, data, command)


def test_an_image_of_ones_own_gets_no_package(dry_run):
    job = dry_run("score corpus.txt --model model.cjkseg --sdk_container_image=example/image:1")
    assert b"cjkseg" not in dependencies(job)


@pytest.mark.parametrize("flags", [[], ["--temp_location=tmp"]])
def test_dataflow_needs_a_bucket_for_temporary_files(cjkseg, flags):
    outcome = cjkseg("score", "sample-zh:test", "--model", helpers.model(), *DATAFLOW, *flags, status=2)
    assert "--temp_location=gs://" in outcome.err


def test_the_launcher_sends_a_users_program_with_the_package(data):
    launcher = "-m pipelines.dataflow --project some-project --region us-central1 --temp gs://some-bucket/tmp"
    program = ["pipelines/top_words.py", data / "in/*.parquet", helpers.model(), data / "top.jsonl"]
    command = [sys.executable, *launcher.split(), "--dry-run", "--", sys.executable, *program, OFFLINE[-1]]
    run = subprocess.run(command, cwd=helpers.ROOT, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    assert "--extra_package=" in run.stderr
    assert not (data / "top.jsonl").exists()


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_the_package_installs_and_packs_itself_again_without_a_checkout(tmp_path):
    site, wheel = tmp_path / "site", worker_wheel(str(tmp_path))
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"]
    subprocess.run([*install, "--disable-pip-version-check", "-q", "--target", site, wheel], check=True)
    script = (
        "import cjkseg_beam.jobs.worker_package as module; "
        "print(module.__file__, module.worker_wheel('site'), sep='\\n')"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    source, repacked = output.splitlines()
    assert Path(source).is_relative_to(site)
    files = contents(tmp_path / repacked)
    assert files == contents(wheel)
    assert {"cjkseg_beam/corpus/samples/zh.txt", "cjkseg_beam/analysis/report/page.css"} <= set(files)
    (metadata,) = [data.decode() for name, data in files.items() if name.endswith("/METADATA")]
    assert "Requires-Dist: numba" in metadata and "pytest" not in metadata
