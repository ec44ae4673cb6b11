"""Which metadata file of an Iceberg table is current, under each writer's names and hints."""

import json
import uuid
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam import InputError, storage
from cjkseg_beam.storage.tables.iceberg_versions import current_metadata

A, B, C = (str(uuid.UUID(int=number)) for number in (3, 2, 1))  # Their order is not that of their names.


def write(table, history, hint=None):
    """Write each `name`, or `name<parent`, a second after the last. The parent is by default the last."""
    logs, last = {"": []}, ""
    for time, item in enumerate(history.split(), 1):
        name, _, parent = item.partition("<") if "<" in item else (item, "", last)
        metadata = {"last-updated-ms": time * 1000, "metadata-log": logs[parent][-2:]}
        storage.write_bytes(table / f"metadata/{name}.metadata.json", json.dumps(metadata).encode())
        entry = {"metadata-file": f"s3://old/metadata/{name}.metadata.json", "timestamp-ms": time * 1000}
        logs[name], last = [*logs[parent], entry], name
    if hint is not None:
        (table / "metadata/version-hint.text").write_text(hint, "utf-8")
    return str(table)


@pytest.mark.parametrize(
    ("history", "hint", "current"),
    [
        ("v9 v10", None, "v10"),
        (f"v1 v2-{A}", None, f"v2-{A}"),
        (f"00000-{A} 00001-{B} {C}", None, C),
        (f"{A} {B} {C} {uuid.UUID(int=9)} {uuid.UUID(int=8)}", None, str(uuid.UUID(int=8))),
        (f"v1 {A} v2<v1 v3", None, "v3"),  # A commit failed long ago.
        ("v1 v2", "2\n", "v2"),
        ("v1 v2 v3", "1", "v3"),
        ("v1 v2", "", "v2"),
        ("v1 v2.gz", "\ufeff2\r\n", "v2.gz"),
        (f"v1 v2 {A}<v1", "2", "v2"),  # A commit lost a race.
        (f"v1 v2-{A}", "2", f"v2-{A}"),
        (f"v1 v2-{A}", f"2-{A}", f"v2-{A}"),
        (f"{A} {B}<", B, B),
        (f"00000-{A} 00001-{B} 00001-{C}<00000-{A}", f"00001-{B}", f"00001-{B}"),
        (f"00000-{A} 00001-{B}", f"00001-{B}.metadata.json", f"00001-{B}"),
        ("first second", "second", "second"),
    ],
)
def test_the_current_file(tmp_path, history, hint, current):
    assert Path(current_metadata(write(tmp_path, history, hint))).name == f"{current}.metadata.json"


@pytest.mark.parametrize(
    ("history", "hint", "message"),
    [
        (f"{A} {B} {C}<{A}", None, f"either {C}"),
        (f"{A} {B}<", None, f"either {B}"),
        (f"v1 {A}", None, f"either {A}"),
        (f"v1 v2-{A} v2-{B}<v1", None, "either v2-"),
        (f"v1 v2-{A} v2-{B}<v1", "2", "2 of them match"),
        ("v1 v2", "7", "0 of them match"),
        (f"00000-{A} 00001-{B}", f"00000-{A}", f"but 00001-{B}.metadata.json is newer"),
        (f"{A} {B}<", A, "is newer"),
        (f"v1 v2 v3 v4 v5-{A}", "1", "is newer"),
        ("", "1", "there is none"),
    ],
)
def test_a_folder_in_which_another_file_may_be_current_is_refused(tmp_path, history, hint, message):
    (tmp_path / "metadata").mkdir()
    with pytest.raises(InputError, match=f"{message}.*iceberg://CATALOG"):
        current_metadata(write(tmp_path, history, hint))


@pytest.mark.parametrize("name", ["v{number}-{id}", "{id}"])
def test_a_real_table_under_other_names_is_read_without_its_deleted_rows(tmp_path, name):
    from pyiceberg.catalog.sql import SqlCatalog

    catalog = SqlCatalog("lake", uri="sqlite:///:memory:", warehouse=f"file://{tmp_path}")
    catalog.create_namespace("db")
    table = catalog.create_table("db.news", (rows := pa.table({"id": [1, 2, 3]})).schema)
    table.append(rows)
    table.delete("id = 2")
    old = sorted((tmp_path / "db/news/metadata").glob("*.json"))
    new = [
        path.with_name(name.format(number=n, id=uuid.uuid4()) + ".metadata.json")
        for n, path in enumerate(old)
    ]
    for path, target in zip(old, new, strict=True):
        text = path.read_text()
        for before, after in zip(old, new, strict=True):
            text = text.replace(before.name, after.name)
        path.rename(target).write_text(text)
    (file,) = storage.expand(tmp_path)
    assert pq.read_table(file.url)["id"].to_pylist() == [1, 3]


def test_other_metadata_makes_no_table(tmp_path):
    for name in ("a.parquet", "metadata/a.parquet.metadata.json", "metadata/2024.metadata.json"):
        storage.write_bytes(tmp_path / name, b"")
    assert len(storage.expand(tmp_path)) == 3
