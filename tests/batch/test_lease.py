"""Two runs on one output: one holds it at a time, and one that has lost it publishes nothing."""

import contextlib
import fcntl
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from cjkseg_beam.batch import lock, publishing
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.job import Job
from cjkseg_beam.batch.planning import make_plan
from cjkseg_beam.batch.worker import write_part
from cjkseg_beam.errors import JobError
from cjkseg_beam.segmenter.spec import SegmenterSpec
from tests.batch.faults import wait_until
from tests.batch.helpers import model, write_shards
from tests.support.stores import serving

pytestmark = pytest.mark.xdist_group("stores")


@pytest.fixture(params=["nfs", "memory", "s3", "gcs"])
def folder(request, monkeypatch, out):
    with contextlib.ExitStack() as running:
        if request.param in ("s3", "gcs"):
            yield Folder(f"{running.enter_context(serving(request.param, monkeypatch)).url}/out")
            return
        # Each driver is as if on a machine of its own, whose lock the others do not see.
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
        monkeypatch.setattr(lock, "_lock_in_kernel", lambda *_: f"machine {time.monotonic_ns()}")
        yield Folder(out if request.param == "nfs" else f"memory://{out}")


def start(inbox, folder, lease, **job):
    plan = make_plan(Job([str(inbox)], folder.url, {"*": SegmenterSpec.resolve(model())}, **job), lease)
    publishing.submit(plan)
    return plan.run, publishing.begin(plan.run)


def test_a_lease_holds_while_it_is_renewed_and_no_longer(folder, monkeypatch):
    monkeypatch.setattr(lock, "RENEWAL_SECONDS", 0.1)
    with lock.locked(folder):
        left_by_a_killed_run = folder.read(lock.LEASE)
        monkeypatch.setattr(lock, "_MISSED_RENEWALS", 300)
        with pytest.raises(JobError, match="another run"), lock.locked(folder):
            pass
    monkeypatch.setattr(lock, "_MISSED_RENEWALS", 2)
    folder.write(lock.LEASE, left_by_a_killed_run)
    with lock.locked(folder) as holder:
        assert json.loads(folder.read(lock.LEASE))["holder"] == holder
    assert folder.sizes() == {}


@pytest.mark.parametrize("is_abandoned", [False, True])
def test_a_driver_whose_write_is_late_does_not_take_a_held_lease(store, monkeypatch, is_abandoned):
    folder, late, first_holds = Folder(f"{store.url}/out"), threading.Event(), threading.Event()
    if is_abandoned:
        folder.write(lock.LEASE, b'{"version": 1, "holder": "killed"}')
    monkeypatch.setattr(lock, "_MISSED_RENEWALS", 0)

    def delay_the_first_write(call):
        if call.action == "write" and not late.is_set():
            late.set()
            first_holds.wait(30)

    store.fail = delay_the_first_write
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(lambda: lock.locked(folder).__enter__())
        late.wait(30)
        with lock.locked(folder) as holder:
            first_holds.set()
            assert "another run" in str(slow.exception())
            assert lock.is_held_by(folder, holder)


def test_a_lease_that_is_renewed_while_it_is_read_is_still_held(store):
    folder, renewals = Folder(f"{store.url}/out"), [b'{"holder": "ours", "renewed": 2}']
    folder.write(lock.LEASE, b'{"holder": "ours", "renewed": 1}')
    store.fail = lambda call: call.action == "read" and renewals and folder.write(lock.LEASE, renewals.pop())
    assert lock.is_held_by(folder, "ours") and not renewals


def test_the_renewer_outlives_any_error(gcs, monkeypatch):
    monkeypatch.setattr(lock, "RENEWAL_SECONDS", 0.02)
    folder, failed = Folder("gs://bucket/out"), []
    with lock.locked(folder):
        gcs.fail = lambda call: failed.append(call) or 429  # No OSError, in gcsfs.
        wait_until(lambda: len(failed) > 3)
        gcs.fail = lambda call: None
        before = folder.read(lock.LEASE)
        wait_until(lambda: folder.read(lock.LEASE) != before)


def test_a_run_that_has_lost_its_lease_publishes_nothing(folder, inbox):
    with lock.locked(folder) as lease:
        run, (first, second) = start(write_shards(inbox, "ab"), folder, lease)
        written = [write_part(first, run)]
        ours = folder.read(lock.LEASE)
        folder.write(lock.LEASE, theirs := b'{"version": 1, "holder": "another"}')
        with pytest.raises(JobError, match="lost its lease"):
            write_part(second, run)
        assert folder.size("b.parquet") is None

        folder.write(lock.LEASE, ours)
        written.append(write_part(second, run))
        folder.write(lock.LEASE, theirs)
        with pytest.raises(JobError, match="lost its lease"):
            publishing.finish(run, written)
    assert folder.size("_manifest.json") is None and folder.read(lock.LEASE) == theirs


@pytest.mark.parametrize("stalled_at", ["a.parquet", "_manifest.json"])
def test_a_run_that_stalls_after_its_last_check_does_not_spoil_the_next(store, inbox, stalled_at):
    folder, stalled, resume = Folder(f"{store.url}/out"), threading.Event(), threading.Event()
    run, (part,) = start(write_shards(inbox, "a"), folder, None)

    def stall(call):
        if call == ("write", f"out/{stalled_at}") and not stalled.is_set():
            stalled.set()
            resume.wait(30)

    store.fail = stall
    with ThreadPoolExecutor() as pool:
        old = pool.submit(lambda: publishing.finish(run, [write_part(part, run)]))
        stalled.wait(30)
        (inbox / "a.parquet").write_bytes(
            (write_shards(inbox.parent / "new", "za") / "a.parquet").read_bytes()
        )
        later, (part,) = start(inbox, folder, None, existing="overwrite")
        written = write_part(part, later)
        before = folder.read("a.parquet")
        resume.set()
        assert isinstance(old.exception(), JobError)
    assert folder.read("a.parquet") == before and folder.size("_manifest.json") is None
    assert publishing.finish(later, [written])["rows_written"] == 5
