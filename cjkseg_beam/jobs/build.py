"""The job that builds a ready model from its recipe."""

import dataclasses
import logging

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.corpus.personal_names import join_personal_names
from cjkseg_beam.corpus.reading import find_corpus
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.models.model import Model
from cjkseg_beam.models.ready_models import RECIPES, build_step
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.train import TrainModel

logger = logging.getLogger(__name__)


def build_model(name: str, options: PipelineOptions) -> Model:
    """Download a recipe's sources if they are not in the cache, and train its model, without saving it."""
    recipe = RECIPES[name]
    files = find_corpus(list(recipe.corpora), None, None)

    def build(pipeline: beam.Pipeline) -> beam.PCollection:
        sentences = pipeline | ReadCorpus(files)
        if recipe.join_names:
            sentences |= "Join personal names" >> beam.Map(join_personal_names)
        model = sentences | TrainModel(
            "crf", recipe.lexicon, traditional=recipe.traditional, **recipe.settings
        )
        logger.info("Training %s", name)
        return model

    model: Model = run_for_result(build, options)
    return dataclasses.replace(model, lineage=(build_step(name),))
