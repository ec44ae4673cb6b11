"""Adds up count tables across workers. They are reduced before the shuffle, and partitioned by key in it."""

from collections.abc import Callable, Iterable

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.counts.packing import pack_counts, unpack_counts
from cjkseg_beam.counts.tables import PARTITIONS, is_due, merge_counts, partition_counts

Trim = Callable[[pa.Table], pa.Table] | None


# Count tables, each as its number of rows and its packed bytes. The first may be the sum of many.
_Sum = list[tuple[int, bytes]]
_SLACK_ROWS = 1 << 17


class _AddTables(beam.CombineFn):
    """A worker has a sum for every partition at once, so the sums are kept compressed."""

    def __init__(self, trim: Trim = None) -> None:
        super().__init__()
        self._trim = trim

    def create_accumulator(self) -> _Sum:
        return []

    def add_input(self, tables: _Sum, table: pa.Table) -> _Sum:
        return self.merge_accumulators([tables, [(len(table), pack_counts(table))]])

    def merge_accumulators(self, accumulators: Iterable[_Sum]) -> _Sum:
        tables: _Sum = []
        for more in filter(None, accumulators):
            tables += more
            if is_due([rows for rows, _ in tables], _SLACK_ROWS):
                tables = self.compact(tables)
        return tables

    def compact(self, tables: _Sum) -> _Sum:
        return [(len(total := self.extract_output(tables)), pack_counts(total))] if tables[1:] else tables

    def extract_output(self, tables: _Sum) -> pa.Table:
        total = merge_counts(unpack_counts(packed) for _, packed in tables)
        return self._trim(total) if self._trim else total


class MergeCounts(beam.PTransform):
    """Adds up a PCollection of count tables into at most PARTITIONS tables, with each key in just one.

    Args:
        trim: Applied to each partial sum of a partition, to bound its size.
    """

    def __init__(self, trim: Trim = None) -> None:
        super().__init__()
        self._trim = trim

    def expand(self, tables: beam.PCollection) -> beam.PCollection:
        return (
            tables
            | "Partition" >> beam.FlatMap(partition_counts, PARTITIONS)
            | "Add" >> beam.CombinePerKey(_AddTables(self._trim))
            | "Tables" >> beam.Values()
        )
