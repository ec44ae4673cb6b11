"""Scores a segmentation against a gold corpus, on the workers."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import storage
from cjkseg_beam.scoring.alignment import Alignment, align, place
from cjkseg_beam.scoring.evaluation import Evaluation, evaluate
from cjkseg_beam.scoring.mistakes import MISTAKES_A_KIND, Mistake, find_mistakes, merge_mistakes
from cjkseg_beam.scoring.pairing import deal_sentences, pair_sentences, refuse_strays
from cjkseg_beam.scoring.vocabulary import VocabularyFile
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.segmenter_spec import SegmenterSpec
from cjkseg_beam.text.rows import REASONS, find_bad_rows


class EvaluateSegmentation(beam.PTransform):
    """Takes what `ScoreSegmentation` takes, and gives one `Evaluation`, with its mistakes if asked."""

    def __init__(
        self,
        spec: SegmenterSpec | None = None,
        vocabulary: VocabularyFile | None = None,
        *,
        with_mistakes: bool = False,
    ) -> None:
        super().__init__()
        self.spec, self.vocabulary, self.with_mistakes = spec, vocabulary, with_mistakes

    def expand(self, corpus: Any) -> beam.PCollection:
        if isinstance(corpus, beam.PCollection) != (self.spec is not None):
            raise InputError(
                "give either a model or predictions: gold | ScoreSegmentation(model), "
                "or (gold, predicted) | ScoreSegmentation()"
            )
        if self.spec:
            alignments = corpus | "Predict" >> beam.Map(
                lambda gold, spec: predict(gold, spec.get()), self.spec
            )
        else:
            alignments = corpus | "Pair" >> _PairPredictions()
        evaluation = (
            alignments
            | "Evaluate" >> beam.Map(_evaluate, self.spec, self.vocabulary)
            | "Sum" >> beam.CombineGlobally(add_evaluations)
        )
        if not self.with_mistakes:
            return evaluation
        ranked = alignments | "RankMistakes" >> _RankMistakes()
        return evaluation | "AddMistakes" >> beam.Map(_add_mistakes, beam.pvalue.AsList(ranked))


class ScoreSegmentation(beam.PTransform):
    """Scores by span. Gives a PCollection of one `Scores`.

        gold | ScoreSegmentation("zh.cjkseg")
        (gold, predicted) | ScoreSegmentation(vocabulary="zh.cjkseg")

    `gold` and `predicted` are PCollections of sentence batches, as `ReadCorpus` gives. Predictions may come
    in any order; one that is missing, extra, or differs in its characters fails the job, naming the line.
    `vocabulary` is a model, a word list or a corpus. It defaults to the model's; with neither, the
    measures of known and unknown words are None.
    """

    def __init__(
        self,
        model: storage.PathLike | None = None,
        *,
        vocabulary: storage.PathLike | None = None,
        user_dict: storage.Paths | None = None,
    ) -> None:
        super().__init__()
        if user_dict and model is None:
            raise InputError("a user dictionary cannot change finished predictions; give it with a model")
        self._evaluate = EvaluateSegmentation(
            None if model is None else SegmenterSpec.resolve(model, user_dict),
            None if vocabulary is None else VocabularyFile.resolve(vocabulary),
        )

    def expand(self, corpus: Any) -> beam.PCollection:
        evaluation = corpus | "Evaluate" >> self._evaluate
        return evaluation | "Scores" >> beam.Map(lambda evaluation: evaluation.tally.scores())


class _PairPredictions(beam.PTransform):
    """(gold, predicted) batches -> Alignments. Gives none until every sentence is known to be paired."""

    def expand(self, sides: Any) -> beam.PCollection:
        gold, predicted = sides
        dealt = (
            gold | "DealGold" >> beam.FlatMap(deal_sentences),
            predicted | "DealPredicted" >> beam.FlatMap(deal_sentences),
        )
        pairings = (
            dealt | beam.CoGroupByKey() | "Match" >> beam.MapTuple(lambda _, both: pair_sentences(*both))
        )
        strays = pairings | "Strays" >> beam.Map(lambda pairing: (pairing.missing, pairing.extra))
        checked = strays | beam.combiners.ToList() | "RefuseStrays" >> beam.Map(refuse_strays)
        return pairings | "Align" >> beam.FlatMap(
            lambda pairing, _: (align(*pair) for pair in pairing.pairs), beam.pvalue.AsList(checked)
        )


class _RankMistakes(beam.PTransform):
    """Alignments -> for each kind of mistake, (kind, (how many in all, the most frequent))."""

    def expand(self, alignments: beam.PCollection) -> beam.PCollection:
        by_kind = (
            alignments
            | "Find" >> beam.FlatMap(find_mistakes)
            | "Merge" >> beam.CombinePerKey(merge_mistakes)
            | "ByKind" >> beam.MapTuple(lambda _, mistake: (mistake.kind, (mistake.count, [mistake])))
        )
        return by_kind | "KeepMostFrequent" >> beam.CombinePerKey(_most_frequent)


def add_evaluations(evaluations: Iterable[Evaluation]) -> Evaluation:
    return sum(evaluations, Evaluation())


def predict(gold: pa.RecordBatch, segmenter: Segmenter) -> Alignment:
    """Segments the text of gold sentences."""
    for row, reason in find_bad_rows(gold["text"]).items():
        raise InputError(f"{place(gold, row)}: {REASONS[reason]}")
    return align(gold, segmenter.segment(gold["text"]))


def _evaluate(alignment: Alignment, spec: SegmenterSpec | None, file: VocabularyFile | None) -> Evaluation:
    vocabulary = file.get() if file else spec.get().model.vocabulary if spec else None
    return evaluate(alignment, vocabulary)


def _most_frequent(rankings: Iterable[tuple[int, list[Mistake]]]) -> tuple[int, list[Mistake]]:
    total, kept = 0, list[Mistake]()
    for count, mistakes in rankings:
        total += count
        kept = sorted(kept + mistakes, key=Mistake.rank)[:MISTAKES_A_KIND]
    return total, kept


def _add_mistakes(evaluation: Evaluation, ranked: list[tuple[str, tuple[int, list[Mistake]]]]) -> Evaluation:
    kept = sorted((mistake for _, (_, mistakes) in ranked for mistake in mistakes), key=Mistake.rank)
    totals = Counter({kind: total for kind, (total, _) in ranked})
    return dataclasses.replace(evaluation, mistakes=tuple(kept), mistakes_by_kind=totals)
