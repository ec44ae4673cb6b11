"""Rows past the limit are passed over without being held, and wide tables are read or refused."""

import gzip
import json
import tracemalloc

import pytest

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import line_ends, lines
from cjkseg_beam.records.formats import READERS
from cjkseg_beam.records.source import Columns, Source

LIMIT = 3000


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(line_ends, "LONGEST_ROW", LIMIT)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 1001)


def saved(folder, text, format, encoding="utf-8"):
    (folder / "rows").write_bytes(data := gzip.compress(text.encode(encoding), 1))
    return Source(str(folder / "rows"), "rows", len(data), "0", format, encoding)


def read(source):
    """Each row's line, with its text or else the reason to set it aside."""
    return [
        (int(rows.lines[at]), rows.unreadable.get(at, text))
        for rows in READERS[source.format].read(source, Columns(("text",), verbatim=True))
        for at, text in enumerate(rows.text("text").to_pylist())
    ]


def spell(format, texts, end):
    objects = [json.dumps({"text": text, "n": [{}]}, ensure_ascii=False) for text in texts]
    return {
        "text": end.join(texts),
        "jsonl": end.join(objects),
        "json": "[" + ",\n".join(objects) + "]",
        "csv": end.join(["text,n", *('"' + text.replace('"', '""') + '",1' for text in texts)]),
        "tsv": end.join(["text\tn", *(f"{text}\t1" for text in texts)]),
    }[format]


@pytest.mark.usefixtures("low_limit")
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-32-be", "cp932", "iso2022_jp_ext"])
@pytest.mark.parametrize("format", ["text", "jsonl", "json", "csv", "tsv"])
def test_a_long_row_is_set_aside_and_its_neighbours_survive(tmp_path, format, encoding, end):
    long, longest_kept = '表上"]}\\a' * 1001, "表" * (LIMIT - 60)  # In Shift-JIS, 表 ends in a backslash.
    texts = ["今日", long, longest_kept, long + "x", long + "xy", "明日", long]
    found = read(saved(tmp_path, spell(format, texts, end), format, encoding))
    expected = ["too_long" if len(text) > LIMIT else text for text in texts]
    assert found == list(enumerate(expected, 2 if format in ("csv", "tsv") else 1))


@pytest.mark.usefixtures("low_limit")
def test_an_escape_counts_as_one_character(tmp_path):
    text = "表" * (LIMIT - 60)
    assert read(saved(tmp_path, json.dumps({"text": text}), "jsonl")) == [(1, text)]


@pytest.mark.usefixtures("low_limit")
@pytest.mark.parametrize(
    "row",
    [
        '"' + "a\n" * 9000 + '",1',
        '"' + '""a"",\n' * 9000 + '",1',
        '"a\n",' * 9000 + "1",
        '"' + "a" * 9000 + '\nb",1',
        '"b\n' + "a" * 9000 + '",1',
        '"' + "a" * 9000 + '\\"a",1',
        '"' + "a" * 9000 + '\\"a\nb",1',
    ],
    ids=range(7),
)
def test_a_long_csv_row_may_span_lines(tmp_path, row):
    found = read(saved(tmp_path, f'text,n\n今天,1\n{row}\n"明\n天",1\n学校,1\n', "csv"))
    after = 4 + row.count("\n")
    assert found == [(2, "今天"), (3, "too_long"), (after, "明\n天"), (after + 2, "学校")]


@pytest.mark.usefixtures("low_limit")
@pytest.mark.parametrize(("format", "start"), [("csv", 'text\n"'), ("json", '[\n{"text": "')])
def test_a_long_row_that_never_ends_is_refused(tmp_path, format, start):
    with pytest.raises(InputError, match="line 2: "):
        read(saved(tmp_path, start + "a\n" * 9000, format))


@pytest.mark.parametrize("format", ["text", "jsonl", "json", "csv"])
def test_a_long_row_is_not_held(tmp_path, monkeypatch, format):
    monkeypatch.setattr(line_ends, "LONGEST_ROW", 1 << 17)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 1 << 16)
    source = saved(tmp_path, spell(format, ["今天", "a" * 10_000_000, "明天"], "\n"), format)
    tracemalloc.start()
    try:
        assert [text for _, text in read(source)] == ["今天", "too_long", "明天"]
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.usefixtures("low_limit")
def test_readers_that_set_nothing_aside_name_a_long_line(tmp_path):
    url = saved(tmp_path, "a\n" + "a" * 9000 + "\n今天我们在学校学习中文\n", "text").url
    with open(url, "rb") as stream:
        for blocks in lines.read_blocks(url, "utf-8"), lines.stream_blocks(stream):
            with pytest.raises(InputError, match="line 2: is longer than the limit"):
                [block.checked() for block in blocks]


def wide_csv(columns):
    return ",".join([*(f"column_{at}" for at in range(columns)), "text"]) + "\n" + "1," * columns + "今天\n"


def test_a_wide_csv_is_read_up_to_a_limit(tmp_path):
    assert read(saved(tmp_path, wide_csv(20_000), "csv")) == [(2, "今天")]
    with pytest.raises(InputError, match="has over 50,000 columns"):
        read(saved(tmp_path, wide_csv(50_000), "csv"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_byte_order_mark_is_dropped_before_a_csv_row_and_kept_inside_a_field(tmp_path, encoding):
    text = '\ufefftext,n\n"今天\n\ufeff下雨",1\n\ufeff"明,天",2\n"\ufeff学校",3\n\ufeff'
    found = read(saved(tmp_path, text, "csv", encoding))
    assert found == [(2, "今天\n\ufeff下雨"), (4, "明,天"), (5, "\ufeff学校")]
