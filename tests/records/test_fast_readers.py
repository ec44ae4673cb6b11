"""Arrow's readers and the careful ones give the same rows, in any block size and any number of ranges."""

import csv
import io
import json
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import csv_blocks, json_arrow, json_patterns, json_values, lines
from cjkseg_beam.records.formats import READERS
from cjkseg_beam.records.json_types import stored_schema
from cjkseg_beam.records.source import Columns, Source

SEEDED = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("rows")


def saved(folder, data, format):
    (folder / "rows").write_bytes(data)
    return Source(str(folder / "rows"), "rows", len(data), "0", format, "utf-8")


def read(source, columns, block_bytes=1 << 20, ranges=1):
    """The schema, and each row with its number, line, text and reason to be set aside."""
    reader, found, schemas = READERS[source.format], [], set()
    with mock.patch.object(lines, "BLOCK_BYTES", block_bytes):
        if ranges == 1:
            parts = [(0, reader.read(source, columns))]
        else:
            surveys = [reader.survey(source, columns, index, ranges) for index in range(ranges)]
            parts = [
                (each.first_row, reader.read(source, columns, each))
                for each in reader.combine(source, columns, surveys)
            ]
        for number, batches in parts:
            for rows in batches:
                rows.batch.validate(full=True)
                schemas.add(None if columns.verbatim else rows.batch.schema)
                texts = rows.text(columns.texts[0]).to_pylist()
                for at, row in enumerate(rows.batch.to_pylist()):
                    found.append((number, int(rows.lines[at]), repr(row), texts[at], rows.unreadable.get(at)))
                    number += 1
    return schemas - {None}, found


def outcome(*arguments):
    try:
        return read(*arguments)
    except InputError as error:
        return str(error)


def carefully(source, columns):
    with (
        mock.patch.object(json_arrow, "parse_block", return_value=None),
        mock.patch.object(json_patterns, "may_change_types", lambda lines, _: np.ones(len(lines), bool)),
        mock.patch.object(csv_blocks, "parse_fast", return_value=None),
    ):
        return outcome(source, columns)


# JSON as it is written, by type, so that a key tends to keep one type as it does in real files.
STRINGS = ['"今天"', '""', '"007"', '"2024-01-02"', '"2024-01-02T03:04:05Z"', '"1.5"', r'"\u4eca\u0000\n"']
STRINGS += [r'"\ud83d\ude00"', '"\u2028}{"']
VALUES = [
    STRINGS,
    ["0", "-7", "9007199254740993", "9223372036854775807", "-9223372036854775808"],
    ["1", "0.1", "1.50", "1e3", "5e-324", "0.30000000000000004"],
    ["true", "false"],
    ["[]", "[null]", "[1, null]", "[2]", "[12345678901234567890]", "[1e2]"],
    ["[]", "[null]", "[null, null]", "[[]]", "[[null], null]"],
    ["{}", '{"a": 1}', '{"b": "x", "a": null}', '{"c": [{"d": 0.5}, null]}', '{"c": [{}]}'],
]
ODD_VALUES = [
    "18446744073709551616",
    "NaN",
    "Inf",
    "-Infinity",
    "1e999",
    r'"\ud800"',
    r'"\udc00"',
    '"a\tb"',
    "01",
]
ODD_LINES = [
    "",
    " ",
    "null",
    "[1]",
    "{}{}",
    '{"text":',
    '"今"}',
    '{"text": "a", "text": "b"}',
    "{}\0}",
    "\ufeff{}",
]
ODD_LINES += ['{"x": null, "x": 1}', ' {"text": "今"} ', '{"text": "\udcff"}', '{"text": "a",}']


@st.composite
def json_files(draw):
    pools = {"text": STRINGS, "x": draw(st.sampled_from(VALUES)), "y": draw(st.sampled_from(VALUES))}
    rare = [value for pool in VALUES for value in pool] + ODD_VALUES
    rows = ['{"text": "今天"}'] * 3
    for _ in range(draw(st.integers(0, 12))):
        members = [
            f'"{name}": {draw(st.sampled_from([*pools[name], "null"] * 60 + rare))}'
            for name in draw(st.permutations(list(pools)))[: draw(st.integers(2, 3))]
        ]
        is_odd = draw(st.integers(0, 9)) == 5
        rows.append(draw(st.sampled_from(ODD_LINES)) if is_odd else "{" + ", ".join(members) + "}")
    end = draw(st.sampled_from(["\n", "\n", "\r\n", "\r"]))
    return (end.join(rows) + draw(st.sampled_from(["", end]))).encode(errors="surrogateescape")


@SEEDED
@given(json_files(), st.booleans(), st.sampled_from([16, 64, 4096]), st.integers(1, 4))
def test_json_lines(folder, data, verbatim, block_bytes, ranges):
    source, known = saved(folder, data, "jsonl"), pa.schema({"text": pa.string()} if verbatim else {})
    columns = Columns(("text",), known=known, verbatim=verbatim)
    assert outcome(source, columns, block_bytes, ranges) == carefully(source, columns)


PIECES = [
    "今天",
    "007",
    "NA",
    "null",
    " ",
    ",",
    "\t",
    '"',
    "\n",
    "\r\n",
    "\r",
    "\\",
    "\0",
    "\udcff",
    "2024-01-02",
]
FIELDS = st.lists(st.sampled_from(PIECES), max_size=3).map("".join)


def as_csv(rows, delimiter, end="\n"):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows(rows)
    return stream.getvalue().removesuffix("\r\n") + end


@SEEDED
@given(
    st.sampled_from(["csv", "tsv"]),
    st.lists(st.tuples(st.integers(0, 9), st.lists(FIELDS, min_size=2, max_size=2)), max_size=12),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([8, 64, 4096]),
    st.integers(1, 4),
)
def test_delimited(folder, format, rows, end, block_bytes, ranges):
    delimiter = "," if format == "csv" else "\t"
    text = f"id{delimiter}text{end}"
    for how, fields in rows:  # Now and then a row is short, or is written without quoting.
        text += (
            delimiter.join(fields) + end if how == 5 else as_csv([fields[: 1 + (how != 6)]], delimiter, end)
        )
    source, columns = saved(folder, text.encode(errors="surrogateescape"), format), Columns(("text",))
    assert outcome(source, columns, block_bytes, ranges) == carefully(source, columns)


@SEEDED
@given(
    st.lists(st.sampled_from(["今", "\n", "\r\n", "\r", "\ufeff", "\udcff"]), max_size=20), st.integers(2, 5)
)
def test_plain_text(folder, pieces, ranges):
    source = saved(folder, "".join(pieces).encode(errors="surrogateescape"), "text")
    expected = [line for block in lines.read_blocks(source.url, "utf-8") for line in block.lines()]
    _, rows = read(source, Columns(("text",)), 4, ranges)
    assert [(row, line, text) for row, line, _, text, _ in rows] == [
        (row, row + 1, text) for row, text in enumerate(expected)
    ]


@pytest.mark.parametrize("format", ["jsonl", "csv"])
def test_an_ordinary_file_takes_the_fast_path_and_is_shared_evenly(folder, format):
    rows = [{"id": f"{at:03}", "text": f'第{at}行,\n"好"', "day": "2024-01-02"} for at in range(400)]
    if format == "csv":
        text = as_csv([rows[0].keys(), *(row.values() for row in rows)], ",")
    else:
        text = "\r\n".join(map(json.dumps, rows))
    source, reader = saved(folder, text.encode(), format), READERS[format]
    columns = Columns(("text",), known=stored_schema(reader.inspect(source, Columns(("text",))).types))
    with (
        mock.patch.object(csv_blocks, "parse_carefully", side_effect=AssertionError),
        mock.patch.object(json_values, "parse_line", wraps=json_values.parse_line) as parse_line,
    ):
        assert [row for _, _, row, _, _ in read(source, columns, 1000, 4)[1]] == list(map(repr, rows))
    assert parse_line.call_count < 60  # The first block of each range shows the types.
    ranges = reader.combine(source, columns, [reader.survey(source, columns, at, 4) for at in range(4)])
    assert all(abs(each.first_row - 100 * at) < 5 for at, each in enumerate(ranges))


def test_a_quoted_field_that_looks_like_rows_is_not_split(folder):
    inner = "".join(f"{at},今天\n" for at in range(200))
    source = saved(folder, as_csv([["id", "text"], ["1", inner], ["2", "学校"]], ",").encode(), "csv")
    assert [text for _, _, _, text, _ in read(source, Columns(("text",)), 64, 4)[1]] == [inner, "学校"]


@pytest.mark.parametrize("block_bytes", [3, 4096])
@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_is_read_a_piece_at_a_time(folder, indent, block_bytes):
    rows = [{"text": '今天 "],[', "n": 1234567890}, {"text": "学校\\", "n": None}] * 2
    source = saved(folder, json.dumps(rows, indent=indent, ensure_ascii=False).encode(), "json")
    found = read(source, Columns(("text",)), block_bytes)[1]
    assert [row for _, _, row, _, _ in found] == list(map(repr, rows))
    assert [line for _, line, *_ in found] == ([2, 6, 10, 14] if indent else [1] * 4)
