"""Precision, recall and the other scores, and the counts that they are computed from.

A predicted word is correct when a gold word has the same start and end. Precision, recall and the
out-of-vocabulary (OOV) figures are the SIGHAN bakeoff's. The known and unknown word measures are Fu and
Luke's (2003, section 4). The boundary measures are Papageorgiou's (1994, table 2): only gaps inside a
sentence count, and accuracy is the fraction of the gold boundaries that were found.
"""

import operator
from dataclasses import asdict, astuple, dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.scoring.alignment import Alignment, Segmentation, align


@dataclass(frozen=True)
class Scores:
    """How well a predicted segmentation matches a gold one. `ScoreSegmentation` produces it.

    A predicted word is correct when a gold word has the same start and end. The ratios run from 0 to 1. A
    ratio is None if its denominator is 0, and the `oov_` and `iv_` ones are None without a vocabulary.

    Attributes:
        precision: Correct words divided by predicted words.
        recall: Correct words divided by gold words.
        f1: The harmonic mean of precision and recall.
        oov_rate: The fraction of gold words that are out of vocabulary.
        oov_precision: Precision over the out-of-vocabulary words.
        oov_recall: Recall over the out-of-vocabulary words.
        oov_f1: F1 over the out-of-vocabulary words.
        iv_precision: Precision over the in-vocabulary words.
        iv_recall: Recall over the in-vocabulary words.
        iv_f1: F1 over the in-vocabulary words.
        boundary_accuracy: The fraction of the gold boundaries that were predicted.
        sentences: The number of gold sentences.
        characters: Their length in code points, without whitespace.
        gold_words: The number of words in the gold.
        predicted_words: The number of words in the prediction.
        correct_words: The number of words in both.
        gold_boundaries: The number of gold boundaries inside sentences.
        over_generated: The number of predicted boundaries that the gold lacks.
        under_generated: The number of gold boundaries that the prediction lacks.
        tag_accuracy: The fraction of the correct words that also have the gold part of speech.
        tagged_precision: Precision, counting a word as correct only if its part of speech is too.
        tagged_recall: Recall, counted likewise.
        tagged_f1: Their harmonic mean: the joint F1 of words and tags. These last four cover the sentences
            that have tags in both the gold and the prediction, and are None if there are none.

    Example:
        A step after `ScoreSegmentation` receives it::

            gold | ScoreSegmentation("zh.cjkseg") | beam.Map(lambda scores: print(f"{scores.f1:.2%}"))
    """

    precision: float | None
    recall: float | None
    f1: float | None
    oov_rate: float | None
    oov_precision: float | None
    oov_recall: float | None
    oov_f1: float | None
    iv_precision: float | None
    iv_recall: float | None
    iv_f1: float | None
    boundary_accuracy: float | None
    sentences: int
    characters: int
    gold_words: int
    predicted_words: int
    correct_words: int
    gold_boundaries: int
    over_generated: int
    under_generated: int
    tag_accuracy: float | None = None
    tagged_precision: float | None = None
    tagged_recall: float | None = None
    tagged_f1: float | None = None

    def as_dict(self) -> dict[str, float | int | None]:
        """Converts the scores to plain values, ready for JSON.

        Returns:
            Every attribute by name, as in the output of `cjkseg score --json`.

        Example:
            ``json.dumps(scores.as_dict())``
        """
        return asdict(self)


@dataclass(frozen=True)
class WordCounts:
    """How many words of some class are in the gold, in the prediction, and in both."""

    gold: int = 0
    predicted: int = 0
    correct: int = 0

    def __add__(self, other: "WordCounts") -> "WordCounts":
        return WordCounts(*map(operator.add, astuple(self), astuple(other)))

    def measures(self, prefix: str = "") -> dict[str, float | None]:
        return {
            f"{prefix}precision": _ratio(self.correct, self.predicted),
            f"{prefix}recall": _ratio(self.correct, self.gold),
            f"{prefix}f1": _ratio(2 * self.correct, self.gold + self.predicted),
        }


@dataclass(frozen=True)
class Tally:
    """Counts over some sentences. Tallies merge with `+` in any order, starting from `Tally()`."""

    sentences: int = 0
    characters: int = 0
    correct_boundaries: int = 0
    words: WordCounts = WordCounts()
    # Both stay empty without a vocabulary.
    known: WordCounts = WordCounts()
    unknown: WordCounts = WordCounts()
    # Over the sentences with tags on both sides. A word is correct in `tagged` only if its tag is too.
    tagged: WordCounts = WordCounts()
    tags_compared: int = 0  # Their words that have the right start and end.

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def scores(self) -> Scores:
        gold_boundaries = self.words.gold - self.sentences
        return Scores(
            **self.words.measures(),
            **self.known.measures("iv_"),
            **self.unknown.measures("oov_"),
            **self.tagged.measures("tagged_"),
            tag_accuracy=_ratio(self.tagged.correct, self.tags_compared),
            oov_rate=_ratio(self.unknown.gold, self.known.gold + self.unknown.gold),
            boundary_accuracy=_ratio(self.correct_boundaries, gold_boundaries),
            sentences=self.sentences,
            characters=self.characters,
            gold_words=self.words.gold,
            predicted_words=self.words.predicted,
            correct_words=self.words.correct,
            gold_boundaries=gold_boundaries,
            over_generated=self.words.predicted - self.sentences - self.correct_boundaries,
            under_generated=gold_boundaries - self.correct_boundaries,
        )


def score_sentences(
    gold_batch: pa.RecordBatch,
    predicted_words: pa.Array | pa.ChunkedArray,
    vocabulary: pa.Array | None = None,
) -> Tally:
    """Scores one list of words per row against a `SENTENCES` batch. `vocabulary` has the known words.

    Raises InputError if a prediction is missing, or if its characters differ from the gold's.
    """
    return tally_alignment(align(gold_batch, predicted_words), vocabulary)


def tally_alignment(alignment: Alignment, vocabulary: pa.Array | None) -> Tally:
    """Counts the gold, predicted and correct words and boundaries of an aligned batch."""
    gold, predicted, recalled = alignment.gold, alignment.predicted, alignment.recalled
    words = WordCounts(len(gold.words), len(predicted.words), int(recalled.sum()))
    known = unknown = WordCounts()
    if vocabulary is not None:
        gold_known = is_known(gold, vocabulary)
        known = WordCounts(
            int(gold_known.sum()), int(is_known(predicted, vocabulary).sum()), int(recalled[gold_known].sum())
        )
        unknown = WordCounts(*map(operator.sub, astuple(words), astuple(known)))
    sentences = int(np.count_nonzero(np.diff(gold.sentence_starts)))
    inner_boundaries = len(alignment.shared_boundaries) - sentences - 1
    characters = int(gold.boundaries[-1])
    return Tally(sentences, characters, inner_boundaries, words, known, unknown, *_count_tags(alignment))


def _count_tags(alignment: Alignment) -> tuple[WordCounts, int]:
    """Returns the `tagged` and `tags_compared` of a tally."""
    gold, predicted = alignment.gold, alignment.predicted
    sizes = [
        side.per_sentence(side.tags.is_valid().to_numpy(zero_copy_only=False)) for side in (gold, predicted)
    ]
    on_both_sides = (sizes[0] > 0) & (sizes[1] > 0)
    # The correct words come in the same order on both sides. A comparison with a null is null.
    same = pc.equal(gold.tags.filter(alignment.recalled), predicted.tags.filter(predicted.found_in(gold)))
    in_gold, in_predicted = (int(size[on_both_sides].sum()) for size in sizes)
    return WordCounts(in_gold, in_predicted, same.true_count), len(same) - same.null_count


def is_known(segmentation: Segmentation, vocabulary: pa.Array) -> np.ndarray:
    """A boolean for each word: whether the vocabulary has its exact surface form."""
    return pc.is_in(segmentation.words, vocabulary.cast(pa.string())).to_numpy(zero_copy_only=False)


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
