"""The job that adapts a model."""

import logging

from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.models.adaptation import adapt
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.transforms.adapt import AdaptModel

logger = logging.getLogger(__name__)


def adapt_model(adaptation: AdaptModel, options: PipelineOptions) -> Model:
    """Make the adapted model, without saving it. Corrections alone are small, so they need no Beam job."""
    if adaptation.raw is None:
        return adapt(load_model(adaptation.model), corrections=adaptation.corrections)
    logger.info("Counting the strings of the raw text")
    model: Model = run_for_result(lambda pipeline: pipeline | adaptation, options)
    return model
