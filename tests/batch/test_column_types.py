"""The input's columns keep their Parquet types, as DuckDB and Spark see them."""

import json

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam.records import parquet_footer as footer
from tests.support.arrow import IS_OLD_ARROW

COLUMNS = """
    '今天我们' || range as text,
    interval (range) month + interval 3 day + interval 5 second as span,
    timetz '12:34:56+00' as zoned_time, time '12:34:56' as local_time,
    {'a': range, 'b': ['x', 'y']}::variant as shredded,
    case when range % 2 then 'text'::variant else range::variant end as mixed,
    [interval 1 day, null] as spans, {'inner': {'t': timetz '01:02:03+00'}} as nested,
    map {'k': interval 2 year} as by_key,
    '4ac7a9e9-607c-4c8a-84f3-843f0191e3fd'::uuid as id, '{"a": 1}'::json as document,
    12.5::decimal(9, 2) as price, timestamp_ns '2024-01-02 03:04:05.123456789' as precise
"""


def duck(path, columns="*"):
    relation = duckdb.sql(f"select {columns} from '{path}'")
    return relation.types, relation.project("columns(*)::varchar").fetchall()


def write_mixed_timestamps(path):
    """INT96 beside TIMESTAMP, as Spark writes TIMESTAMP beside TIMESTAMP_NTZ. Arrow cannot, unaided."""
    moment = 1_700_000_000_123_456
    instants = pa.array([moment, None], pa.timestamp("us"))
    both = pa.StructArray.from_arrays([instants, pa.array([moment, 0])], ["instant", "local"])
    table = pa.table({"text": ["今天", "学校"], "instant": instants, "local": [moment, 0], "both": both})
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
    data = path.read_bytes()
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    root = footer.parse_schema(footer.schema_bytes(data[start:-8]))
    for element in root.walk():
        if element.name == "local":  # TIMESTAMP(isAdjustedToUTC=false, unit=MICROS)
            element.fields[footer.LOGICAL_TYPE] = 12, bytes.fromhex("8c 12 1c 2c 00 00 00 00")
    patched = footer.with_schema(data[start:-8], root)
    path.write_bytes(data[:start] + patched + len(patched).to_bytes(4, "little") + b"PAR1")


def parquet_types(path):
    return [(leaf.path, leaf.physical_type, str(leaf.logical_type)) for leaf in pq.ParquetFile(path).schema]


@pytest.mark.skipif(IS_OLD_ARROW, reason="this pyarrow cannot open a file with VARIANT")
@pytest.mark.parametrize("rows", [0, 3])
def test_duckdb_reads_the_same_types_and_values(segment, inbox, out, rows):
    duckdb.sql(f"copy (select {COLUMNS} from range({rows})) to '{inbox}/a.parquet'")
    segment()
    assert duck(out / "a.parquet", "* exclude words") == duck(inbox / "a.parquet")
    assert {"INTERVAL", "TIME WITH TIME ZONE", "VARIANT"} <= set(map(str, duck(out / "a.parquet")[0]))
    assert pq.read_table(out / "a.parquet").drop(["words"]).equals(pq.read_table(inbox / "a.parquet"))


def test_int96_and_timestamp_in_one_file_each_stay_as_they_are(segment, inbox, out):
    write_mixed_timestamps(inbox / "a.parquet")
    segment()
    assert [each[1] for each in parquet_types(inbox / "a.parquet")[1:]] == ["INT96", "INT64"] * 2
    assert parquet_types(out / "a.parquet")[:-1] == parquet_types(inbox / "a.parquet")
    assert duck(out / "a.parquet", "* exclude words") == duck(inbox / "a.parquet")
    assert pq.read_table(out / "a.parquet").drop(["words"]).equals(pq.read_table(inbox / "a.parquet"))


def test_sparks_own_schema_gains_the_added_columns(segment, inbox, out):
    key = b"org.apache.spark.sql.parquet.row.metadata"
    fields = [{"name": "text", "type": "string"}, {"name": "span", "type": "interval day to second"}]
    table = pa.table({"text": ["今天"], "span": [5]}, metadata={key: json.dumps({"fields": fields})})
    pq.write_table(table, inbox / "a.parquet")
    segment("--offsets")
    *kept, words, starts, _ = json.loads(pq.read_metadata(out / "a.parquet").metadata[key])["fields"]
    assert (kept, words["type"]["elementType"], starts["type"]["elementType"]) == (
        fields,
        "string",
        "integer",
    )


def test_json_output_names_the_columns_that_it_has_no_type_for(segment, inbox):
    duckdb.sql(f"copy (select '今天' as text, interval 1 day as lasted) to '{inbox}/a.parquet'")
    assert "column 'lasted'" in segment("--output-format=jsonl").err


@pytest.mark.recipes
def test_spark_reads_the_same_types_and_values(segment, inbox, out, tmp_path, monkeypatch):
    from pyspark.sql import SparkSession

    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    with builder.config("spark.driver.host", "127.0.0.1").getOrCreate() as spark:
        spark.sql("""
            select '今天我们' as text, timestamp'9999-12-31 23:59:59.123456' as instant,
                timestamp_ntz'2024-01-02 03:04:05.123456' as local, parse_json('{"a": [1, "b"]}') as document,
                array(struct(timestamp'1960-01-01 00:00:00.5', timestamp_ntz'2024-01-02')) as pairs,
                interval '1 02:03:04' day to second as span, interval '1-2' year to month as months,
                12.5bd as price, map('k', date'2024-01-02') as days
        """).write.parquet(str(inbox / "table"))
        segment("--offsets")
        before, after = (spark.read.parquet(str(folder / "table")) for folder in (inbox, out))
        assert after.dtypes == [
            *before.dtypes,
            ("words", "array<string>"),
            ("starts", "array<int>"),
            ("ends", "array<int>"),
        ]
        as_text = [f"cast({name} as string)" for name in before.columns]
        assert after.selectExpr(*as_text).collect() == before.selectExpr(*as_text).collect()
        assert after.select("words").first().words == ["今天", "我们"]
