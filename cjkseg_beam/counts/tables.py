"""Count tables. Their int64 columns are counts; all others (strings, other integers) make up the key."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.text.utf8 import Utf8, as_utf8

PARTITIONS = 16  # Of the keys of a count table in a shuffle.

_SLACK_ROWS = 1 << 20
_MOST_TABLES = 256
_FNV_PRIME = np.uint64(0x100000001B3)
_MIXER = np.uint64(0xD6E8FEB86659FD93)


def key_columns(table: pa.Table) -> list[str]:
    """List the columns that make up the key."""
    return [field.name for field in table.schema if field.type != pa.int64()]


def merge_counts(tables: Iterable[pa.Table]) -> pa.Table:
    """Add up one table or more, key by key, in no particular order."""
    table = pa.concat_tables(tables)
    keys = key_columns(table)
    counts = [name for name in table.column_names if name not in keys]
    sums = table.group_by(keys, use_threads=False).aggregate([(name, "sum") for name in counts])
    merged = pa.table({name: sums[name if name in keys else f"{name}_sum"] for name in table.column_names})
    # Arrow returns short slices of one buffer, and each slice would be pickled with the whole of it.
    return merged.combine_chunks()


def is_due(sizes: Sequence[int], slack: int = _SLACK_ROWS) -> bool:
    """Whether to merge tables with these numbers of rows. Waiting until they double keeps the work linear."""
    return len(sizes) > _MOST_TABLES or sum(sizes) > 2 * sizes[0] + slack


class RunningCounts:
    """A running sum of count tables.

    Args:
        trim: Applied after each merge, to bound the size of the sum.
    """

    def __init__(self, trim: Callable[[pa.Table], pa.Table] | None = None) -> None:
        self.tables: list[pa.Table] = []
        self._trim = trim

    def add(self, table: pa.Table) -> None:
        """Add a table to the sum."""
        self.tables.append(table)
        if is_due(list(map(len, self.tables))):
            self.total()

    def total(self) -> pa.Table:
        """Merge the tables added so far, of which there must be one at least, and return their sum."""
        merged = merge_counts(self.tables)
        self.tables = [self._trim(merged) if self._trim else merged]
        return self.tables[0]


def count_rows(**keys: pa.Array | np.ndarray) -> pa.Table:
    """Count the distinct rows of the given key columns, in a new column `count`."""
    table = pa.table(keys)
    return merge_counts([table.append_column("count", pa.array(np.ones(len(table), np.int64)))])


def sort_counts(table: pa.Table) -> pa.Table:
    """Sort a table by its keys, so that its order does not depend on how it was counted."""
    return table.sort_by([(name, "ascending") for name in key_columns(table)]).combine_chunks()


@kernel
def _hash_strings(rows: Utf8, hashes: np.ndarray) -> None:
    for row in range(len(hashes)):
        for i in range(rows.offsets[row], rows.offsets[row + 1]):
            hashes[row] = (hashes[row] ^ rows.data[at(i)]) * _FNV_PRIME


def hash_keys(table: pa.Table) -> np.ndarray:
    """Hash each row's key to a uint64 that is the same in every process."""
    hashes = np.ones(len(table), np.uint64)
    for name in key_columns(table):
        if pa.types.is_string(table[name].type):
            _hash_strings(as_utf8(table[name]), hashes)
        else:
            hashes = (
                hashes ^ table[name].cast(pa.int64(), safe=False).fill_null(0).to_numpy().view(np.uint64)
            ) * _FNV_PRIME
    # FNV leaves the high bits almost untouched by the last byte, so they are mixed once more.
    hashes = (hashes ^ hashes >> np.uint64(32)) * _MIXER
    return hashes ^ hashes >> np.uint64(32)


def partition_counts(table: pa.Table, partitions: int) -> Iterator[tuple[int, pa.Table]]:
    """Split a table by the hash of its keys. Empty partitions are skipped, except for partition 0."""
    numbers = (hash_keys(table) % np.uint64(partitions)).astype(np.uint16)
    for partition in range(partitions):
        rows = np.flatnonzero(numbers == partition)
        if len(rows) or partition == 0:
            yield partition, table.take(rows)  # A slice would be pickled with all of its parent's buffers.
