import pickle

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to

from cjkseg_beam import InputError, JobError, Segmenter, segmenter_spec
from cjkseg_beam.jobs.runner import pipeline_options, run_pipeline
from cjkseg_beam.transforms import SegmentText
from tests.support.models import sample_model, sample_model_path, train

pytestmark = pytest.mark.xdist_group("crf")

TEXT = "今天天气很好"


def check(elements, dofn, expected, then=lambda element: element):
    def build(pipeline):
        assert_that(pipeline | beam.Create(elements) | beam.ParDo(dofn) | beam.Map(then), equal_to(expected))

    run_pipeline(build, pipeline_options())


def test_strings_and_rows_in_more_than_one_batch():
    words = Segmenter(sample_model(), ["气很"]).cut(TEXT)
    rows = [{"id": i, "text": TEXT if i else None} for i in range(2500)]
    expected = [{**row, "words": row["text"] and words} for row in rows]
    check([TEXT, *rows], SegmentText(sample_model_path(), user_words=["气很"]), [words, *expected])


def test_arrow_batches_and_tables_keep_their_columns():
    table = pa.table({"id": [1, 2], "body": [TEXT, None]})
    added = Segmenter(sample_model()).columns(table["body"], offsets=True)
    expected = table.to_pydict() | dict(
        zip(["cut", "starts", "ends"], (c.to_pylist() for c in added.values()), strict=True)
    )
    dofn = SegmentText(sample_model_path(), "body", output_column="cut", offsets=True)
    check([table, *table.to_batches()], dofn, [expected] * 2, lambda batch: batch.to_pydict())


def test_held_rows_keep_their_timestamps_and_windows():
    def build(pipeline):
        placed = (
            pipeline
            | beam.Create([5, 15, 27])
            | beam.Map(lambda time: beam.window.TimestampedValue(str(time), time))
            | beam.WindowInto(beam.window.FixedWindows(10))
            | beam.ParDo(SegmentText(sample_model_path()))
            | beam.Map(
                lambda words, t=beam.DoFn.TimestampParam, w=beam.DoFn.WindowParam: (
                    words,
                    int(t),
                    int(w.start),
                )
            )
        )
        assert_that(placed, equal_to([(["5"], 5, 0), (["15"], 15, 10), (["27"], 27, 20)]))

    run_pipeline(build, pipeline_options())


@pytest.mark.parametrize(
    ("element", "message"),
    [
        ({"body": "a"}, "no column 'text'.*body"),
        ({"text": "a", "words": 1}, "output_column"),
        (b"a", "type bytes"),
    ],
)
def test_a_wrong_element_is_named(element, message):
    with pytest.raises(InputError, match=message):
        check([element], SegmentText(sample_model_path()), [])


def test_workers_load_once_and_notice_a_changed_model(tmp_path):
    path = tmp_path / "model.cjkseg"
    sample_model().save(path)
    spec = segmenter_spec.SegmenterSpec.resolve(path)
    assert pickle.loads(pickle.dumps(spec)).get() is spec.get()
    assert len(pickle.dumps(SegmentText(path))) < 2000
    train("crf", ["今天 下雨"]).save(path)
    segmenter_spec._loaded.clear()
    with pytest.raises(JobError, match="changed while the job ran"):
        spec.get()
