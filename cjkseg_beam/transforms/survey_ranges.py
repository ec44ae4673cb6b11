"""The first pass over files of lines that several workers share. `records/ranges.py` says why it is made."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.batch.reading import RangeOfFile, combine_surveys, ranges_of_file, survey_range
from cjkseg_beam.records.ranges import ByteRange
from cjkseg_beam.records.source import Columns


def _list_ranges(url: str, parts: Iterable[Part]) -> Iterator[tuple[tuple[str, int], RangeOfFile]]:
    return (((url, each.number), each) for each in ranges_of_file(next(iter(parts))))


def _survey(keyed: tuple[Any, Iterable[RangeOfFile]], columns: Columns) -> tuple[str, Any]:
    each = next(iter(keyed[1]))
    return each.source.url, (each, survey_range(each, columns))


def _combine(keyed: tuple[str, Iterable[Any]], columns: Columns) -> tuple[str, list[ByteRange]]:
    url, surveys = keyed
    return url, combine_surveys(surveys, columns)


class SurveyRanges(beam.PTransform):
    """Takes the parts to be written, and gives the URL of each split file with its byte ranges."""

    def __init__(self, columns: Columns) -> None:
        super().__init__()
        self._columns = columns

    def expand(self, parts: beam.PCollection) -> beam.PCollection:
        return (
            parts
            | "SplitFiles" >> beam.FlatMap(lambda part: [(part.source.url, part)] if part.split else [])
            | "GroupByFile" >> beam.GroupByKey()
            | "ListRanges" >> beam.FlatMapTuple(_list_ranges)
            | "SpreadRanges" >> beam.GroupByKey()
            | "Survey" >> beam.Map(_survey, self._columns)
            | "GroupSurveys" >> beam.GroupByKey()
            | "Combine" >> beam.Map(_combine, self._columns)
        )
