"""The kernels that shorten JSON's strings agree with regular expressions, on valid JSON and on scraps."""

import re

from hypothesis import given, settings
from hypothesis import strategies as st

from cjkseg_beam.records.json_strings import outlines, unescaped
from cjkseg_beam.records.lines import Block

SEEDED = settings(max_examples=400, deadline=None, derandomize=True, database=None)
SCRAPS = [*'"""\\\\,]}: a今\n', "\\u", "4e", "CA", "g"]
SCRAPS += [f"\\u{code}" for code in ("0022", "07ff", "0800", "4ECa", "d7ff", "d800", "dfff", "e000", "ffff")]
texts = st.lists(st.sampled_from(SCRAPS), max_size=30).map("".join)


@SEEDED
@given(texts)
def test_only_three_byte_characters_are_unescaped(text):
    def replace(escape):
        code = int(escape[1] or "0", 16)
        return chr(code) if code >= 0x800 and not 0xD800 <= code < 0xE000 else escape[0]

    expected = re.sub(r"(?s)\\(?:u([0-9a-fA-F]{4})|.)", replace, text)
    assert unescaped(text.encode()).to_pybytes() == expected.encode()


@SEEDED
@given(texts)
def test_only_strings_that_are_values_are_emptied(text):
    def replace(string):
        return '""' + string[1] if string[1] else string[0]

    expected = [re.sub(r'"(?:[^"\\]|\\.)*(?:"([,\]}])?|\\?$)', replace, line) for line in text.split("\n")]
    found = outlines(Block("rows", "utf-8", 1, f"{text}\n".encode()))
    assert [line.decode() for line in found.to_pylist()] == expected
