"""Real Flink, with workers in processes of their own. Needs a JDK, Maven and, once, a network."""

import json
import subprocess
import sys
import time
from pathlib import Path

import apache_beam as beam
import pyarrow.dataset as ds
import pytest

from cjkseg_beam import storage
from cjkseg_beam.cli.main import main
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from pipelines.first_run import write_shards
from pipelines.flink.__main__ import train_segment_score
from pipelines.flink.servers import PARALLELISM, rest, running_flink
from tests.pipelines.listeners import Listeners
from tests.support.models import sample_model_path

pytestmark = [pytest.mark.flink, pytest.mark.xdist_group("flink")]

ROOT = Path(__file__).parents[2]
CORPUS, METHOD = "sample-zh", "crf"


def results(folder):
    manifest = json.loads((folder / "words/_manifest.json").read_text())
    return {
        "model": (folder / "model.cjkseg").read_bytes(),
        "rows": ds.dataset(folder / "words").to_table().to_pylist(),
        "files": sorted(path.name for path in (folder / "words").iterdir()),
        "words": manifest["summary"]["words"],
    }


def scores_in(output):
    return output.rpartition("$ cjkseg score")[2].partition("\n")[2]


@pytest.fixture
def local(tmp_path, capsys):
    """The results and the printed scores of the local runner."""
    train_segment_score(CORPUS, METHOD, tmp_path / "local", [])
    scores = scores_in(capsys.readouterr().out)
    assert "F1" in scores
    return results(tmp_path / "local"), scores


def test_the_launcher_on_embedded_flink_equals_the_local_runner(tmp_path, local):
    command = [sys.executable, "-m", "pipelines.flink", "--method", METHOD, "--folder", tmp_path / "flink"]
    with Listeners() as listeners:
        run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    assert "java" in listeners.check()
    assert (results(tmp_path / "flink"), scores_in(run.stdout)) == local


@pytest.fixture(scope="class")
def cluster(tmp_path_factory):
    with Listeners() as listeners, running_flink(tmp_path_factory.mktemp("flink"), True) as flink:
        assert "java" in listeners.check()  # Before any job is sent.
        yield flink


class TestStandalone:
    def test_it_equals_the_local_runner_and_uses_every_subtask(self, cluster, tmp_path, local, capsys):
        train_segment_score(CORPUS, METHOD, tmp_path / "flink", cluster.beam_args)
        assert (results(tmp_path / "flink"), scores_in(capsys.readouterr().out)) == local

        jobs = f"{cluster.rest_url}/jobs"
        (segmenting,) = [
            rest(f"{jobs}/{job['id']}/vertices/{vertex['id']}")
            for job in rest(jobs)["jobs"]
            for vertex in rest(f"{jobs}/{job['id']}")["vertices"]
            if "SegmentPart" in vertex["name"]
        ]
        parts = [subtask["metrics"]["read-records"] for subtask in segmenting["subtasks"]]
        assert len(parts) == PARALLELISM and all(parts), parts

    def test_teaching_equals_the_local_runner(self, cluster, tmp_path):
        write_shards("sample-ja:train", tmp_path / "raw")
        command = ["train", "sample-ja:test", "--raw", str(tmp_path / "raw"), "--teacher", "mecab", "--model"]
        assert main([*command, str(tmp_path / "local.cjkseg")]) == 0
        assert main([*command, str(tmp_path / "flink.cjkseg"), *cluster.beam_args]) == 0
        assert (tmp_path / "flink.cjkseg").read_bytes() == (tmp_path / "local.cjkseg").read_bytes()

    def test_an_output_that_only_the_driver_sees_is_no_success(self, cluster, tmp_path, capsys):
        storage.write_bytes(tmp_path / "in.txt", "今天天气很好\n".encode())
        command = ["segment", str(tmp_path / "in.txt"), "--model", sample_model_path("max-match")]
        assert main([*command, "--output", "memory://driver/words", *cluster.beam_args]) == 1
        assert "the workers cannot see the folder" in capsys.readouterr().err

    def test_a_job_outlives_beams_five_minute_deadline(self, cluster):
        # Without the launcher's own setting, as on a cluster that the user runs.
        flags = [flag for flag in cluster.beam_args if not flag.startswith("--job_server_timeout")]

        def build(pipeline):
            return pipeline | beam.Create([310]) | beam.Map(lambda seconds: time.sleep(seconds) or seconds)

        assert run_for_result(build, pipeline_options(flags)) == 310
