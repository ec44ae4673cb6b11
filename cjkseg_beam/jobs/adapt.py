"""The job that adapts a model, and the comparison of the result with the model that it came from."""

import logging
from collections.abc import Sequence

import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.analysis.review.changes import Changes, find_changes
from cjkseg_beam.analysis.review.clauses import sample_clauses
from cjkseg_beam.analysis.scoring.raw_text import check_gold
from cjkseg_beam.corpus.reading import find_corpus, read_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.review import read_spread
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.models.adaptation import adapt
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.transforms.adapt import AdaptModel
from cjkseg_beam.transforms.read_texts import ReadTextParts

logger = logging.getLogger(__name__)

_READ_CHARACTERS = 10_000_000  # Of the raw text, to draw the clauses that are compared.


def adapt_model(adaptation: AdaptModel, options: PipelineOptions) -> Model:
    """Make the adapted model, without saving it. Corrections alone are small, so they need no Beam job."""
    if adaptation.raw is None:
        return adapt(load_model(adaptation.model), corrections=adaptation.corrections)
    logger.info("Counting the strings of the raw text")
    model: Model = run_for_result(lambda pipeline: pipeline | adaptation, options)
    return model


def read_gold(paths: storage.Paths, format: str | None, encoding: str | None) -> list[pa.RecordBatch]:
    """Read a gold corpus into memory. An empty or raw one is refused."""
    check_gold(files := find_corpus(paths, format, encoding))
    if not any(map(len, gold := list(read_corpus(files)))):
        raise InputError("the gold corpus has no sentences; name a segmented corpus")
    return gold


def compare_models(adaptation: AdaptModel, adapted: Model, gold: Sequence[pa.RecordBatch]) -> Changes:
    """Find the changes in a sample of the raw text or, without one, in the corrections and the gold."""
    if isinstance(adaptation.raw, ReadTextParts):
        clauses = sample_clauses(read_spread(adaptation.raw.parts, _READ_CHARACTERS))
    else:
        corrections = [] if adaptation.corrections is None else adaptation.corrections.to_batches()
        clauses = sample_clauses(batch["text"] for batch in (*corrections, *gold))
    return find_changes(Segmenter.load(adaptation.model), Segmenter(adapted), clauses, gold)
