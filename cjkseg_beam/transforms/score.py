"""Scores a segmentation against a gold corpus, on the workers."""

import dataclasses
from collections import Counter
from collections.abc import Iterable
from itertools import starmap
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import AsDict, AsList, AsSingleton
from apache_beam.transforms.combiners import ToList, Top

from cjkseg_beam import storage
from cjkseg_beam.analysis.scoring import mistakes
from cjkseg_beam.analysis.scoring.alignment import Alignment, align, location
from cjkseg_beam.analysis.scoring.evaluation import Evaluation, evaluate
from cjkseg_beam.analysis.scoring.mistakes import Misses, Mistake
from cjkseg_beam.analysis.scoring.pairing import assign_to_buckets, pair_sentences, refuse_unpaired
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.errors import InputError
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.text.rows import REASONS, find_bad_rows
from cjkseg_beam.transforms.staging import stage_segmenter, stage_vocabulary

_Ranking = tuple[int, list[Mistake]]  # The number of mistakes of one type, and the most frequent ones.


@beam.ptransform_fn
def evaluate_segmentation(
    corpus: Any, spec: SegmenterSpec | None, vocabulary: VocabularyFile | None, with_mistakes: bool = False
) -> beam.PCollection:
    """Like `ScoreSegmentation`, but outputs an `Evaluation`: the scores, and all else that a report shows."""
    if isinstance(corpus, beam.PCollection) != (spec is not None):
        raise InputError(
            "give either a model or predictions: gold | ScoreSegmentation(model), "
            "or (gold, predicted) | ScoreSegmentation()"
        )
    pipeline = (corpus if spec else corpus[0]).pipeline
    spec = spec and stage_segmenter(spec, pipeline)
    vocabulary = vocabulary and stage_vocabulary(vocabulary, pipeline)
    if spec:
        alignments = corpus | "Predict" >> beam.Map(lambda gold, spec: predict(gold, spec.get()), spec)
    else:
        alignments = corpus | "Pair" >> _pair_predictions()
    evaluations = alignments | "Evaluate" >> beam.Map(_evaluate, spec, vocabulary)
    evaluation = evaluations | "Sum" >> beam.CombineGlobally(add_evaluations)
    return (evaluation, alignments) | "AddMistakes" >> _add_mistakes() if with_mistakes else evaluation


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
        self._spec = None if model is None else SegmenterSpec.resolve(model, user_dict)
        self._vocabulary = None if vocabulary is None else VocabularyFile.resolve(vocabulary)

    def expand(self, corpus: Any) -> beam.PCollection:
        evaluation = corpus | "Evaluate" >> evaluate_segmentation(
            spec=self._spec, vocabulary=self._vocabulary
        )
        return evaluation | "Scores" >> beam.Map(lambda evaluation: evaluation.tally.scores())


@beam.ptransform_fn
def _pair_predictions(sides: tuple[beam.PCollection, beam.PCollection]) -> beam.PCollection:
    """Turns (gold, predicted) batches into `Alignment`s, after checking that every sentence is paired."""
    gold, predicted = sides
    bucketed = (
        gold | "BucketGold" >> beam.FlatMap(assign_to_buckets),
        predicted | "BucketPredicted" >> beam.FlatMap(assign_to_buckets),
    )
    buckets = bucketed | beam.CoGroupByKey()
    pairings = buckets | "Match" >> beam.MapTuple(lambda _, both: pair_sentences(*both))
    unpaired = pairings | "Unpaired" >> beam.Map(lambda pairing: (pairing.missing, pairing.extra))
    checked = AsList(unpaired | ToList() | "RefuseUnpaired" >> beam.Map(refuse_unpaired))
    return pairings | "Align" >> beam.FlatMap(lambda pairing, _: starmap(align, pairing.pairs), checked)


@beam.ptransform_fn
def _add_mistakes(inputs: tuple[beam.PCollection, beam.PCollection]) -> beam.PCollection:
    """Gives an `Evaluation` the most frequent mistakes and the most missed words of its `Alignment`s."""
    evaluation, alignments = inputs
    ranked = (
        alignments
        | "Find" >> beam.FlatMap(mistakes.find_mistakes)
        | "Merge" >> beam.CombinePerKey(mistakes.merge_mistakes)
        | "ByType" >> beam.MapTuple(lambda _, mistake: (mistake.error_type, (mistake.count, [mistake])))
        | "KeepMostFrequent" >> beam.CombinePerKey(_most_frequent)
    )
    missed = (
        alignments
        | "CountMisses" >> beam.FlatMap(mistakes.count_misses)
        | "AddMisses" >> beam.CombinePerKey(add_pairs)
        | "Missed" >> beam.Filter(lambda misses: misses[1][0])
        | "KeepMostMissed" >> Top.Of(mistakes.MISSED_WORDS, key=lambda misses: (misses[1][0], misses[0]))
    )
    return evaluation | "Add" >> beam.Map(_with_mistakes, AsDict(ranked), AsSingleton(missed))


def add_pairs(pairs: Iterable[tuple[int, int]]) -> tuple[int, int]:
    first, second = map(sum, zip((0, 0), *pairs, strict=True))
    return first, second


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


def _most_frequent(rankings: Iterable[_Ranking]) -> _Ranking:
    total, kept = 0, list[Mistake]()
    for count, found in rankings:
        total += count
        kept = sorted(kept + found, key=Mistake.rank)[: mistakes.MISTAKES_PER_TYPE]
    return total, kept


def _with_mistakes(evaluation: Evaluation, ranked: dict[str, _Ranking], missed: list[Misses]) -> Evaluation:
    kept = tuple(sorted((mistake for _, found in ranked.values() for mistake in found), key=Mistake.rank))
    totals = Counter({error_type: total for error_type, (total, _) in ranked.items()})
    return dataclasses.replace(evaluation, mistakes=kept, mistakes_by_type=totals, missed_words=tuple(missed))
