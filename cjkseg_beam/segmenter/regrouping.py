"""Gathers rows into groups, and puts the groups' words back into the order of the rows.

This is several times quicker than Arrow's `take`. A row is copied in whole blocks, since a loop that ends at
its last byte would be mispredicted each time. The next row overwrites the excess.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import load, store
from cjkseg_beam.text.utf8 import Utf8
from cjkseg_beam.text.word_columns import WordColumns

_VECTOR, _BLOCK = 32, 192  # Bytes.


class _Lists(NamedTuple):
    """The buffers of a list<string> array."""

    rows: np.ndarray  # int32[rows + 1]: each row's first word
    offsets: np.ndarray  # int32[words + 1]: each word's first byte
    data: np.ndarray  # uint8


@inline
def _copy(source: np.ndarray, begin: int, end: int, target: np.ndarray, start: int) -> None:
    """`target[start:] = source[begin:end]`, which may write up to _BLOCK bytes more."""
    while begin < end and begin + _BLOCK <= len(source):
        for i in range(0, _BLOCK, _VECTOR):
            store(target, start + i, load(source, begin + i, _VECTOR))
        begin, start = begin + _BLOCK, start + _BLOCK
    for i in range(end - begin):
        target[at(start + i)] = source[at(begin + i)]


@kernel
def _gather(rows: Utf8, indices: np.ndarray, data: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(indices) + 1, np.int64)
    for row, index in enumerate(indices):
        begin, end = rows.offsets[at(index)], rows.offsets[at(index + 1)]
        _copy(rows.data, begin, end, data, offsets[row])
        offsets[row + 1] = offsets[row] + end - begin
    return offsets


def take_utf8(rows: Utf8, indices: np.ndarray) -> Utf8:
    """Copy some of the rows, each at most once."""
    data = np.frombuffer(pa.allocate_buffer(rows.offsets[-1] - rows.offsets[0] + _BLOCK), np.uint8)
    offsets = _gather(rows, indices, data)
    data.flags.writeable = False
    return Utf8(data[: offsets[-1]], offsets)


@inline
def _append_row(groups: tuple[_Lists, ...], route: int, own: int, out: _Lists, row: int) -> None:
    rows, offsets, data = groups[route]
    first, count, target = rows[at(own)], rows[at(own + 1)] - rows[at(own)], out.rows[at(row)]
    begin, start = offsets[at(first)], out.offsets[at(target)]
    for i in range(1, count + 1):
        out.offsets[at(target + i)] = offsets[at(first + i)] + (start - begin)
    _copy(data, begin, offsets[at(first + count)], out.data, start)
    out.rows[at(row + 1)] = target + count


@kernel
def _merge(groups: tuple[_Lists, ...], routes: np.ndarray, out: _Lists) -> None:
    taken = np.zeros(len(groups), np.int64)
    out.rows[0] = out.offsets[0] = 0
    for row, route in enumerate(routes):
        _append_row(groups, route, taken[route], out, row)
        taken[route] += 1


def _buffers(columns: WordColumns) -> _Lists:
    words = columns.values["words"]
    _, offsets, data = (memoryview(buffer or b"").toreadonly() for buffer in words.buffers())
    bounds = np.frombuffer(offsets or bytes(4), np.int32, len(words) + 1, 4 * words.offset)
    return _Lists(columns.rows, bounds, np.frombuffer(data, np.uint8))


def regroup(groups: Mapping[int, WordColumns], routes: np.ndarray) -> WordColumns:
    """Merge groups with the same columns, and keys in order. Row `i` is the next of `groups[routes[i]]`."""
    lists = {route: _buffers(group) for route, group in groups.items()}
    count = sum(len(each.offsets) - 1 for each in lists.values())
    size = sum(int(each.offsets[-1] - each.offsets[0]) for each in lists.values())
    offsets, data = pa.allocate_buffer(4 * (count + 1)), pa.allocate_buffer(size + _BLOCK)
    out = _Lists(
        np.empty(len(routes) + 1, np.int32), np.frombuffer(offsets, np.int32), np.frombuffer(data, np.uint8)
    )
    # Each length of tuple is compiled apart, so the usual three routes always get a place.
    _merge(tuple(lists.get(route, lists[routes[0]]) for route in range(max(2, *lists) + 1)), routes, out)
    out.data[size:] = 0
    values = {"words": pa.StringArray.from_buffers(count, offsets, data)}
    if others := groups[routes[0]].values.keys() - {"words"}:
        counts, grouped, shifts = np.diff(out.rows), routes.argsort(kind="stable"), np.empty(len(routes), int)
        shifts[grouped] = counts[grouped].cumsum() - out.rows[1:][grouped]
        order = np.arange(count) + shifts.repeat(counts)
        for name in others:
            values[name] = pa.concat_arrays([group.values[name] for group in groups.values()]).take(order)
    return WordColumns(out.rows, values)
