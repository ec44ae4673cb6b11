"""Adaptation during `cjkseg nightly`."""

import json
import shutil
from pathlib import Path

import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.models.model import load_model
from tests.batch.helpers import ROOT, nights, rows, write_table
from tests.support.models import sample_model_path

pytestmark = pytest.mark.xdist_group("crf")

BASE = 'input = "in"\noutput = "out"\ngold = "gold.txt"\nbeam_options = "--direct_num_workers=1"\n'
CORRECTED = 'model = "zh.cjkseg"\ncorrections = "fixes"\n'
RIGHT, WRONG = "我们 在 学校学习", "我 们在学 校学 习"
RAW = [f"{before}蓝莓塔{after}" for before in "吃买做看有的" for after in "了吧很也，。"]


@pytest.fixture
def nightly(cjkseg, inbox, out):
    """Runs a night on a gold set that wants one long word, and returns its summary and its output."""
    shutil.copy(sample_model_path(), "zh.cjkseg")
    Path("gold.txt").write_text(f"{RIGHT}\n今天 下雨 了\n", "utf-8")
    Path("fixes").mkdir()
    write_table(inbox / "a.parquet", ["我们在学校学习"])

    def run(config=CORRECTED, *options, status=0):
        Path("nightly.toml").write_text(BASE + config)
        outcome = cjkseg("nightly", "nightly.toml", *options, status=status)
        return ((nights(out) or [None])[-1], outcome.out + outcome.err)

    return run


def first_row(out):
    return " ".join(rows(out)[0]["words"])


def test_corrections_are_learnt_once_and_can_be_undone(nightly, out):
    assert nightly()[0]["adaptation"] == []
    before = first_row(out)
    Path("fixes/1.txt").write_text(RIGHT, "utf-8")
    summary, printed = nightly()
    (trial,) = summary["adaptation"]
    assert before != first_row(out) == RIGHT and "Adapted     to 1 correction: gold F1" in printed
    assert trial["adopted"] and trial["f1_before"] < trial["f1_after"] == summary["gold"]["*"]["f1"]
    assert summary["segmenters"]["*"]["model"] == trial["model"]
    assert Path(trial["previous_model"]).read_bytes() == Path(sample_model_path()).read_bytes()

    Path("fixes/1.txt").rename("fixes/2.txt")
    assert "0 files to write" in nightly(CORRECTED, "--dry-run")[1]
    summary, _ = nightly()
    assert (summary["status"], summary["adaptation"]) == ("unchanged", [])

    nightly(f'model = "{trial["previous_model"]}"')
    assert first_row(out) == before and Path(trial["model"]).exists()


def test_deleting_a_correction_undoes_it_though_the_gold_score_falls(nightly, out):
    Path("fixes/1.txt").write_text(RIGHT, "utf-8")
    nightly()
    Path("fixes/1.txt").unlink()
    (trial,) = nightly()[0]["adaptation"]
    assert trial["adopted"] and trial["f1_after"] < trial["f1_before"] - 0.1
    assert first_row(out) != RIGHT


def test_a_worse_model_is_turned_down_and_the_night_goes_on(nightly, out):
    Path("fixes/1.txt").write_text(WRONG, "utf-8")
    summary, printed = nightly(CORRECTED + "adapt_to_input = true")
    (trial,) = summary["adaptation"]
    assert summary["status"] == "published" and "Not adapted to 1 correction" in printed
    assert not trial["adopted"] and trial["model"] == trial["previous_model"]
    assert rows(out)[0]["words"] == Segmenter.load("zh.cjkseg").cut("我们在学校学习")


def test_a_failure_to_adapt_is_reported_after_the_output_is_published(nightly, out):
    Path("fixes").rmdir()
    summary, printed = nightly(status=2)
    assert summary["status"] == "published" and len(rows(out)) == 1
    assert "the model was not adapted" in summary["error"] and "fixes" in printed


def test_only_a_languages_new_text_is_counted_and_it_outlasts_later_corrections(nightly, inbox, out):
    config = 'language_column = "lang"\nadapt_to_input = true\nmin_gain = {}\n[languages.zh]\n' + CORRECTED
    (inbox / "a.parquet").unlink()
    write_table(inbox / "lang=zh/a.parquet", RAW[:20])
    (trial,) = nightly(config.format(1))[0]["adaptation"]
    assert (trial["source"], trial["adopted"]) == ("input", False)

    write_table(inbox / "lang=zh/b.parquet", RAW, first_id=100)
    write_table(inbox / "lang=ja/c.parquet", RAW)
    (trial,) = nightly(config.format(0))[0]["adaptation"]
    assert trial["adopted"] and trial["raw_characters"] == len("".join(RAW))

    Path("fixes/1.txt").write_text(RIGHT, "utf-8")
    (later,) = nightly(config.format(0))[0]["adaptation"]
    assert later["adopted"] and later["previous_model"] == trial["model"]
    (step,) = load_model(later["model"]).lineage
    assert (step["raw_characters"], step["corrections"]) == (trial["raw_characters"], 1)


def test_the_record_of_format_1_is_read(nightly, out):
    folder = shutil.copytree(ROOT / "tests/fixtures/adapted-models-1", out / "_runs/models")
    assert "first.corrections.cjkseg: the adapted model in use is gone; delete" in nightly(status=2)[1]
    record = json.loads((folder / "current.json").read_text())
    (folder / "current.json").write_text(json.dumps(record | {"version": 2}))
    assert "is from a newer release" in nightly(status=2)[1]
    (folder / "current.json").write_text("{")
    assert "current.json: is malformed" in nightly(status=2)[1]


def test_adaptation_needs_a_gold_set_and_a_model_that_adapts(nightly):
    assert (
        "only crf can be adapted"
        in nightly(f'model = "{sample_model_path("max-match")}"\nadapt_to_input = true', status=2)[1]
    )
    no_gold = 'language_column = "lang"\n[languages.zh]\ngold = []\n' + CORRECTED
    assert "corrections in [languages.zh] needs a gold set" in nightly(no_gold, status=2)[1]
