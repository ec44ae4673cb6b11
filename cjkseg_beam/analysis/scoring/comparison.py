"""Compares methods: their accuracy and cost, and whether each one's gap to the best is significant."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.scoring import Scores, bootstrap
from cjkseg_beam.analysis.scoring.evaluation import Evaluation
from cjkseg_beam.methods import find_method
from cjkseg_beam.methods.base import Paper
from cjkseg_beam.models.model import Model
from cjkseg_beam.segmenter import Segmenter

SPEED_CHARACTERS = 500_000
_SPEED_ROUNDS = 7
_CURVE_FRACTIONS = (1 / 256, 1 / 64, 1 / 16, 1 / 4)
_CURVE_SENTENCES = 16  # A point on the learning curve needs at least this many training sentences.


class Trial(NamedTuple):
    """The results of training some methods on one corpus and evaluating them on another, keyed by method."""

    sentences: int  # Of the training corpus, as are `words`.
    words: int
    evaluations: dict[str, Evaluation]
    training_seconds: dict[str, float]
    models: dict[str, Model]

    def joined(self, other: "Trial") -> "Trial":
        """Merges this trial with one of other methods on the same corpora."""
        return self._replace(
            evaluations=self.evaluations | other.evaluations,
            training_seconds=self.training_seconds | other.training_seconds,
            models=self.models | other.models,
        )


class CurvePoint(NamedTuple):
    """A point on a learning curve."""

    training_words: int
    f1: float
    oov_rate: float


@dataclass(frozen=True)
class Result:
    """All that was measured of one method: a row of the comparison's tables."""

    method: str
    scores: Scores
    f1: float
    f1_interval: tuple[float, float]
    p_value: float | None  # Of the gap to the best method; None for that method.
    characters_per_second: float
    training_seconds: float
    model_bytes: int
    used_lexicon: bool
    paper: Paper | None
    learning_curve: list[CurvePoint]

    @property
    def significant(self) -> bool | None:
        return None if self.p_value is None else self.p_value < bootstrap.SIGNIFICANCE_LEVEL


@dataclass(frozen=True)
class Comparison:
    """The results, the most accurate first, and what they were measured on."""

    train: list[str]
    test: list[str]
    lexicon: list[str]
    training_sentences: int
    training_words: int
    speed_characters: int
    results: list[Result]
    warnings: list[str]  # Why the figures may mislead, or some are missing.


def curve_fractions(sentences: int) -> list[float]:
    """The fractions below 1 of a training corpus of this size that its learning curve is measured at."""
    return [fraction for fraction in _CURVE_FRACTIONS if fraction * sentences >= _CURVE_SENTENCES]


def sample_fraction(sentences: pa.RecordBatch, fraction: float) -> pa.RecordBatch:
    """Samples about this fraction of the sentences, by a hash of their file and line.

    Samples are nested: each contains the sample of every smaller fraction.
    """
    part, line = (sentences[name].to_numpy().astype(np.uint64) for name in ("part", "line"))
    hashes = (part << np.uint64(40)) + line
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(multiplier)
    return sentences.filter(hashes / 2.0**64 <= fraction)


def speed_text(test: Iterable[pa.RecordBatch]) -> pa.Array:
    """The text on which speed is measured: the first sentences of the test corpus, up to SPEED_CHARACTERS."""
    texts, room = [pa.array([], pa.string())], SPEED_CHARACTERS
    for batch in test:
        ends = np.cumsum(pc.utf8_length(batch["text"]).to_numpy())
        texts.append(batch["text"][: int(ends.searchsorted(room)) + 1])
        if (room := room - int(ends[-1])) <= 0:
            break
    return pa.concat_arrays(texts)


def count_characters(texts: pa.Array) -> int:
    return pc.sum(pc.utf8_length(texts)).as_py() or 0


def measure_speeds(models: Mapping[str, Model], texts: pa.Array) -> dict[str, float]:
    """Each model's characters per second on this thread. Runs are interleaved, so that load affects all."""
    segmenters = {name: Segmenter(model) for name, model in models.items()}
    fastest = dict.fromkeys(models, float("inf"))
    for _ in range(_SPEED_ROUNDS):
        for name, segmenter in segmenters.items():
            started = time.perf_counter()
            segmenter.segment(texts)
            fastest[name] = min(fastest[name], time.perf_counter() - started)
    return {name: count_characters(texts) / seconds for name, seconds in fastest.items()}


def _point(trial: Trial, method: str) -> CurvePoint:
    scores = trial.evaluations[method].tally.scores()
    return CurvePoint(trial.words, scores.f1 or 0.0, scores.oov_rate or 0.0)


def rank_results(
    full: Trial, smaller: list[Trial], speeds: Mapping[str, float], has_lexicon: bool
) -> list[Result]:
    """The result of each method, most accurate first. `smaller` has the learning curve's trials, if any."""
    best, *others = ranked = sorted(full.models, key=lambda method: -_point(full, method).f1)
    groups = {method: full.evaluations[method].groups for method in ranked}
    p_values = bootstrap.holm({method: bootstrap.p_value(groups[best], groups[method]) for method in others})
    return [
        Result(
            method=method,
            scores=full.evaluations[method].tally.scores(),
            f1=_point(full, method).f1,
            f1_interval=bootstrap.interval(bootstrap.resample(groups[method])["f1"]),
            p_value=p_values.get(method),
            characters_per_second=speeds[method],
            training_seconds=full.training_seconds[method],
            model_bytes=len(full.models[method].data),
            used_lexicon=has_lexicon and find_method(method).takes_lexicon,
            paper=find_method(method).paper,
            learning_curve=[_point(trial, method) for trial in (*smaller, full) if smaller],
        )
        for method in ranked
    ]
