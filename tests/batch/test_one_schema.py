"""A folder has one schema, which pyarrow, pandas and DuckDB all read with the right values."""

import datetime
import json
import shutil

import duckdb
import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam.batch import splitting, widening
from cjkseg_beam.batch.folder import Folder
from tests.batch.helpers import ROOT, manifest, model, rows, snapshot
from tests.batch.test_column_types import parquet_types, write_mixed_timestamps

CONVERT = 'when_columns_change = "convert"'
ABSENT = object()
# Two files' values for one key, and what the folder then holds.
CHANGES = {
    "fraction": (1, 2.6, [1.0, 2.6]),
    "typed after null": (None, 7, [None, 7]),
    "new column": (ABSENT, True, [None, True]),
    "new nested key": ({"a": 1}, {"b": [0.5]}, [{"a": 1, "b": None}, {"a": None, "b": [0.5]}]),
    "nested null": ({"a": None}, {"a": 7}, [{"a": None}, {"a": 7}]),
    "empty list": ([], [{"a": 1}], [[], [{"a": 1}]]),
    "empty object": ({}, {"a": 1}, [{"a": None}, {"a": 1}]),
    "string": (17, "a17", ["17", "a17"]),
    "nested string": ({"a": 17, "b": 1}, {"a": "x", "b": 2}, [{"a": "17", "b": 1}, {"a": "x", "b": 2}]),
    "long integer": (2**53 + 1, 0.5, ["9007199254740993", "0.5"]),
    "object": ({"a": "今"}, "x", ['{"a": "今"}', "x"]),
}
FITS = {
    "integer": (2.6, 1, [2.6, 1.0]),
    "null": (7, None, [7, None]),
    "no column": ({"a": [1]}, ABSENT, [{"a": [1]}, None]),
    "string after null": ({"a": None}, {"a": "x"}, [{"a": None}, {"a": "x"}]),
    "integer among strings": ("a17", 17, ["a17", "17"]),
}


@pytest.fixture
def nightly(cjkseg, tmp_path):
    def run(config="", status=0):
        (tmp_path / "nightly.toml").write_text(f'input = "in"\noutput = "out"\nmodel = "{model()}"\n{config}')
        return cjkseg("nightly", "nightly.toml", status=status)

    return run


def write_json(path, value, rows_before=0):
    """The rows before the one with the value, if there are any, hide it from the driver."""
    row = {"text": f"今天{path.stem}"} | ({} if value is ABSENT else {"x": value})
    padding = [{"text": f"{path.stem}{at}" + " " * 5000} for at in range(rows_before)]
    path.write_text("".join(json.dumps(each) + "\n" for each in [*padding, row]))


def column(out, name="x"):
    """The values of the rows that `write_json` gave one, as every documented reader has them."""
    found = [
        rows(out),
        pa.Table.from_pandas(pandas.read_parquet(out)).to_pylist(),
        pa.table(duckdb.sql(f"select * from '{out}/**/*.parquet'")).to_pylist(),
    ]
    values = [[row[name] for row in each if row["text"].startswith("今天")] for each in found]
    assert values[0] == values[1] and repr(values[0]) == repr(values[2])
    schemas = [pq.read_schema(path) for path in out.glob("*.parquet")]
    assert len({frozenset(zip(each.names, each.types, strict=True)) for each in schemas}) == 1
    assert {*manifest(out)["schema"], "words"} == set(schemas[0].names)
    return values[0]


def data(out):
    return {name: each for name, each in snapshot(out).items() if not name.startswith(("_runs", "_work"))}


@pytest.mark.parametrize("rows_before", [0, 40])
def test_the_files_of_one_job_agree(segment, inbox, out, rows_before):
    cases = CHANGES | FITS
    for index, name in enumerate("ab"):
        values = {key: case[index] for key, case in cases.items() if case[index] is not ABSENT}
        write_json(inbox / f"{name}.jsonl", values, rows_before)
    assert "'x.string', 'x.nested string.a', 'x.long integer'" in segment().err
    assert column(out) == [{key: case[2][index] for key, case in cases.items()} for index in (0, 1)]


def test_a_type_may_show_only_in_the_last_part_of_a_shared_file(segment, inbox, out, monkeypatch):
    monkeypatch.setattr(splitting, "LEAST_PART_BYTES", 100_000)
    write_json(inbox / "a.jsonl", 1)
    write_json(inbox / "b.jsonl", 2.6, rows_before=60)
    segment()
    assert column(out) == [1, 2.6] and len(manifest(out)["files"]) > 2


@pytest.mark.parametrize("case", CHANGES)
def test_a_night_stops_at_a_change_until_it_may_convert_even_kept_files(nightly, inbox, out, case):
    first, second, expected = CHANGES[case]
    write_json(inbox / "a.jsonl", first)
    nightly()
    (inbox / "a.jsonl").unlink()
    write_json(inbox / "b.jsonl", second, rows_before=40 * (len(case) % 2))
    before, words = data(out), rows(out)[0]["words"]
    message = nightly(status=2).err
    assert "b.jsonl: " in message and "column 'x" in message and CONVERT in message
    assert data(out) == before
    nightly(CONVERT)
    assert column(out) == expected and rows(out)[0]["words"] == words
    before = data(out)
    nightly()
    assert data(out) == before


@pytest.mark.parametrize("case", FITS)
def test_a_night_gives_new_data_the_folders_schema(nightly, inbox, out, case):
    first, second, expected = FITS[case]
    write_json(inbox / "a.jsonl", first)
    nightly()
    before = data(out)["a.parquet"]
    write_json(inbox / "b.jsonl", second)
    assert ("No one type holds" in nightly().err) == (case == "integer among strings")
    assert column(out) == expected and data(out)["a.parquet"] == before


def test_a_folder_that_is_written_anew_needs_no_conversion(nightly, inbox, out):
    for value in ("a", 7):
        write_json(inbox / "a.jsonl", value)
        nightly()
        assert column(out) == [value]


def test_an_empty_file_does_not_fix_the_schema(nightly, inbox, out):
    (inbox / "a.jsonl").touch()
    nightly()
    write_json(inbox / "b.jsonl", 7)
    nightly()
    assert column(out) == [7]


def test_every_format_gets_the_columns_of_the_others(segment, inbox, out):
    day = datetime.date(2024, 1, 2)
    schema = pa.schema([("text", pa.binary()), pa.field("x", pa.int32(), False), ("day", pa.date32())])
    pq.write_table(pa.table([["今天a".encode()], [1], [day]], schema=schema), inbox / "a.parquet")
    (inbox / "b.csv").write_text("code,text\n007,今天b\n")
    (inbox / "c.json").write_text('[{"text": "今天c", "x": 2.6, "code": 8, "day": null}]')
    (inbox / "d.txt").write_text("今天d\n")
    (inbox / "e.csv").touch()
    frame = pandas.DataFrame(
        {"text": ["今天f"], "x": pandas.array([3], "Int64"), "code": pandas.Categorical(["z"])}
    )
    frame.to_feather(inbox / "f.arrow")
    segment()
    assert column(out) == [1, None, 2.6, None, 3]
    assert column(out, "code") == [None, "007", "8", None, "z"]
    assert column(out, "day") == [day, None, None, None, None]


def test_parquet_that_is_already_there_keeps_its_types_when_json_arrives(nightly, inbox, out):
    write_mixed_timestamps(inbox / "a.parquet")
    nightly()
    assert "schema" not in manifest(out)
    write_json(inbox / "b.jsonl", 7)
    assert "converting the files" in nightly().err  # It is the folder's first schema.
    assert column(out) == [None, 7]
    assert parquet_types(out / "a.parquet")[:5] == parquet_types(inbox / "a.parquet")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"text": "今", "x": "2024"}, "'x' is string, but date32"),
        ({"text": ["今"]}, "'text' is list, but string"),
    ],
)
def test_what_cannot_even_be_text_is_refused(segment, inbox, out, row, message):
    pq.write_table(pa.table({"text": ["今天"], "x": [datetime.date(2024, 1, 2)]}), inbox / "a.parquet")
    (inbox / "b.jsonl").write_text(json.dumps(row))
    assert message in segment(status=2).err
    assert not list(out.glob("*.parquet"))


@pytest.mark.parametrize("stage", ["before the receipt", "before the rename", "after the rename"])
def test_a_conversion_that_was_interrupted_is_finished(nightly, inbox, out, monkeypatch, stage):
    write_json(inbox / "a.jsonl", {"a": None})
    nightly()
    (inbox / "a.jsonl").unlink()
    write_json(inbox / "b.jsonl", {"a": 7})

    class Failing(Folder):
        def write_receipt(self, path, counts):
            if stage != "before the receipt":
                super().write_receipt(path, counts)
            if stage != "after the rename":
                raise OSError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(widening, "Folder", Failing)
        (out / "b.parquet").mkdir()  # The new file cannot be written either.
        nightly(CONVERT, status=1)
        (out / "b.parquet").rmdir()
    assert ("int64" in str(pq.read_schema(out / "a.parquet"))) == (stage == "after the rename")
    nightly()
    assert column(out) == [{"a": None}, {"a": 7}]


def test_a_released_folder_whose_files_differ_can_be_converted(nightly, inbox, out, tmp_path):
    """a917b90 wrote it in two nights, and both inputs have gone."""
    shutil.copytree(ROOT / "tests/fixtures/output-2-differing-types", out)
    stored = out / "_manifest.json"
    stored.write_text(stored.read_text().replace('"/data/', f'"{tmp_path}/'))
    nightly()
    write_json(inbox / "c.jsonl", 3)
    before = data(out)
    assert "a.parquet: differs from the other files in column 'x'" in nightly(status=2).err
    assert data(out) == before
    nightly(CONVERT)
    assert column(out) == [1, 2.6, 3] and column(out, "note") == [None, 7, None]
    assert column(out, "meta") == [{"tag": None}, {"tag": "t"}, None]


def test_an_object_that_is_a_map_becomes_text(segment, inbox, out):
    values = [{f"u{at}": 1} for at in range(5000)]
    (inbox / "a.jsonl").write_text("".join(json.dumps({"text": "今天", "x": each}) + "\n" for each in values))
    assert "No one type holds the values of 'x'" in segment().err
    assert list(map(json.loads, column(out))) == values


def test_nested_keys_count_towards_the_limit(segment, inbox):
    lines = (json.dumps({"text": "今天", "x": {f"a{at % 200}": {f"b{at}": 1}}}) for at in range(11_000))
    (inbox / "a.jsonl").write_text("\n".join(lines))
    assert "10,000 with the nested ones; use --output-format jsonl" in segment(status=2).err
