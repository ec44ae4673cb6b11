"""The first pass over a job's files, which changes no output.

It finds the byte ranges of the files that several workers share (see `records/ranges.py`), and the types in
large JSON files (see `batch/folder_schema.py`).
"""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.job import Run
from cjkseg_beam.batch.publishing import read_plan
from cjkseg_beam.batch.reading import RangeOfFile, combine_surveys, ranges_to_survey, survey_range
from cjkseg_beam.records.ranges import ByteRange
from cjkseg_beam.records.source import Columns


def _list_ranges(_: object, run: Run, columns: Columns) -> Iterator[tuple[tuple[str, int], RangeOfFile]]:
    pending = [part for part in read_plan(run, Folder(run.output)).parts if not part.counts]
    return (((each.source.url, each.number), each) for each in ranges_to_survey(pending, columns))


def _survey(keyed: tuple[Any, Iterable[RangeOfFile]], columns: Columns) -> tuple[str, Any]:
    each = next(iter(keyed[1]))
    return each.source.url, (each, survey_range(each, columns))


def _combine(keyed: tuple[str, Iterable[Any]], columns: Columns) -> tuple[str, list[ByteRange]]:
    url, surveys = keyed
    return url, combine_surveys(surveys, columns)


class SurveyRanges(beam.PTransform):
    """Takes an impulse, and gives the URL of each file that needs a first pass, with its byte ranges."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def expand(self, start: beam.PCollection) -> beam.PCollection:
        columns = self._run.settings.columns(self._run.columns)
        return (
            start
            | "ListRanges" >> beam.FlatMap(_list_ranges, self._run, columns)
            | "SpreadRanges" >> beam.GroupByKey()
            | "Survey" >> beam.Map(_survey, columns)
            | "GroupSurveys" >> beam.GroupByKey()
            | "Combine" >> beam.Map(_combine, columns)
        )
