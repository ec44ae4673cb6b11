import json
import shutil
import signal
from pathlib import Path

import pytest

from tests.batch import faults
from tests.batch.helpers import (
    ROOT,
    TEXTS,
    files,
    manifest,
    model,
    nights,
    rows,
    set_aside,
    snapshot,
    words_of,
    write_shards,
    write_table,
)
from tests.support.models import train

BASE = 'input = "in"\noutput = "out"\n'
ONE_MODEL = 'model = "zh.cjkseg"\n'
LANGUAGES = """language_column = "lang"
[languages.zh]
model = "zh.cjkseg"
[languages.ja]
model = "ja.cjkseg"
"""


@pytest.fixture
def nightly(cjkseg, tmp_path):
    shutil.copy(model(), "zh.cjkseg")
    train("max-match", ["今 天我 们"]).save("ja.cjkseg")

    def run(*options, config=ONE_MODEL, status=0):
        (tmp_path / "nightly.toml").write_text(BASE + config)
        return cjkseg("nightly", "nightly.toml", *options, status=status)

    return run


def work(nightly, config=ONE_MODEL):
    found = json.loads(nightly("--dry-run", "--json", config=config).out)
    return {Path(url).stem: reason for url, reason in (found["segment"] | found["inputs_gone"]).items()}


def published(out):
    return {name: content for name, content in snapshot(out).items() if not name.startswith("_runs")}


def test_only_what_is_new_or_changed_is_segmented(nightly, inbox, out):
    write_shards(inbox, "ab")
    assert "a.parquet  (new)" in nightly("--dry-run").out
    assert not out.exists()
    nightly()
    first = published(out)
    assert "Nothing to do" in nightly().out
    assert published(out) == first

    write_table(inbox / "b.parquet", ["学校"])
    write_table(inbox / "c.parquet", ["今天"])
    assert work(nightly) == {"b": "changed", "c": "new"}
    assert published(out) == first
    nightly()
    assert published(out)["a.parquet"] == first["a.parquet"]
    assert [row["words"] for row in rows(out)] == words_of([*TEXTS, "学校", "今天"])
    assert [(night["status"], night["rows_read"], night["files_unchanged"]) for night in nights(out)] == [
        ("published", 10, 0),
        ("unchanged", 0, 2),
        ("published", 2, 1),
    ]


def test_a_new_dictionary_model_or_setting_redoes_the_output(nightly, inbox, out):
    write_table(inbox / "a.parquet", ["今天我们"])
    config = ONE_MODEL + 'user_dict = "dict.txt"\n'
    for entry in ("今天我", "天我们"):
        Path("dict.txt").write_text(entry)
        nightly(config=config)
        assert entry in rows(out)[0]["words"]
    assert work(nightly, config) == {}
    assert work(nightly, config + "offsets = true") == {"a": "new settings"}
    shutil.copy("ja.cjkseg", "zh.cjkseg")
    assert work(nightly, config) == {"a": "new model or dictionary"}


@pytest.mark.parametrize("is_partition", [False, True])
def test_each_language_has_its_model_and_a_new_one_redoes_only_its_files(nightly, inbox, out, is_partition):
    for name, language in {"a": "zh", "b": "ja", "c": "ko"}.items():
        path = inbox / (f"lang={language}" if is_partition else "") / f"{name}.parquet"
        write_table(path, ["今天我们"], **({} if is_partition else {"lang": [language]}))
    nightly(config=LANGUAGES)
    assert {row["lang"]: row["words"] for row in rows(out)} == {
        "zh": ["今天", "我们"],
        "ja": ["今", "天我", "们"],
        "ko": ["今天我们"],
    }
    assert nights(out)[-1]["languages"] == {"ja": 1, "other": 1, "zh": 1}
    assert work(nightly, LANGUAGES + '[languages.ko]\nmodel = "zh.cjkseg"').keys() == {"c"}
    shutil.copy("zh.cjkseg", "ja.cjkseg")
    assert work(nightly, LANGUAGES).keys() == {"b"}


def test_mixed_languages_keep_their_order(nightly, inbox, out):
    write_table(inbox / "a.parquet", ["今天我们"] * 4 + [None], lang=["ja", "en", "zh", "jpn", "zh"])
    nightly(config="offsets = true\nkeep_other_languages = false\n" + LANGUAGES)
    assert [(row["id"], row["words"], row["starts"]) for row in rows(out)] == [
        (0, ["今", "天我", "们"], [0, 1, 3]),
        (2, ["今天", "我们"], [0, 2]),
        (3, ["今", "天我", "们"], [0, 1, 3]),
        (4, None, None),
    ]
    assert [(row["row"], row["reason"]) for row in set_aside(out)] == [(1, "other_language")]


def test_output_whose_input_has_gone_is_kept_unless_the_config_says_otherwise(nightly, inbox, out):
    write_shards(inbox, "ab")
    nightly()
    deleting = ONE_MODEL + 'when_input_is_gone = "delete"'
    (inbox / "a.parquet").unlink()
    (inbox / "b.parquet").rename("b.parquet")
    assert "no file matches" in nightly(config=deleting, status=2).err
    nightly()
    assert len(rows(out)) == 10
    assert nights(out)[-1]["inputs_gone"] == {"kept": 2, "deleted": 0}

    Path("b.parquet").rename(inbox / "b.parquet")
    assert work(nightly, deleting) == {"a": "deleted"}
    nightly(config=deleting)
    assert list(published(out)) == ["_manifest.json", "b.parquet"]


def test_adding_an_input_folder_doubles_nothing(nightly, cjkseg, inbox, out, tmp_path):
    write_shards(inbox, "a")
    nightly()
    write_shards(tmp_path / "more", "a")
    Path("nightly.toml").write_text('input = ["in", "more"]\noutput = "out"\n' + ONE_MODEL)
    cjkseg("nightly", "nightly.toml")
    assert list(published(out)) == ["_manifest.json", "in/a.parquet", "more/a.parquet"]


def test_nothing_is_published_below_the_gold_sets_floor(nightly, inbox, out):
    Path("gold.txt").write_text("今天 我们 在 学校\n")
    config = ONE_MODEL + 'gold = "gold.txt"\nmin_f1 = 1'
    write_shards(inbox, "a")
    nightly(config=config)
    before = published(out)

    write_table(inbox / "b.parquet")
    shutil.copy("ja.cjkseg", "zh.cjkseg")
    assert "below min_f1 = 1; nothing was published" in nightly(config=config, status=1).err
    assert published(out) == before
    assert [(night["status"], night["gold"]["*"]["passed"]) for night in nights(out)] == [
        ("published", True),
        ("rejected", False),
    ]


@pytest.mark.xdist_group("faults")
def test_a_night_that_is_still_running_turns_the_next_away(nightly, inbox, out):
    write_shards(inbox, "a")
    nightly()
    write_table(inbox / "b.parquet")
    first = faults.start(faults.run, ["nightly", "nightly.toml"], faults.pause, "b.parquet")
    faults.wait_until(Path("paused").exists)
    try:
        assert "another run is writing there" in nightly(status=1).err
    finally:
        Path("paused").unlink()
    assert faults.status_of(first) == 0
    assert [night["status"] for night in nights(out)] == ["published", "published", "failed"]
    assert len(rows(out)) == 10


@pytest.mark.xdist_group("faults")
def test_a_killed_run_does_not_block_the_next_which_reports_all_the_rows(nightly, inbox, out):
    write_shards(inbox, "a")
    nightly()
    write_table(inbox / "b.parquet")
    write_table(inbox / "c.parquet")
    killed = faults.start(faults.run, ["nightly", "nightly.toml"], faults.kill, "_manifest.json")
    assert faults.status_of(killed) == -signal.SIGKILL
    write_table(inbox / "d.parquet")
    summary = json.loads(nightly("--json").out)
    assert (summary["files"], summary["files_resumed"], summary["rows_written"]) == (3, 2, 15)
    assert len(rows(out)) == 20


@pytest.mark.xdist_group("faults")
def test_a_night_that_its_scheduler_stops_leaves_a_summary(nightly, inbox, out):
    write_shards(inbox, "ab")
    nightly("--dry-run")
    stopped = faults.start(faults.run, ["nightly", "nightly.toml"], faults.terminate, "b.parquet")
    assert faults.status_of(stopped) == 143
    assert [(night["status"], night["error"]) for night in nights(out)] == [("failed", "stopped by SIGTERM")]
    nightly()
    assert len(rows(out)) == 10


def test_a_failed_night_leaves_a_summary_but_not_in_a_strangers_folder(nightly, inbox, out):
    (inbox / "a.parquet").write_text("not Parquet")
    nightly(status=2)
    assert [(night["status"], "a.parquet" in night["error"]) for night in nights(out)] == [("failed", True)]
    shutil.rmtree(out)
    write_table(out / "theirs.parquet")
    nightly(status=2)
    assert files(out) == ["theirs.parquet"]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (ONE_MODEL + 'user_dic = "x"', "unknown key 'user_dic'; did you mean user_dict?"),
        (LANGUAGES + "min_f = 0.9", "unknown key 'min_f' in [languages.ja]"),
        (LANGUAGES + "offsets = true", "move it above"),
        (ONE_MODEL + 'offsets = "false"', "true or false"),
        (ONE_MODEL + 'gold = "g"\nmin_f1 = 95', "a fraction from 0 to 1"),
        (ONE_MODEL + 'gold = "g"\nmin_f1 = nan', "a fraction from 0 to 1"),
        (ONE_MODEL + "min_f1 = 0.9", "needs a gold set"),
        (ONE_MODEL + 'language_column = "lang"', "go together"),
        (ONE_MODEL + LANGUAGES, "give each language its own"),
        (ONE_MODEL + 'when_input_is_gone = "ask"', '"keep" or "delete"'),
        (ONE_MODEL + 'reports = "in/reports"', "would be read as data"),
        (ONE_MODEL + 'reports = "out/reports"', "would be read as output"),
        (ONE_MODEL + 'beam_options = ["--runer=x"]', "did you mean --runner"),
        (ONE_MODEL + "version = 2\nfuture = 1", "upgrade"),
        (ONE_MODEL + "new_words = 1_000_000_000", "give at most"),
        ("model = ", "is not valid TOML"),
        ("", "model is missing"),
    ],
)
def test_mistakes_in_the_config(nightly, out, config, message):
    assert message in nightly(config=config, status=2).err
    assert not out.exists()


def test_the_example_config_runs_from_any_folder_and_lists_the_nights_new_words(cjkseg, tmp_path):
    home = tmp_path / "home"
    for folder in ("models", "gold"):
        (home / folder).mkdir(parents=True)
    shutil.copy(ROOT / "pipelines/nightly.toml", home)
    shutil.copy(model(), home / "models/zh.cjkseg")
    (home / "gold/zh.txt").write_text("今天 我们 在 学校\n")
    # A grapheme cluster is one word under any model.
    write_table(home / "incoming/a.parquet", ["今天葛\U000e0100", "葛\U000e0100学校"])
    cjkseg("nightly", home / "nightly.toml")
    (night,) = nights(home / "segmented")
    assert night["new_words"]["count"] == 1
    assert "葛\U000e0100\t2\t2" in Path(night["new_words"]["file"]).read_text()
    assert manifest(home / "segmented")["summary"]["rows_written"] == 2
