"""hdfs:// through fsspec's own Hadoop driver, with a local folder in place of the cluster."""

import fsspec
import pytest
from fsspec.implementations.arrow import HadoopFileSystem
from pyarrow import fs as arrow_fs

from cjkseg_beam import storage
from tests.batch.helpers import TEXTS, files, manifest, rows, words_of, write_shards, write_table


class Cluster(arrow_fs.SubTreeFileSystem):
    def move(self, source, target):
        if self.get_file_info(target).is_file:  # As HDFS does.
            raise OSError("HDFS Rename failed")
        super().move(source, target)


@pytest.fixture
def hdfs(monkeypatch):
    monkeypatch.setattr(arrow_fs, "HadoopFileSystem", lambda **_: Cluster("/", arrow_fs.LocalFileSystem()))
    assert fsspec.get_filesystem_class("hdfs") is HadoopFileSystem
    yield "hdfs://namenode:8020"
    HadoopFileSystem.clear_instance_cache()


def test_input_and_output(segment, hdfs, inbox, out, monkeypatch):
    monkeypatch.setattr("cjkseg_beam.batch.lock.RENEWAL_SECONDS", 1)
    write_shards(inbox / "day=1", "ab")
    places = {"inputs": [f"{hdfs}{inbox}"], "output": f"{hdfs}{out}"}
    segment(**places)
    assert [row["words"] for row in rows(out)] == words_of(TEXTS) * 2
    assert manifest(out)["files"][0]["input"]["url"] == f"{hdfs}{inbox}/day=1/a.parquet"
    assert "Nothing to do" in segment(**places).out
    write_table(inbox / "day=1/b.parquet", ["今天"])
    segment("--overwrite", **places)
    assert (files(out), len(rows(out))) == (["_manifest.json", "day=1/a.parquet", "day=1/b.parquet"], 6)


def test_a_file_is_replaced(hdfs, tmp_path):
    for data in (b"old", b"new"):
        storage.write_bytes(f"{hdfs}{tmp_path}/folder/file", data)
    assert [path.read_bytes() for path in (tmp_path / "folder").iterdir()] == [b"new"]
