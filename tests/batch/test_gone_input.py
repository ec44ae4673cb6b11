"""Nightly runs whose input has gone, seems to have gone, or was rewritten under new names."""

import json
import shutil
import uuid
from pathlib import Path

import pytest

from tests.batch.helpers import files, model, nights, rows, snapshot, write_table

DELETE = 'when_input_is_gone = "delete"\n'


@pytest.fixture
def nightly(cjkseg):
    def run(config="", *options, path="in", status=0):
        Path("nightly.toml").write_text(f'input = "{path}"\noutput = "out"\nmodel = "{model()}"\n{config}')
        return cjkseg("nightly", "nightly.toml", *options, status=status)

    return run


def spark_write(folder, ids, parts=1, text="今天{}", append=False, **columns):
    """Write a folder as Spark does: every write has file names of its own."""
    if not append:
        shutil.rmtree(folder, ignore_errors=True)
    job, size = uuid.uuid4(), len(ids) // parts
    for part in range(parts):
        own = ids[part * size :][:size]
        values = {name: [value] * size for name, value in columns.items()}
        write_table(
            folder / f"part-{part:05d}-{job}.c000.parquet", list(map(text.format, own)), own[0], **values
        )


def ids(out):
    return sorted(row["id"] for row in rows(out))


def published(out):
    return {name: content for name, content in snapshot(out).items() if not name.startswith("_runs")}


@pytest.mark.parametrize("path", ["in", "in/*/*.parquet", "in/**/*.parquet"])
@pytest.mark.parametrize("fault", ["locked", "no search", "unmounted"])
def test_a_folder_that_cannot_be_listed_is_not_empty(
    nightly, unprivileged, inbox, out, tmp_path, path, fault
):
    for day in range(3):
        spark_write(tmp_path / f"disk{day}", range(day * 10, day * 10 + 10))
        (inbox / f"day={day}").symlink_to(tmp_path / f"disk{day}")
    nightly(DELETE, path=path)
    before = published(out)
    if fault == "unmounted":
        (tmp_path / "disk1").rename(tmp_path / "elsewhere")
    else:
        (tmp_path / "disk1").chmod(0o000 if fault == "locked" else 0o400)
    assert "in/day=1" in nightly(DELETE, path=path, status=2).err
    assert published(out) == before


@pytest.mark.parametrize("confirmed", [(DELETE, "--confirm-deletions"), (DELETE + "max_deleted = 0.7",)])
def test_a_night_that_would_delete_most_rows_asks_first(nightly, inbox, out, confirmed):
    for day in range(3):
        spark_write(inbox / f"day={day}", range(day * 10, day * 10 + 10))
    nightly(DELETE)
    before = published(out)
    for day in range(2):
        shutil.rmtree(inbox / f"day={day}")
    message = nightly(DELETE, status=1).err
    assert "delete 20 of its 30 rows" in message and "--confirm-deletions" in message
    assert published(out) == before and nights(out)[-1]["status"] == "failed"
    assert (
        list(json.loads(nightly(DELETE, "--dry-run", "--json").out)["inputs_gone"].values())
        == ["deleted"] * 2
    )
    nightly(*confirmed)
    assert ids(out) == list(range(20, 30))


@pytest.mark.parametrize("config", ["", DELETE, 'output_format = "jsonl"'])
@pytest.mark.parametrize("folder", ["day=1", "."])
def test_a_rewrite_replaces_the_old_output(nightly, inbox, out, config, folder):
    spark_write(inbox / folder, range(12), parts=4)
    nightly(config)
    spark_write(inbox / folder, range(2, 14), parts=2)
    nightly(config)
    assert len([name for name in files(out) if "part-" in name]) == 2
    assert nights(out)[-1]["inputs_gone"] == {"kept": 0, "deleted": 4}
    if "jsonl" not in config:
        assert ids(out) == list(range(2, 14))


def test_a_rewrite_that_spans_two_nights_is_found_too(nightly, inbox, out):
    spark_write(inbox / "day=1", range(10))
    nightly()
    shutil.rmtree(inbox / "day=1")
    nightly()
    spark_write(inbox / "day=1", range(10))
    nightly()
    assert ids(out) == list(range(10))


@pytest.mark.parametrize("change", [{"loaded": "tuesday"}, {"loaded": "monday", "text": "学校{}"}])
@pytest.mark.parametrize(("rule", "copies"), [("replace", 1), ("keep", 2)])
def test_a_doubtful_rewrite_stops_the_night_until_the_config_decides(
    nightly, inbox, out, change, rule, copies
):
    spark_write(inbox / "day=1", range(10), loaded="monday")
    spark_write(inbox / "day=2", range(10, 20), loaded="monday")
    nightly()
    before = published(out)
    spark_write(inbox / "day=1", range(10), **change)
    assert "when_partition_is_rewritten" in nightly(status=1).err
    assert published(out) == before
    nightly(f'when_partition_is_rewritten = "{rule}"')
    assert ids(out) == sorted([*range(10)] * copies + [*range(10, 20)])


@pytest.mark.parametrize("folder", ["lang=zh", "."])
def test_an_inbox_that_spark_fills_keeps_every_night(nightly, inbox, out, folder):
    for night in range(3):
        spark_write(inbox / folder, range(night * 10, night * 10 + 10))
        nightly()
    assert ids(out) == list(range(30))


def test_a_renamed_file_is_kept_as_before_but_not_in_silence(nightly, inbox, out):
    write_table(inbox / "monday.parquet")
    nightly()
    (inbox / "monday.parquet").rename(inbox / "tuesday.parquet")
    assert "doubled" in nightly().err
    assert len(rows(out)) == 10
