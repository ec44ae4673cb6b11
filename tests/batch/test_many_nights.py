"""Seeded nights of appends, rewrites, deletions, kills and store errors, held to a plain reference.

After each night the output has every live input row exactly once, or there is no new manifest.
CJKSEG_NIGHTS=100 runs more nights of each scenario, and prints the counts.
"""

import contextlib
import io
import itertools
import json
import os
import random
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
