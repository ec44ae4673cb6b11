"""The vector operations against numpy."""

import numpy as np
import pytest

from cjkseg_beam.kernels import lanes
from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.kernels.lanes import (
    add_saturating,
    bits_of,
    convert,
    load,
    load_padded,
    maximum,
    store,
)


@kernel
def combine(left, right, out):
    a, b = load(left, 0, 8), load_padded(right, 0, 8)
    results = (
        a - b,
        a >> 3,
        maximum(a, b),
        add_saturating(a, b),
        lanes.where(a < b, a, 7),
        lanes.shifted(a, b, 3),
    )
    for row in range(len(results)):
        store(out, 8 * row, convert(results[row], np.int64))
    store(out, 8 * len(results), convert(lanes.gather(left, lanes.set_bits(bits_of(a < b))), np.int64))


@pytest.mark.parametrize("dtype", [np.int16, np.uint8])
def test_operations_equal_numpys(dtype):
    rng, limits, out = np.random.default_rng(0), np.iinfo(dtype), np.empty((7, 8), np.int64)
    for size in [*range(10)] * 5:
        a, given = (rng.integers(limits.min, limits.max, n, dtype, endpoint=True) for n in (8, size))
        b = np.pad(given, (0, 8))[:8]
        combine(a, given, out.ravel())
        saturated, chosen_first = (a.astype(int) + b).clip(limits.min, limits.max), [*a[a < b], *a[a >= b]]
        expected = [
            a - b,
            a >> 3,
            np.maximum(a, b),
            saturated,
            np.where(a < b, a, 7),
            [*a[3:], *b[:3]],
            chosen_first,
        ]
        assert out.tolist() == np.array(expected).tolist()


def test_list_nonzero():
    values, places = np.random.default_rng(0).integers(0, 2, 48, np.int32), np.empty(48, np.int32)
    for count in range(41):
        assert (
            places[: lanes.list_nonzero(values, count, places)].tolist()
            == np.flatnonzero(values[:count]).tolist()
        )
