"""Text in structs, maps, lists and binary columns, and several text columns in one pass."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms.window import GlobalWindow

from cjkseg_beam.transforms import SegmentText
from tests.batch.helpers import manifest, model, rows, set_aside, words_of

TITLE, BODY = "今天我们", "学校学习中文"
TITLE_WORDS, BODY_WORDS = words_of([TITLE, BODY])
ROWS = [
    {"meta": {"title": TITLE}, "messages": [{"content": BODY}, {"content": None}, None], "body": BODY},
    {"meta": None, "messages": [], "body": None},
    {"meta": {"title": None}, "messages": None, "body": ""},
    {"meta": {"title": BODY}, "messages": [{"content": TITLE}], "body": TITLE},
]
EXPECTED = {
    "meta_title_words": [TITLE_WORDS, None, None, BODY_WORDS],
    "messages_content_words": [[BODY_WORDS, None, None], [], None, [TITLE_WORDS]],
    "body_words": [BODY_WORDS, None, [], TITLE_WORDS],
}
NAMES = ["meta.title", "messages.content", "body"]


def json_lines(path):
    return list(map(json.loads, path.read_text().splitlines()))


def added(found):
    return {name: [row[name] for row in found] for name in EXPECTED}


@pytest.mark.parametrize("output_format", ["parquet", "jsonl"])
def test_the_words_take_the_shape_of_the_text_in_every_format(segment, inbox, out, output_format):
    pq.write_table(pa.Table.from_pylist(ROWS), inbox / "a.parquet")
    (inbox / "b.jsonl").write_text("\n".join(map(json.dumps, ROWS)))
    (inbox / "c.json").write_text(json.dumps(ROWS, indent=1))
    with pa.ipc.new_stream(inbox / "d.arrow", pa.Table.from_pylist(ROWS).schema) as writer:
        writer.write_table(pa.Table.from_pylist(ROWS))
    segment(*(f"--column={name}" for name in NAMES), "--offsets", "--output-format", output_format)
    for name in "abcd":
        found = (rows if output_format == "parquet" else json_lines)(out / f"{name}.{output_format}")
        assert added(found) == EXPECTED
        assert [{name: row[name] for name in ROWS[0]} for row in found] == ROWS
        assert found[3]["messages_content_starts"] == [[0, 2]]
    assert manifest(out)["summary"]["characters"] == 4 * 3 * len(TITLE + BODY)
    assert (
        "Nothing to do"
        in segment(*(f"--column={name}" for name in NAMES), "--offsets", "--output-format", output_format).out
    )


def test_one_nested_column_gives_words_and_a_bad_item_costs_its_row(segment, inbox, out):
    lists = [[TITLE.encode(), b"\xff"], [BODY.encode(), TITLE.encode()]]
    pq.write_table(
        pa.table({"m": [[{"text": text} for text in texts] for texts in lists]}), inbox / "a.parquet"
    )
    mixed = [{"m": [{"text": BODY, "x": 1}, {"text": TITLE, "x": "a"}]}, {"m": [{"text": 7}]}]
    (inbox / "b.jsonl").write_text("\n".join(map(json.dumps, mixed)))
    segment("--column", "m.text", "--max-set-aside", 1)
    assert [row["words"] for name in "ab" for row in rows(out / f"{name}.parquet")] == [
        [BODY_WORDS, TITLE_WORDS]
    ] * 2
    assert [(row["row"], row["reason"]) for row in set_aside(out)] == [(0, "invalid_utf8"), (1, "not_text")]
    segment("--column", "m.text", "--max-set-aside", 1, "--output-format", "text", "--overwrite")
    assert (out / "a.txt").read_text() == " ".join(BODY_WORDS + TITLE_WORDS) + "\n"


def test_a_map_a_dotted_name_and_bytes(segment, inbox, out):
    by_key = pa.array([[("title", TITLE)]], pa.map_(pa.string(), pa.string()))
    pq.write_table(pa.table({"meta": by_key, "a.b": [BODY.encode()]}), inbox / "a.parquet")
    segment("--column", "meta.title", "--column", "a.b", "--output-format", "jsonl")
    [row] = json_lines(out / "a.jsonl")
    assert (row["meta_title_words"], row["a.b"], row["a_b_words"]) == (TITLE_WORDS, BODY, BODY_WORDS)


@pytest.mark.parametrize("name", ["a.parquet", "a.jsonl"])
def test_a_wrong_name_is_told_the_fields(segment, inbox, name):
    if name == "a.jsonl":
        (inbox / name).write_text("\n".join(map(json.dumps, ROWS)))
    else:
        pq.write_table(pa.Table.from_pylist(ROWS), inbox / name)
    assert "a field of it (meta.title)" in segment("--column", "meta", status=2).err
    assert "'messages.content'" in segment("--column", "messages.text", status=2).err


def test_segment_text_takes_the_same_names():
    segment_text = SegmentText(model(), NAMES)
    segment_text.start_bundle()
    [table] = segment_text.process(pa.Table.from_pylist(ROWS))
    assert added(table.to_pylist()) == EXPECTED
    assert [result for row in ROWS for result in segment_text.process(row, 0, GlobalWindow())] == []
    assert added([result.value for result in segment_text.finish_bundle()]) == EXPECTED
