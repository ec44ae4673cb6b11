import dataclasses
import pickle
from pathlib import Path
from typing import NamedTuple

import apache_beam as beam
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.yaml import yaml_transform

from cjkseg_beam import InputError, JobError, Segmenter
from cjkseg_beam.jobs.runner import pipeline_options, run_pipeline
from cjkseg_beam.segmenter import spec as segmenter_spec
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
        (beam.Row(body="a"), "no column 'text'.*body"),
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


class Review(NamedTuple):
    id: int
    text: str | None


@dataclasses.dataclass
class Post:
    id: int
    text: str | None


@pytest.mark.parametrize("row_type", [beam.Row, Review, Post])
def test_rows_keep_their_schema_so_that_select_and_parquet_can_follow(row_type, tmp_path):
    def build(pipeline):
        rows = pipeline | beam.Create([1, 2])
        if row_type is beam.Row:
            rows |= beam.Map(lambda i: beam.Row(id=i, text=TEXT if i == 1 else float("nan")))
        else:
            rows |= beam.Map(lambda i: row_type(i, TEXT if i == 1 else None)).with_output_types(row_type)
        rows |= beam.ParDo(SegmentText(sample_model_path(), offsets=True, sentences=True))
        assert [name for name, _ in named_fields_from_element_type(rows.element_type)] == list(expected[0])
        rows | beam.io.WriteToParquet(str(tmp_path / "part"))
        selected = (
            rows
            | beam.Reshuffle()
            | beam.Select("id", size=lambda row: len(row.words or ()))
            | beam.Map(tuple)
        )
        assert_that(selected, equal_to([(1, len(added["words"])), (2, 0)]))

    columns = Segmenter(sample_model()).columns([TEXT], offsets=True, sentences=True)
    added = {name: lists[0].as_py() for name, lists in columns.items()}
    expected = [{"id": 1, "text": TEXT, **added}, {"id": 2, "text": None, **dict.fromkeys(added)}]
    run_pipeline(build, pipeline_options())
    assert pq.read_table(tmp_path).sort_by("id").to_pylist() == expected


class Thread(NamedTuple):
    reviews: list[Review]


def test_rows_inside_rows(tmp_path):
    def build(pipeline):
        rows = pipeline | beam.Create([Thread([Review(1, "1 2"), Review(2, "3")])]).with_output_types(Thread)
        rows |= beam.ParDo(SegmentText(sample_model_path(), "reviews.text"))
        assert_that(
            rows | beam.Reshuffle() | beam.Map(lambda row: row.words), equal_to([[["1", "2"], ["3"]]])
        )

    run_pipeline(build, pipeline_options())


@pytest.mark.parametrize("handling", [None, {}, {"timeout": 60}], ids=["dead_letter_tag", "wrapped", "timed"])
def test_bad_rows_go_to_a_dead_letter_output_and_the_rest_keep_their_timestamps(handling):
    texts = {1: "1 2", 2: float("nan"), 3: 7, 4: pd.NA, 5: "3"}

    def stamped(key):
        return beam.window.TimestampedValue({"id": key, "text": texts[key]} if key else {"id": key}, key)

    def build(pipeline):
        if handling is None:
            segment = SegmentText(sample_model_path(), dead_letter_tag="bad")
            step = beam.ParDo(segment).with_outputs("bad", main="good")
        else:
            step = beam.ParDo(SegmentText(sample_model_path())).with_exception_handling(**handling)
        good, bad = pipeline | beam.Create([0, *texts]) | beam.Map(stamped) | step
        good |= beam.Map(lambda row, time=beam.DoFn.TimestampParam: (int(time), row["words"]))
        assert_that(good, equal_to([(1, ["1", "2"]), (2, None), (4, None), (5, ["3"])]), label="Good")
        bad |= beam.MapTuple(lambda row, error: (row["id"], error[0].__name__))
        assert_that(bad, equal_to([(key, "InputError") for key in (0, 3)]), label="Bad")

    run_pipeline(build, pipeline_options())


def test_a_bad_row_of_an_arrow_batch_is_a_dead_letter_on_its_own():
    segment = SegmentText(sample_model_path(), dead_letter_tag="bad")
    segment.start_bundle()
    texts = pa.array([b"1", b"\xff", None]).view(pa.string())
    letter, good = segment.process(pa.table({"id": [0, 1, 2], "text": texts}))
    assert good.select(["id", "words"]).to_pydict() == {"id": [0, 2], "words": [["1"], None]}
    row, (_, message, _) = letter.value
    assert (letter.tag, row["id"].to_pylist()) == ("bad", [1]) and "not valid UTF-8" in message
    assert [len(getattr(each, "value", [each])[0]) for each in segment.process(texts)] == [1, 2]
    (letter,) = segment.process({"text": "\ud800"}, 0, beam.window.GlobalWindow())
    assert "lone surrogate" in letter.value[1][1]


def test_the_yaml_pipeline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample_model().save("zh.cjkseg")
    for folder in ("news", "terms"):
        Path(folder).mkdir()
    rows = [{"id": 1, "text": TEXT + "。ＯＫ"}, {"id": 2, "text": None}]
    pq.write_table(pa.Table.from_pylist(rows), "news/a.parquet")
    source = (Path(__file__).parents[2] / "pipelines" / "search_terms.yaml").read_text()
    spec = yaml.safe_load(source)
    summary = {
        "rows_read": 2,
        "rows_written": 2,
        "words": len(Segmenter(sample_model()).cut(rows[0]["text"])),
    }
    files = {"inputs": ["news"], "model": "zh.cjkseg", "output": "words", "offsets": True}
    handled = {"model": "zh.cjkseg", "error_handling": {"output": "bad"}}
    spec["pipeline"]["transforms"] += [
        {"type": "SegmentFiles", "input": {}, "config": files},
        {"type": "AssertEqual", "input": "SegmentFiles", "config": {"elements": [summary]}},
        {"type": "Create", "config": {"elements": [{"text": 7}]}},
        {"type": "SegmentText", "name": "Seven", "input": "Create", "config": handled},
        {"type": "StripErrorMetadata", "input": "Seven.bad"},
        {"type": "AssertEqual", "input": "StripErrorMetadata", "config": {"elements": [{"text": 7}]}},
    ]
    source = yaml.safe_dump(spec)
    run_pipeline(lambda pipeline: yaml_transform.expand_pipeline(pipeline, source), pipeline_options())
    words = pq.read_table("terms").sort_by("id")["words"].to_pylist()
    assert words == [[*Segmenter(sample_model(), granularity="search").cut(TEXT), "ok"], None]


def test_rows_read_from_parquet_with_structs(tmp_path):
    rows = [{"text": "今天", "meta": {"title": "学校"}, "notes": [{"by": "我"}]}]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "in.parquet")
    with beam.Pipeline("FnApiRunner") as pipeline:
        read = pipeline | beam.io.ReadFromParquet(str(tmp_path / "in.parquet"), as_rows=True)
        segmented = read | beam.ParDo(SegmentText(sample_model_path(), "meta.title"))
        segmented | beam.io.WriteToParquet(str(tmp_path / "out"), num_shards=1)
        found = (
            segmented
            | beam.Reshuffle()
            | beam.Map(lambda row: (row.meta.title, row.notes[0].by, list(row.words)))
        )
        assert_that(found, equal_to([("学校", "我", ["学校"])]))
    assert pq.read_table(tmp_path / "out-00000-of-00001").to_pylist() == [rows[0] | {"words": ["学校"]}]


@pytest.fixture
def by_language(tmp_path):
    paths = {name: str(tmp_path / name) for name in ("zh", "ja")}
    train("max-match", ["这是 学校"]).save(paths["zh"])
    train("max-match", ["これ は 学校"]).save(paths["ja"])
    return paths


MIXED = [
    {"text": "这是学校", "lang": None, "words": ["这是", "学校"], "language": "zh"},
    {"text": "これは学校", "lang": "", "words": ["これ", "は", "学校"], "language": "ja"},
    {"text": "这是学校", "lang": "jpn", "words": ["这", "是", "学校"], "language": "ja"},
    {"text": "A, b", "lang": "en", "words": ["A", ",", "b"], "language": "other"},
    {"text": None, "lang": "zh", "words": None, "language": None},
]


def test_each_kind_of_element_goes_to_the_model_of_its_language(by_language):
    given = [{"text": row["text"], "lang": row["lang"]} for row in MIXED]
    nested = {"text": ["学校", "これは"], "lang": None}
    expected = [*MIXED, nested | {"words": [["学校"], ["これ", "は"]], "language": "ja"}]
    dofn = SegmentText(by_language, language_column="lang")
    check([*given, nested], dofn, expected)
    check([beam.Row(**row) for row in given], dofn, MIXED, lambda row: row._asdict())
    check([pa.Table.from_pylist(given)], dofn, [MIXED], lambda table: table.to_pylist())
    check(["这是学校", "これは学校"], SegmentText(by_language), [row["words"] for row in MIXED[:2]])
    with pytest.raises(InputError, match='language_column="language"'):
        check([{"text": "", "language": "zh"}], SegmentText(by_language), [])
