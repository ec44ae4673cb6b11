"""Small files that are segmented together come out exactly as they do alone."""

import json

import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import DirectOptions

from cjkseg_beam.batch import small_files
from cjkseg_beam.batch.job import Job
from cjkseg_beam.batch.planning import make_plan
from cjkseg_beam.jobs import segment as segment_job
from cjkseg_beam.jobs.runner import pipeline_options
from cjkseg_beam.segmenter.spec import SegmenterSpec
from tests.batch.helpers import TEXTS, manifest, model, snapshot, with_bad_bytes, write_shards, write_table


def contents(folder):
    counts = [
        {key: value for key, value in file.items() if key != "run"} for file in manifest(folder)["files"]
    ]
    return counts, {name: data for name, (data, _) in snapshot(folder).items() if name != "_manifest.json"}


def plan_of(inbox, out):
    return make_plan(Job([str(inbox)], str(out), {"*": SegmenterSpec.resolve(model())}))


@pytest.mark.parametrize(
    "options", [[], ["--offsets", "--sentences", "--drop-punctuation"], ["--offsets-only"]]
)
def test_the_same_bytes_and_counts(segment, inbox, out, tmp_path, monkeypatch, options):
    write_shards(inbox, "abc")
    write_table(inbox / "d-empty.parquet", [])
    write_table(inbox / "e-many-batches.parquet", TEXTS * 100)
    write_table(inbox / "f-nulls.parquet", [None, None])
    write_table(inbox / "g-untyped.parquet", pa.nulls(2))
    (inbox / "h.jsonl").write_text("".join(json.dumps({"text": text}) + "\n" for text in TEXTS))
    (inbox / "i.txt").write_text("今天我们\n\n在学校\n")
    write_table(inbox / "j-bad.parquet", with_bad_bytes(["今天", "坏"], 1))
    plan = plan_of(inbox, out)
    together = {name[0] for name in small_files.segment_together(plan.pending()[:-1], plan.run)}
    assert set("abcefi") <= together <= set("abcefghi")

    segment(*options, output="alone")
    monkeypatch.setattr(small_files, "FILES_AT_ONCE", 4)
    segment(*options)
    assert contents(out) == contents(tmp_path / "alone")


@pytest.mark.parametrize(
    ("files", "flags", "chosen"),
    [
        (3, [], ("in_memory", 8)),
        (6, [], ("multi_processing", 3)),
        (6, ["--direct_num_workers=1"], ("in_memory", 1)),
        (6, ["--direct_running_mode=multi_threading"], ("multi_threading", 8)),
    ],
)
def test_many_small_files_get_processes(inbox, out, monkeypatch, files, flags, chosen):
    monkeypatch.setattr(segment_job, "_FILES_FOR_A_PROCESS", 2)
    plan = plan_of(write_shards(inbox, map(str, range(files))), out)
    options = segment_job._with_processes_if_faster(
        pipeline_options(["--direct_num_workers=8", *flags]), plan
    )
    direct = options.view_as(DirectOptions)
    assert (direct.direct_running_mode, direct.direct_num_workers) == chosen
