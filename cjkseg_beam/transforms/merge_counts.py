"""Adds up count tables across workers. They are reduced before the shuffle, and partitioned by key in it."""

from collections.abc import Callable, Iterable

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.counts.tables import PARTITIONS, RunningCounts, partition_counts

Trim = Callable[[pa.Table], pa.Table] | None


class _AddTables(beam.CombineFn):
    def __init__(self, trim: Trim = None) -> None:
        super().__init__()
        self._trim = trim

    def create_accumulator(self) -> RunningCounts:
        return RunningCounts(self._trim)

    def add_input(self, counts: RunningCounts, table: pa.Table) -> RunningCounts:
        counts.add(table)
        return counts

    def merge_accumulators(self, accumulators: Iterable[RunningCounts]) -> RunningCounts:
        merged = self.create_accumulator()
        for counts in accumulators:
            for table in counts.tables:
                merged.add(table)
        return merged

    def compact(self, counts: RunningCounts) -> RunningCounts:
        if len(counts.tables) > 1:
            counts.total()
        return counts

    def extract_output(self, counts: RunningCounts) -> pa.Table:
        return counts.total()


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
