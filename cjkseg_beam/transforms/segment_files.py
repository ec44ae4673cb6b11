"""`SegmentFiles`. Only the names of parts pass through Beam: each worker reads and writes its own rows."""

import dataclasses
import heapq
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import DirectOptions, GoogleCloudOptions

from cjkseg_beam import storage
from cjkseg_beam.batch import publishing
from cjkseg_beam.batch.job import Job, Run
from cjkseg_beam.batch.ledger import Part, summarise
from cjkseg_beam.batch.planning import WorkPlan, make_plan
from cjkseg_beam.batch.reading import is_surveyed
from cjkseg_beam.batch.settings import MAX_SET_ASIDE, Settings
from cjkseg_beam.batch.small_files import bundle
from cjkseg_beam.batch.widening import widen_part
from cjkseg_beam.batch.worker import write_part, write_together
from cjkseg_beam.records.ranges import ByteRange
from cjkseg_beam.segmenter.options import ColumnOptions, SegmenterOptions, takes_options
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE, Models, resolve_all
from cjkseg_beam.storage.drivers import impersonate
from cjkseg_beam.transforms.staging import stage_segmenter
from cjkseg_beam.transforms.survey_ranges import SurveyRanges

METRICS = "cjkseg"
# The fixed cost of opening, publishing and checking a file, as the bytes of input that take as long.
FILE_COST = 50_000


def _assign_to_shards(parts: Sequence[Part], shards: int) -> Iterator[tuple[int, list[Part]]]:
    """Key each bundle of parts by a shard, largest first, so that the shards get about the same work."""
    rows = {part.source: 1 for part in parts}
    for part in parts:
        rows[part.source] += (part.stop or 0) - part.start

    def cost(part: Part) -> float:
        share = 1 if part.stop is None else (part.stop - part.start) / rows[part.source]
        return FILE_COST + part.source.size * share / (part.split[1] if part.split else 1)

    costs = [(sum(map(cost, each)), each) for each in bundle(parts)]
    loads = [(0.0, key) for key in range(min(shards, len(costs)))]
    for total, each in sorted(costs, key=lambda pair: pair[0], reverse=True):
        load, key = loads[0]
        heapq.heapreplace(loads, (load + total, key))
        yield key, each


def _settle_schema(_: object, run: Run, ranges: Mapping[str, list[ByteRange]]) -> Run:
    return publishing.settle_schema(run, {url: own[0].facts for url, own in ranges.items()})


def _begin(_: object, run: Run, local_workers: int) -> Iterator[tuple[int, list[Part]]]:
    parts = publishing.begin(run)
    # The local runner gives each worker a fixed share of the keys. A cluster balances them itself.
    return _assign_to_shards(parts, local_workers if local_workers > 1 else len(parts))


def _write(parts: list[Part], run: Run, ranges: Mapping[str, list[ByteRange]]) -> list[Part]:
    widened = [widen_part(part, run) for part in parts if part.counts]
    if not (parts := [part for part in parts if not part.counts]):
        return widened
    if parts[0].split:
        written = [write_part(parts[0], run, ranges[parts[0].source.url][parts[0].split[0]])]
    else:
        written = write_together(parts, run)
    counts = [part.counts for part in written if part.counts]
    for name in ("rows_read", "rows_written", "characters", "words", "unknown_words"):
        Metrics.counter(METRICS, name).inc(sum(getattr(each, name) for each in counts))
    for reason, rows in (pair for each in counts for pair in each.set_aside.items()):
        Metrics.counter(METRICS, f"set_aside_{reason}").inc(rows)
    Metrics.counter(METRICS, "files").inc(len(written))
    return widened + written


def _finish(_: object, run: Run, written: Iterable[list[Part]]) -> dict[str, Any]:
    summary = publishing.finish(run, itertools.chain.from_iterable(written))
    Metrics.gauge(METRICS, "characters_per_second").set(summary["characters_per_second"])
    Metrics.gauge(METRICS, "unknown_words_per_million").set(round(summary["unknown_word_share"] * 1e6))
    return summary


class RunPlan(beam.PTransform):
    """Run a plan and yield its summary. The list of files is read from the folder, not the job graph."""

    def __init__(self, plan: WorkPlan) -> None:
        super().__init__()
        self._run = plan.run
        columns = plan.run.settings.columns()
        self._needs_survey = not plan.run.write and any(is_surveyed(part, columns) for part in plan.pending())
        self._finished = summarise(plan.ledger.parts, plan.run.id, 0) if plan.is_complete else None
        if not plan.is_complete:
            publishing.submit(plan)

    def _prepare(self, start: beam.PCollection, run: Run) -> tuple[beam.PCollection, Run]:
        """Stage what the workers need. Nothing is written before the returned PCollection has its element."""
        staged = {name: stage_segmenter(spec, start.pipeline) for name, spec in run.segmenters.items()}
        return start, dataclasses.replace(run, segmenters=staged)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        if self._finished:
            return begin | "NothingToDo" >> beam.Create([self._finished])
        start = begin | "Start" >> beam.Impulse()
        ready, run = self._prepare(start, self._run)
        local_workers = begin.pipeline.options.view_as(DirectOptions).direct_num_workers
        ranges: Any = {}
        settled = cast(Any, run)
        if self._needs_survey:
            ranges = beam.pvalue.AsDict(start | SurveyRanges(run))
            ready = start | "SettleSchema" >> beam.Map(_settle_schema, run, ranges)
            settled = beam.pvalue.AsSingleton(ready)
        keyed = ready | "TakeOverFolder" >> beam.FlatMap(_begin, run, local_workers)
        written = (
            keyed
            | "GroupByShard" >> beam.GroupByKey()
            | "Bundles" >> beam.FlatMapTuple(lambda _, bundles: bundles)
            | "SegmentPart" >> beam.Map(_write, settled, ranges)
        )
        return start | "WriteManifest" >> beam.Map(_finish, run, beam.pvalue.AsIter(written))


class SegmentFiles(beam.PTransform):
    """Segment files into an output folder, as `cjkseg segment` does. Apply it to a pipeline.

    Running it again finishes whatever an interrupted run left, and does nothing after a success.

    Returns:
        A PCollection of one dict, the summary in the manifest, once that has been written.

    Raises:
        InputError: When the transform is applied, if the inputs, the model, an option or the output folder
            cannot be used.
        JobError: In the job, if too many rows are set aside or a file changes while it runs.

    Example:
        >>> with beam.Pipeline("FnApiRunner") as pipeline:
        ...     summary = pipeline | SegmentFiles("raw", "zh.cjkseg", "words", offsets=True)
    """

    @takes_options(ColumnOptions, SegmenterOptions)
    def __init__(
        self,
        inputs: storage.Paths,
        model: Models,
        output: storage.PathLike,
        *,
        column: str | Sequence[str] = "text",
        language_column: str | None = None,
        output_column: str = "words",
        words: bool = True,
        format: str | None = None,
        encoding: str | None = None,
        output_format: str = "parquet",
        max_set_aside: float = MAX_SET_ASIDE,
        overwrite: bool = False,
        **options: Any,
    ) -> None:
        """Describe the job. Nothing is read until the transform is applied.

        Args:
            inputs: Files, folders, globs or fsspec URLs.
            model: The model's name, path or URL, or a mapping of them by language, as `Segmenter.load` takes
                it. A cluster gets a local one through --temp_location.
            output: A new or empty folder, or that of a job to finish.
            column: The column of text, a field such as "meta.title", or a list of several.
            language_column: A column or Hive partition that gives each row's language (default: detected).
            output_column: The column of words to add. If it is not "words", it prefixes the other columns.
            words: False, with `offsets`, writes the offsets without the words.
            format: The format of the inputs (default: detected).
            encoding: The encoding of the inputs (default: detected).
            output_format: "parquet", "jsonl" or "text".
            max_set_aside: Fail if a larger share of the rows cannot be used.
            overwrite: Replace the output of an earlier job.
            **options
        """
        super().__init__()
        self.inputs, self.model, self.output = inputs, model, output
        self.column, self.output_column, self.words = column, output_column, words
        self.format, self.encoding, self.output_format = format, encoding, output_format
        self.max_set_aside, self.overwrite, self.language_column = max_set_aside, overwrite, language_column
        declared = ColumnOptions.declared() + SegmenterOptions.declared()
        self.__dict__.update({option.name: option.default for option in declared} | options)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        if account := begin.pipeline.options.view_as(GoogleCloudOptions).impersonate_service_account:
            impersonate(account)
        specs = resolve_all(self.model, **SegmenterOptions.pick(vars(self)))
        job = Job(
            storage.as_list(self.inputs),
            storage.absolute(self.output),
            specs,
            Settings.from_attributes(self, keep_other_languages=ANY_LANGUAGE not in specs),
            self.max_set_aside,
            existing="overwrite" if self.overwrite else "refuse",
        )
        return begin | RunPlan(make_plan(job))
