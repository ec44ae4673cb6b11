"""Scans a night's new files for rows that the output has already: on the workers, unless they are small."""

import logging
from collections.abc import Sequence

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.batch.scanning import Scanned, scan_in_turn, scan_part
from cjkseg_beam.jobs.remote_run import is_dry_run
from cjkseg_beam.jobs.runner import is_local, run_for_result
from cjkseg_beam.records.source import Columns
from cjkseg_beam.training.work import Stored
from cjkseg_beam.transforms.staging import stage_value

logger = logging.getLogger(__name__)

# The driver reads this much in about the time that a job takes to start, here and on a cluster.
_BYTES_FOR_LOCAL_JOB, _BYTES_FOR_REMOTE_JOB = 32 << 20, 2 << 30


class WorkerScanner:
    """A `Scanner` that remembers its answers, since a night that adapts its model plans twice."""

    def __init__(self, options: PipelineOptions) -> None:
        self._options, self._answers = options, dict[object, list[Scanned]]()

    def __call__(self, parts: Sequence[Part], columns: Columns, wanted: np.ndarray) -> list[Scanned]:
        key = tuple((part.source, part.start, part.split) for part in parts), hash(wanted.tobytes())
        if key not in self._answers:
            size = sum(source.size for source in {part.source for part in parts})
            least = _BYTES_FOR_LOCAL_JOB if is_local(self._options) else _BYTES_FOR_REMOTE_JOB
            scan = scan_in_turn if size < least or is_dry_run(self._options) else self._on_workers
            self._answers[key] = scan(parts, columns, wanted)
        return self._answers[key]

    def _on_workers(self, parts: Sequence[Part], columns: Columns, wanted: np.ndarray) -> list[Scanned]:
        def build(pipeline: beam.Pipeline) -> beam.PCollection:
            def staged(name: str, value: object) -> beam.PCollection:
                stored = pipeline | name >> beam.Create([stage_value(value, pipeline)], reshuffle=False)
                return stored | f"Load{name}" >> beam.Map(Stored.load)

            return (
                staged("Parts", list(parts))
                | "Number" >> beam.FlatMap(lambda parts: enumerate(parts))
                | "Spread" >> beam.Reshuffle()
                | "Scan"
                >> beam.Map(
                    lambda pair, wanted: (pair[0], scan_part(pair[1], columns, wanted)),
                    beam.pvalue.AsSingleton(staged("Hashes", wanted)),
                )
                | "Gather" >> beam.combiners.ToDict()
            )

        logger.info("Comparing the input with what has been segmented")
        by_number = run_for_result(build, self._options)
        return [by_number[number] for number in range(len(parts))]
