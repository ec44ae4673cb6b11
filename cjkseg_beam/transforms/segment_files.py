"""`SegmentFiles`. Only the names of parts pass through Beam: each worker reads and writes its own rows."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import DirectOptions

from cjkseg_beam.output import publishing
from cjkseg_beam.output.ledger import Part, summarise
from cjkseg_beam.output.planning import Job, Run, WorkPlan, make_plan
from cjkseg_beam.output.settings import ANY_LANGUAGE, MAX_SET_ASIDE, Settings
from cjkseg_beam.output.worker import write_part
from cjkseg_beam.records import storage
from cjkseg_beam.segmenter_spec import SegmenterSpec
from cjkseg_beam.text.constraints import KEEP_WHOLE

METRICS = "cjkseg"
# What it costs to open, publish and check a file, in bytes of input that take as long.
_FILE_COST = 50_000


def _deal(parts: Sequence[Part], hands: int) -> Iterator[tuple[int, Part]]:
    """Keys the parts so that each of `hands` keys has about the same work."""
    rows = {part.source: 1 for part in parts}
    for part in parts:
        rows[part.source] += (part.stop or 0) - part.start

    def cost(part: Part) -> float:
        share = 1 if part.stop is None else (part.stop - part.start) / rows[part.source]
        return _FILE_COST + part.source.size * share

    loads = [(0.0, key) for key in range(min(hands, len(parts)))]
    for part in sorted(parts, key=cost, reverse=True):
        load, key = loads[0]
        heapq.heapreplace(loads, (load + cost(part), key))
        yield key, part


def _begin(_: object, run: Run, local_workers: int) -> Iterator[tuple[int, Part]]:
    parts = publishing.begin(run)
    # The local runner gives each worker a fixed share of the keys. A cluster balances them itself.
    return _deal(parts, local_workers if local_workers > 1 else len(parts))


def _write(part: Part, run: Run) -> Part:
    written = write_part(part, run)
    assert written.counts is not None
    for name in ("rows_read", "rows_written", "characters", "words", "unknown_words"):
        Metrics.counter(METRICS, name).inc(getattr(written.counts, name))
    for reason, rows in written.counts.set_aside.items():
        Metrics.counter(METRICS, f"set_aside_{reason}").inc(rows)
    Metrics.counter(METRICS, "files").inc()
    return written


def _finish(_: object, run: Run, written: Iterable[Part]) -> dict[str, Any]:
    summary = publishing.finish(run, written)
    Metrics.gauge(METRICS, "characters_per_second").set(summary["characters_per_second"])
    Metrics.gauge(METRICS, "unknown_words_per_million").set(round(summary["unknown_word_share"] * 1e6))
    return summary


class RunPlan(beam.PTransform):
    """Carries a plan out, and yields its summary. The graph holds the plan's name, not its list of files."""

    def __init__(self, plan: WorkPlan) -> None:
        super().__init__()
        self._run = plan.run
        self._finished = summarise(plan.ledger.parts, plan.run.id, 0) if plan.is_complete else None
        if not plan.is_complete:
            publishing.submit(plan)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        if self._finished:
            return begin | "NothingToDo" >> beam.Create([self._finished])
        start = begin | "Start" >> beam.Impulse()
        local_workers = begin.pipeline.options.view_as(DirectOptions).direct_num_workers
        written = (
            start
            | "TakeOverFolder" >> beam.FlatMap(_begin, self._run, local_workers)
            | "DealParts" >> beam.GroupByKey()
            | "Parts" >> beam.FlatMapTuple(lambda _, parts: parts)
            | "SegmentPart" >> beam.Map(_write, self._run)
        )
        return start | "WriteManifest" >> beam.Map(_finish, self._run, beam.pvalue.AsIter(written))


@dataclass
class SegmentFiles(beam.PTransform):
    """Segments the files that `inputs` name into the folder `output`, as `cjkseg segment` does.

    Apply it to a pipeline. It yields one element, the summary (a dict), once the manifest is written.
    The inputs, the model and the folder are checked as it is applied, and a mistake is an InputError.
    Running it again finishes what is left, and does nothing after a success.
    """

    inputs: storage.Paths
    model: storage.PathLike
    output: storage.PathLike
    _: KW_ONLY
    column: str = "text"
    output_column: str = "words"
    words: bool = True
    offsets: bool = False
    tags: bool = False
    user_dict: storage.Paths | None = None
    user_dict_encoding: str | None = None
    user_words: Sequence[str | Sequence[str]] = ()
    keep_whole: Sequence[str] = KEEP_WHOLE
    format: str | None = None
    encoding: str | None = None
    output_format: str = "parquet"
    max_set_aside: float = MAX_SET_ASIDE
    overwrite: bool = False

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        spec = SegmenterSpec.resolve(
            self.model, self.user_dict, self.user_words, self.keep_whole, self.user_dict_encoding
        )
        job = Job(
            storage.as_list(self.inputs),
            storage.absolute(self.output),
            {ANY_LANGUAGE: spec},
            Settings.from_attributes(self),
            self.max_set_aside,
            existing="overwrite" if self.overwrite else "refuse",
        )
        return begin | RunPlan(make_plan(job))
