import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam.corpus.corrections import CORRECTIONS, read_corrections
from cjkseg_beam.errors import InputError


@pytest.fixture
def read(tmp_path):
    """The corrections in some files, each as its text with |, - or ? in every gap."""

    def read(*contents, encoding="utf-8"):
        paths = [tmp_path / f"{number}.txt" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode(encoding))
        table = read_corrections(paths)
        assert table.schema == CORRECTIONS
        return [
            "".join(a + b for a, b in zip(row["text"], [*("-|?"[m] for m in row["marks"]), ""], strict=True))
            for row in table.to_pylist()
        ]

    return read


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("这个 蓝莓 很 甜\n", "这-个|蓝-莓|很|甜"),
        ("这个/r 蓝莓/n 很/d 甜/a\n", "这-个|蓝-莓|很|甜"),
        ('{"text": "𠮷野 家很好", "words": ["𠮷野", "家", "很好"]}', "𠮷-野| |家|很-好"),
        ("我 爱 你", "我|爱|你"),
        ("蓝莓塔塔", "蓝-莓-塔-塔"),
        ("[ [ 注 ] ] 1-2", "[|[|注|]|]|1---2"),
        ("这个[[蓝莓]]很甜", "这?个|蓝-莓|很?甜"),
        ("[[蓝莓]][[很]]甜 的呢", "蓝-莓|很|甜| |的?呢"),
        ("这 个|蓝-莓|很?甜", "这?个|蓝-莓|很?甜"),
        ("这 个|蓝-莓/n|很 甜/a", "这?个|蓝-莓|很?甜"),
        (r"甜|\--1|\/ 个", "甜|--1|/?个"),
        ('{"text": "这个蓝莓很甜", "spans": [[2, 4]]}', "这?个|蓝-莓|很?甜"),
    ],
)
def test_every_notation(read, content, expected):
    assert read(content) == [expected]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gb18030"])
def test_whole_and_partial_lines_mix_however_the_file_was_saved(read, encoding):
    content = "我们 今天 去 北京\r\n\r\n  这个[[蓝莓]]很好吃 \r\n"
    assert read(content, encoding=encoding) == ["我-们|今-天|去|北-京", "这?个|蓝-莓|很?好?吃"]


def test_parquet_and_named_corpora(tmp_path):
    pq.write_table(pa.table({"words": [["蓝莓", "甜"]]}), tmp_path / "c.parquet")
    rows = read_corrections([tmp_path / "c.parquet", "sample-zh:test"]).to_pylist()
    assert rows[0] == {"text": "蓝莓甜", "marks": [0, 1], "source": str(tmp_path / "c.parquet"), "line": 1}
    assert len(rows) == 12
    assert all(len(row["marks"]) == len(row["text"]) - 1 and -1 not in row["marks"] for row in rows)


def test_the_later_of_two_corrections_holds(read, caplog):
    assert read("研究生 命 很 难\n很 甜", "[[研究]][[生命]]很难") == ["研-究|生-命|很|难", "很|甜"]
    assert "1.txt, line 1: overrides the correction in" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no corrections"),
        ('{"text": "蓝莓", "spans": []}', "holds no corrections"),
        ("<!DOCTYPE html>\n<html>", "give the file that it saves"),
        ("今天天气很好我们去公园\n明天也许下雨就不去了\n后天再看看情况如何", "raw text goes in --raw"),
        ("很 甜\n今天天气很好，我们去公园。", "line 2: has a whole clause as one word"),
        ("这个|蓝莓|很甜", r"line 1: has \| inside a word"),
        ("很 甜\n这个[[蓝莓]很甜", "line 2: has double brackets that do not pair up"),
        ("蓝-莓|甜\n很|甜\n蓝莓|甜", "line 3: needs one mark between every two characters"),
        ('{"text": "蓝莓", "spans": [[1, 3]]}', "not within its 2 characters"),
        ('{"text": "蓝莓甜", "spans": [[0, 2], [1, 3]]}', "overlap"),
        ('{"text": "蓝莓甜", "spans": [0, 2]}', "is not a list of"),
        ('// exported\n{"words": ["蓝莓"]}', "line 1: is not a JSON object"),
        ('{"spans": [[0, 2]]}', "no valid 'text'"),
        ('{"text": "蓝莓甜", "words": ["蓝莓"]}', "does not spell"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_latin_words_keep_the_space_between_them(tmp_path):
    (tmp_path / "c.txt").write_text("买 Moon Pad 了\n", encoding="utf-8")
    assert read_corrections(tmp_path / "c.txt")["text"].to_pylist() == ["买Moon Pad了"]
