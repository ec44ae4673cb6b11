"""The work folder: a job that was stopped goes on from its own work, and from no other."""

from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.errors import JobError
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.methods.crf import learning
from cjkseg_beam.models.model import load_model
from cjkseg_beam.training import plan, shards, tasks, work
from cjkseg_beam.training.work import WorkFolder
from cjkseg_beam.transforms.beam_plan import BeamPlan
from cjkseg_beam.transforms.read_texts import ReadTextParts
from tests.support.models import SAMPLES, train

CALLS = []


@pytest.mark.xdist_group("crf")
@pytest.mark.slow
def test_a_stopped_job_resumes_on_other_workers_and_gives_the_same_model(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "SHARD_CHARACTERS", 200)
    for module, name in (shards, "_BAND_SHARDS"), (plan, "GROUP_SHARDS"), (tasks, "GROUP_SHARDS"):
        monkeypatch.setattr(module, name, 3)
    settings = {"epochs": 2, "strings": 300, "words": 200}  # So few that counts are pruned.
    expected, size = (
        train("crf", read_corpus(SAMPLES), **settings),
        len(plan.LocalPlan(list(read_corpus(SAMPLES))).corpus.handle),
    )
    learn, passes, limit = learning._learn, [], size

    def learn_until_stopped(*args):
        if len(passes) == limit:
            raise MemoryError
        passes.append(learn(*args))

    monkeypatch.setattr(learning, "_learn", learn_until_stopped)
    command = [
        "train",
        *SAMPLES,
        "--model",
        str(tmp_path / "m"),
        *(f"--set={k}={v}" for k, v in settings.items()),
    ]
    assert main([*command, "--direct_num_workers=1"]) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["m.work"]
    limit = None
    assert main([*command, "--direct_num_workers=3"]) == 0
    assert len(passes) == 2 * size and load_model(tmp_path / "m").digest == expected.digest
    assert [path.name for path in tmp_path.iterdir()] == ["m"]


def describe(shard, setting, lexicon):
    CALLS.append(setting)
    return shard.sentences["text"].to_pylist(), setting, lexicon


def test_work_is_reused_only_for_the_same_corpus_lexicon_settings_and_code(tmp_path, monkeypatch):
    def is_computed(word="天气", setting=1, lexicon=None):
        def build(begin):
            batches = begin | beam.Create([sentence_batch([["今天", word]])])
            steps = BeamPlan(batches, lambda: lexicon, WorkFolder(str(tmp_path)))
            return steps.result(
                steps.gather("Describe", describe, steps.corpus, setting, steps.lexicon_entries)
            )

        CALLS.clear()
        assert run_for_result(build, pipeline_options()) == [(["今天" + word], setting, lexicon)]
        return bool(CALLS)

    assert is_computed() and not is_computed()
    assert is_computed(word="下雨") and is_computed(setting=2) and is_computed(lexicon=pa.array(["今天"]))
    monkeypatch.setattr(work, "_code_version", lambda: b"another")
    assert is_computed()


def test_clearing_leaves_the_files_of_others(tmp_path):
    (tmp_path / "notes.step").write_text("mine")
    folder = WorkFolder(str(tmp_path))
    assert folder.store(np.arange(3)).load().tolist() == [0, 1, 2]
    folder.clear()
    assert [path.name for path in tmp_path.iterdir()] == ["notes.step"]


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-99] + b"?" + data[-98:]])
def test_a_damaged_file_is_refused_and_then_made_again(tmp_path, damage):
    folder, noise = WorkFolder(str(tmp_path)), np.random.RandomState(0).bytes(1000)
    stored = folder.keep("key", bytes, noise)
    Path(stored.url).write_bytes(damage(Path(stored.url).read_bytes()))
    with pytest.raises(JobError, match="was damaged"):
        stored.load()
    assert folder.keep("key", bytes, noise).load() == noise


@pytest.mark.parametrize("runner", ["FnApiRunner", "PortableRunner"])
def test_the_parts_of_raw_text_stay_out_of_the_jobs_graph(tmp_path, runner):
    sizes = []
    for count in 1, 5000:
        pipeline = beam.Pipeline(runner, argv=[f"--temp_location={tmp_path}", "--environment_type=LOOPBACK"])
        pipeline | ReadTextParts([np.random.RandomState(0).bytes(count * 100)])
        sizes.append(pipeline.to_runner_api().ByteSize())
    assert sizes[1] < sizes[0] + 1000
