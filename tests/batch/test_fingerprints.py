import datetime
import decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam.batch.fingerprints import Fingerprint, combined
from cjkseg_beam.batch.row_hashes import hash_rows, hash_values
from tests.support.arrow import STRING_VIEW


def hashes(**columns):
    return hash_rows(pa.record_batch(columns)).tolist()


def reference(data):
    def mix(value):
        value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        value = (value ^ value >> 27) * 0x94D049BB133111EB % 2**64
        return value ^ value >> 31

    state = mix(len(data))
    for first in range(0, len(data), 8):
        state = mix(state ^ int.from_bytes(data[first : first + 8], "little"))
    return state


@given(st.lists(st.binary(max_size=30)))
def test_the_kernel_against_a_reference(values):
    assert hash_values(pa.array(values, pa.binary())).tolist() == list(map(reference, values))


def test_hashes_are_those_that_manifests_hold():
    assert hashes(id=[7], text=["今天"], more=[{"a": [1.5, None]}]) == [646753759458160120]


def test_only_names_and_values_count():
    plain = hashes(id=[1, None], text=["今天", "我们"])
    assert plain == hashes(text=pa.array(["今天", "我们"]).dictionary_encode(), id=[1.0, None])
    assert plain == hashes(id=["1", None], text=["今天".encode(), "我们".encode()], other=[None, None])
    assert plain == hashes(id=["1", ""], text=["今天", "我们"])
    assert hashes(id=[17 * 10**11]) == hashes(id=[1.7e12])
    assert hashes(at=pa.array([1500], pa.timestamp("ms"))) == hashes(
        at=pa.array([15 * 10**8], pa.timestamp("ns"))
    )
    assert set(plain).isdisjoint(hashes(text=["1", None], id=["今天", "我们"]))


@pytest.mark.parametrize(
    "values",
    [
        pa.array([" ", "a", "a\0"], STRING_VIEW),
        pa.array([[], [None], [1, 2], [2, 1], [1, None, 2]]),
        pa.array([[[1], [2]], [[1, 2]], [[1, 2], []]], pa.large_list(pa.list_(pa.int8()))),
        pa.array([[1, 2], [2, 1]], pa.list_(pa.float32(), 2)),
        pa.array([{"a": 1, "b": 2}, {"a": 2, "b": 1}, {"a": 1}]),
        pa.array([[("a", 1)], [("b", 1)], []], pa.map_(pa.string(), pa.int32())),
        pa.array([1, 2], pa.timestamp("ns", "Asia/Tokyo")),
        pa.array([1, 2], pa.duration("s")),
        pa.array([datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)]),
        pa.array([decimal.Decimal("1.01"), decimal.Decimal("1.02")]),
        pa.array([(1, 2, 3), (1, 2, 4)], pa.month_day_nano_interval()),
        pa.array([b"ab", b"\xff\xfe"], pa.binary(2)),
        pa.array([True, False]),
        pa.array([0.1, 0.1 + 2**-56, float("nan")]),
    ],
    ids=lambda values: str(values.type),
)
def test_different_values_of_every_type_differ(values):
    values = pa.concat_arrays([pa.nulls(1, values.type), values])
    found = hash_values(values).tolist()
    assert len(set(found)) == len(values) and found[0] == 0
    assert hash_values(values[2:]).tolist() == found[2:]


@given(st.lists(st.integers(0, 2**64 - 1), max_size=99), st.integers(0, 99))
def test_fingerprints_add_up_in_any_order(values, middle):
    def of(values):
        return Fingerprint.of(*[np.array(values, np.uint64)] * 2)

    whole = of(values)
    assert combined([of(values[middle:][::-1]), of(values[:middle])]) == whole
    assert Fingerprint.from_json(whole.to_json()) == whole
