"""Nothing lost, nothing doubled: each fault really happens, and the same command then finishes the job."""

import contextlib
import itertools
import os
import random
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

from cjkseg_beam.batch import publishing
from cjkseg_beam.batch.job import Job
from cjkseg_beam.batch.planning import make_plan
from cjkseg_beam.batch.worker import write_part
from cjkseg_beam.errors import JobError
from cjkseg_beam.records import writers
from cjkseg_beam.segmenter.spec import SegmenterSpec
from tests.batch import faults
from tests.batch.helpers import (
    TEXTS,
    files,
    manifest,
    model,
    rows,
    set_aside,
    snapshot,
    spoil_pages,
    with_bad_bytes,
    words_of,
    write_shards,
    write_table,
)

pytestmark = pytest.mark.xdist_group("faults")

COMPLETE = ["_manifest.json", "a.parquet", "b.parquet", "c.parquet"]


def command(*options, output="out"):
    return ["segment", "in", "--model", model(), "--output", output, "--direct_num_workers=1", *options]


def assert_complete(out):
    assert files(out) == COMPLETE
    assert [row["words"] for row in rows(out)] == words_of(TEXTS) * 3
    assert manifest(out)["summary"]["rows_written"] == 15


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def submitted(inbox, out):
    plan = make_plan(Job([str(inbox)], str(out), {"*": SegmenterSpec.resolve(model())}))
    publishing.submit(plan)
    return plan.run


@pytest.mark.slow
def test_kill_9_before_every_change_to_the_folder(cjkseg, segment, inbox, out, tmp_path):
    """The job replaces an older one's output, so that its deletions are cut short too."""
    segment(inputs=[write_shards(tmp_path / "older", "az")], output="old")
    write_table(inbox / "a.parquet", ["学校"])
    write_table(inbox / "b.parquet", with_bad_bytes(["今天", "坏"], 1))
    arguments = command("--overwrite", "--max-set-aside=0.5")
    cjkseg(*arguments)
    expected = files(out), rows(out), set_aside(out)

    for moment in itertools.count():
        shutil.rmtree(out)
        shutil.copytree(tmp_path / "old", out)
        if (status := faults.status_of(faults.start(faults.run, arguments, faults.kill, moment))) == 0:
            break
        assert status == -signal.SIGKILL
        left = {path.name: pq.read_metadata(path).num_rows for path in out.glob("*.parquet")}
        assert len(set(left.values())) <= 1, "old files have 5 rows and new ones 1; they never mix"
        if (out / "_manifest.json").exists():
            assert left == {file["path"]: file["rows_written"] for file in manifest(out)["files"]}
        cjkseg(*arguments)
        assert (files(out), rows(out), set_aside(out)) == expected, moment
    assert moment > 12


def test_a_rerun_keeps_what_was_finished(segment, inbox, out):
    write_shards(inbox)
    assert faults.status_of(faults.start(faults.run, command(), faults.kill, "b.parquet")) == -signal.SIGKILL
    (finished,) = (path.name for path in out.glob("*.parquet"))
    before = snapshot(out)[finished]
    assert "1 file already done" in segment().err
    assert snapshot(out)[finished] == before
    assert_complete(out)


def test_ctrl_c(segment, inbox, out):
    write_shards(inbox)
    assert faults.status_of(faults.start(faults.run, command(), faults.interrupt, "b.parquet")) == 130
    assert Path("stderr").read_text().endswith("cjkseg: interrupted\n")
    assert not (out / "_manifest.json").exists()
    segment()
    assert_complete(out)


def test_a_worker_process_that_dies(segment, inbox, out, tmp_path):
    write_shards(inbox, map(str, range(300)))
    (tmp_path / "dict.txt").write_text("天我们在\n")
    arguments = command("--direct_running_mode=multi_processing", "--user-dict=dict.txt")
    driver = faults.start(faults.run, arguments)
    faults.wait_until(lambda: any(out.glob("_work/*.receipt")))
    for worker in psutil.Process(driver.pid).children(recursive=True):
        worker.kill()
    assert faults.status_of(driver) == 1
    assert "Worker subprocess exited" in Path("stderr").read_text()
    segment("--user-dict=dict.txt")
    assert manifest(out)["summary"]["files_resumed"] > 0
    assert [row["words"] for row in rows(out)] == words_of(TEXTS, user_words=["天我们在"]) * 300


def test_a_worker_process_fails_in_one_line_and_ends_with_the_driver(cjkseg, inbox, out):
    spoil_pages(inbox / "a.parquet")
    driver = faults.start(faults.run, command("--direct_running_mode=multi_processing"))
    workers = faults.wait_until(psutil.Process(driver.pid).children)
    assert faults.status_of(driver) == 2
    faults.wait_until(lambda: not any(map(is_alive, workers)))
    started, failed = Path("stderr").read_text().splitlines()
    assert started.startswith("Segmenting") and "a.parquet: is not a sound Parquet file" in failed


def test_every_bundle_may_run_twice(segment, inbox, out):
    run = submitted(write_shards(inbox), out)
    parts = publishing.begin(run)
    with ThreadPoolExecutor(6) as pool:
        written = list(pool.map(write_part, parts * 2, [run] * 6))
    assert publishing.begin(run) == parts
    written.append(write_part(parts[0], run))
    assert publishing.finish(run, written) == publishing.finish(run, written)
    with pytest.raises(JobError):
        write_part(parts[0], run)
    assert_complete(out)


def test_no_manifest_without_every_part(segment, inbox, out):
    run = submitted(write_shards(inbox), out)
    written = [write_part(part, run) for part in publishing.begin(run)]
    (out / "b.parquet").write_bytes(b"cut")
    with pytest.raises(JobError, match=r"b\.parquet: is missing or altered"):
        publishing.finish(run, written)
    segment()
    assert_complete(out)


def test_rows_are_counted_from_the_files(segment, inbox, out, monkeypatch):
    write_table(inbox / "a.parquet")
    joined = writers.Segmented.joined
    monkeypatch.setattr(writers.Segmented, "joined", lambda piece: joined(piece)[1:])
    assert "5 rows went in, but 4 were written" in segment(status=1).err
    assert not (out / "_manifest.json").exists()


def test_the_workers_of_a_replaced_run_stop(segment, inbox, out):
    run = submitted(write_shards(inbox), out)
    parts = publishing.begin(run)
    segment("--offsets")
    before = snapshot(out)
    with pytest.raises(JobError, match="another run has taken it over"):
        write_part(parts[0], run)
    assert snapshot(out) == before


@pytest.fixture
def bulky(inbox):
    """Input whose output is over 100 kB."""
    rng = random.Random(0)
    texts = ["".join(chr(rng.randrange(0x4E00, 0x9000)) for _ in range(50)) for _ in range(600)]
    write_table(inbox / "a.parquet", texts)
    return texts


def test_a_full_disk(cjkseg, bulky, out):
    status = faults.status_of(faults.start(faults.run_on_a_full_disk, command(output="disk/out"), 60_000))
    if status == faults.NO_MOUNTS:
        pytest.skip("this system does not let a user mount a small disk")
    assert status == 1
    assert "No space left on device" in Path("stderr").read_text()
    assert [row["words"] for row in rows(out)] == words_of(bulky)


def test_a_write_that_fails_leaves_no_half_file(segment, bulky, out):
    assert faults.status_of(faults.start(faults.run_with_small_files, command(), 60_000)) == 1
    assert "File too large" in Path("stderr").read_text().splitlines()[-1]
    assert not [name for name in files(out) if name.endswith((".parquet", ".tmp"))]
    segment()
    assert [row["words"] for row in rows(out)] == words_of(bulky)


def test_a_corrupt_file_among_good_ones(segment, inbox, out):
    spoil_pages(write_shards(inbox) / "b.parquet")
    assert "b.parquet: is not a sound Parquet file" in segment(status=2).err
    assert not {"_manifest.json", "b.parquet"} & set(files(out))
    write_table(inbox / "b.parquet")
    segment()
    assert_complete(out)


@pytest.mark.parametrize("changed", "abc")
def test_an_input_that_changes_before_while_or_after_it_is_read(segment, inbox, out, changed):
    write_table(
        write_shards(inbox) / f"{changed}.parquet", TEXTS[::-1], row_group_size="abc".index(changed) + 1
    )
    driver = faults.start(faults.run, command(), faults.pause, "b.parquet")
    faults.wait_until(Path("paused").exists)
    assert [path.name for path in out.glob("*.parquet")] == ["a.parquet"]
    write_table(inbox / f"{changed}.parquet")
    os.remove("paused")
    assert faults.status_of(driver) == 1
    assert f"{changed}.parquet: changed while the job ran" in Path("stderr").read_text()
    segment()
    assert_complete(out)


def test_a_second_run_is_turned_away(segment, inbox, out):
    write_shards(inbox)
    first = faults.start(faults.run, command(), faults.pause, "b.parquet")
    faults.wait_until(Path("paused").exists)
    try:
        assert "another run is writing there" in segment("--overwrite", status=1).err
    finally:
        os.remove("paused")
    assert faults.status_of(first) == 0
    assert_complete(out)
