"""Puts the words of rows that were segmented in groups back into the order of the rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.text.word_columns import WordColumns
from cjkseg_beam.text.words import SPARE_BYTES


class _Lists(NamedTuple):
    """The buffers of a list<string> array."""

    rows: np.ndarray  # int32[rows + 1]: each row's first word
    offsets: np.ndarray  # int32[words + 1]: each word's first byte
    data: np.ndarray  # uint8


@kernel
def _measure(group: _Lists, indices: np.ndarray, sizes: np.ndarray) -> None:
    """Write the words and the bytes of each of the group's rows into `sizes[:, index + 1]`."""
    for row, index in enumerate(indices):
        first, last = group.rows[row], group.rows[row + 1]
        sizes[0, at(index + 1)] = last - first
        sizes[1, at(index + 1)] = group.offsets[at(last)] - group.offsets[at(first)]


@kernel
def _place(group: _Lists, indices: np.ndarray, starts: np.ndarray, out: _Lists) -> None:
    """Copy each of the group's rows to its place in `out`, whose bytes begin at `starts[index]`."""
    for row, index in enumerate(indices):
        first, target = group.rows[row], out.rows[at(index)]
        begin, start = group.offsets[at(first)], starts[at(index)]
        for i in range(group.rows[row + 1] - first):
            out.offsets[at(target + i)] = group.offsets[at(first + i)] + (start - begin)
        for i in range(starts[at(index + 1)] - start):
            out.data[at(start + i)] = group.data[at(begin + i)]


def _buffers(columns: WordColumns) -> _Lists:
    words = columns.values["words"]
    _, offsets, data = (memoryview(buffer or b"").toreadonly() for buffer in words.buffers())
    bounds = np.frombuffer(offsets or bytes(4), np.int32, len(words) + 1, 4 * words.offset)
    return _Lists(columns.rows, bounds, np.frombuffer(data, np.uint8))


def regroup(groups: Sequence[WordColumns], indices: Sequence[np.ndarray]) -> WordColumns:
    """Join groups that have the same columns, so that row `i` of group `g` becomes row `indices[g][i]`.

    The words are copied a row at a time, which is several times quicker than Arrow's `take`.
    """
    lists, sizes = list(map(_buffers, groups)), np.zeros((2, sum(map(len, indices)) + 1), np.int32)
    for group, own in zip(lists, indices, strict=True):
        _measure(group, own, sizes)
    rows, starts = sizes.cumsum(axis=1, dtype=np.int32)
    count, size = int(rows[-1]), int(starts[-1])
    offsets, data = pa.allocate_buffer(4 * (count + 1)), pa.allocate_buffer(size + SPARE_BYTES)
    out = _Lists(rows, np.frombuffer(offsets, np.int32), np.frombuffer(data, np.uint8))
    out.offsets[count], out.data[size:] = size, 0
    for group, own in zip(lists, indices, strict=True):
        _place(group, own, starts, out)
    values = {"words": pa.StringArray.from_buffers(count, offsets, data)}
    if others := [name for name in groups[0].values if name != "words"]:
        grouped = np.concatenate(indices)
        counts, shifts = sizes[0, 1:], np.empty(len(grouped), np.int64)
        shifts[grouped] = counts[grouped].cumsum() - rows[grouped + 1]
        order = np.arange(count) + shifts.repeat(counts)
        values |= {name: pa.concat_arrays([g.values[name] for g in groups]).take(order) for name in others}
    return WordColumns(rows, values)
