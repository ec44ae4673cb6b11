"""What each version wrote must stay readable. These fixtures are never made again."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from cjkseg_beam.batch.ledger import Ledger
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.jobs import nightly_config
from cjkseg_beam.jobs.nightly_config import Config, ModelConfig, read_config
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.storage.snapshot import unpack_rows, unpack_schema
from tests.batch.helpers import ROOT, checked, files, manifest, model, rows, set_aside, write_table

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


def test_new_text_rules_count_as_a_change_of_model():
    stored = manifest(FIXTURES / "output-1")["segmenters"]["*"]
    spec = SegmenterSpec(
        stored["model"], stored["model_digest"], SegmenterOptions(keep_whole=stored["keep_whole"])
    )
    described = spec.describe()
    assert described["model_digest"] == stored["model_digest"]
    assert described["text_rules"] > stored.get("text_rules", 1)
    assert described["digest"] != stored["digest"]


def test_a_version_2_manifest_opens_whole():
    stored = (FIXTURES / "manifest-2.json").read_bytes()
    ledger = Ledger.from_bytes(stored, "manifest-2.json")
    (table,) = [part.source.table for part in ledger.parts]
    assert ledger.tables == [{"url": "/data/in", "format": "delta", "snapshot": "1"}]
    assert (table.partition, np.flatnonzero(unpack_rows(table.deleted)).tolist()) == ((("day", "1"),), [1])
    assert unpack_schema(table.schema).names == ["id", "text", "day"]
    assert checked(json.loads(stored), "manifest")["files"] == json.loads(ledger.to_bytes())["files"]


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
    assert read_config(FIXTURES / "nightly-1.toml") == Config(
        inputs=["/data/in"],
        output="/data/out",
        reports="/data/reports",
        models={"zh": zh},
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
