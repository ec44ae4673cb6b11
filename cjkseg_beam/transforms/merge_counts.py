"""Adds up count tables across workers. They are reduced before the shuffle, and partitioned by key in it."""

from collections.abc import Iterable, Iterator

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.counts.tables import merge_counts, partition_counts

PARTITIONS = 16
_SLACK_ROWS = 1 << 20


class _AddTables(beam.CombineFn):
    """The accumulator is a list of tables, merged whenever it has doubled, so that the work stays linear."""

    def create_accumulator(self) -> list[pa.Table]:
        return []

    def add_input(self, tables: list[pa.Table], table: pa.Table) -> list[pa.Table]:
        tables.append(table)
        if len(tables) > 256 or sum(map(len, tables)) > 2 * len(tables[0]) + _SLACK_ROWS:
            return self.compact(tables)
        return tables

    def merge_accumulators(self, accumulators: Iterable[list[pa.Table]]) -> list[pa.Table]:
        merged: list[pa.Table] = []
        for tables in accumulators:
            for table in tables:
                merged = self.add_input(merged, table)
        return merged

    def compact(self, tables: list[pa.Table]) -> list[pa.Table]:
        return [merge_counts(tables)] if len(tables) > 1 else tables

    def extract_output(self, tables: list[pa.Table]) -> pa.Table:
        return merge_counts(tables)


def _partition(table: pa.Table) -> Iterator[tuple[int, pa.Table]]:
    return partition_counts(table, PARTITIONS)


class MergeCounts(beam.PTransform):
    """Count tables in; at most PARTITIONS count tables out, with each key in just one of them."""

    def expand(self, tables: beam.PCollection) -> beam.PCollection:
        return (
            tables
            | "Partition" >> beam.FlatMap(_partition)
            | "Add" >> beam.CombinePerKey(_AddTables())
            | "Tables" >> beam.Values()
        )
