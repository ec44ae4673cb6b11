"""Workers that lack one of the driver's folders. test_flink.py does the same on a real cluster."""

import tempfile

import pytest

from cjkseg_beam.corpus import named
from cjkseg_beam.models.model import load_model
from cjkseg_beam.models.ready_models import ready_path
from tests.batch import helpers
from tests.support.models import sample_model

ELSEWHERE = "--runner=tests.pipelines.elsewhere.ElsewhereRunner"


@pytest.fixture
def remotely(cjkseg, tmp_path, monkeypatch):
    for folder in (tmp_path / "private", tmp_path / "shared"):
        helpers.write_shards(folder / "in", "a")
        sample_model("max-match").save(folder / "model.cjkseg")
        (folder / "corpus.txt").write_text("今天 天气 很 好\n", "utf-8")
        (folder / "dict.txt").write_text("天气很好\n", "utf-8")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "private"))
    return lambda command, status: cjkseg(*command.split(), ELSEWHERE, status=status).err.splitlines()[-1]


@pytest.mark.parametrize(
    "command",
    [
        "segment private/in --model shared/model.cjkseg --output shared/out",
        "segment shared/in --model private/model.cjkseg --output shared/out",
        "segment shared/in --model shared/model.cjkseg --output shared/out --user-dict private/dict.txt",
        "segment shared/in --model shared/model.cjkseg --output private/out",
        "train private/corpus.txt --method max-match --model shared/new.cjkseg --temp_location shared",
        "score private/corpus.txt --model shared/model.cjkseg --temp_location shared",
    ],
)
def test_a_path_that_workers_cannot_see_is_named(remotely, tmp_path, command):
    message = remotely(command, status=1)
    assert "workers cannot see" in message and str(tmp_path / "private") in message
    assert not [*tmp_path.rglob("_manifest.json"), *tmp_path.rglob("new.cjkseg")]


@pytest.mark.parametrize(
    "command",
    [
        "score shared/corpus.txt --model private/model.cjkseg --user-dict private/dict.txt",
        "score shared/corpus.txt --predicted shared/corpus.txt --vocabulary private/model.cjkseg",
        "discover shared/corpus.txt --model private/model.cjkseg",
        "segment shared/in --model zh --user-dict private/dict.txt --output shared/out",
        "train private-zh:train --method max-match --lexicon private/dict.txt --model shared/new.cjkseg",
    ],
)
def test_what_only_the_driver_has_is_staged(remotely, cjkseg, tmp_path, monkeypatch, command):
    monkeypatch.setitem(named.CORPORA, "private-zh", named.Sample(str(tmp_path / "private/tagged.txt")))
    (tmp_path / "private/tagged.txt").write_text("今天/t 天气/n 很/d 好/a\n", "utf-8")
    monkeypatch.setenv("CJKSEG_CACHE", str(tmp_path / "private"))
    sample_model("max-match").save(ready_path("zh"))
    staged = cjkseg(*command.split(), ELSEWHERE, "--temp_location=shared/tmp")
    assert any((tmp_path / "shared/tmp/cjkseg-staged").iterdir())
    if command.startswith("train"):
        assert sorted(load_model("shared/new.cjkseg").vocabulary.to_pylist()) == ["今天", "天气", "好", "很"]
    elif command.startswith("segment"):
        assert helpers.manifest(tmp_path / "shared/out")["segmenters"]["*"]["model"] == str(ready_path("zh"))
        assert "Nothing to do" in cjkseg(*command.split()).out
    else:
        assert staged.out == cjkseg(*command.split()).out


def test_saved_counts_are_staged(remotely, cjkseg, tmp_path):
    cjkseg("segment", "shared/in", "--model", "shared/model.cjkseg", "--output", "shared/out")
    cjkseg("count", "shared/out", "--output", "private/counts.parquet")
    command = "keywords shared/out --output shared/keywords --idf private/counts.parquet"
    remotely(f"{command} --temp_location shared/tmp", status=0)
    assert any((tmp_path / "shared/tmp/cjkseg-staged").rglob("counts.parquet"))
    assert any(row["keywords"] for row in helpers.rows("shared/keywords"))


def test_a_result_needs_a_place_that_both_sides_see_but_a_new_model_does_not(remotely, tmp_path):
    train = "train sample-zh:train --method max-match --model private/new.cjkseg"
    assert "--temp_location" in remotely(train, status=1)
    assert not (tmp_path / "private/new.cjkseg").exists()
    remotely(f"{train} --temp_location shared", status=0)
    assert (tmp_path / "private/new.cjkseg").exists()
