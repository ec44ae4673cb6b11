"""Compares a taught model with its teacher, on sentences that it was not trained on."""

import collections
import functools
import timeit
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.scoring.alignment import Alignment, align
from cjkseg_beam.analysis.scoring.mistakes import Piece, find_mistakes
from cjkseg_beam.analysis.scoring.tally import tally_alignment
from cjkseg_beam.models.model import Model
from cjkseg_beam.segmenter import Segmenter

_DISAGREEMENTS = 10


class Agreement(NamedTuple):
    """Scores from 0 to 1, with the teacher's words as the gold ones."""

    words: int
    f1: float  # As a segmenter runs by default.
    f1_with_cuts_allowed: float  # In numbers, alphabetic words and addresses, which teachers often cut.
    tag_accuracy: float | None  # Among the words that both have.
    disagreements: list[tuple[int, str, str]]  # The commonest: a count, the teacher's words and the model's.


def _aligned(segmenter: Segmenter, sentences: pa.RecordBatch) -> Alignment:
    columns = segmenter.columns(sentences["text"], tags=segmenter.model.has_tags)
    return align(sentences, columns["words"], columns.get("tags"))


def _both_ways(pieces: tuple[Piece, ...]) -> tuple[str, str]:
    differing = [piece for piece in pieces if piece.mistaken]
    teachers = "".join(" " * piece.gold_cut + piece.text for piece in differing)
    ours = "".join(" " * piece.predicted_cut + piece.text for piece in differing)
    return teachers.strip(), ours.strip()


def measure_agreement(model: Model, sentences: pa.RecordBatch) -> Agreement:
    """Score a model against at least one sentence that the teacher cut."""
    default = _aligned(Segmenter(model), sentences)
    scores = tally_alignment(default, None).scores()
    allowed = tally_alignment(_aligned(Segmenter(model, keep_whole=()), sentences), None).scores()
    counts = collections.Counter[tuple[str, str]]()
    for _, mistake in find_mistakes(default):
        counts[_both_ways(mistake.examples[0].pieces)] += mistake.count
    commonest = [(count, *words) for words, count in counts.most_common(_DISAGREEMENTS)]
    return Agreement(scores.gold_words, scores.f1 or 0.0, allowed.f1 or 0.0, scores.tag_accuracy, commonest)


def measure_speed(model: Model, texts: pa.Array) -> float:
    """Time a model on one core, in characters a second. It gives tags if it has them, as its teacher did."""
    run = functools.partial(Segmenter(model).columns, texts, tags=model.has_tags)
    return pc.sum(pc.utf8_length(texts)).as_py() / min(timeit.repeat(run, number=1, repeat=3))
