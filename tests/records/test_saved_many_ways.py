"""Rows saved as other programs save them give the texts of the clean file, or a message with the cure."""

import bz2
import gzip
import json
import logging
import lzma

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.errors import InputError
from tests.support.raw_texts import iter_texts

TEXTS = ['他说"很好"，就走了', "今天,明天都下雨", "目录是C:\\新建"]
ROWS = [{"id": number, "text": text} for number, text in enumerate(TEXTS, 1)]
TABLE = pa.Table.from_pylist(ROWS)
CSV_ROWS = '1,"他说""很好""，就走了"\n2,"今天,明天都下雨"\n3,目录是C:\\新建\n'
CSV = f"id,text\n{CSV_ROWS}"
TSV_ROWS = "".join(f"{row['id']}\t{row['text']}\n" for row in ROWS)
JSON_LINES = "".join(json.dumps(row) + "\n" for row in ROWS)


def written(write, table=TABLE):
    sink = pa.BufferOutputStream()
    write(table, sink)
    return sink.getvalue().to_pybytes()


def write_stream(table, sink):
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, max_chunksize=2)


def save(folder, name, data):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / name


def texts_of(path, **options):
    return [text for batch in iter_texts(path, **options) for text in batch.to_pylist()]


FILES = {
    "out.csv-00000-of-00001": CSV,
    "out.csv.gz-00000-of-00001": gzip.compress(CSV.encode()),
    "out.tsv-2024-01-02T00:00:00-2024-01-03T00:00:00-00000-of-00002.gz": gzip.compress(TSV_ROWS.encode()),
    "export.csv000000000000": CSV_ROWS,
    "out.csv/part-00000": CSV_ROWS,
    "out-00000-of-00001": CSV,
    "unicode text.txt": f"id\ttext\n{TSV_ROWS}".encode("utf-16"),
    "objects.txt": JSON_LINES,
    "upper case.csv": f"ID,TEXT\n{CSV_ROWS}",
    "titles.csv": f'评论导出,\n# made on 2024-01-02, by "me\n\n{CSV}',
    "metadata.csv": f"exported,2024-01-02\n{CSV}",
    "spark.csv": 'id,text\n1,"他说\\"很好\\"，就走了"\n2,"今天,明天都下雨"\n3,目录是C:\\新建\n',
    "spark quoting all.csv": '"text"\n"他说\\"很好\\"，就走了"\n"今天,明天都下雨"\n"目录是C:\\\\新建"\n',
    "no header.tsv": TSV_ROWS,
    "labels and no header.tsv": "".join(f"{text}\t闲聊\n" for text in TEXTS),
    "commas.tsv": CSV,
    "commas and no header.tsv": CSV_ROWS,
    "array.json": json.dumps(ROWS),
    "array in GBK.json": json.dumps(ROWS, indent=2, ensure_ascii=False).encode("gbk"),
    "as jq prints.json": "\n".join(json.dumps(row, indent=2) for row in ROWS),
    "rows.jsonl.xz": lzma.compress(JSON_LINES.encode()),
    "rows.jsonl.bz2": bz2.compress(JSON_LINES.encode()),
    "data-00000-of-00001.arrow": written(write_stream),
    "rows.feather": written(pa.feather.write_feather),
    "arrow without a suffix": gzip.compress(written(pa.feather.write_feather)),
    "000000_0": written(pq.write_table, TABLE.cast(pa.schema({"id": pa.int64(), "text": pa.binary()}))),
    "rows.parquet.gz": gzip.compress(written(pq.write_table)),
}


@pytest.mark.parametrize("name", FILES)
def test_the_texts_are_those_of_the_clean_file(tmp_path, name):
    assert texts_of(save(tmp_path, name, FILES[name])) == TEXTS


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ('id,text\n1,"在C:\\"\n2,"在\\\\""新建"""\n', ["在C:\\", '在\\\\"新建"']),
        ('id,text\n1,"十二寸\\",很大"\n', ['十二寸",很大']),
    ],
)
def test_the_whole_file_tells_whether_a_backslash_escapes(tmp_path, data, expected):
    assert texts_of(save(tmp_path, "a.csv", data)) == expected


def test_what_is_assumed_of_many_shards_is_said_once(tmp_path, caplog):
    for number, first in enumerate(["Not bad!", "今天", ""]):
        save(tmp_path, f"part-{number}.csv", f"7,{first}\n{CSV_ROWS}")
    assert texts_of(tmp_path) == ["Not bad!", *TEXTS, "今天", *TEXTS, "", *TEXTS]
    [message] = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert "part-0.csv and 2 more: has no header, so column 2 is taken" in message


def test_a_position_names_a_column_of_a_file_without_a_header(tmp_path):
    path = save(tmp_path, "pairs.tsv", "1\t今天下雨吗\t今天不下雨\n2\t你去学校吗\t我去图书馆\n")
    with pytest.raises(InputError, match="its position, as in --column 2"):
        texts_of(path)
    assert texts_of(path, column="2") == ["今天下雨吗", "你去学校吗"]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.csv", "编号,内容\n1,今天下雨，不去了\n", r"no column 'text' \(its columns: '编号', '内容'\)"),
        ("a.csv", 'id,text\n1,今天\n2,"明天\n3,后天\n', "line 3: the quotes do not match"),
        ("a.csv", "body,2024\n今天下雨,1\n", "no column 'text'"),
        ("a.csv", ",0\n0,今天下雨\n1,明天下雨\n", "no column 'text'"),
        ("a.json", json.dumps(ROWS, indent=1)[:-1], "the array is not closed"),
        ("a.arrow", written(write_stream)[:-60], "is not a valid Arrow file"),
        ("a.csv", b"PK\x03\x04\x14\0xl/workbook.xml", "is an Excel spreadsheet"),
    ],
)
def test_what_cannot_be_read_exactly_is_refused(tmp_path, name, data, message):
    with pytest.raises(InputError, match=message):
        texts_of(save(tmp_path, name, data))


def test_documentation_and_metadata_in_a_folder_are_skipped_and_named(tmp_path, caplog):
    save(tmp_path, "data-00000-of-00001.arrow", written(write_stream))
    save(tmp_path, "cache-0123456789abcdef.arrow", written(write_stream))
    for name in ("README.md", "dataset_info.json", "state.json", "load.py"):
        save(tmp_path, name, "{}")
    with caplog.at_level(logging.INFO, "cjkseg_beam"):
        assert texts_of(tmp_path) == TEXTS
    assert (
        "skipped README.md, cache-0123456789abcdef.arrow, dataset_info.json, load.py, state.json"
        in caplog.text
    )


def test_in_a_folder_of_texts_markdown_is_text(tmp_path):
    for name, text in zip(("a.md", "b.txt", "README.md"), TEXTS, strict=True):
        save(tmp_path, name, text)
    assert texts_of(tmp_path) == TEXTS[:2]
    assert texts_of(tmp_path / "README.md") == TEXTS[2:]


SENTENCES = [["今天", "下雨"], ["我们", "学习"]]
WORDS = pa.table({"words": SENTENCES})
CORPORA = {
    "array.json": json.dumps(WORDS.to_pylist()),
    "lists.json": json.dumps(SENTENCES, indent=1),
    "stream.arrow": written(write_stream, WORDS),
    "hive.parquet": written(pq.write_table, WORDS.cast(pa.schema({"words": pa.list_(pa.binary())}))),
    "nested.parquet": written(pq.write_table, pa.table({"words": [SENTENCES]})),
}


@pytest.mark.parametrize("name", CORPORA)
def test_a_corpus_is_read_by_the_same_readers(tmp_path, name):
    save(tmp_path, name, CORPORA[name])
    save(tmp_path, "dataset_info.json", "{}")
    assert [words for batch in read_corpus(tmp_path) for words in batch["words"].to_pylist()] == SENTENCES
