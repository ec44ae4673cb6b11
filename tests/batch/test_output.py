import datetime
import decimal
import json
import threading
from unittest import mock

import apache_beam as beam
import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam.batch import groups, splitting, word_numbers, worker
from cjkseg_beam.jobs.runner import pipeline_options, run_pipeline
from cjkseg_beam.records import parquet
from cjkseg_beam.records.source import Source
from cjkseg_beam.text import rows as text_rows
from cjkseg_beam.transforms import SegmentFiles
from tests.batch.helpers import (
    ROOT,
    TEXTS,
    files,
    manifest,
    model,
    rows,
    set_aside,
    with_bad_bytes,
    words_of,
    write_shards,
    write_table,
)
from tests.support.arrow import STRING_VIEW
from tests.support.models import sample_model


def test_the_output_mirrors_the_input_and_every_reader_reads_it(segment, inbox, out):
    write_table(inbox / "day=1/a.parquet")
    write_table(inbox / "day=2/b.parquet", with_bad_bytes(["今天", "坏", "学校"], 1), first_id=5)
    (inbox / "_SUCCESS").touch()
    segment("--max-set-aside", 0.5)

    assert [name for name in files(out) if name[0] != "_"] == ["day=1/a.parquet", "day=2/b.parquet"]
    expected = words_of([*TEXTS, "今天", "学校"])
    assert [row["words"] for row in rows(out)] == expected
    assert [(row["id"], row["day"]) for row in rows(out)] == [*((i, 1) for i in range(5)), (5, 2), (7, 2)]
    assert [None if words is None else list(words) for words in pd.read_parquet(out)["words"]] == expected
    found = duckdb.sql(f"select words from '{out}/**/*.parquet' where day > 0 order by id").fetchall()
    assert [words for (words,) in found] == expected


def test_the_manifest_counts_exactly(segment, inbox, out):
    write_shards(inbox, "ab")
    segment()
    words = [word for row in words_of(TEXTS) for word in row or ()]
    known = set(sample_model("max-match").vocabulary.to_pylist())
    stored = manifest(out)
    assert stored["segmenters"]["*"]["model_digest"] == sample_model("max-match").digest
    assert stored["summary"]["rows_written"] == 10
    assert stored["summary"]["characters"] == 2 * len("".join(filter(None, TEXTS)))
    assert [(file["words"], file["unknown_words"]) for file in stored["files"]] == 2 * [
        (len(words), sum(word not in known for word in words))
    ]
    assert files(out) == ["_manifest.json", "a.parquet", "b.parquet"]


def test_offsets_index_the_text_and_the_columns_are_as_published(segment, inbox, out):
    write_table(inbox / "a.parquet")
    segment("--offsets")
    for row in filter(lambda row: row["text"], rows(out)):
        assert [row["text"][start:end] for start, end in zip(row["starts"], row["ends"], strict=True)] == row[
            "words"
        ]
    published = json.loads((ROOT / "schemas/output.json").read_text())["columns"][:3]
    added = list(pq.read_schema(out / "a.parquet"))[2:]
    assert [(field.name, f"list<{field.type.value_type}>") for field in added] == [
        (column["name"], column["type"]) for column in published
    ]
    both = rows(out)
    segment("--offsets-only", "--overwrite")
    assert rows(out) == [{name: value for name, value in row.items() if name != "words"} for row in both]


@pytest.mark.parametrize("kind", [pa.large_string(), STRING_VIEW, pa.dictionary(pa.int8(), pa.string())])
def test_other_columns_are_untouched(segment, inbox, out, kind):
    table = pa.table(
        {
            "text": pa.array(["今天", None], kind),
            "when": pa.array([1, None], pa.timestamp("ns", "Asia/Tokyo")),
            "price": [decimal.Decimal("1.50"), None],
            "nested": [{"days": [datetime.date(2024, 1, 2)]}, None],
            "pairs": pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.uint64())),
            "kind": pa.array(["x", "y"]).dictionary_encode(),
        },
        metadata={"owner": "us", "org.apache.spark.sql.parquet.row.metadata": "{}"},
    )
    pq.write_table(table, inbox / "a.parquet")
    segment()
    result = pq.read_table(out / "a.parquet")
    assert result.drop_columns("words").equals(pq.read_table(inbox / "a.parquet"))
    assert result.schema.metadata == {b"owner": b"us"}


def test_sparks_timestamps_stay_as_spark_reads_them(segment, inbox, out):
    times = [datetime.datetime(2024, 1, 2, 3, 4, 5, 6), datetime.datetime(9999, 12, 31)]
    table = pa.table({"text": ["今天", "学校"], "when": times})
    pq.write_table(table, inbox / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    segment()
    assert pq.read_metadata(out / "a.parquet").schema.column(1).physical_type == "INT96"
    assert pq.read_table(out / "a.parquet", coerce_int96_timestamp_unit="us")["when"].to_pylist() == times
    assert not pq.read_schema(out / "a.parquet").metadata


def test_zero_row_files_and_differing_shards(segment, inbox, out):
    write_table(inbox / "a.parquet", pa.nulls(0))
    write_table(inbox / "b.parquet", ["今天"], extra=[1.5])
    write_table(inbox / "c.parquet", pa.nulls(1))
    segment()
    assert [row["words"] for row in rows(out)] == [["今天"], None]
    assert pq.read_table(out / "b.parquet")["extra"].to_pylist() == [1.5]
    assert len(pd.read_parquet(out)) == 2
    found = duckdb.sql(f"select extra, words from read_parquet('{out}/*.parquet', union_by_name = true)")
    assert found.fetchall() == [(1.5, ["今天"]), (None, None)]


@pytest.mark.parametrize("row_group_size", [7, None])
def test_one_file_is_shared_by_both_workers_and_keeps_its_order(
    segment, inbox, out, monkeypatch, row_group_size
):
    monkeypatch.setattr(splitting, "LEAST_PART_BYTES", 500)
    monkeypatch.setattr(parquet, "_BATCH_BYTES", 400)
    monkeypatch.setattr(groups, "_GROUP_BYTES", 3000)
    texts = [f"今天{i}我们在学校" for i in range(400)]
    write_table(inbox / "a.parquet", with_bad_bytes(texts, 333), row_group_size=row_group_size)
    # Neither worker gets past its first part until the other has started one.
    both, started, write = threading.Barrier(2, timeout=30), set(), worker._write

    def write_together(*arguments):
        if threading.get_ident() not in started:
            started.add(threading.get_ident())
            both.wait()
        return write(*arguments)

    monkeypatch.setattr(worker, "_write", write_together)
    segment("--direct_num_workers=2")
    assert len(manifest(out)["files"]) >= 4
    assert [row["words"] for row in rows(out)] == words_of(texts[:333] + texts[334:])
    assert [row["row"] for row in set_aside(out)] == [333]


@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 10**9)), max_size=30), st.integers(0, 10**10))
def test_cuts_cover_every_row_once(sizes, others):
    groups = [parquet.RowGroup(*group) for group in sizes]
    cuts = splitting.cut_rows(groups, others + sum(group.size for group in groups))
    assert (cuts[0], cuts[-1]) == (0, sum(group.rows for group in groups))
    assert cuts == [0, 0] or cuts == sorted(set(cuts))


def test_batches_stay_small_when_long_rows_follow_short_ones(inbox):
    path = inbox / "a.parquet"
    with pq.ParquetWriter(path, pa.schema({"text": pa.string()})) as writer:
        writer.write_table(pa.table({"text": ["短"] * 3000}))
        writer.write_table(pa.table({"text": [f"{i}" + "x" * 500_000 for i in range(100)]}))
    batches = [each.batch for each in parquet.read(Source(str(path), "", 0, "", "parquet"), 0, 3100)]
    assert sum(map(len, batches)) == 3100
    assert max(batch.nbytes for batch in batches) < 10 << 20


@given(*[st.lists(st.text("a\0中\U00020000", max_size=9), max_size=40)] * 2)
def test_numbering_words_agrees_with_arrow_and_a_set(known, words):
    words += known[::2]
    chunks = [pa.array(["skipped", *words])[1:], pa.array(words * 30, pa.string())]
    with mock.patch.object(word_numbers, "_FIRST_CAPACITY", 2):
        assert word_numbers.number_words(chunks)[0].equals(pa.concat_arrays(chunks).dictionary_encode())
    table = word_numbers.number_words([pa.array(known, pa.string())])[1]
    assert word_numbers.are_in(table, chunks[0]).tolist() == [word in known for word in words]


def test_long_words_with_one_hash_stay_apart():
    def second_half(first):
        return (word_numbers._mix(int.from_bytes(first, "little"), 0) % 2**64).to_bytes(8, "little")

    words = [first + second_half(first) for first in (b"12345678", b"abcdefgh")]
    encoded, table = word_numbers.number_words([pa.array(words * 2).view(pa.string())])
    assert table.slots["head"].tolist().count(0) == 2
    assert encoded.indices.to_pylist() == [0, 1, 0, 1]


def test_rows_are_set_aside_with_their_place_and_reason(segment, inbox, out, monkeypatch):
    monkeypatch.setattr(text_rows, "MAX_ROW_CHARACTERS", 10)
    path = write_table(inbox / "a.parquet", with_bad_bytes(["今天", "坏", "长" * 11, "长" * 10], 1))

    assert "2 of 4 rows were set aside" in segment(status=1).err
    assert not (out / "_manifest.json").exists()
    assert "1 invalid_utf8, 1 too_long" in segment("--max-set-aside", 0.5).out
    assert set_aside(out) == [
        {"file": str(path), "row": 1, "line": None, "reason": "invalid_utf8"},
        {"file": str(path), "row": 2, "line": None, "reason": "too_long"},
    ]
    assert [row["id"] for row in rows(out)] == [0, 3]


def test_a_user_dictionary_is_used_and_counted(segment, inbox, out, tmp_path):
    write_table(inbox / "a.parquet")
    (tmp_path / "dict.txt").write_text("天我们在\n蓝莓塔塔\n")
    assert "Loaded 2 dictionary entries" in segment("--user-dict", "dict.txt").err
    assert "天我们在" in rows(out)[0]["words"]


def test_the_transform_yields_its_summary_and_the_same_figures_as_metrics(inbox, out):
    write_table(inbox / "a.parquet", with_bad_bytes(["今天蓝莓塔塔", "坏"], 1))

    def build(pipeline):
        summary = pipeline | SegmentFiles(inbox, model(), out, user_words=["蓝莓塔塔"], max_set_aside=0.5)
        assert_that(summary | beam.Map(lambda figures: figures["rows_read"]), equal_to([2]))

    metrics = run_pipeline(build, pipeline_options()).metrics().query()
    found = {each.key.metric.name: each.result for each in metrics["counters"]}
    found |= {each.key.metric.name: each.result.value for each in metrics["gauges"]}
    summary = manifest(out)["summary"]
    for name in ("files", "rows_read", "rows_written", "characters", "words", "characters_per_second"):
        assert found[name] == summary[name]
    assert found["set_aside_invalid_utf8"] == 1
    assert found["unknown_words_per_million"] == summary["unknown_word_share"] * 1e6 == 500_000
    assert rows(out)[0]["words"] == ["今天", "蓝莓塔塔"]
