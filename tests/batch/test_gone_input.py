"""Nightly runs whose input has gone, seems to have gone, or was rewritten under new names."""

import json
import os
import shutil
import signal
import uuid
from pathlib import Path

import pytest

from cjkseg_beam.batch import splitting
from cjkseg_beam.cli.main import main
from cjkseg_beam.jobs import scan
from tests.batch import faults
from tests.batch.helpers import files, manifest, model, nights, rows, snapshot, with_bad_bytes, write_table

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


@pytest.mark.parametrize("config", ["", DELETE, 'output_format = "jsonl"', 'output_format = "text"'])
@pytest.mark.parametrize(("folder", "before", "after"), [("day=1", 4, 2), (".", 1, 60), (".", 5, 1)])
def test_a_rewrite_of_the_same_rows_replaces_the_old_output(
    nightly, inbox, out, config, folder, before, after
):
    spark_write(inbox / folder, range(120), parts=before)
    nightly(config)
    spark_write(inbox / folder, range(120), parts=after)
    nightly(config)
    assert len([name for name in files(out) if "part-" in name]) == after
    assert nights(out)[-1]["inputs_gone"] == {"kept": 0, "deleted": before}
    assert sum(file["rows_written"] for file in manifest(out)["files"]) == 120


@pytest.mark.parametrize("folder", ["day=1", "."])
def test_a_rewrite_that_drops_and_adds_rows_needs_a_setting(nightly, inbox, out, folder):
    spark_write(inbox / folder, range(12), parts=4)
    nightly()
    before = published(out)
    spark_write(inbox / folder, range(2, 14), parts=2)
    assert "when_partition_is_rewritten" in nightly(status=1).err
    assert published(out) == before
    nightly(DELETE)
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


def deliver(path, ids, bad=0):
    """Write rows in the format that the name gives, with `bad` more that cannot be used."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        return write_table(path, [f"今天{id}" for id in ids], ids[0])
    path.write_text("".join(json.dumps({"text": f"今天{id}", "id": id}) + "\n" for id in ids) + "{\n" * bad)
    return path


@pytest.mark.parametrize("suffix", [".parquet", ".jsonl"])
def test_an_inbox_that_repeats_a_file_loses_no_other(nightly, inbox, out, suffix):
    for name, own in (("0001.parquet", range(100)), ("0002.parquet", range(100, 160))):
        file = deliver(inbox / f"part-{name}", own)
        nightly()
        file.unlink()
    deliver(inbox / f"part-0003{suffix}", range(100))
    assert f"part-0003{suffix}: repeats the rows of {inbox}/part-0001.parquet" in nightly().err
    assert ids(out) == list(range(160))


def test_kept_output_does_not_need_its_list_of_rows_set_aside(nightly, inbox, out):
    deliver(inbox / "a.jsonl", range(500), bad=1)
    nightly()
    (inbox / "a.jsonl").unlink()
    shutil.rmtree(out / "_set_aside")
    deliver(inbox / "b.jsonl", range(500, 510))
    nightly()
    assert ids(out) == list(range(510))


@pytest.fixture
def six_parts(nightly, inbox, out, monkeypatch):
    """The output of an input that has gone."""
    monkeypatch.setattr(splitting, "cut_rows", lambda groups, job_size: list(range(0, 61, 10)))
    deliver(inbox / "a.parquet", range(60))
    nightly()
    (inbox / "a.parquet").unlink()
    return sorted(out.glob("*.parquet"))


def test_a_lost_part_is_reported_and_the_others_stay(nightly, inbox, out, six_parts):
    six_parts[0].unlink()
    outcome = nightly()
    assert "a.part-00000.parquet is missing, so 10 rows are lost" in outcome.err and "Lost" in outcome.out
    assert nights(out)[-1]["lost"] == [{"path": six_parts[0].name, "input": f"{inbox}/a.parquet", "rows": 10}]
    assert ids(out) == list(range(10, 60))
    deliver(inbox / "again.parquet", range(60))
    nightly()
    assert ids(out) == list(range(60))


def test_an_altered_part_is_not_deleted(nightly, out, six_parts):
    deliver(six_parts[0], range(3))
    before = published(out)
    assert "a.part-00000.parquet: has been altered" in nightly(status=1).err
    assert published(out) == before


@pytest.mark.parametrize(("name", "is_seen_to_go"), [("a.parquet", False), ("a.jsonl", True)])
def test_another_file_with_the_name_of_one_that_has_gone(nightly, inbox, out, name, is_seen_to_go):
    deliver(inbox / "a.jsonl", range(20))
    nightly()
    (inbox / "a.jsonl").unlink()
    if is_seen_to_go:
        nightly()
    for stop in (40, 50):
        deliver(inbox / name, range(20, stop))
        nightly()
        assert ids(out) == list(range(stop))
    assert list(published(out)) == ["_manifest.json", "a.2.parquet", "a.parquet"]


@pytest.mark.parametrize(("rule", "first"), [("keep", 0), ("replace", 20)])
def test_a_name_that_is_reused_between_two_nights_needs_a_setting(nightly, inbox, out, rule, first):
    deliver(inbox / "export.jsonl", range(20))
    nightly()
    deliver(inbox / "export.jsonl", range(20, 40))
    assert "as if its name were reused" in nightly(status=1).err
    assert ids(out) == list(range(20))
    nightly(f'when_partition_is_rewritten = "{rule}"')
    assert ids(out) == list(range(first, 40))


def test_a_rotated_log(nightly, inbox, out):
    deliver(inbox / "log.jsonl", range(50))
    nightly()
    deliver(inbox / "log-1.jsonl", range(60))
    deliver(inbox / "log.jsonl", range(60, 65))
    nightly()
    assert ids(out) == list(range(65))


@pytest.mark.parametrize("config", ["", DELETE])
@pytest.mark.parametrize(("others", "left"), [(0, 0), (900, 0), (0, 40)])
def test_a_truncated_input_stops_the_night(nightly, inbox, out, config, others, left):
    deliver(inbox / "a.jsonl", range(100))
    deliver(inbox / "b.jsonl", range(100, 100 + others))
    nightly(config)
    before = published(out)
    deliver(inbox / "a.jsonl", range(left))
    deliver(inbox / "c.jsonl", range(1000, 1100))
    assert "--confirm-deletions" in nightly(config, status=1).err
    assert published(out) == before
    nightly(config, "--confirm-deletions")
    assert len(ids(out)) == left + others + 100


@pytest.mark.parametrize("config", ["", DELETE])
@pytest.mark.parametrize("target", ["done/a.jsonl", "b.jsonl"])
def test_a_moved_file_is_there_once(nightly, inbox, out, config, target):
    deliver(inbox / "a.jsonl", range(3))
    nightly(config)
    (inbox / "done").mkdir()
    (inbox / "a.jsonl").rename(inbox / target)
    nightly(config)
    assert ids(out) == [0, 1, 2]


def test_the_same_rows_in_another_partition_are_no_proof(nightly, inbox, out):
    for day in (1, 2):
        deliver(inbox / f"day={day}/a.jsonl", range(20))
        nightly()
    assert len(ids(out)) == 40
    (inbox / "day=2").rename(inbox / "day=3")
    assert "when_partition_is_rewritten" in nightly(status=1).err
    assert {row["day"] for row in rows(out)} == {1, 2}


@pytest.mark.parametrize("config", ["", DELETE])
@pytest.mark.parametrize("are_segmented", [False, True])
def test_a_compacted_file_that_arrives_before_its_sources_go(nightly, inbox, out, config, are_segmented):
    sources = [deliver(inbox / f"{first}.jsonl", range(first, first + 50)) for first in (0, 50, 100)]
    if are_segmented:
        nightly(config)
    deliver(inbox / "compacted/all.parquet", range(150))
    for source in sources:
        assert "all.parquet: repeats the rows of" in nightly(config).err
        assert ids(out) == list(range(150)) and nights(out)[-1]["repeats"] == [
            f"{inbox}/compacted/all.parquet"
        ]
        source.unlink()
    nightly(config)
    assert ids(out) == list(range(150))
    assert list(published(out)) == ["_manifest.json", "compacted/all.parquet"]


@pytest.mark.parametrize("has_gone", [False, True])
def test_a_file_with_many_old_rows_stops_the_night(nightly, inbox, out, has_gone):
    deliver(inbox / "a.jsonl", range(100))
    nightly()
    if has_gone:
        (inbox / "a.jsonl").unlink()
    deliver(inbox / "elsewhere/b.jsonl", range(40, 400))
    assert "when_partition_is_rewritten" in nightly(status=1).err
    assert ids(out) == list(range(100))
    assert "the output has both" in nightly('when_partition_is_rewritten = "keep"').err
    assert len(ids(out)) == 460


def test_rows_that_differ_in_another_column_are_no_repeat(nightly, inbox, out):
    for night in range(2):
        file = write_table(inbox / f"{night}.parquet", [f"今天{id}" for id in range(20)], 20 * night)
        nightly()
        file.unlink()
    assert ids(out) == list(range(40))


def test_a_file_that_sets_too_many_rows_aside_fails_only_while_it_is_there(nightly, inbox, out):
    deliver(inbox / "a.jsonl", range(20), bad=5)
    assert "over the limit" in nightly(status=1).err
    (inbox / "a.jsonl").unlink()
    deliver(inbox / "b.jsonl", range(20, 30))
    assert "the 20 rows that were written are kept" in nightly().err
    assert ids(out) == list(range(30))


def test_workers_scan_a_large_night(nightly, inbox, out, monkeypatch):
    monkeypatch.setattr(scan, "_BYTES_FOR_LOCAL_JOB", 0)
    monkeypatch.setattr(splitting, "LEAST_PART_BYTES", 1000)
    deliver(inbox / "a.jsonl", range(300))
    nightly()
    assert len(manifest(out)["files"]) > 1
    (inbox / "a.jsonl").unlink()
    deliver(inbox / "b.parquet", range(300))
    assert "Comparing the input" in nightly().err
    assert ids(out) == list(range(300))


@pytest.mark.xdist_group("faults")
@pytest.mark.slow
def test_a_kill_at_any_moment_loses_no_row_even_if_the_input_then_goes(nightly, inbox, out, tmp_path):
    """The night redoes one file for a new setting, and replaces another that has moved."""
    for name, own in {"a": range(10), "b": range(10, 20)}.items():
        deliver(tmp_path / f"in/{name}.jsonl", own)
    nightly()
    (inbox / "b.jsonl").rename(inbox / "c.jsonl")
    shutil.copytree(out, "first")
    for moment in range(99):
        nightly("offsets = true", "--dry-run")
        status = faults.status_of(faults.start(faults.run, ["nightly", "nightly.toml"], faults.kill, moment))
        inbox.rename("away")
        inbox.mkdir()
        nightly("offsets = true")
        assert ids(out) == list(range(20)), moment
        inbox.rmdir()
        Path("away").rename(inbox)
        nightly("offsets = true")
        assert ids(out) == list(range(20)) and all(row["starts"] for row in rows(out)), moment
        assert list(published(out)) == ["_manifest.json", "a.parquet", "c.parquet"]
        if status != -signal.SIGKILL:
            break
        shutil.rmtree(out)
        shutil.copytree("first", out)
    assert status == 0 and moment > 8


def test_segment_does_not_finish_a_failed_night_by_deleting_kept_output(nightly, segment, inbox, out):
    deliver(inbox / "a.jsonl", range(20))
    nightly()
    (inbox / "a.jsonl").unlink()
    deliver(inbox / "b.jsonl", range(20, 30), bad=5)
    nightly(status=1)
    assert "a.jsonl is new, changed or gone" in segment("--max-set-aside=1", status=2).err
    assert ids(out) == list(range(30))


@pytest.mark.parametrize("mistake", ["max_set_aside", "max_deleted"])
def test_output_comes_back_after_a_night_that_set_its_rows_aside(nightly, inbox, out, mistake):
    write_table(inbox / "a.parquet", [f"今天{id}" for id in range(20)], lang=["zh"] * 20)
    nightly()
    if mistake == "max_set_aside":
        texts = with_bad_bytes([f"今天{id}" for id in range(20)], 0)
        write_table(inbox / "a.parquet", texts, lang=["zh"] * 20)
    for _ in range(2):
        config = 'input = "in"\noutput = "out"\nlanguage_column = "lang"\nkeep_other_languages = false\n'
        Path("other.toml").write_text(f'{config}[languages.ja]\nmodel = "{model()}"')
        assert main(["nightly", "nightly.toml" if mistake == "max_set_aside" else "other.toml"]) == 1
    (inbox / "a.parquet").unlink()
    nightly()
    assert ids(out) == list(range(20))


def test_an_input_that_comes_back_makes_up_for_its_lost_part(nightly, inbox, out, six_parts):
    stamp = int(manifest(out)["files"][0]["input"]["stamp"])
    six_parts[-1].unlink()
    nightly()
    os.utime(deliver(inbox / "a.parquet", range(60)), ns=(stamp, stamp))
    nightly()
    assert ids(out) == list(range(60))


@pytest.mark.parametrize("texts", [["好"] * 40, [f"今天{id}" for id in range(20, 60)]])
def test_a_reused_name_with_some_of_the_same_texts_stops_the_night(nightly, inbox, texts):
    write_table(inbox / "a.parquet", texts if len(set(texts)) == 1 else [f"今天{id}" for id in range(40)])
    nightly()
    write_table(inbox / "a.parquet", texts, first_id=100)
    assert "as if its name were reused" in nightly(status=1).err


def test_an_input_column_may_not_take_the_name_of_one_added_to_kept_output(nightly, inbox, out):
    deliver(inbox / "a.jsonl", range(20))
    nightly()
    (inbox / "a.jsonl").unlink()
    (inbox / "b.jsonl").write_text('{"id": 20, "text": "好", "words": "one"}')
    config = 'output_column = "tokens"\nwhen_columns_change = "convert"'
    assert "has a column 'words', which segmenting added" in nightly(config, status=2).err
    assert rows(out)[0]["words"] == ["今天", "0"]


def test_output_with_other_added_columns_is_recognized(nightly, segment, inbox, out):
    deliver(inbox / "a.parquet", range(20))
    segment("--offsets")
    (inbox / "a.parquet").unlink()
    deliver(inbox / "done/b.parquet", range(20))
    nightly()
    assert ids(out) == list(range(20))


def test_rows_that_were_never_published_do_not_count_as_deleted(nightly, inbox, out):
    deliver(inbox / "a.jsonl", range(10))
    nightly(DELETE)
    deliver(inbox / "b.jsonl", range(10, 40), bad=9)
    nightly(DELETE, status=1)
    (inbox / "b.jsonl").unlink()
    nightly(DELETE)
    assert ids(out) == list(range(10))


def test_bad_rows_that_were_accepted_do_not_fail_a_move(nightly, inbox, out):
    deliver(inbox / "a.jsonl", range(20), bad=2)
    deliver(inbox / "b.jsonl", range(20, 320))
    nightly()
    (inbox / "a.jsonl").rename(inbox / "c.jsonl")
    nightly()
    assert ids(out) == list(range(320))


def test_the_schema_of_a_night_that_is_undone_is_forgotten(nightly, inbox, out):
    def write(name, first, score, bad=0):
        lines = [
            json.dumps({"id": id, "text": f"今天{id}", "score": score}) for id in range(first, first + 9)
        ]
        (inbox / name).write_text("\n".join(lines + ["{"] * bad))

    write("a.jsonl", 0, 2.5)
    nightly()
    write("a.jsonl", 0, 1, bad=1)
    nightly(status=1)
    (inbox / "a.jsonl").unlink()
    write("b.jsonl", 9, 1)
    nightly()
    assert [row["score"] for row in rows(out)] == [2.5] * 9 + [1] * 9
