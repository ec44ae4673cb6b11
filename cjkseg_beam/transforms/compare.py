"""Trains several methods on one corpus and evaluates them on another, in one pipeline."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import AsDict, AsList, AsSingleton

from cjkseg_beam.analysis.scoring.comparison import Trial, sample_fraction
from cjkseg_beam.analysis.scoring.evaluation import Evaluation, evaluate
from cjkseg_beam.models.model import Model, plan_model
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.transforms.score import add_evaluations, add_pairs, predict
from cjkseg_beam.transforms.timed_plan import TimedPlan


@dataclass(eq=False, repr=False)
class TrainAndEvaluate(beam.PTransform):
    """Takes (training batches, test batches) and outputs one `Trial`. Steps that methods share run once.

    With a `fraction` below 1, it trains on a sample of the corpus and leaves the models out of the result.
    """

    methods: Sequence[str]
    read_lexicon: Callable[[], pa.Array | None]
    fraction: float = 1.0

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, corpora: Any) -> beam.PCollection:
        train, test = corpora
        train |= "Sample" >> beam.FlatMap(_sample_fraction, self.fraction)
        plan = TimedPlan(train, self.read_lexicon)
        models = {}
        for method in self.methods:
            plan.owner = method
            models[method] = plan_model(plan, method, {})
        trained = {method: plan.result(model) for method, model in models.items()}
        evaluations = (
            [
                test | f"Evaluate {method}" >> beam.Map(_evaluate, AsSingleton(model))
                for method, model in trained.items()
            ]
            | "Evaluations" >> beam.Flatten()
            | "Add evaluations" >> beam.CombinePerKey(add_evaluations)
        )
        size = train | "Size" >> beam.Map(_size) | "Add sizes" >> beam.CombineGlobally(add_pairs)
        kept = list(trained.values()) | "Models" >> beam.Flatten()
        trial = size | "Trial" >> beam.Map(
            _trial,
            AsDict(evaluations),
            AsDict(plan.seconds(models)),
            AsList(kept) if self.fraction == 1 else [],
        )
        return plan.clear_after(trial)


def _sample_fraction(sentences: pa.RecordBatch, fraction: float) -> Iterator[pa.RecordBatch]:
    if len(taken := sample_fraction(sentences, fraction)):
        yield taken


def _evaluate(gold: pa.RecordBatch, model: Model) -> tuple[str, Evaluation]:
    return model.method, evaluate(predict(gold, Segmenter(model)), model.vocabulary)


def _size(sentences: pa.RecordBatch) -> tuple[int, int]:
    return len(sentences), len(sentences["words"].flatten())


def _trial(
    size: tuple[int, int], evaluations: dict[str, Evaluation], seconds: dict[str, float], models: list[Model]
) -> Trial:
    return Trial(*size, dict(evaluations), dict(seconds), {model.method: model for model in models})
