import gc
import sys

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam import Segmenter
from cjkseg_beam.text.python import to_python
from tests.support.models import sample_model

pytestmark = pytest.mark.xdist_group("crf")

words = st.text("a\0é北𩸽", max_size=18)


@given(st.lists(st.none() | st.lists(words, max_size=8), max_size=8), st.integers(0, 3))
def test_lists_are_those_that_arrow_gives(rows, skipped):
    lists = pa.array([*rows, ["北京"] * 300, *rows], pa.list_(pa.string()))[skipped:]
    assert to_python(lists) == lists.to_pylist()


def test_references_are_counted_and_the_collector_is_left_as_it_was():
    rows = to_python(pa.array([["甲乙丙丁"] * 500, ["大学"] * 9]))
    shared, alone = rows[0][0], object()  # Python's versions differ in what they count of a local name.
    assert sys.getrefcount(shared) == 500 + 1 + sys.getrefcount(alone)  # The cache owns one.
    assert (sys.getrefcount(rows), sys.getrefcount(rows[0])) <= (2, 3)
    assert gc.isenabled()
    gc.disable()
    try:
        to_python(pa.array([["北京"] * 500]))
        assert not gc.isenabled()
    finally:
        gc.enable()


def test_the_cache_lets_go_of_the_strings_that_it_replaces():
    lists = pa.array([list(map(str, range(start, start + 200_000))) for start in (0, 200_000)])
    to_python(lists[:1])
    before = sys.getallocatedblocks()
    assert to_python(lists[1:]) == [list(map(str, range(200_000, 400_000)))]
    assert sys.getallocatedblocks() - before < 5000


def test_cut_leaks_nothing_and_keeps_its_tables_alive():
    cut = Segmenter(sample_model(), ["蓝莓塔塔"]).cut
    assert cut("蓝莓塔塔") == ["蓝莓塔塔"]
    gc.collect()
    before = sys.getallocatedblocks()
    for _ in range(2000):
        assert cut("蓝莓塔塔 https://example.org/北") == ["蓝莓塔塔", "https://example.org/", "北"]
    assert sys.getallocatedblocks() - before < 500
