"""Trains several methods on one corpus and evaluates them on another, in one pipeline."""

from collections.abc import Sequence

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import AsDict, AsList, AsSingleton

from cjkseg_beam.analysis.scoring.comparison import Trial, sample_fraction
from cjkseg_beam.analysis.scoring.evaluation import Evaluation, evaluate
from cjkseg_beam.models.model import Model, plan_model
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.transforms.lexicon import ReadLexicon
from cjkseg_beam.transforms.score import add_evaluations, add_pairs, predict
from cjkseg_beam.transforms.timed_plan import TimedPlan


@beam.ptransform_fn
def train_and_evaluate(
    corpora: tuple[beam.PCollection, ...], methods: Sequence[str], read_lexicon: ReadLexicon, fraction: float
) -> beam.PCollection:
    """Takes (training batches, test batches) and outputs one `Trial`. Steps that methods share run once.

    With a `fraction` below 1, it trains on a sample of the corpus and leaves the models out of the result.
    """
    train, test = corpora
    train = train | "Sample" >> beam.Map(sample_fraction, fraction) | "Drop empty" >> beam.Filter(len)
    plan, models = TimedPlan(train, read_lexicon), {}
    for method in methods:
        plan.owner = method
        models[method] = plan_model(plan, method, {})
    trained = {method: plan.result(model) for method, model in models.items()}
    evaluations = (
        [test | f"Evaluate {name}" >> beam.Map(_evaluate, AsSingleton(trained[name])) for name in methods]
        | "Evaluations" >> beam.Flatten()
        | "Add evaluations" >> beam.CombinePerKey(add_evaluations)
    )
    sizes = train | "Size" >> beam.Map(lambda batch: (len(batch), len(batch["words"].flatten())))
    size = sizes | "Add sizes" >> beam.CombineGlobally(add_pairs)
    kept = AsList(list(trained.values()) | "Models" >> beam.Flatten()) if fraction == 1 else []
    trial = size | "Trial" >> beam.Map(_trial, AsDict(evaluations), AsDict(plan.seconds(models)), kept)
    return plan.clear_after(trial)


def _evaluate(gold: pa.RecordBatch, model: Model) -> tuple[str, Evaluation]:
    return model.method, evaluate(predict(gold, Segmenter(model)), model.vocabulary)


def _trial(
    size: tuple[int, int], evaluations: dict[str, Evaluation], seconds: dict[str, float], models: list[Model]
) -> Trial:
    return Trial(*size, dict(evaluations), dict(seconds), {model.method: model for model in models})
