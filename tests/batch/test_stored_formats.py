"""What each version wrote must stay readable. These fixtures are never made again."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.batch.ledger import Ledger
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.jobs import nightly_config
from cjkseg_beam.jobs.adapted_models import AdaptedModels
from cjkseg_beam.jobs.nightly_config import Config, ModelConfig, read_config
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.storage.snapshot import unpack_rows, unpack_schema
from cjkseg_beam.text import reading
from tests.batch.helpers import ROOT, checked, files, manifest, model, rows, set_aside, snapshot, write_table

FIXTURES = ROOT / "tests/fixtures"
FOLDERS = ["output-1", "unfinished-output-1"]


@pytest.mark.parametrize("name", FOLDERS)
def test_a_night_builds_on_an_old_folder(cjkseg, inbox, out, name):
    shutil.copytree(FIXTURES / name, out)
    write_table(inbox / "day=3/c.parquet", ["今天"])
    Path("nightly.toml").write_text(f"input = 'in'\noutput = 'out'\nmodel = '{model()}'\nmax_set_aside = 0.5")
    cjkseg("nightly", "nightly.toml")
    assert [row["words"] for row in rows(out)] == [
        ["今天", "我们", "在", "学校"],
        ["我们", "在", "学校"],
        ["今天"],
    ]
    assert [(file["rows_read"], file["words"]) for file in manifest(out)["files"]] == [(1, 4), (2, 3), (1, 1)]
    assert [(row["line"], row["reason"]) for row in set_aside(out)] == [(2, "not_text")]


@pytest.mark.parametrize("name", FOLDERS)
def test_overwrite_knows_an_old_folders_files(segment, inbox, out, name):
    shutil.copytree(FIXTURES / name, out)
    write_table(inbox / "c.parquet")
    segment("--overwrite")
    assert files(out) == ["_manifest.json", "c.parquet"]


def test_the_digest_of_a_segmenter_is_known_under_each_version_of_the_text_rules():
    stored = manifest(FIXTURES / "output-1")["segmenters"]["*"]
    spec = SegmenterSpec(
        stored["model"], stored["model_digest"], SegmenterOptions(keep_whole=stored["keep_whole"])
    )
    described = spec.describe()
    assert described["model_digest"] == stored["model_digest"]
    assert described["text_rules"] > stored.get("text_rules", 1)
    assert described["digest"] != stored["digest"] == spec.digest(1)


def test_a_version_2_manifest_opens_whole():
    stored = (FIXTURES / "manifest-2.json").read_bytes()
    ledger = Ledger.from_bytes(stored, "manifest-2.json")
    (table,) = [part.source.table for part in ledger.parts]
    assert ledger.tables == [{"url": "/data/in", "format": "delta", "snapshot": "1"}]
    assert (table.partition, np.flatnonzero(unpack_rows(table.deleted)).tolist()) == ((("day", "1"),), [1])
    assert unpack_schema(table.schema).names == ["id", "text", "day"]
    (file,) = checked(json.loads(stored), "manifest")["files"]
    assert [file | {"text_rules": ledger.text_rules()}] == json.loads(ledger.to_bytes())["files"]


@pytest.fixture
def as_released(cjkseg, inbox, out, tmp_path):
    """Put a folder of a917b90's and its input in place, as if written here, and give a nightly run."""

    def place(name):
        shutil.copytree(FIXTURES / name, out)
        shutil.copytree(FIXTURES / "output-2-input", inbox, dirs_exist_ok=True)
        shutil.copy(FIXTURES / "models/v2/crf.cjkseg", "zh.cjkseg")
        for path in inbox.rglob("*.*"):
            os.utime(path, (1_700_000_000,) * 2)
        for path in out.rglob("*.json"):
            path.write_text(path.read_text().replace('"/data/', f'"{tmp_path}/'))
        return nightly

    def nightly(config=""):
        Path("n.toml").write_text(f"input='in'\noutput='out'\nmodel='zh.cjkseg'\nmax_set_aside=0.5\n{config}")
        return cjkseg("nightly", "n.toml")

    return place


SEGMENT = ["segment", "in", "--model=zh.cjkseg", "--output=out", "--max-set-aside=0.5"]
RELEASED_IDS = [*range(11), 12]


@pytest.fixture
def newer_rules(monkeypatch):
    monkeypatch.setattr(reading, "TEXT_RULES_VERSION", reading.TEXT_RULES_VERSION + 1)
    return reading.TEXT_RULES_VERSION


def text_rules(out):
    return [file["text_rules"] for file in manifest(out)["files"]]


def test_a_finished_folder_stays_finished_under_new_text_rules(cjkseg, as_released, newer_rules, out):
    as_released("output-2")
    before = snapshot(out)
    outcome = cjkseg(*SEGMENT)
    assert "Nothing to do" in outcome.out and "older version of the text rules made 2 files" in outcome.err
    assert snapshot(out) == before
    assert "another model" in cjkseg(*SEGMENT, "--allow-cuts-in=numbers", status=2).err


def test_an_unfinished_folder_gets_one_version_of_the_text_rules(cjkseg, as_released, newer_rules, out):
    as_released("unfinished-output-2")
    cjkseg(*SEGMENT)
    assert text_rules(out) == [newer_rules] * 2


@pytest.mark.parametrize("name", ["output-2", "unfinished-output-2"])
def test_a_night_redoes_old_text_rules_only_when_told_to(as_released, newer_rules, inbox, out, name):
    nightly = as_released(name)
    write_table(inbox / "day=3/c.parquet", ["今天"], 13)
    assert "when_text_rules_change" in nightly().err
    assert text_rules(out) == [2, 2, newer_rules]
    shutil.rmtree(inbox / "day=1")
    nightly('when_text_rules_change = "redo"')
    assert text_rules(out) == [2, newer_rules, newer_rules]
    assert [row["id"] for row in rows(out)] == [*RELEASED_IDS, 13]


def test_rows_that_a_release_wrote_without_digests_are_recognized(as_released, inbox, out):
    nightly = as_released("output-2")
    (inbox / "done").mkdir()
    for day in ("day=1", "day=2"):
        (inbox / day).rename(inbox / "done" / day)
    assert nightly().err.count("repeats the rows") == 2
    assert [row["id"] for row in rows(out)] == RELEASED_IDS


def test_the_other_files_of_a917b90_open_whole(cjkseg, tmp_path):
    for path in FIXTURES.glob("output-2/_runs/*.json"):
        checked(json.loads(path.read_text()), "nightly-summary")
    config = read_config(FIXTURES / "nightly-1-a917b90.toml")
    (own,) = config.models.values()
    assert (config.settings.column, config.max_deleted, config.rewrites) == (
        ("title", "meta.body"),
        0.2,
        "replace",
    )
    assert (own.options.keep_tags, own.adapt_to_input, own.min_gain) == (("n*", "v"), True, 0.01)

    corrections = read_corrections([FIXTURES / "corrections-1"])
    assert corrections["marks"].to_pylist() == [[-1, -1, 1, 0, 1], [0, 0, 1, 0]]
    shutil.copytree(FIXTURES / "adapted-models-1-with-model", "reports/models")
    adapted = Segmenter.load(AdaptedModels("reports", "*").current().model)
    assert adapted.cut("很喜欢天气") == ["很喜欢", "天气"]

    cjkseg("train", "--counts", FIXTURES / "counts-1-a917b90", "--method=bigram", "--model=m.cjkseg")
    assert Segmenter.load("m.cjkseg").cut("去香蕉") == ["去", "香蕉"]


def test_an_old_config():
    zh = ModelConfig(
        "/data/zh.cjkseg",
        SegmenterOptions(
            user_dict="/data/dict.txt", user_dict_encoding="gbk", keep_whole=["letters", "addresses"]
        ),
        ["/data/gold.txt"],
        "spaced",
        "utf-8",
        0.9,
    )
    other = ModelConfig("", SegmenterOptions(keep_whole=["letters", "addresses"]), [], None, None, None)
    assert read_config(FIXTURES / "nightly-1.toml") == Config(
        inputs=["/data/in"],
        output="/data/out",
        reports="/data/reports",
        models={"zh": zh, "other": other},
        settings=Settings("body", "tokens", True, "jsonl", "csv", "gb18030", "lang", offsets=True),
        max_set_aside=0.1,
        keep_orphans=False,
        new_words=5,
        beam_options=["--direct_num_workers=1"],
    )


def test_the_manual_lists_every_key_of_the_config():
    keys = (ROOT / "docs/nightly.md").read_text().partition("## Keys")[2].partition("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (.+?) \|", keys, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(nightly_config._KEYS)
