"""Reads the current snapshot of an Iceberg table, with `pyiceberg`."""

import functools
import io
import json
import re
from collections import defaultdict
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cjkseg_beam.storage import snapshot
from cjkseg_beam.storage.drivers import map_files
from cjkseg_beam.storage.files import read_bytes
from cjkseg_beam.storage.snapshot import FIELD_ID, STORED_NAMES, Snapshot, TableFile, UnsupportedError
from cjkseg_beam.storage.tables.iceberg_versions import CATALOG_URL, current_metadata, read_metadata


def _as_url(location: str) -> str:
    return re.sub("^file:/+", "/", location).rstrip("/")


@functools.lru_cache(16)
def _catalog(name: str) -> Any:
    from pyiceberg.catalog import load_catalog

    return load_catalog(name)


def metadata_in_catalog(url: str) -> str:
    """Ask a catalog for the current metadata file of `iceberg://CATALOG/NAMESPACE.TABLE`."""
    catalog, _, name = url.removeprefix(CATALOG_URL).partition("/")
    return _as_url(_catalog(catalog).load_table(name).metadata_location)


class _Files:
    """The part of pyiceberg's FileIO that planning uses, with our credentials and errors.

    The library's own loader would also import whatever class the table's properties name.
    """

    def __init__(self, location: str, table: str) -> None:
        self._location, self._table = _as_url(location), table

    def url_of(self, path: str) -> str:
        """Paths in metadata are absolute. Those of a table that was copied or moved follow it."""
        url = _as_url(path)
        return self._table + url[len(self._location) :] if url.startswith(f"{self._location}/") else url

    def new_input(self, path: str) -> Any:
        url = self.url_of(path)
        return SimpleNamespace(location=url, open=lambda seekable=True: io.BytesIO(read_bytes(url)))


def _arrow_schema(metadata: Any) -> pa.Schema:
    """The current schema. Each field has its id, and the names that it has in files without ids."""
    from pyiceberg.io.pyarrow import schema_to_pyarrow

    names, pending = {}, json.loads(metadata.properties.get("schema.name-mapping.default", "[]"))
    while pending:
        mapped = pending.pop()
        names[mapped.get("field-id")] = json.dumps(mapped["names"]).encode()
        pending += mapped.get("fields", [])

    def id_and_names(field: pa.Field) -> dict[bytes, bytes]:
        found = {FIELD_ID: (field_id := field.metadata[FIELD_ID])}
        return found | {STORED_NAMES: names[int(field_id)]} if int(field_id) in names else found

    return snapshot.restated(schema_to_pyarrow(metadata.schema()), id_and_names)


def _partition(file: Any, metadata: Any, schema: pa.Schema) -> tuple[tuple[str, str | None], ...]:
    """Return the identity partition values. Files imported from Hive hold these columns nowhere else."""
    columns = {int(field.metadata[FIELD_ID]): field for field in schema}
    return tuple(
        (column.name, snapshot.partition_text(pa.scalar(file.partition[index], column.type).as_py()))
        for index, field in enumerate(metadata.specs()[file.spec_id].fields)
        if str(field.transform) == "identity"
        and (column := columns.get(field.source_id)) is not None
        and "uuid" not in str(column.type)
    )


def _deleted_rows(tasks: list[Any], files: _Files, table: str) -> dict[str, str]:
    """Read the position delete files. Each applies only to the data files that the scan pairs it with."""
    targets = defaultdict(set)
    for task in tasks:
        for delete in task.delete_files:
            if delete.content.name != "POSITION_DELETES":
                raise UnsupportedError("it has equality deletes")
            if delete.file_format.name != "PARQUET":
                raise UnsupportedError(
                    f"it has deletion vectors or delete files in {delete.file_format.name}"
                )
            targets[delete.file_path].add(task.file.file_path)

    def read(path: str) -> list[tuple[str, np.ndarray]]:
        data = pa.BufferReader(read_bytes(files.url_of(path)))
        rows = (
            pq.ParquetFile(data).read(["file_path", "pos"]).group_by("file_path").aggregate([("pos", "list")])
        )
        pairs = zip(rows["file_path"].to_pylist(), rows["pos_list"], strict=True)
        return [
            (target, positions.values.to_numpy()) for target, positions in pairs if target in targets[path]
        ]

    deleted = defaultdict(list)
    for found in map_files(read, list(targets), table):
        for target, positions in found:
            deleted[target].append(positions)
    return {target: snapshot.pack_rows(np.concatenate(positions)) for target, positions in deleted.items()}


def read_snapshot(table: str, metadata_url: str | None) -> Snapshot:
    """Read the table whose folder is `table`, as of a metadata file or else the current one."""
    from pyiceberg.table import DataScan
    from pyiceberg.table.metadata import TableMetadataUtil

    metadata_url = metadata_url or current_metadata(table)
    metadata: Any = TableMetadataUtil.parse_raw(read_metadata(metadata_url).decode())
    current = metadata.schema()
    for field_id in current.field_ids:
        if (field := current.find_field(field_id)).initial_default is not None:
            raise UnsupportedError(f"column {field.name!r} has a default value for older rows")
    store: Any = _Files(metadata.location, table)
    tasks = list(DataScan(metadata, store).plan_files())
    if other := {task.file.file_format.name for task in tasks} - {"PARQUET"}:
        raise UnsupportedError(f"it has {min(other)} data files")
    schema, deleted = _arrow_schema(metadata), _deleted_rows(tasks, store, table)
    packed = snapshot.pack_schema(schema)
    files = {
        store.url_of(task.file.file_path): TableFile(
            table, packed, _partition(task.file, metadata, schema), deleted.get(task.file.file_path, "")
        )
        for task in tasks
    }
    if len(files) < len(tasks):
        raise UnsupportedError("it lists one data file twice")
    names = {(field.field_id, field.name) for each in metadata.schemas for field in each.fields}
    is_renamed = any(len(set(values)) < len(names) for values in zip(*names, strict=True))
    version = None if metadata.current_snapshot_id is None else str(metadata.current_snapshot_id)
    return Snapshot(table, "iceberg", version, files, is_renamed)
