"""Adapts a model to raw text and to corrections."""

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.models.adaptation import MIN_COUNT, adapt, character_map, check_adaptable
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.models.ready_models import locate_model
from cjkseg_beam.training.work import Stored
from cjkseg_beam.transforms.read_texts import ReadTexts
from cjkseg_beam.transforms.staging import stage, stage_value
from cjkseg_beam.transforms.strings import CountStrings


def _adapt(statistics: pa.Table | None, path: str, digest: str, corrections: Stored) -> Model:
    model = load_model(path)
    if model.digest != digest:
        raise JobError(f"the model {path} changed while the job ran; run it again")
    return adapt(model, statistics, corrections.load())


class AdaptModel(beam.PTransform):
    """A root transform that adapts a model to raw text, to corrections, or to both.

    It needs only the model, not the corpus that trained it. The same inputs give the same model on any
    number of workers.

    Args:
        model: A `crf` model: a file, an fsspec URL, or the name of a ready model.
        raw: Raw text, in any files that `SegmentFiles` takes. Or a root transform that yields Arrow string
            arrays, which is applied twice.
        corrections: A segmented corpus, or clauses in which only some words are marked. They are read while
            the pipeline is built.
        column: The column of the raw text.
        format: The format of the raw text, if it cannot be detected.
        encoding: The encoding of the raw text, if it cannot be detected.
        corrections_format: The format of the corrections, if it cannot be detected.
        corrections_encoding: The encoding of the corrections, if it cannot be detected.

    Returns:
        A PCollection of one model. Store it with its `save(path)`.

    Raises:
        InputError: If the model cannot be adapted, an input cannot be read, or there is no input.

    Example:
        >>> model = pipeline | AdaptModel("zh.cjkseg", raw="raw", corrections="gold.txt")
        >>> model | beam.Map(lambda adapted: adapted.save("adapted.cjkseg"))
    """

    def __init__(
        self,
        model: storage.PathLike,
        raw: storage.Paths | beam.PTransform | None = None,
        corrections: storage.Paths | None = None,
        *,
        column: str = "text",
        format: str | None = None,
        encoding: str | None = None,
        corrections_format: str | None = None,
        corrections_encoding: str | None = None,
    ) -> None:
        super().__init__()
        if not (raw or corrections):
            raise InputError("there is nothing to adapt to; give raw text, corrections, or both")
        loaded = load_model(model)
        check_adaptable(loaded, str(model))
        self.model, self._digest = storage.absolute(locate_model(model)), loaded.digest
        self._character_map = character_map(loaded)
        if raw and not isinstance(raw, beam.PTransform):
            raw = ReadTexts(raw, column, format, encoding)
        self.raw = raw or None
        self.corrections = (
            read_corrections(corrections, corrections_format, corrections_encoding) if corrections else None
        )

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        if self.raw is None:
            statistics = begin | "No raw text" >> beam.Create([None])
        else:
            statistics = begin | CountStrings(self.raw, MIN_COUNT, character_map=self._character_map)
        path, corrections = stage(self.model, begin.pipeline), stage_value(self.corrections, begin.pipeline)
        return statistics | "Adapt" >> beam.Map(_adapt, path, self._digest, corrections)
