"""`TrainModel`, the Beam plan under it, and `cjkseg train`."""

import os
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.models.model import load_model
from cjkseg_beam.training import plan, shards, tasks
from cjkseg_beam.training.plan import LocalPlan
from cjkseg_beam.training.steps import word_counts
from cjkseg_beam.training.work import WorkFolder
from cjkseg_beam.transforms import ReadCorpus, TrainModel, beam_plan, lexicon
from cjkseg_beam.transforms import train as training
from cjkseg_beam.transforms.sentences import AsSentences
from tests.support.models import SAMPLES, train

CORPUS = "研究 生命 的 起源\n研究生 在 研究 生命\n"


def on_beam(build, workers=2):
    return run_for_result(build, pipeline_options([f"--direct_num_workers={workers}"]))


@pytest.fixture
def several_shards(monkeypatch):
    monkeypatch.setattr(shards, "SHARD_CHARACTERS", 600)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "corpus.txt": CORPUS,
        "empty.txt": "\n \n",
        "raw.txt": "今天下雨，我们没有出门。\n研究生命的起源，很有意思。\n",
        "words.txt": "起源地\n生命力\n",
    }
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    return tmp_path


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        pytest.param("juncture", {"rare": 2}, marks=pytest.mark.xdist_group("juncture")),
        pytest.param("crf", {"epochs": 2}, marks=pytest.mark.xdist_group("crf")),
    ],
)
@pytest.mark.slow
def test_one_worker_or_two_give_the_local_plans_model(several_shards, method, settings):
    expected = train(method, read_corpus(SAMPLES), **settings)
    for workers in 1, 2:
        model = on_beam(lambda begin: begin | ReadCorpus(SAMPLES) | TrainModel(method, **settings), workers)
        assert model.digest == expected.digest


def ranks_of(shard):
    return shard.ranks.tolist()


def scaled_sum(ranks, words):
    return [np.array(sum(ranks) * len(words)), np.zeros(0, int), np.arange(15).reshape(3, 5) * len(ranks)]


def as_tuple(totals, *values):
    return [(array.shape, array.tolist()) for array in totals], *values


def every_type_of_step(plan):
    words, ranks = word_counts(plan, plan.corpus), plan.map("Ranks", ranks_of, plan.corpus)
    total, gathered = plan.total("Sum", scaled_sum, ranks, words), plan.gather("Sum", list, ranks)
    kept = plan.gather("Kept", list, plan.only_if(plan.derive("Yes", bool, 1), ranks))
    skipped = plan.total("Skipped", scaled_sum, plan.only_if(plan.derive("No", bool, 0), ranks), words)
    return plan.derive("All", as_tuple, total, words, gathered, kept, skipped, plan.lexicon)


@pytest.mark.parametrize("has_folder", [True, False])
def test_every_step_of_the_beam_plan_equals_its_twin(monkeypatch, tmp_path, has_folder):
    monkeypatch.setattr(shards, "SHARD_CHARACTERS", 200)
    for module, name in (shards, "_BAND_SHARDS"), (plan, "GROUP_SHARDS"), (tasks, "GROUP_SHARDS"):
        monkeypatch.setattr(module, name, 2)  # For several bands, groups and partitions.
    monkeypatch.setattr(beam_plan, "_SLICE", 1000)
    expected = every_type_of_step(LocalPlan(list(read_corpus(SAMPLES)))).handle
    assert len(expected[2]) > 4 and expected[3:5] == (expected[2], [])

    def build(begin):
        work = WorkFolder(str(tmp_path / "work") if has_folder else None)
        plan = beam_plan.BeamPlan(begin | ReadCorpus(SAMPLES), lambda: None, work)
        return plan.clear_after(plan.result(every_type_of_step(plan)))

    assert on_beam(build) == expected
    assert not list(tmp_path.iterdir())


def test_lists_of_words_are_batched_alike_in_any_order():
    lists = pa.Table.from_batches(read_corpus(SAMPLES))["words"].to_pylist()

    def batched(corpus):
        batches = on_beam(lambda begin: begin | beam.Create(corpus) | AsSentences() | beam.combiners.ToList())
        return LocalPlan(batches).corpus.handle[0].sentences["words"].to_pylist()

    found = batched(lists)
    assert found == batched(lists[::-1]) and sorted(found) == sorted(lists)


@pytest.mark.parametrize(
    ("corpus", "message"),
    [
        ([[" "]], "corpus is empty"),
        ([["\u200b", "\ufeff"]], "corpus is empty"),
        ([["今天下雨，不出门。"]], "looks unsegmented"),
    ],
)
def test_the_transform_refuses_a_corpus_that_teaches_nothing(corpus, message):
    with pytest.raises(InputError, match=message):
        on_beam(lambda begin: begin | beam.Create(corpus) | TrainModel("max-match"))


def test_a_lexicon_travels_with_the_job_unless_it_is_large(folder, monkeypatch):
    sent = lexicon.lexicon_reader("words.txt", None)
    monkeypatch.setattr(lexicon, "_SENT_BYTES", 1)
    left = lexicon.lexicon_reader("words.txt", None)
    assert left()["word"].to_pylist() == ["生命力", "起源地"]
    os.remove("words.txt")
    assert sent()["word"].to_pylist() == ["生命力", "起源地"]
    with pytest.raises(InputError, match=r"words\.txt"):
        left()


def test_frequencies_and_tags_travel_with_the_lexicon(folder):
    Path("tagged.txt").write_text("起源地 3 ns\n生命力\n", "utf-8")
    assert lexicon.lexicon_reader("tagged.txt", None)().to_pylist() == [
        {"word": "生命力", "frequency": None, "tag": None},
        {"word": "起源地", "frequency": 3, "tag": "ns"},
    ]


def test_a_traditional_model_reads_both_scripts(folder, monkeypatch):
    monkeypatch.setattr(training, "traditional_variants", lambda: np.array([[ord("語")], [ord("语")]], "i4"))
    Path("corpus.txt").write_text("研究 语言 的 起源\n", "utf-8")
    assert main(["train", "corpus.txt", "--model", "m", "--method", "max-match", "--traditional"]) == 0
    assert Segmenter.load("m").cut("語言的语言") == ["語言", "的", "语言"]


def test_the_command_with_a_lexicon_and_a_setting(folder, capsys):
    command = "train corpus.txt --model new/m --method bigram --lexicon words.txt --set discount=0.5 --seed 3"
    assert main(command.split()) == 0
    out, err = capsys.readouterr()
    assert out.startswith("Wrote new/m: bigram, 6 training words") and "Training bigram" in err
    model = load_model("new/m")
    assert model.digest == train("bigram", CORPUS.splitlines(), ["起源地", "生命力"], discount=0.5).digest
    assert Segmenter(model).cut("生命力的起源") == ["生命力", "的", "起", "源"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "no corpus was given"),
        ("empty.txt", "empty.txt: the corpus is empty"),
        ("corpus.txt --method none", "there is no method 'none'"),
        ("raw.txt", "raw.txt: looks unsegmented"),
        ("missing.txt", "missing.txt: no file matches"),
        ("corpus.txt --lexicon missing.txt", "missing.txt: no file matches"),
        ("corpus.txt --lexicon empty.txt", "no words"),
        ("corpus.txt --lexicon words.txt --method boundary-hmm", "uses no lexicon"),
        ("corpus.txt --traditional --save-counts counts", "use --traditional without them"),
        ("corpus.txt --set rare", "write --set name=value"),
        ("corpus.txt --set rarer=1", "did you mean rare?"),
        ("corpus.txt --set max-length=0", "from 1 to 64"),
        ("corpus.txt --model corpus.txt", "would be overwritten"),
        ("corpus.txt --model .", "it is a folder"),
        ("corpus.txt --model words.txt/m", "cannot be written"),
        ("corpus.txt --direct_num_worker=2", "did you mean --direct_num_workers?"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(folder, capsys, arguments, message):
    Path("m").write_bytes(b"the model from before")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["train", "--model", "m", "--method", "juncture", *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert not out and err.splitlines()[-1].startswith("cjkseg: ") and message in err.splitlines()[-1]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
