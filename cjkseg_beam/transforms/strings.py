"""Computes the statistics of the frequent strings of raw text. `counts.strings` explains the two passes."""

from collections.abc import Iterable, Iterator

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

from cjkseg_beam.counts.packing import pack_table, unpack_table
from cjkseg_beam.counts.strings import MAX_STRINGS, MIN_COUNT, StringCounter
from cjkseg_beam.counts.strings.candidates import choose_strings, count_clauses, trim_sample, with_excerpt
from cjkseg_beam.counts.strings.counter import RunningNeighbours, partition_cells
from cjkseg_beam.counts.strings.text import CharacterMap, in_batches
from cjkseg_beam.counts.tables import RunningCounts
from cjkseg_beam.transforms.merge_counts import MergeCounts

_NO_TEXT = pa.array([], pa.string())


def _sample(texts: pa.Array, character_map: CharacterMap) -> Iterator[pa.Table]:
    return (count_clauses(batch, character_map) for batch in in_batches(texts))


def _joined(samples: Iterable[pa.Table]) -> pa.Table:
    return pa.concat_tables([count_clauses(_NO_TEXT), *samples])


def _choose(
    _: None, samples: Iterable[pa.Table], min_count: int, limit: int, character_map: CharacterMap
) -> StringCounter:
    return choose_strings(_joined(samples), min_count, limit, character_map)


def _add_excerpt(statistics: pa.Table, samples: Iterable[pa.Table]) -> pa.Table:
    return with_excerpt(statistics, _joined(samples))


class _CountNeighbours(beam.DoFn):
    """Counts all the text of a bundle before anything is shuffled."""

    def start_bundle(self) -> None:
        self._counts: RunningNeighbours | None = None

    def process(self, texts: pa.Array, counter: StringCounter) -> None:
        self._counts = self._counts or RunningNeighbours(counter)
        self._counts.add(texts)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        counts, self._counts = self._counts, None
        yield from map(GlobalWindows.windowed_value, counts.tables() if counts else ())


def _partition(neighbours: pa.Table) -> Iterator[tuple[int, bytes]]:
    """The cells ascend in small steps and most counts are small, so this packs a row into about two bytes."""
    for number, table in partition_cells(neighbours):
        yield number, pack_table(table, use_dictionary=False, column_encoding="DELTA_BINARY_PACKED")


def _summarize(partition: tuple[int, Iterable[bytes]], counter: StringCounter) -> pa.Table:
    neighbours = RunningCounts()
    for packed in partition[1]:
        neighbours.add(unpack_table(packed))
    return counter.summarize(neighbours.total())


def _statistics(counter: StringCounter, summaries: Iterable[pa.Table], min_count: int) -> pa.Table:
    nothing = counter.summarize(counter.count(_NO_TEXT))
    return counter.statistics(pa.concat_tables([nothing, *summaries]), min_count)


class MeasureStrings(beam.PTransform):
    """Turns Arrow string arrays into one table, the `StringCounter.statistics` of given strings.

    Args:
        counter: A PCollection of one `StringCounter`.
        min_count: Rarer strings are left out.
    """

    def __init__(self, counter: beam.PCollection, min_count: int = 0) -> None:
        super().__init__()
        self._counter, self._min_count = counter, min_count

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        counter = beam.pvalue.AsSingleton(self._counter)
        summaries = (
            texts
            | "Count neighbours" >> beam.ParDo(_CountNeighbours(), counter)
            | "Partition" >> beam.FlatMap(_partition)
            | "Group" >> beam.GroupByKey()
            | "Summarize" >> beam.Map(_summarize, counter)
        )
        return self._counter | "Statistics" >> beam.Map(
            _statistics, beam.pvalue.AsIter(summaries), self._min_count
        )


class CountStrings(beam.PTransform):
    """A root transform that yields one table: `counts.strings.string_statistics` of all the text.

    Args:
        read: A root transform that yields Arrow string arrays, such as `ReadTexts`. It is applied once for
            each pass, because a runner would otherwise have to store all the text between the two.
        min_count: Rarer strings are left out.
        limit: The most strings to list. It also bounds the memory of the second pass.
        character_map: Applied to the text after normalizing.
    """

    def __init__(
        self,
        read: beam.PTransform,
        min_count: int = MIN_COUNT,
        limit: int = MAX_STRINGS,
        character_map: CharacterMap = None,
    ) -> None:
        super().__init__()
        self._read, self._min_count, self._limit, self._character_map = read, min_count, limit, character_map

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        samples = beam.pvalue.AsIter(
            begin
            | "Read to sample" >> self._read
            | "Sample clauses" >> beam.FlatMap(_sample, self._character_map)
            | "Add samples" >> MergeCounts(trim_sample)
        )
        choose = beam.Map(_choose, samples, self._min_count, self._limit, self._character_map)
        counter = begin | "Start" >> beam.Create([None]) | "Choose strings" >> choose
        statistics = begin | "Read to count" >> self._read | MeasureStrings(counter, self._min_count)
        return statistics | "Add an excerpt" >> beam.Map(_add_excerpt, samples)
