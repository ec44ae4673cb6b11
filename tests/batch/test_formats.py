import csv
import datetime
import gzip
import io
import json

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam.corpus.schema import sentence_batch
from tests.batch.helpers import manifest, rows, set_aside, with_bad_bytes, words_of, write_table
from tests.support.models import train

SIMPLIFIED = [
    "今天我们在学校学习中文，老师说大家都很努力。",
    "这个城市的经济发展得很快，人民的生活越来越好。",
]
TRADITIONAL = [
    "今天我們在學校學習中文，老師說大家都很努力。",
    "這個城市的經濟發展得很快，人民的生活越來越好。",
]
JAPANESE = ["今日は東京の大学で日本語を勉強しました。", "明日の天気は晴れるでしょうと先生が言いました。"]


def spell(texts, suffix):
    if suffix == "txt":
        return "\r\n".join(texts)
    if suffix == "jsonl":
        return "".join(json.dumps({"text": text}, ensure_ascii=False) + "\n\n" for text in texts)
    stream = io.StringIO()
    csv.writer(stream, delimiter="," if suffix == "csv" else "\t").writerows(
        [("id", "text"), *enumerate(texts)]
    )
    return stream.getvalue()


def test_every_format_encoding_and_compression_gives_the_same_words(segment, inbox, out):
    encodings = {"utf-8": SIMPLIFIED, "utf-8-sig": SIMPLIFIED, "utf-16": JAPANESE, "gb18030": SIMPLIFIED}
    encodings |= {"cp950": TRADITIONAL, "cp932": JAPANESE, "euc-jp": JAPANESE}
    packers = {"": bytes, ".gz": gzip.compress, ".zst": lambda data: pa.compress(data, "zstd", asbytes=True)}
    expected = {}
    for encoding, texts in encodings.items():
        for suffix in ("txt", "jsonl", "csv", "tsv"):
            for packed, pack in packers.items():
                name = f"{encoding}-{suffix}{len(packed)}"
                (inbox / f"{name}.{suffix}{packed}").write_bytes(pack(spell(texts, suffix).encode(encoding)))
                expected[f"{name}.parquet"] = words_of(texts)
    assert "encoding cp932" in segment().err
    assert {name: [row["words"] for row in rows(out / name)] for name in expected} == expected


def test_csv_fields_stay_text_and_bad_rows_are_set_aside(segment, inbox, out):
    data = 'id;text\n007;"今天\r\n""学校"";"\n\n1;多;了\n2;NA\n3;坏'.encode() + b"\xff\n"
    (inbox / "a.csv").write_bytes(data)
    segment("--max-set-aside", 1, "--encoding", "utf-8")
    assert [(row["id"], row["text"]) for row in rows(out)] == [("007", '今天\r\n"学校";'), ("2", "NA")]
    assert [(row["row"], row["line"], row["reason"]) for row in set_aside(out)] == [
        (1, 5, "wrong_field_count"),
        (3, 7, "invalid_utf8"),
    ]


def test_a_space_after_each_comma_is_no_part_of_the_field(segment, inbox, out):
    (inbox / "a.csv").write_text('id, text\n1, "今天, 学校"\n')
    (inbox / "b.csv").write_text("id,text\n2, 今天\n")
    segment()
    assert [row["text"] for row in rows(out)] == ["今天, 学校", " 今天"]


def test_quotes_in_raw_tsv_swallow_no_rows(segment, inbox, out):
    (inbox / "a.tsv").write_text('id\ttext\n1\t"今天\n2\t学校"\n')
    segment()
    assert [row["text"] for row in rows(out)] == ['"今天', '学校"']


def test_bad_json_lines_are_set_aside(segment, inbox, out):
    lines = ['{"text": "今天"}', '{"text": "cut', '{"text": 7}', '{"text": "\\ud800"}', "[1]", "{}"]
    (inbox / "a.jsonl").write_text("\n".join(lines))
    segment("--max-set-aside", 1)
    assert [row["words"] for row in rows(out)] == [["今天"], None]
    reasons = ["invalid_json", "not_text", "invalid_utf8", "invalid_json"]
    assert [(row["line"], row["reason"]) for row in set_aside(out)] == list(enumerate(reasons, 2))


def test_json_shards_get_one_schema_and_keep_their_values(segment, inbox, out):
    (inbox / "a.jsonl").touch()
    (inbox / "b.jsonl").write_text('{"text": "今天", "score": 1, "note": null, "day": "2024-01-02"}')
    (inbox / "c.jsonl").write_text(
        '{"score": 0.5, "note": 9007199254740993, "text": "学校", "more": {"a": [1]}}'
    )
    segment()
    assert rows(out) == [
        {"text": "今天", "score": 1, "note": None, "day": "2024-01-02", "more": None, "words": ["今天"]},
        {"text": "学校", "score": 0.5, "note": 2**53 + 1, "day": None, "more": {"a": [1]}, "words": ["学校"]},
    ]
    assert duckdb.sql(f"select sum(score) from '{out}/*.parquet'").fetchall() == [(1.5,)]
    assert len(manifest(out)["files"]) == 3


@pytest.mark.parametrize(
    "values", [[1, "a"], [0.5, True], [[0.5], True], [{}, {}], [2**70, 1], [2**53 + 1, 0.5]]
)
def test_values_of_no_one_type_are_kept_as_json(segment, inbox, out, values):
    (inbox / "a.jsonl").write_text("\n".join(json.dumps({"text": "今天", "x": value}) for value in values))
    segment()
    assert [row["x"] for row in rows(out)] == [each if each == "a" else json.dumps(each) for each in values]


def test_json_lines_out(segment, inbox, out):
    (inbox / "a.jsonl").write_text('{"n": 1.50, "text": "今天"}\n{ }\n')
    when = pa.array([datetime.datetime(2024, 1, 2, 3)], pa.timestamp("us"))
    write_table(inbox / "b.parquet", ["学校"], when=when, score=[float("nan")], raw=[b"\xff"])
    segment("--output-format", "jsonl")
    assert (out / "a.jsonl").read_text() == '{"n": 1.50, "text": "今天","words":["今天"]}\n{"words":null}\n'
    assert json.loads((out / "b.jsonl").read_text()) == {
        "id": 0,
        "text": "学校",
        "when": "2024-01-02T03:00:00",
        "score": None,
        "raw": "/w==",
        "words": ["学校"],
    }


@pytest.mark.parametrize(
    "others", [[with_bad_bytes(["坏"], 0)], [pa.array([2**30], pa.date32())], [pa.array([1]), pa.array([2])]]
)
def test_columns_that_json_cannot_hold_are_refused(segment, inbox, others):
    pq.write_table(pa.table([pa.array(["今天"]), *others], ["text", *"x" * len(others)]), inbox / "a.parquet")
    assert "a.parquet: cannot be written as JSON" in segment("--output-format", "jsonl", status=2).err


def test_spaced_text_out_has_a_line_for_each_row(segment, inbox, out):
    (inbox / "a.txt").write_text("今天我们\n\n学校")
    write_table(inbox / "b.parquet", ["今天\n我们", None])
    segment("--output-format", "text")
    assert (out / "a.txt").read_text() == "今天 我们\n\n学校\n"
    assert (out / "b.txt").read_text() == "今天 我们\n\n"


def test_words_are_escaped_in_json_lines(segment, inbox, out):
    texts = ['说"好"\\ \x01\x7f', None, "", "今天"]
    write_table(inbox / "a.parquet", texts)
    for options in (["--offsets"], ["--offsets-only"]):
        segment(*options, "--overwrite")
        expected = rows(out)
        segment(*options, "--overwrite", "--output-format", "jsonl")
        assert list(map(json.loads, (out / "a.jsonl").read_text().splitlines())) == expected


@pytest.mark.xdist_group("hybrid")
def test_tags_in_every_format_and_an_unknown_word_keeps_its_place(cjkseg, inbox, out):
    sentences = sentence_batch([["今天", "学习"]] * 3, tags=[["t", "v"]] * 3)
    train("hybrid", [sentences]).save("tags.cjkseg")
    write_table(inbox / "a.parquet", ["今天 鑫 学习", None])
    command = ["segment", "in", "--model", "tags.cjkseg", "--output", "out", "--tags", "--overwrite"]
    cjkseg(*command)
    assert [row["tags"] for row in rows(out)] == [["t", None, "v"], None]
    cjkseg(*command, "--output-format", "jsonl")
    assert json.loads((out / "a.jsonl").read_text().splitlines()[0])["tags"] == ["t", None, "v"]
    cjkseg(*command, "--output-format", "text")
    assert (out / "a.txt").read_text() == "今天/t 鑫/UNK 学习/v\n\n"
