"""Reads raw text into a pipeline."""

from collections.abc import Sequence

import apache_beam as beam

from cjkseg_beam import storage
from cjkseg_beam.batch.texts import TextPart, find_text_parts, read_text_part
from cjkseg_beam.training.work import Stored
from cjkseg_beam.transforms.staging import stage_value


class ReadTextParts(beam.PTransform):
    """A root transform that yields the texts of the given parts of files, as Arrow string arrays."""

    def __init__(self, parts: Sequence[TextPart]) -> None:
        super().__init__()
        self.parts = parts

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        # The parts of ten thousand files would take megabytes of the job's graph.
        return (
            begin
            | "Parts" >> beam.Create([stage_value(list(self.parts), begin.pipeline)], reshuffle=False)
            | "Unpack" >> beam.FlatMap(Stored.load)
            | "Spread" >> beam.Reshuffle()
            | "Read" >> beam.FlatMap(read_text_part)
        )


class ReadTexts(ReadTextParts):
    """A root transform that yields the texts of whatever `cjkseg segment` takes, as Arrow string arrays.

    The files are found and checked at once, so every application of one instance reads the same rows.
    """

    def __init__(
        self,
        inputs: storage.Paths,
        column: str | Sequence[str] = "text",
        format: str | None = None,
        encoding: str | None = None,
    ) -> None:
        super().__init__(find_text_parts(inputs, column, format, encoding))
