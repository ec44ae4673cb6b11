"""Seeded nights of appends, rewrites, deletions, kills and store errors, held to a plain reference.

After each night the output has every live input row exactly once, or there is no new manifest. An inbox
must also keep every row that a manifest has ever listed.
CJKSEG_NIGHTS=100 runs more nights of each scenario, and prints the counts.
"""

import contextlib
import io
import itertools
import json
import os
import random
import shutil
import uuid
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam import storage
from cjkseg_beam.batch import lock
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.cli.main import main
from tests.batch import faults
from tests.batch.helpers import model
from tests.support.stores import serving

pytestmark = pytest.mark.xdist_group("faults")

NIGHTS = int(os.environ.get("CJKSEG_NIGHTS", "6"))
COMMAND = ["nightly", "nightly.toml"]


class Lake:
    """An input, with the reference: the text of each live row, by day and id."""

    def __init__(self, url, rng):
        self.url, self.rng, self.days, self._ids = url, rng, {}, itertools.count()

    def live(self):
        return {id: text for rows in self.days.values() for id, text in rows.items()}

    def change(self):
        old = self.rng.choice(sorted(self.days)) if self.days else None
        change = self.rng.choice(["append", "append", "rewrite", "update", "deletion"]) if old else "append"
        if change == "append" or (change == "deletion" and len(self.days) == 1):
            day = old if old and len(self.days) > 3 - self.rng.randrange(2) else f"d{next(self._ids)}"
            rows = {id: f"今天我们{id}" for id in itertools.islice(self._ids, self.rng.randint(4, 9))}
            self.days.setdefault(day, {}).update(rows)
            self.append(day, rows)
            return "append"
        if change == "deletion":
            del self.days[old]
        getattr(self, change)(old)
        return change


def as_table(rows):
    return pa.table({"id": list(rows), "text": list(rows.values())})


class Partitions(Lake):
    """Hive partitions, written as Spark writes them."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._files = {}

    def _write(self, day, url, rows):
        pq.write_table(as_table(rows), data := io.BytesIO())
        storage.write_bytes(url, data.getvalue())
        self._files.setdefault(day, {})[url] = rows

    def append(self, day, rows):
        self._write(
            day, f"{self.url}/day={day}/part-0-{uuid.UUID(int=self.rng.getrandbits(128))}.parquet", rows
        )

    def deletion(self, day):
        for url in self._files.pop(day):
            storage.delete(url)

    def rewrite(self, day):
        self.deletion(day)
        rows, count = (
            self.rng.sample(sorted(self.days[day].items()), len(self.days[day])),
            self.rng.randint(1, 2),
        )
        for part in range(count):
            self.append(day, dict(rows[part::count]))

    def update(self, day):
        url, rows = self.rng.choice(sorted(self._files[day].items()))
        self.days[day][min(rows)] = rows[min(rows)] = rows[min(rows)] + "学校"
        self._write(day, url, rows)


class Delta(Lake):
    def _table(self):
        from deltalake import DeltaTable

        return DeltaTable(self.url)

    def append(self, day, rows):
        from deltalake import write_deltalake

        write_deltalake(
            self.url,
            as_table(rows).append_column("day", [[day] * len(rows)]),
            mode="append",
            partition_by="day",
        )

    def deletion(self, day):
        self._table().delete(f"day = '{day}'")

    def rewrite(self, day):
        self._table().optimize.compact()

    def update(self, day):
        id = self.rng.choice(sorted(self.days[day]))
        self.days[day][id] += "学校"
        self._table().update(new_values={"text": self.days[day][id]}, predicate=f"id = {id}")


def night_on_a_disk(rng, _):
    if rng.random() < 0.5:
        return main(COMMAND), None
    fault = rng.choice([faults.kill, faults.kill, faults.terminate, faults.fail])
    status = faults.status_of(faults.start(faults.run, COMMAND, fault, rng.randrange(12)))
    return status, fault.__name__ if status else None


def night_in_a_store(rng, store):
    """To the store, a killed run is one from which no request arrives after some point."""
    fault, moment = (
        rng.choice([None, None, None, None, "kill", "kill", 401, 403, 500, 503]),
        rng.randrange(90),
    )
    counter, struck = itertools.count(), []

    def fail(call):
        if fault and ((fault == "kill" and struck) or ("lease" not in call.key and next(counter) == moment)):
            struck.append(call)
            return 500 if fault == "kill" else fault

    store.fail = fail
    status = main(COMMAND)
    store.fail = lambda call: None
    return status, (fault if fault == "kill" else "store error") if struck else None


def published(folder):
    """The manifest's run and the folder's rows, as a reader that trusts the manifest finds them."""
    if not (manifest := folder.read("_manifest.json")):
        return None
    tables = [
        pq.read_table(io.BytesIO(folder.read(path))) for path in folder.sizes() if path.endswith(".parquet")
    ]
    rows = [row for table in tables for row in table.to_pylist()]
    assert all("".join(row["words"]) == row["text"] for row in rows)
    return json.loads(manifest)["run"], sorted((row["id"], row["text"]) for row in rows)


@pytest.mark.parametrize(
    ("where", "lake", "rule"),
    [
        ("disk", Partitions, "delete"),
        ("disk", Partitions, "keep"),
        ("disk", Delta, "keep"),
        ("s3", Partitions, "delete"),
        ("gcs", Partitions, "keep"),
    ],
)
@pytest.mark.slow
def test_every_live_row_exactly_once_or_no_new_manifest(
    cjkseg, capsys, monkeypatch, tmp_path, where, lake, rule
):
    monkeypatch.setattr(lock, "RENEWAL_SECONDS", 0.5)
    monkeypatch.setattr(lock, "_MISSED_RENEWALS", 0)  # No other run is ever alive.
    rng, counts = random.Random(f"{where} {lake.__name__} {rule}"), Counter()
    with contextlib.nullcontext() if where == "disk" else serving(where, monkeypatch) as store:
        root, run_night = (store.url, night_in_a_store) if store else (tmp_path, night_on_a_disk)
        config = f'input = "{root}/in"\noutput = "{root}/out"\nmodel = "{model()}"\nreports = "reports"\n'
        Path("nightly.toml").write_text(f'{config}when_input_is_gone = "{rule}"\nmax_deleted = 1')
        source, folder, last = lake(f"{root}/in", rng), Folder(f"{root}/out"), None
        keeps, kept = rule == "keep" and lake is Partitions, set()
        for night in range(NIGHTS + 1):
            counts.update(source.change() for _ in range(rng.randint(1, 3)))
            status, fault = run_night(rng, store) if night < NIGHTS else (main(COMMAND), None)
            log, now, live = capsys.readouterr().err, published(folder), source.live()
            if "when_partition_is_rewritten" in log:  # It was rewritten and changed in one night.
                Path("once.toml").write_text(
                    f'{config}when_partition_is_rewritten = "replace"\nmax_deleted = 1'
                )
                status, now = main(["nightly", "once.toml"]), published(folder)
            assert fault or status == 0, log
            if status == 0 or (now and now != last):
                assert now and [row for row in now[1] if row[0] in live] == sorted(live.items()), (night, log)
                others = [id for id, _ in now[1] if id not in live]
                assert len(set(others)) == len(others) and (keeps or not others), (night, log)
                assert kept <= set(others), "output that was kept once is kept for good"
                last, kept = now, set(others)
            counts.update(
                [
                    "nights",
                    fault or "no fault",
                    "complete" if now and now == last and not status else "not complete",
                ]
            )
            counts["rows compared"] += len(now[1]) if now else 0
    with capsys.disabled() if "CJKSEG_NIGHTS" in os.environ else contextlib.nullcontext():
        print(where, lake.__name__, rule, dict(sorted(counts.items())))


class Inbox:
    """An input that its operator moves, repeats, compacts, empties and spoils, with a model of the output.

    The model knows nothing of files: `needed` has the ids that were ever published, less those that the
    operator removed from the output.
    """

    EVENTS = ("arrive", "arrive", "empty", "remove", "move", "repeat", "compact", "reuse_name", "append")
    EVENTS += ("truncate", "spoil", "lose_output", "lose_set_aside", "change_dictionary")

    def __init__(self, root, rng):
        self.rng, self.folder, self.output = rng, Folder(f"{root}/in"), Folder(f"{root}/out")
        self.files, self.delivered, self.needed, self._numbers = {}, [], set(), itertools.count()
        self.to_undo = []  # What the operator does after a night that stops.
        self.folder.write("_keep", b"")
        self.change_dictionary()

    def live(self):
        return {id for ids in self.files.values() for id in ids}

    def _new_ids(self):
        return list(itertools.islice(self._numbers, self.rng.randint(10, 50)))

    def _write(self, ids, name=None, bad=0):
        name = name or f"part-{next(self._numbers)}.{self.rng.choice(['jsonl', 'parquet'])}"
        table, data = as_table({id: f"今天我们{id}" for id in self.rng.sample(ids, len(ids))}), io.BytesIO()
        if name.endswith("parquet"):
            pq.write_table(table, data)
        else:
            data.write("".join(json.dumps(row) + "\n" for row in table.to_pylist()).encode() + b"{\n" * bad)
        storage.write_bytes(self.folder.url_of(name), data.getvalue())
        self.files[name] = ids
        self.delivered.append((name, ids))
        return name

    def _delete(self, *names):
        for name in names:
            storage.delete(self.folder.url_of(name))
            self.files.pop(name, None)

    def _some(self, count=1):
        return self.rng.sample(sorted(self.files), min(count, len(self.files)))

    def arrive(self):
        self._write(self._new_ids(), bad=self.rng.randrange(2))

    def empty(self):
        self._delete(*self.files)

    def remove(self):
        self._delete(*self._some())

    def move(self):
        for name in self._some():
            ids = self.files[name]
            self._delete(name)
            self._write(ids, f"done/{name}")

    def repeat(self):
        for _, ids in self.rng.sample(self.delivered, min(1, len(self.delivered))):
            self._write(ids)

    def compact(self):
        if names := self._some(3):
            self._write(sorted({id for name in names for id in self.files[name]}))
            self._delete(*names[: self.rng.randrange(4)])

    def reuse_name(self):
        for name, _ in self.rng.sample(self.delivered, min(1, len(self.delivered))):
            stem = name.rpartition(".")[0]
            self._delete(f"{stem}.jsonl", f"{stem}.parquet")
            self._write(self._new_ids(), f"{stem}.{self.rng.choice(['jsonl', 'parquet'])}")

    def append(self):
        for name in self._some():
            self._write(self.files[name] + self._new_ids(), name)

    def truncate(self):
        for name in self._some():
            storage.write_bytes(self.folder.url_of(name), b"")
            self.files[name] = []
            self.to_undo.append(name)

    def spoil(self):
        self.to_undo.append(self._write(self._new_ids(), f"bad-{next(self._numbers)}.jsonl", bad=999))

    def lose_output(self):
        paths = sorted(path for path in self.output.sizes() if path.endswith(".parquet"))
        for path in self.rng.sample(paths, min(1, len(paths))):
            self.needed -= set(pq.read_table(io.BytesIO(self.output.read(path)))["id"].to_pylist())
            self.output.delete([path])

    def lose_set_aside(self):
        self.output.delete(self.output.sizes("_set_aside"))

    def change_dictionary(self):
        Path("dict.txt").write_text(f"今天我{next(self._numbers)}")

    def answer(self, error):
        """Take out the file that a stopped night names. Its rows were never published, or they stay."""
        named = [name for name in self.files if f"cjkseg: {self.folder.url_of(name)}" in error]
        self._delete(*named or self.to_undo or self.files)
        self.to_undo.clear()


@pytest.mark.parametrize(("where", "seed"), [("disk", 1), ("s3", 2)])
@pytest.mark.slow
def test_an_inbox_keeps_every_published_row_exactly_once(cjkseg, capsys, monkeypatch, tmp_path, where, seed):
    monkeypatch.setattr(lock, "RENEWAL_SECONDS", 0.5)
    monkeypatch.setattr(lock, "_MISSED_RENEWALS", 0)
    counts = Counter()
    for life in range(max(1, NIGHTS // 10)):  # Each starts with an empty output.
        rng = random.Random(f"{seed} {life}")
        with contextlib.nullcontext() if where == "disk" else serving(where, monkeypatch) as store:
            root, run_night = (store.url, night_in_a_store) if store else (tmp_path, night_on_a_disk)
            config = f'input = "{root}/in"\noutput = "{root}/out"\nmodel = "{model()}"\nreports = "reports"\n'
            Path("nightly.toml").write_text(f'{config}user_dict = "dict.txt"\nmax_set_aside = 0.2')
            inbox = Inbox(root, rng)
            inbox.arrive()
            assert main(COMMAND) == 0
            inbox.needed = inbox.live()
            for night in range(10):
                for event in rng.choices(Inbox.EVENTS, k=rng.randint(1, 3)):
                    getattr(inbox, event)()
                    counts[event] += 1
                status, fault = run_night(rng, store)
                log = capsys.readouterr().err + (Path("stderr").read_text() if fault and not store else "")
                counts.update(["nights", fault or ("stopped" if status else "complete")])
                if status and not fault:
                    assert any(
                        cause in log for cause in ("nothing was changed", "set aside", "not a sound")
                    ), log
                    inbox.answer(log)
                if not status:
                    ids = [id for id, _ in published(inbox.output)[1]]
                    assert len(ids) == len(set(ids)), (life, night, log)
                    assert set(ids) >= inbox.needed | inbox.live(), (life, night, log)
                    inbox.needed = set(ids)
                    counts["rows compared"] += len(ids)
            inbox.empty()
            assert main(COMMAND) == 0, capsys.readouterr().err
            ids = [id for id, _ in published(inbox.output)[1]]
            assert len(ids) == len(set(ids)) and set(ids) >= inbox.needed, life
        for name in ("in", "out"):
            shutil.rmtree(name, ignore_errors=True)
    with capsys.disabled() if "CJKSEG_NIGHTS" in os.environ else contextlib.nullcontext():
        print(where, dict(sorted(counts.items())))
