"""Reads the current version of a Delta Lake table's log, with `deltalake`."""

import contextlib
import json
import logging
import os
import re
import tempfile
import urllib.parse
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import NotFoundError
from cjkseg_beam.storage import snapshot
from cjkseg_beam.storage.drivers import is_local, map_files
from cjkseg_beam.storage.files import read_bytes
from cjkseg_beam.storage.listing import walk
from cjkseg_beam.storage.snapshot import FIELD_ID, STORED_NAMES, Snapshot, TableFile, UnsupportedError

logger = logging.getLogger(__name__)

# The protocol requires a reader to refuse a table that lists a feature which the reader does not know.
_READER_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
    "variantType-preview",
}
_LOG_FILE = re.compile(r"(\d{20})\.(json|checkpoint\..*)")
_DELETION_VECTOR_FILE = re.compile(r"deletion_vector_.*\.bin")


def _download(urls: list[str], table: str, copy: str) -> None:
    def download(url: str) -> None:
        if ".." in (relative := url.removeprefix(f"{table}/")).split("/"):
            return
        os.makedirs(os.path.dirname(target := f"{copy}/{relative}"), exist_ok=True)
        with open(target, "wb") as stream:
            stream.write(read_bytes(url))

    map_files(download, urls, table)


def _copy_log(table: str, copy: str) -> None:
    """Download the log from its last checkpoint on.

    `deltalake` has a store client of its own, with other credentials, endpoints and errors than ours.
    """
    first = 0
    with contextlib.suppress(NotFoundError, json.JSONDecodeError):
        first = json.loads(read_bytes(f"{table}/_delta_log/_last_checkpoint"))["version"]
    needed = [
        entry.url
        for entry in walk(f"{table}/_delta_log", lambda folder: folder.endswith("/_sidecars"))
        if "/_delta_log/_sidecars/" in entry.url
        or ((found := _LOG_FILE.fullmatch(entry.name)) and int(found[1]) >= first)
    ]
    _download(needed, table, copy)


def _column_mapping(field: pa.Field, mode: str) -> dict[bytes, bytes]:
    """Restate Delta's metadata of a field in the terms that `projection` reads."""
    given = field.metadata or {}
    if mode == "none" or not (name := given.get(b"delta.columnMapping.physicalName")):
        return {}
    names = {STORED_NAMES: json.dumps([name.decode()]).encode()}
    return names | {FIELD_ID: given[b"delta.columnMapping.id"]} if mode == "id" else names


def _file_url(path: str, table: str, opened_at: str) -> str:
    """Resolve a path in the log, which is percent-encoded and may be absolute."""
    path = urllib.parse.unquote(path)
    if not re.match(r"/|[a-z0-9]+:/", path):
        return f"{table}/{path}"
    path = re.sub("^file:/+", "/", path)
    for root in (opened_at, os.path.realpath(opened_at)):
        if path.startswith(f"{root}/"):
            return table + path.removeprefix(root)
    return path


def _deleted_rows(log: Any, table: str, opened_at: str) -> dict[str, str]:
    if opened_at != table:
        found = walk(table, lambda folder: not folder.endswith("/_delta_log"))
        _download(
            [each.url for each in found if _DELETION_VECTOR_FILE.fullmatch(each.name)], table, opened_at
        )
    deleted = {}
    for batch in pa.RecordBatchReader.from_stream(log.deletion_vectors()):
        for path, is_kept in zip(batch["filepath"].to_pylist(), batch["selection_vector"], strict=True):
            positions = np.flatnonzero(~is_kept.values.to_numpy(zero_copy_only=False))
            deleted[_file_url(path, table, opened_at)] = snapshot.pack_rows(positions)
    return deleted


def _snapshot(log: Any, table: str, opened_at: str) -> Snapshot:
    protocol = log.protocol()
    if unknown := set(protocol.reader_features or ()) - _READER_FEATURES:
        raise UnsupportedError(f"it uses {', '.join(sorted(unknown))}")
    if protocol.min_reader_version > 3:
        raise UnsupportedError(f"it needs reader version {protocol.min_reader_version}")
    mode = log.metadata().configuration.get("delta.columnMapping.mode", "none").lower()
    stored = pa.schema(log.schema().to_arrow())
    schema = snapshot.pack_schema(snapshot.restated(stored, lambda field: _column_mapping(field, mode)))
    for field in json.loads(log.schema().to_json())["fields"]:
        if re.search(r'[tT]ype": "variant"', json.dumps(field)):
            logger.warning("%s: VARIANT in column %r becomes a struct of its two parts", table, field["name"])

    actions = pa.table(log.get_add_actions(flatten=False))
    urls = [_file_url(path, table, opened_at) for path in actions["path"].to_pylist()]
    partitions = actions["partition"].to_pylist() if "partition" in actions.schema.names else [{}] * len(urls)
    deleted = {}
    if "deletionVectors" in (protocol.reader_features or ()):
        deleted = _deleted_rows(log, table, opened_at)
        if not deleted.keys() <= set(urls):
            raise UnsupportedError("a deletion vector names no file of the table")
    files, columns = {}, log.metadata().partition_columns
    for url, values in zip(urls, partitions, strict=True):
        partition = tuple((name, snapshot.partition_text(values[name])) for name in columns)
        files[url] = TableFile(table, schema, partition, deleted.get(url, ""))
    return Snapshot(table, "delta", str(log.version()), files, has_renamed_columns=mode != "none")


def read_snapshot(table: str) -> Snapshot:
    """Read the latest version of the table whose folder is `table`."""
    from deltalake import DeltaTable

    # The library takes a local path for a URL, and would decode a percent sign in it.
    if is_local(table) and "%" not in table:
        return _snapshot(DeltaTable(table), table, table)
    with tempfile.TemporaryDirectory(prefix="cjkseg-") as copy:
        _copy_log(table, copy)
        return _snapshot(DeltaTable(copy), table, copy)
