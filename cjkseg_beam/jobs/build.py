"""The job that builds a ready model from its recipe."""

import dataclasses
import logging
import math
import sys
from collections.abc import Iterator

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import progress
from cjkseg_beam.corpus.reading import find_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.models.model import Model
from cjkseg_beam.models.ready_models import INDEX_ONLY, build_step, find_recipe
from cjkseg_beam.models.recipes.recipe import Recipe, Teaching
from cjkseg_beam.storage.downloads import DownloadError, state_terms
from cjkseg_beam.teaching import MAX_SET_ASIDE
from cjkseg_beam.teaching.labelling import label
from cjkseg_beam.teaching.process import borrow, close_idle
from cjkseg_beam.teaching.teacher import parse_teacher
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.train import TrainModel

logger = logging.getLogger(__name__)


class _TeachChunk(beam.DoFn):
    """Generates the chunk of text with a given number, and yields the teacher's cuts of it."""

    def process(self, number: int, teaching: Teaching, chunks: int) -> Iterator[pa.RecordBatch]:
        progress.expect_shards(chunks)
        if number == 0:
            progress.begin_step(f"Teaching with {teaching.teacher}")
        teacher = parse_teacher(teaching.teacher)
        teacher = dataclasses.replace(teacher, folder=str(teaching.install()), python=sys.executable)
        sentences = pa.array(teaching.generate(number), pa.string())
        with borrow(teacher) as process:
            taught = label(process, sentences, number)
        taught.totals.check(teacher.name, MAX_SET_ASIDE)
        taught = taught._replace(sentences=teaching.revise(taught.sentences, number))
        progress.finish_shard()
        yield from taught.without_forms().batches(sys.maxsize)

    def finish_bundle(self) -> None:
        close_idle()  # Training needs the memory.


def _missing_treebanks(recipe: Recipe) -> dict[str, str]:
    """Fetch treebanks, and give the reason for each that cannot be had."""
    missing = {}
    for treebank in recipe.treebanks:
        try:
            find_corpus([treebank], None, None)
        except InputError as error:
            if not isinstance(error.__cause__, DownloadError):
                raise
            logger.warning("Building without %s, which could not be fetched (%s)", treebank, error.__cause__)
            missing[treebank] = "it could not be fetched"
    return missing


def build_model(name: str, options: PipelineOptions, index_only: bool = False, size: float = 1.0) -> Model:
    """Download a recipe's sources if they are not in the cache, and train its model, without saving it.

    `size` is the share of the recipe's generated text to use.
    """
    recipe = find_recipe(name)
    left_out = dict.fromkeys(recipe.treebanks, INDEX_ONLY) if index_only else _missing_treebanks(recipe)
    corpora = [corpus for corpus in (*recipe.corpora, *recipe.treebanks) if corpus not in left_out]
    files = find_corpus(corpora, None, None) if corpora else []
    for source in recipe.sources:
        source.fetch()
    if teaching := recipe.teaching:
        state_terms(teaching.teacher, teaching.terms)
        teaching.install()
    chunks = math.ceil(teaching.chunks * size) if teaching else 0
    forms = recipe.forms() if recipe.forms else None
    train = TrainModel("crf", recipe.lexicon(), traditional=recipe.traditional, **recipe.settings)

    def build(pipeline: beam.Pipeline) -> beam.PCollection:
        parts = []
        if files:
            gold = pipeline | ReadCorpus(files)
            parts.append(gold | "Revise" >> beam.Map(recipe.revise) if recipe.revise else gold)
        if teaching:
            numbers = pipeline | "Number the chunks" >> beam.Create(range(chunks))
            parts.append(numbers | "Teach" >> beam.ParDo(_TeachChunk(), teaching, chunks))
        logger.info("Training %s", name)
        return tuple(parts) | train

    model: Model = run_for_result(build, options)
    if teaching:
        is_real = [teaching.is_real(word, chunks) for word in model.vocabulary.to_pylist()]
        model = dataclasses.replace(model, vocabulary=model.vocabulary.filter(is_real))
    return dataclasses.replace(model, lineage=(build_step(name, left_out, size),), forms=forms)
