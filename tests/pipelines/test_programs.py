"""The programs that users copy."""

import json
from collections import Counter

import pytest

from cjkseg_beam.corpus.reading import read_corpus
from pipelines import score_model, segment_files, top_words, train_model
from tests.batch import helpers
from tests.support.models import train


@pytest.fixture(autouse=True)
def in_tmp_path(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_train_model(tmp_path):
    train_model.main(["sample-zh:train", "zh.cjkseg", "--method=max-match"])
    assert (tmp_path / "zh.cjkseg").read_bytes() == train("max-match", read_corpus("sample-zh:train")).data


def test_segment_files(tmp_path, capsys):
    helpers.write_shards(tmp_path / "news")
    segment_files.main(["news/*.parquet", helpers.model(), "words"])
    assert "'rows_written': 15" in capsys.readouterr().out
    rows = helpers.rows(tmp_path / "words")
    assert [row["words"] for row in rows] == helpers.words_of(helpers.TEXTS * 3)
    assert rows[0]["starts"][0] == 0


def test_score_model(tmp_path, cjkseg):
    score_model.main(["sample-zh:test", helpers.model(), "scores.json"])
    scores = json.loads((tmp_path / "scores.json").read_text())
    expected = json.loads(cjkseg("score", "sample-zh:test", "--model", helpers.model(), "--json").out)
    assert 0 < scores["f1"] < 1
    assert scores.items() <= expected.items()


def test_top_words(tmp_path):
    helpers.write_shards(tmp_path / "news")
    top_words.main(["news/*.parquet", helpers.model(), "top.jsonl"])
    top = [tuple(json.loads(line)) for line in (tmp_path / "top.jsonl").read_text("utf-8").splitlines()]
    counts = Counter(word for words in helpers.words_of(helpers.TEXTS * 3) for word in words or ())
    assert top == sorted(counts.items(), key=lambda pair: pair[::-1], reverse=True)
