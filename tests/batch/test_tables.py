"""Delta and Iceberg tables, written with their own libraries, are read as those libraries read them."""

import datetime
import decimal
import json
import shutil
import struct
import sys
import uuid
import zlib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from tests.batch.helpers import files, manifest, model, nights, rows, set_aside, with_bad_bytes, words_of

pytestmark = pytest.mark.xdist_group("stores")


def batch(ids, **columns):
    values = {"id": list(ids), "text": [f"今天我们{number}" for number in ids]}
    return pa.table(values | {name: [value] * len(ids) for name, value in columns.items()})


def assert_reads_as(out, expected):
    expected = expected.to_pylist()
    for row, words in zip(expected, words_of([row["text"] for row in expected]), strict=True):
        row["words"] = words
    assert sorted(rows(out), key=lambda row: row["id"]) == sorted(expected, key=lambda row: row["id"])


def delta_rows(path):
    return pa.table(DeltaTable(path).scan())


def commit(table, *actions):
    """Append to a Delta log what `deltalake` can read but not write."""
    version = DeltaTable(table).version() + 1
    (table / f"_delta_log/{version:020d}.json").write_text("\n".join(map(json.dumps, actions)))


def logged(table, action):
    lines = [
        line for path in sorted(table.glob("_delta_log/*.json")) for line in path.read_text().splitlines()
    ]
    return [entry[action] for entry in map(json.loads, lines) if action in entry]


def delete_by_vector(table, positions):
    """Give the table's first file a deletion vector in a file of its own, as Spark does."""
    from pyroaring import BitMap

    data = struct.pack("<IQI", 1681511377, 1, 0) + BitMap(positions).serialize()
    framed = struct.pack(">I", len(data)) + data + struct.pack(">I", zlib.crc32(data))
    number = DeltaTable(table).version()
    (table / f"deletion_vector_{uuid.UUID(int=number)}.bin").write_bytes(b"\1" + framed)
    vector = {"storageType": "u", "pathOrInlineDv": f"{number:020d}", "offset": 1}  # The UUID, in Z85.
    vector |= {"sizeInBytes": len(data), "cardinality": len(positions)}
    path = logged(table, "add")[0]["path"]
    old = [add for add in logged(table, "add") if add["path"] == path][-1]
    remove = {"path": path, "dataChange": True, "deletionVector": old.get("deletionVector")}
    commit(table, {"remove": remove}, {"add": old | {"deletionVector": vector}})


@pytest.fixture
def nightly(cjkseg):
    def run(path="in", status=0):
        Path("nightly.toml").write_text(f'input = "{path}"\noutput = "out"\nmodel = "{model()}"')
        return cjkseg("nightly", "nightly.toml", status=status)

    return run


@pytest.mark.parametrize("path", ["in", "in/a 100%", "in/**/*.parquet", "in/a 100%/*/*"])
def test_delta_rows_that_were_deleted_or_overwritten_stay_gone(segment, inbox, out, tmp_path, path):
    table = tmp_path / "table"
    write_deltalake(table, batch(range(5), day="1"), partition_by="day")
    write_deltalake(table, batch(range(5, 9), day="007"), mode="overwrite")
    write_deltalake(table, batch(range(9, 12), day=None).cast(batch([0], day="").schema), mode="append")
    write_deltalake(table, batch([12], day="a b/%=é"), mode="append")
    DeltaTable(table).delete("id = 6")
    expected = delta_rows(table)
    table.rename(inbox / "a 100%")
    segment(inputs=[path])
    assert_reads_as(out, expected)
    assert manifest(out)["tables"] == [{"url": f"{inbox}/a 100%", "format": "delta", "snapshot": "4"}]


@pytest.mark.parametrize("mapping", [{}, {"delta.columnMapping.mode": "name"}])
def test_a_path_inside_a_table_takes_its_current_files_and_typed_partition_values(
    segment, inbox, out, mapping
):
    values = {"at": datetime.datetime(2024, 1, 2, 3, tzinfo=datetime.UTC), "date": datetime.date(2024, 1, 2)}
    values |= {"flag": False, "price": decimal.Decimal("1.50"), "share": 0.25}
    for day in (1, 2):
        data = batch(range(day * 10, day * 10 + 3), day=day, **values, nested={"list": [{"x": day}]})
        write_deltalake(inbox, data, mode="append", partition_by=["day", *values], configuration=mapping)
    DeltaTable(inbox).delete("id = 10")
    segment(inputs=["in/day=1"])
    assert_reads_as(
        out, pa.Table.from_pylist([row for row in delta_rows(inbox).to_pylist() if row["day"] == 1])
    )
    segment("--overwrite", inputs=sorted(inbox.rglob("*.parquet")))  # As a shell expands a glob.
    assert_reads_as(out, delta_rows(inbox))


def test_nights_follow_a_delta_table(nightly, inbox, out):
    def night(files_written):
        nightly()
        assert_reads_as(out, delta_rows(inbox))
        assert nights(out)[-1]["files"] == files_written
        assert manifest(out)["tables"][0]["snapshot"] == str(DeltaTable(inbox).version())

    for first in (0, 10, 20):
        write_deltalake(inbox, batch(range(first, first + 5)), mode="append")
    night(3)
    DeltaTable(inbox).delete("id = 11")
    night(1)
    DeltaTable(inbox).optimize.compact()
    night(1)
    DeltaTable(inbox).vacuum(0, dry_run=False, enforce_retention_duration=False)
    night(0)
    write_deltalake(inbox, batch([30], source="web"), mode="append", schema_mode="merge")
    night(2)
    DeltaTable(inbox).delete()
    night(0)
    assert not list(out.rglob("*.parquet"))


def test_output_made_from_a_table_as_a_plain_folder_is_put_right(nightly, inbox, out, tmp_path):
    write_deltalake(inbox, batch(range(4), day=1), partition_by="day")
    DeltaTable(inbox).delete("id = 1")
    (inbox / "_delta_log").rename(tmp_path / "log")
    nightly()
    assert len(rows(out)) == 7
    (tmp_path / "log").rename(inbox / "_delta_log")
    nightly()
    assert_reads_as(out, delta_rows(inbox))


def test_deletion_vectors(nightly, segment, inbox, out):
    write_deltalake(inbox, batch(range(600)), configuration={"delta.enableDeletionVectors": "true"})
    for positions in ([1, 3], [1, 3, 8, 599]):
        delete_by_vector(inbox, positions)
        nightly()
        assert [row["id"] for row in rows(out)] == [id for id in range(600) if id not in positions]
    with pytest.raises(InputError, match="row-level deletes"):
        storage.expand(inbox)

    (data,) = inbox.glob("*.parquet")
    pq.write_table(pa.table({"id": range(600), "text": with_bad_bytes(["今天"] * 600, 5)}), data)
    nightly()
    assert [row["row"] for row in set_aside(out)] == [5]


def test_a_remote_table_is_read_through_our_own_client(store, segment, inbox, out):
    write_deltalake(
        inbox,
        batch(range(9), day=1),
        partition_by="day",
        configuration={"delta.enableDeletionVectors": "true"},
    )
    DeltaTable(inbox).create_checkpoint()
    write_deltalake(inbox, batch([9], day=2), mode="append")
    delete_by_vector(inbox, [2])
    for name in files(inbox):
        storage.write_bytes(f"{store.url}/lake/table/{name}", (inbox / name).read_bytes())
    segment(inputs=[f"{store.url}/lake/table/day=*"])
    assert_reads_as(out, delta_rows(inbox))
    assert len(rows(out)) == 9


@pytest.fixture
def catalog(tmp_path, monkeypatch):
    from pyiceberg.catalog.sql import SqlCatalog

    from cjkseg_beam.storage.tables import iceberg

    made = SqlCatalog("lake", uri=f"sqlite:///{tmp_path}/catalog.db", warehouse=f"file://{tmp_path}/in")
    made.create_namespace("db")
    monkeypatch.setattr("pyiceberg.catalog.load_catalog", {"lake": made}.get)
    iceberg._catalog.cache_clear()
    return made


@pytest.mark.parametrize("path", ["in", "in/db/news/data/**/*.parquet", "iceberg://lake/db.news"])
def test_nights_follow_an_iceberg_table(nightly, catalog, out, path):
    from pyiceberg.types import StringType

    def night():
        nightly(path)
        assert_reads_as(out, table.scan().to_arrow())
        assert manifest(out)["tables"][0]["snapshot"] == str(table.current_snapshot().snapshot_id)

    first = batch(range(5), day=datetime.date(2024, 1, 2), note="old", info={"a": 1, "b": [{"c": 2}]})
    first = first.append_column(
        "tags", pa.array([[("k", 1)], None] + [[]] * 3, pa.map_(pa.string(), pa.int32()))
    )
    table = catalog.create_table("db.news", first.schema)
    table.update_spec().add_identity("day").commit()
    table.append(first)
    night()
    table.delete("id = 3")
    night()
    table.update_schema().delete_column("note").rename_column("info.a", "z").commit()
    table.update_schema().add_column("note", StringType()).rename_column("day", "date").commit()
    night()
    assert (rows(out)[0]["note"], rows(out)[0]["info"]["z"]) == (None, 1)
    table.overwrite(table.scan().to_arrow().slice(1, 2))
    night()


def delete_by_file(table, content, positions):
    """Commit a delete file, which `pyiceberg` can read but not write."""
    from pyiceberg import manifest as avro
    from pyiceberg.table.snapshots import Snapshot
    from pyiceberg.table.update import AddSnapshotUpdate, SetSnapshotRefUpdate
    from pyiceberg.typedef import Record

    class Writer(avro.ManifestWriterV2):
        def content(self):
            return avro.ManifestContent.DELETES

    (task,), last, stem = (
        table.scan().plan_files(),
        table.current_snapshot(),
        f"{table.location()}/metadata/own",
    )
    pq.write_table(
        pa.table({"file_path": [task.file.file_path] * len(positions), "pos": positions}), f"{stem[7:]}.pq"
    )
    file = avro.DataFile.from_args(
        content=avro.DataFileContent[content], file_path=f"{stem}.pq", file_format=avro.FileFormat.PARQUET,
        partition=Record(), record_count=len(positions), file_size_in_bytes=1,
    )  # fmt: skip
    with Writer(table.spec(), table.schema(), table.io.new_output(f"{stem}.avro"), 7, "null") as writer:
        writer.add(
            avro.ManifestEntry.from_args(status=avro.ManifestEntryStatus.ADDED, snapshot_id=7, data_file=file)
        )
    with avro.write_manifest_list(
        2, table.io.new_output(f"{stem}-list.avro"), 7, last.snapshot_id, 2, "null"
    ) as listed:
        listed.add_manifests([*last.manifests(table.io), writer.to_manifest_file()])
    snapshot = Snapshot(
        snapshot_id=7,
        parent_snapshot_id=last.snapshot_id,
        sequence_number=2,
        manifest_list=f"{stem}-list.avro",
    )
    updates = (
        AddSnapshotUpdate(snapshot=snapshot),
        SetSnapshotRefUpdate(ref_name="main", type="branch", snapshot_id=7),
    )
    table._do_commit(updates, ())


def test_iceberg_position_deletes_in_a_table_that_was_moved(segment, catalog, inbox, out):
    table = catalog.create_table("db.news", batch([0]).schema)
    table.append(batch(range(6)))
    delete_by_file(table, "POSITION_DELETES", [0, 4])
    expected = table.scan().to_arrow()
    segment(inputs=[shutil.move(inbox / "db/news", "moved")])
    assert_reads_as(out, expected)
    assert len(rows(out)) == 4


def test_iceberg_equality_deletes_are_refused(segment, catalog):
    table = catalog.create_table("db.news", batch([0]).schema)
    table.append(batch(range(6)))
    delete_by_file(table, "EQUALITY_DELETES", [0])
    assert "equality deletes" in segment(status=2).err


def test_an_iceberg_folder_with_two_latest_versions_needs_its_catalog_or_the_file(segment, catalog, out):
    table = catalog.create_table("db.news", batch([0]).schema)
    table.append(batch(range(3)))
    current = Path(table.metadata_location[7:])
    shutil.copy(current, current.with_name(f"00001-{uuid.uuid4()}.metadata.json"))  # A commit that lost.
    assert "iceberg://CATALOG" in segment(status=2).err
    segment(inputs=[current])
    assert_reads_as(out, table.scan().to_arrow())


@pytest.mark.parametrize("path", ["in", "in/t", "in/t/day=1", "in/t/*/*.parquet", "in/t/day=1/a.parquet"])
@pytest.mark.parametrize(
    ("log", "message"),
    [
        (".hoodie/hoodie.properties", "this Hudi table"),
        ("snapshot/snapshot-1", "this Paimon table"),
        ("_delta_log/00000000000000000000.json", "cjkseg-beam[delta]"),
        ("metadata/v1.metadata.json", "cjkseg-beam[iceberg]"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_by_name(segment, inbox, out, monkeypatch, path, log, message):
    for module in ("deltalake", "pyiceberg.table"):
        monkeypatch.setitem(sys.modules, module, None)
    storage.write_bytes(inbox / "t" / log, b"{}")
    (inbox / "t/day=1").mkdir()
    pq.write_table(batch([0]), inbox / "t/day=1/a.parquet")
    assert message in segment(inputs=[path], status=2).err
    assert not out.exists()


def test_an_unknown_delta_feature_or_a_missing_file_is_refused(segment, inbox):
    write_deltalake(inbox, batch(range(3)))
    (data,) = inbox.glob("*.parquet")
    data.unlink()
    assert f"{data}: no such file" in segment(status=2).err
    features = {"readerFeatures": ["futureThing"], "writerFeatures": ["futureThing"]}
    commit(inbox, {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}})
    assert "futureThing" in segment(status=2).err


def test_a_folder_that_is_only_named_like_a_log_is_data(segment, inbox, out):
    for name in ("metadata", "snapshot"):
        (inbox / name).mkdir()
        pq.write_table(batch([0]), inbox / name / "a.parquet")
    segment()
    assert len(rows(out)) == 2
