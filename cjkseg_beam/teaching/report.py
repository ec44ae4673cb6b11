"""Compares a taught model with its teacher, on sentences that it was not trained on, and reports on it."""

import collections
import dataclasses
import functools
import timeit
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.scoring.alignment import Alignment, align
from cjkseg_beam.analysis.scoring.mistakes import Piece, find_mistakes
from cjkseg_beam.analysis.scoring.tally import tally_alignment
from cjkseg_beam.models.model import Model
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.teaching.labelling import Totals
from cjkseg_beam.teaching.sampling import normal_hashes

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


def _measure_speed(model: Model, texts: pa.Array) -> float:
    """Time a model on one core, in characters a second. It gives tags if it has them, as its teacher did."""
    run = functools.partial(Segmenter(model).columns, texts, tags=model.has_tags)
    return pc.sum(pc.utf8_length(texts)).as_py() / min(timeit.repeat(run, number=1, repeat=3))


class Report(NamedTuple):
    """A taught model, and how it compares with its teacher."""

    model: Model
    totals: Totals  # Of all that the teacher was given.
    is_limited: bool  # The raw text had more words than were used.
    agreement: Agreement | None  # None if the text was too small to hold any out.
    speeds: tuple[float, float] | None  # The model's and the teacher's, in characters a second.

    def lines(self) -> list[str]:
        """Describe it for the user."""
        step = self.model.lineage[-1]
        lines = [
            f"Taught by {step['teacher']} ({step['version']}): {step['words']:,} words in "
            f"{step['sentences']:,} distinct sentences"
            + (", a sample of the text; raise --max-words for more" if self.is_limited else "")
        ]
        if self.totals.set_aside:
            lines.append(f"Set aside {self.totals.describe_set_aside()}")
        if step.get("gold_tags_only"):
            lines.append("The teacher's parts of speech were not used, as the corpus has another tag set")
        if not (self.agreement and self.speeds):
            return [*lines, "Agreement was not measured: there were too few unseen sentences to hold out"]
        words, f1, allowed, tags, disagreements = self.agreement
        lines.append(f"Agreement with the teacher on {words:,} held-out words: F1 {100 * f1:.2f}")
        if allowed > f1:
            lines.append(f"  with --allow-cuts-in numbers,letters,addresses: F1 {100 * allowed:.2f}")
        if tags is not None:
            lines.append(f"  the same part of speech: {tags:.2%} of the words that agree")
        if disagreements:
            lines.append("Commonest disagreements (teacher -> model):")
            lines += [f"{count:7,}  {theirs}  ->  {ours}" for count, theirs, ours in disagreements]
        ours, theirs = self.speeds
        return [
            *lines,
            f"Speed on one core{', with parts of speech' * self.model.has_tags}: the model {ours:,.0f} "
            f"characters/s, the teacher {theirs:,.0f} ({ours / theirs:,.1f} times)",
        ]


def unseen_sentences(held_out: pa.RecordBatch, seen: Iterable[np.ndarray]) -> pa.RecordBatch:
    """Leave out the held-out sentences that training also met. `seen` has its sentences' `normal_hashes`."""
    hashes, is_unseen = normal_hashes(held_out["text"]), np.ones(len(held_out), bool)
    for some in seen:
        is_unseen &= ~np.isin(hashes, some)
    return held_out.filter(is_unseen)


def make_report(
    model: Model, step: dict[str, Any], unseen: pa.RecordBatch, totals: Totals, is_limited: bool
) -> Report:
    """Compare a model with its teacher, and add `step` to its lineage with the result."""
    agreement = speeds = None
    if len(unseen):
        agreement = measure_agreement(model, unseen)
        speeds = _measure_speed(model, unseen["text"]), max(totals.speeds)
        step = step | {"held_out_words": agreement.words, "agreement": round(agreement.f1, 4)}
    model = dataclasses.replace(model, lineage=(*model.lineage, step))
    return Report(model, totals, is_limited, agreement, speeds)
