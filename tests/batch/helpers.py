"""Inputs for segmenting jobs, and ways to look at what they leave."""

import json
from pathlib import Path

import jsonschema
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from cjkseg_beam import Segmenter
from tests.support.models import sample_model, sample_model_path

ROOT = Path(__file__).parents[2]
TEXTS = ["今天我们在学校学习中文。", "東京へ行く 2024年", "", None, "价格是3.14元，见 https://example.org/a"]


def model():
    return sample_model_path("max-match")


def words_of(texts, **options):
    segmenter = Segmenter(sample_model("max-match"), **options)
    return [None if text is None else segmenter.cut(text) for text in texts]


def write_table(path, texts=TEXTS, first_id=0, row_group_size=None, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    texts = texts if isinstance(texts, pa.Array) else pa.array(texts, pa.string())
    ids = pa.array(range(first_id, first_id + len(texts)), pa.int64())
    pq.write_table(pa.table({"id": ids, "text": texts, **columns}), path, row_group_size=row_group_size)
    return path


def write_shards(folder, names="abc"):
    """Each of the first three is smaller than the last, so one worker takes them in order."""
    for number, name in enumerate(names):
        write_table(folder / f"{name}.parquet", first_id=100 * number, row_group_size=number + 1)
    return folder


def with_bad_bytes(texts, row):
    spelt = [text.encode() for text in texts]
    spelt[row] = b"\xe4\xb8\xff"
    return pa.array(spelt).view(pa.string())


def spoil_pages(path):
    """Leaves the footer and the first row group sound, so that only a worker finds the damage."""
    write_table(path, TEXTS * 20, row_group_size=50)
    chunk = pq.read_metadata(path).row_group(1).column(1)
    with path.open("r+b") as file:
        file.seek(chunk.dictionary_page_offset)
        file.write(b"\xff" * 60)


def rows(folder):
    return ds.dataset(folder, partitioning="hive").to_table().to_pylist()


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def snapshot(folder):
    return {
        name: ((folder / name).read_bytes(), (folder / name).stat().st_mtime_ns) for name in files(folder)
    }


def checked(value, schema):
    jsonschema.validate(value, json.loads((ROOT / f"schemas/{schema}.schema.json").read_text()))
    return value


def manifest(folder):
    return checked(json.loads((folder / "_manifest.json").read_text()), "manifest")


def set_aside(folder):
    lines = [
        line
        for path in sorted(folder.glob("_set_aside/**/*.ndjson"))
        for line in path.read_text().splitlines()
    ]
    return [checked(json.loads(line), "set-aside") for line in lines]


def nights(folder):
    paths = sorted(folder.glob("_runs/*.json"))
    return [checked(json.loads(path.read_text()), "nightly-summary") for path in paths]
