"""Scores a segmentation against a gold corpus, on the workers."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.analysis.scoring.alignment import Alignment, align, location
from cjkseg_beam.analysis.scoring.evaluation import Evaluation, evaluate
from cjkseg_beam.analysis.scoring.mistakes import MISTAKES_PER_TYPE, Mistake, find_mistakes, merge_mistakes
from cjkseg_beam.analysis.scoring.pairing import assign_to_buckets, pair_sentences, refuse_unpaired
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.errors import InputError
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.text.rows import REASONS, find_bad_rows
from cjkseg_beam.transforms.staging import stage_segmenter, stage_vocabulary


class EvaluateSegmentation(beam.PTransform):
    """Like `ScoreSegmentation`, but outputs an `Evaluation`: the scores, and all else that a report shows."""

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
        pipeline = (corpus if self.spec else corpus[0]).pipeline
        spec = self.spec and stage_segmenter(self.spec, pipeline)
        vocabulary = self.vocabulary and stage_vocabulary(self.vocabulary, pipeline)
        if spec:
            alignments = corpus | "Predict" >> beam.Map(lambda gold, spec: predict(gold, spec.get()), spec)
        else:
            alignments = corpus | "Pair" >> _PairPredictions()
        evaluation = (
            alignments
            | "Evaluate" >> beam.Map(_evaluate, spec, vocabulary)
            | "Sum" >> beam.CombineGlobally(add_evaluations)
        )
        if not self.with_mistakes:
            return evaluation
        ranked = alignments | "RankMistakes" >> _RankMistakes()
        return evaluation | "AddMistakes" >> beam.Map(_add_mistakes, beam.pvalue.AsList(ranked))


class ScoreSegmentation(beam.PTransform):
    """Scores a model, or predictions made earlier, against a gold corpus.

    With a model, apply it to a PCollection of gold sentences, as `ReadCorpus` outputs them. Without one,
    apply it to a pair of such PCollections, `(gold, predicted)`. Predictions are matched to gold sentences
    by their text, so they may be in any order.

    Args:
        model: The path or URL of the model that segments the gold text.
        vocabulary: A model, word list or segmented corpus whose words count as in-vocabulary. The default
            is the training words of `model`. With neither, the `oov_` and `iv_` scores are None.
        user_dict: One or more user dictionaries for `model` to apply.

    Returns:
        When applied, a PCollection of one `Scores`.

    Raises:
        InputError: When the pipeline is built, if a file cannot be read, if there is not exactly one of a
            model and predictions, or if `user_dict` comes without a model. When it runs, the job fails with
            the file and line of any prediction that is missing, extra, or of different text.

    Example:
        Score a model, and then the output of another segmenter:

        >>> gold = pipeline | "Gold" >> ReadCorpus("gold.txt")
        >>> gold | "Model" >> ScoreSegmentation("zh.cjkseg") | "Show" >> beam.Map(print)
        >>> predicted = pipeline | "Predicted" >> ReadCorpus("other-tool.txt")
        >>> (gold, predicted) | "Other" >> ScoreSegmentation(vocabulary="zh.cjkseg") | beam.Map(print)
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
    """Turns (gold, predicted) batches into `Alignment`s, after checking that every sentence is paired."""

    def expand(self, sides: Any) -> beam.PCollection:
        gold, predicted = sides
        bucketed = (
            gold | "BucketGold" >> beam.FlatMap(assign_to_buckets),
            predicted | "BucketPredicted" >> beam.FlatMap(assign_to_buckets),
        )
        pairings = (
            bucketed | beam.CoGroupByKey() | "Match" >> beam.MapTuple(lambda _, both: pair_sentences(*both))
        )
        unpaired = pairings | "Unpaired" >> beam.Map(lambda pairing: (pairing.missing, pairing.extra))
        checked = unpaired | beam.combiners.ToList() | "RefuseUnpaired" >> beam.Map(refuse_unpaired)
        return pairings | "Align" >> beam.FlatMap(
            lambda pairing, _: (align(*pair) for pair in pairing.pairs), beam.pvalue.AsList(checked)
        )


class _RankMistakes(beam.PTransform):
    """Turns `Alignment`s into one (error type, (total count, most frequent mistakes)) for each type."""

    def expand(self, alignments: beam.PCollection) -> beam.PCollection:
        by_type = (
            alignments
            | "Find" >> beam.FlatMap(find_mistakes)
            | "Merge" >> beam.CombinePerKey(merge_mistakes)
            | "ByType" >> beam.MapTuple(lambda _, mistake: (mistake.error_type, (mistake.count, [mistake])))
        )
        return by_type | "KeepMostFrequent" >> beam.CombinePerKey(_most_frequent)


def add_evaluations(evaluations: Iterable[Evaluation]) -> Evaluation:
    return sum(evaluations, Evaluation())


def predict(gold: pa.RecordBatch, segmenter: Segmenter) -> Alignment:
    """Segments the text of gold sentences, and aligns the result with their words and any tags."""
    for row, reason in find_bad_rows(gold["text"]).items():
        raise InputError(f"{location(gold, row)}: {REASONS[reason]}")
    has_tags = gold["tags"].null_count < len(gold) and segmenter.model.has_tags
    found = segmenter.columns(gold["text"], tags=has_tags)
    return align(gold, found["words"], found.get("tags"))


def _evaluate(alignment: Alignment, spec: SegmenterSpec | None, file: VocabularyFile | None) -> Evaluation:
    vocabulary = file.get() if file else spec.get().model.vocabulary if spec else None
    return evaluate(alignment, vocabulary)


def _most_frequent(rankings: Iterable[tuple[int, list[Mistake]]]) -> tuple[int, list[Mistake]]:
    total, kept = 0, list[Mistake]()
    for count, mistakes in rankings:
        total += count
        kept = sorted(kept + mistakes, key=Mistake.rank)[:MISTAKES_PER_TYPE]
    return total, kept


def _add_mistakes(evaluation: Evaluation, ranked: list[tuple[str, tuple[int, list[Mistake]]]]) -> Evaluation:
    kept = sorted((mistake for _, (_, mistakes) in ranked for mistake in mistakes), key=Mistake.rank)
    totals = Counter({error_type: total for error_type, (total, _) in ranked})
    return dataclasses.replace(evaluation, mistakes=tuple(kept), mistakes_by_type=totals)
