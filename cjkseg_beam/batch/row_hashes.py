"""Hashes rows by their values, whatever their file's format and the order and width of its columns.

Manifests store what is made of these hashes, so a change here needs a new version of the manifest.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.utf8 import Utf8, as_utf8, is_text

_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)  # Those of SplitMix64.


@inline
def _mix(value: np.uint64) -> np.uint64:
    """Permute the 64-bit numbers so that each bit of the result depends on every bit of the value."""
    value = (value ^ value >> np.uint64(30)) * _MULTIPLIERS[0]
    value = (value ^ value >> np.uint64(27)) * _MULTIPLIERS[1]
    return value ^ value >> np.uint64(31)


@kernel
def _hash_bytes(rows: Utf8) -> np.ndarray:
    """Hash each row's bytes, eight at a time, to a uint64. No bytes give 0."""
    hashes = np.empty(len(rows.offsets) - 1, np.uint64)
    for row in range(len(hashes)):
        start, end = rows.offsets[row], rows.offsets[row + 1]
        state = _mix(np.uint64(end - start))
        for first in range(start, end, 8):
            eight = np.uint64(0)
            for i in range(min(8, end - first)):
                eight |= np.uint64(rows.data[at(first + i)]) << np.uint64(8 * i)
            state = _mix(state ^ eight)
        hashes[row] = state
    return hashes


@kernel
def _labelled(hashes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Hash each pair of a value's hash and its label, which is a column's name or a place in a list."""
    pairs = np.empty_like(hashes)
    for i in range(len(hashes)):
        pairs[i] = _mix(hashes[i] + _mix(labels[i]))
    return pairs


def _hash_fields(names: list[str], columns: list[pa.Array], rows: int) -> np.ndarray:
    """A null counts as a field that is not there, since JSON may write it either way."""
    total = np.zeros(rows, np.uint64)
    for label, column in zip(hash_values(pa.array(names, pa.string())), columns, strict=True):
        hashes = hash_values(column)
        total += np.where(hashes, _labelled(hashes, np.full(rows, label)), hashes)
    return total


def _hash_lists(lists: pa.Array) -> np.ndarray:
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy().astype(np.int64)
    ends = np.cumsum(lengths)
    places = np.arange(lengths.sum()) - np.repeat(ends - lengths, lengths) + 1
    items = _labelled(hash_values(lists.flatten()), places.astype(np.uint64))
    totals = np.concatenate([np.zeros(1, np.uint64), np.cumsum(items)])
    return totals[ends] - totals[ends - lengths] + np.uint64(1)  # An empty list is not a null.


def _as_bytes(values: pa.Array) -> pa.Array:
    """Spell each value, so that 7 as an integer of any width, as a float and as a CSV field are the same."""
    if is_text(values.type):
        return values
    if "binary" in str(values.type):
        return values.cast(pa.large_binary()).view(pa.large_string())
    if pa.types.is_floating(values.type):  # Arrow would spell a large whole number with an exponent.
        values = values.cast(pa.float64())
        is_whole = pc.and_(pc.equal(values, pc.floor(values)), pc.less(pc.abs(values), 2.0**63))
        whole = pc.if_else(is_whole, values, None).cast(pa.int64()).cast(pa.large_string())
        return pc.coalesce(whole, values.cast(pa.large_string()))
    try:
        return values.cast(pa.large_string())
    except pa.ArrowNotImplementedError:
        return _as_bytes(values.view(pa.binary(values.type.byte_width)))


def _hash_times(times: pa.Array) -> np.ndarray:
    """Hash the seconds and the nanoseconds apart, so that the unit does not matter and nothing overflows."""
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[times.type.unit]
    seconds, rest = np.divmod(times.view(pa.int64()).fill_null(0).to_numpy(), per_second)
    return _labelled(seconds.astype(np.uint64), (rest * (10**9 // per_second) + 1).astype(np.uint64))


def hash_values(values: pa.Array) -> np.ndarray:
    """Hash each value of an array of any type to a uint64. A null gets 0, as does "", its spelling in CSV."""
    data_type = values.type
    if isinstance(values, pa.ExtensionArray):
        return hash_values(values.storage)
    if pa.types.is_dictionary(data_type):
        known = np.append(hash_values(values.dictionary), np.uint64(0))
        return known[values.indices.cast(pa.int64()).fill_null(-1).to_numpy()]
    if pa.types.is_map(data_type):
        return hash_values(values.view(pa.list_(data_type.field(0))))
    if pa.types.is_struct(data_type):
        hashes = _hash_fields([field.name for field in data_type], values.flatten(), len(values))
    elif pa.types.is_nested(data_type):
        hashes = _hash_lists(values)
    elif pa.types.is_timestamp(data_type):
        hashes = _hash_times(values)
    else:
        hashes = _hash_bytes(as_utf8(_as_bytes(values)))
    return hashes * values.is_valid().to_numpy(zero_copy_only=False) if values.null_count else hashes


def hash_rows(batch: pa.RecordBatch) -> np.ndarray:
    """Hash each row of a batch to a uint64."""
    return _hash_fields(batch.schema.names, batch.columns, len(batch))
