"""`cjkseg train --raw --teacher` and `TeachModel`, from end to end."""

import random
import re
import sys
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.models.model import load_model
from cjkseg_beam.teaching import sampling
from cjkseg_beam.teaching.labelling import tags_clash
from cjkseg_beam.transforms import TeachModel

# It cuts every two characters, and logs what it is given. The file `fail` names what it cannot cut.
TEACHER = """
import os, re
with open("loads.log", "a") as log:
    log.write("x")

def cut(text):
    with open("calls.log", "a", encoding="utf-8") as log:
        log.write(text + "\\n")
    if os.path.exists("fail") and re.match(open("fail", encoding="utf-8").read(), text):
        raise ValueError("no")
    return re.findall("..?", text)
"""
WORDS = [chr(0x4E10 + 2 * i) + chr(0x4E11 + 2 * i) for i in range(20)]
SENTENCES = list({"".join(random.Random(i).choices(WORDS, k=7)) + "。": None for i in range(2000)})


@pytest.fixture(autouse=True)
def files(in_own_folder):
    Path("own.py").write_text(TEACHER, encoding="utf-8")
    write("raw.txt", SENTENCES)


def write(path, lines):
    Path(path).write_text("\n".join(lines), encoding="utf-8")


def train(*arguments, raw="raw.txt", model="m.cjkseg"):
    fixed = ["--raw", raw, "--teacher", "own:cut", "--model", model, "--method", "max-match"]
    return main(["train", *arguments, *fixed])


def take_calls():
    calls = Path("calls.log").read_text(encoding="utf-8").split()
    Path("calls.log").unlink()
    return calls


@pytest.mark.xdist_group("crf")
def test_mecab_teaches_words_and_tags(capsys):
    write(
        "ja.txt", [text for batch in read_corpus(["sample-ja:train"]) for text in batch["text"].to_pylist()]
    )
    assert (
        main(["train", "--raw", "ja.txt", "--teacher", "mecab", "--model", "m.cjkseg", "--set=epochs=2"]) == 0
    )
    out = capsys.readouterr().out
    assert float(re.search(r"Agreement with the teacher .* F1 ([\d.]+)", out)[1]) > 70
    assert re.search(r"Commonest disagreements.*\n +\d+ .* -> ", out)
    assert re.search(r"the model [\d,]+ characters/s, the teacher [\d,]+", out)
    assert Segmenter.load("m.cjkseg").columns(["本を"], tags=True)["tags"][0][-1].as_py() == "助詞-格助詞"
    assert main(["info", "m.cjkseg"]) == 0
    assert re.search(r"teacher: +mecab \(fugashi \S+, unidic-lite \S+\)", capsys.readouterr().out)


@pytest.mark.xdist_group("crf")
def test_the_teachers_tags_are_left_out_if_the_corpus_has_another_set():
    write("gold.txt", ["今日/noun 天気/noun"] * 3)
    teach = TeachModel(beam.Create([pa.array(["本を読む"])]), "mecab", "gold.txt", epochs=1)
    model = run_for_result(lambda pipeline: pipeline | teach, pipeline_options())
    assert model.decoder.tag_names.to_pylist() == ["noun"]
    assert not tags_clash({"n", "v", "rare"}, {"n", "v", "p"}) and not tags_clash(set(), {"n"})


def test_each_sentence_is_taught_once_and_the_model_depends_on_nothing_else(monkeypatch):
    monkeypatch.setattr(sampling, "_BUCKET_WORDS", 2000)
    assert train("--direct_num_workers=1") == 0
    assert sorted(take_calls()) == sorted(SENTENCES) and Path("loads.log").read_text() == "x"
    step = load_model("m.cjkseg").lineage[-1]
    assert (step["sentences"], step["held_out_words"], step["agreement"]) == (1900, 800, 1.0)
    assert not Path("m.cjkseg.work").exists()

    Path("more").mkdir()
    write("more/a.txt", ["".join(reversed(SENTENCES)) * 2])  # One row, longer than Sudachi would take.
    write("more/b.txt", SENTENCES[:500])
    assert train("--direct_num_workers=3", raw="more", model="again.cjkseg") == 0
    assert sorted(take_calls()) == sorted(SENTENCES)
    assert Path("again.cjkseg").read_bytes() == Path("m.cjkseg").read_bytes()


def test_worker_processes_find_the_function_and_the_limit_spares_the_teacher(capsys):
    assert train("--max-words=1603", "--direct_running_mode=multi_processing", "--direct_num_workers=1") == 0
    assert "1,600 words in 200 distinct sentences, a sample" in capsys.readouterr().out
    assert len(take_calls()) < 100 + 220


def test_failures_are_counted_and_fail_the_job_only_past_the_share(capsys):
    sys.stdout.reconfigure(encoding="ascii")  # It cannot show the example.
    Path("fail").write_text(WORDS[0], encoding="utf-8")
    lost = sum(sentence.startswith(WORDS[0]) for sentence in SENTENCES)
    assert train() == 0
    assert f"Set aside {lost} of 2,000 sentences: {lost} raised an error" in capsys.readouterr().out
    assert train("--max-set-aside=0.04", model="strict.cjkseg") == 1
    assert f"failed on {lost} of 2,000" in capsys.readouterr().err and not Path("strict.cjkseg").exists()


def test_a_broken_teacher_stops_the_job_early_and_its_failures_are_not_kept(capsys):
    Path("fail").write_text(".")
    assert train() == 1
    assert "failed on 100 of 100 sentences" in capsys.readouterr().err and len(take_calls()) == 100
    Path("fail").unlink()
    assert train() == 0


def test_an_interrupted_job_teaches_nothing_again_unless_the_teacher_has_changed(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("cjkseg_beam.jobs.train.publish_model", interrupt)
        assert train() == 130 and len(take_calls()) == len(SENTENCES)
        assert train() == 130 and not Path("calls.log").exists()
    Path("own.py").write_text(TEACHER + "# Changed.", encoding="utf-8")
    assert train() == 0 and len(take_calls()) == len(SENTENCES)


def test_held_out_sentences_that_the_gold_corpus_has_are_not_scored(capsys):
    held_out = sampling.in_hash_order([pa.array(SENTENCES)], 100).to_pylist()
    write("gold.txt", [" ".join(re.findall("..?", sentence)) + " 金色" for sentence in held_out[:60]])
    assert train("gold.txt") == 0
    assert "on 320 held-out words" in capsys.readouterr().out
    assert "金色" in load_model("m.cjkseg").vocabulary.to_pylist()


def test_the_transform_takes_generated_text_and_needs_no_sample():
    teach = TeachModel(
        beam.Create([pa.array(SENTENCES[:5])]), "own:cut", method="max-match", work_folder="work"
    )
    model = run_for_result(lambda pipeline: pipeline | teach, pipeline_options())
    assert Segmenter(model).cut(SENTENCES[0]) == re.findall("..?", SENTENCES[0])
    assert model.lineage[-1]["sentences"] == 5 and "agreement" not in model.lineage[-1]
    assert not list(Path("work").iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--raw raw.txt", "needs a --teacher"),
        ("--teacher mecab", "--teacher applies to raw text"),
        ("sample-zh --max-words 9", "--max-words applies to raw text"),
        ("--raw raw.txt --teacher own:cut --max-words 0", "positive"),
        ("--raw raw.txt --teacher own:cut --max-set-aside 5", "from 0 to 1"),
        ("--raw raw.txt --teacher own:cut --format conllu", "no format of raw text"),
        ("--raw raw.txt --teacher own:cut --model raw.txt", "is also an input"),
        ("--raw missing.txt --teacher own:cut", "missing.txt"),
        ("--raw blank.txt --teacher own:cut --method max-match", "is empty"),
        ("--raw raw.txt --teacher builtins:list --method max-match", "does not cut this text into words"),
    ],
)
def test_mistakes(arguments, message, capsys):
    write("blank.txt", [" ", " "])
    assert main(["train", "--model", "m.cjkseg", *arguments.split()]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not list(Path().glob("m.cjkseg*"))
