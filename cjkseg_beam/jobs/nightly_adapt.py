"""Adapts a language's model during a nightly run, and puts it to use if it passes the gold gate.

An adapted model is always made afresh from the config's model, the statistics of one night's raw text, and
all the corrections. It therefore never drifts, and a correction that is deleted is forgotten. New corrections
and new raw text are tried one after the other, so that poor text cannot hold back a good correction.
"""

import dataclasses
import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.batch.planning import WorkPlan
from cjkseg_beam.batch.texts import TextPart
from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.errors import NoMatchError
from cjkseg_beam.jobs.adapted_models import AdaptedModels, Current, Ingredients
from cjkseg_beam.jobs.nightly_config import Config
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.jobs.segment import counted
from cjkseg_beam.models.adaptation import MIN_COUNT, adapt, character_map, check_adaptable, only_removes
from cjkseg_beam.models.model import load_model
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE
from cjkseg_beam.transforms.read_texts import ReadTextParts
from cjkseg_beam.transforms.strings import CountStrings

logger = logging.getLogger(__name__)

# What corrections may cost on the gold set. They are wanted for their own sake, and gold scores are noisy.
MAX_F1_LOSS = 0.005

# Takes the path of a model, and returns its F1 on the gold set.
Score = Callable[[str], float]


class _Trial(NamedTuple):
    """A model to make and score."""

    source: str  # What is new in it: "corrections" or "input".
    ingredients: Ingredients
    statistics: pa.Table | None
    corrections: pa.Table | None
    min_gain: float  # In F1, over the model in use.


def new_text_parts(plan: WorkPlan, language: str) -> list[TextPart]:
    """List the night's raw text: the rows in one language of the inputs that are new or changed."""
    columns = plan.run.settings.columns(plan.run.columns)
    return [
        TextPart(part, columns._replace(texts=(name,), added=()), language, tuple(plan.run.segmenters))
        for part in plan.pending()
        if plan.reasons.get(part.source.url) in ("new", "changed")
        for name in columns.texts
    ]


def _digest(corrections: pa.Table | None) -> str | None:
    if corrections is None:
        return None
    rows = sorted(zip(corrections["text"].to_pylist(), corrections["marks"].to_pylist(), strict=True))
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()


class Adaptation:
    """One language's adaptation in one night. Making it checks the model, and writes nothing.

    Attributes:
        current: The model in use: the last adapted one, unless the config's model has changed since.
    """

    def __init__(self, config: Config, language: str) -> None:
        self._own, self._language = config.models[language], language
        self._base, self._folder = load_model(self._own.model), AdaptedModels(config.reports, language)
        check_adaptable(self._base, self._own.model)
        last = self._folder.current()
        self._statistics = last.ingredients.statistics if last and self._own.adapt_to_input else None
        is_ours = last is not None and last.ingredients.base == self._base.digest
        self.current = last if last and is_ours else Current(self._own.model, Ingredients(self._base.digest))

    def run(
        self, plan: WorkPlan, score: Score, options: PipelineOptions, run_name: str
    ) -> Iterator[dict[str, Any]]:
        """Try the corrections if they have changed, then the plan's new text. Yields a report on each."""
        corrections = self._read_corrections()
        wanted = Ingredients(self._base.digest, _digest(corrections), self._statistics)
        if wanted != self.current.ingredients:
            statistics = self._folder.read_statistics(wanted.statistics) if wanted.statistics else None
            # Deleting a correction undoes it, whatever it had gained. Only `min_f1` can prevent that.
            loss = 1.0 if only_removes(load_model(self.current.model), corrections) else MAX_F1_LOSS
            yield self._try(_Trial("corrections", wanted, statistics, corrections, -loss), score, run_name)
        # Corrections that were turned down would be part of this model too.
        are_adopted = wanted.corrections == self.current.ingredients.corrections
        if are_adopted and (statistics := self._count(plan, options)):
            wanted = wanted._replace(statistics=f"{run_name}.statistics.parquet")
            yield self._try(
                _Trial("input", wanted, statistics, corrections, self._own.min_gain), score, run_name
            )

    def _read_corrections(self) -> pa.Table | None:
        files = []
        for path in self._own.corrections:
            try:
                files += [file.url for file in storage.expand(path)]
            except NoMatchError:
                # An empty folder is no mistake, but a missing one may be a disk that is not mounted.
                if storage.is_local(path) and not storage.is_folder(path):
                    raise
        return read_corrections(files, encoding=self._own.corrections_encoding) if files else None

    def _count(self, plan: WorkPlan, options: PipelineOptions) -> pa.Table | None:
        """Measure the strings of the night's text. The table is empty if there is too little of it."""
        if not (self._own.adapt_to_input and (parts := new_text_parts(plan, self._language))):
            return None
        logger.info("Counting the strings of the new input")
        count = CountStrings(ReadTextParts(parts), MIN_COUNT, character_map=character_map(self._base))
        return run_for_result(lambda pipeline: pipeline | count, options)

    def _try(self, trial: _Trial, score: Score, run_name: str) -> dict[str, Any]:
        logger.info("Adapting %s to the %s", self._own.model, trial.source)
        is_plain = trial.statistics is None and trial.corrections is None
        model = self._base if is_plain else adapt(self._base, trial.statistics, trial.corrections)
        before, previous = score(self.current.model), self.current
        after = score(self._folder.write_candidate(model))
        needed = max(before + trial.min_gain, self._own.min_f1 or 0.0)
        if is_adopted := after >= needed:
            if trial.source == "input":
                self._folder.write_statistics(str(trial.ingredients.statistics), trial.statistics)
            self.current = self._folder.put_to_use(
                f"{run_name}.{trial.source}.cjkseg", model, trial.ingredients
            )
        step = {} if is_plain else model.lineage[-1]
        return {
            "language": self._language,
            "source": trial.source,
            "adopted": is_adopted,
            "f1_before": before,
            "f1_after": after,
            "f1_needed": needed,
            "previous_model": previous.model,
            "model": self.current.model,
            **{name: step.get(name, 0) for name in ("raw_characters", "corrections", "corrections_not_held")},
        }


def adaptations_of(config: Config) -> dict[str, Adaptation]:
    """Prepare the adaptation of each language that asks for it."""
    wanted = [language for language, own in config.models.items() if own.corrections or own.adapt_to_input]
    return {language: Adaptation(config, language) for language in wanted}


def with_models_in_use(config: Config, adaptations: Mapping[str, Adaptation]) -> Config:
    """Make a copy of the config that names the adapted models in place of those they were made from."""
    adapted = {
        language: dataclasses.replace(config.models[language], model=adaptation.current.model)
        for language, adaptation in adaptations.items()
    }
    return dataclasses.replace(config, models={**config.models, **adapted})


def describe_trial(report: dict[str, Any]) -> str:
    """Say in one line what came of a trial."""
    what = counted(report["corrections"], "correction")
    if report["source"] == "input":
        what = f"{report['raw_characters']:,} characters of input"
    what += "" if report["language"] == ANY_LANGUAGE else f" for {report['language']!r}"
    scores = f"{what}: gold F1 {report['f1_before']:.4f} -> {report['f1_after']:.4f}"
    if report["adopted"]:
        return f"{scores}; now using {report['model']} in place of {report['previous_model']}"
    return f"{scores}, short of {report['f1_needed']:.4f}; still using {report['model']}"
