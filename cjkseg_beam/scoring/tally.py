"""The counts behind the scores, and the scores.

A predicted word is correct when a gold word has the same start and end. Precision, recall and the
out-of-vocabulary (OOV) figures are the SIGHAN bakeoff's. The known and unknown word measures are Fu and
Luke's (2003, section 4). The boundary measures are Papageorgiou's (1994, table 2): only gaps inside a
sentence count, and accuracy is the share of the gold boundaries that were found.
"""

import operator
from dataclasses import asdict, astuple, dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.scoring.alignment import Alignment, Cuts, align


@dataclass(frozen=True)
class Scores:
    """Fractions and counts. A fraction is None when it has nothing to divide by, or needs a vocabulary."""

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

    def as_dict(self) -> dict[str, float | int | None]:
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
    """Counts over some sentences. Tallies merge with `+` in any order, and `Tally()` is the empty one."""

    sentences: int = 0
    characters: int = 0
    correct_boundaries: int = 0
    words: WordCounts = WordCounts()
    # Both stay empty without a vocabulary.
    known: WordCounts = WordCounts()
    unknown: WordCounts = WordCounts()

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def scores(self) -> Scores:
        gold_boundaries = self.words.gold - self.sentences
        return Scores(
            **self.words.measures(),
            **self.known.measures("iv_"),
            **self.unknown.measures("oov_"),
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
    """Scores a list of words a row against a SENTENCES batch; `vocabulary` holds the known words.

    A prediction that is missing, or whose characters differ from the gold's, is an InputError.
    """
    return tally_alignment(align(gold_batch, predicted_words), vocabulary)


def tally_alignment(alignment: Alignment, vocabulary: pa.Array | None) -> Tally:
    gold, predicted, recalled = alignment.gold, alignment.predicted, alignment.recalled
    words = WordCounts(len(gold.words), len(predicted.words), int(recalled.sum()))
    known = unknown = WordCounts()
    if vocabulary is not None:
        gold_known = is_known(gold, vocabulary)
        known = WordCounts(
            int(gold_known.sum()), int(is_known(predicted, vocabulary).sum()), int(recalled[gold_known].sum())
        )
        unknown = WordCounts(*map(operator.sub, astuple(words), astuple(known)))
    sentences = int(np.count_nonzero(np.diff(gold.firsts)))
    inner_boundaries = len(alignment.shared_edges) - sentences - 1
    return Tally(sentences, int(gold.edges[-1]), inner_boundaries, words, known, unknown)


def is_known(cuts: Cuts, vocabulary: pa.Array) -> np.ndarray:
    """A mask over the words: which are in the vocabulary, spelt exactly so."""
    return pc.is_in(cuts.words, vocabulary.cast(pa.string())).to_numpy(zero_copy_only=False)


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
