"""The outcome of teaching: the model with its lineage, and what the job prints about it."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.models.model import Model
from cjkseg_beam.teaching.agreement import Agreement, measure_agreement, measure_speed
from cjkseg_beam.teaching.labelling import Totals
from cjkseg_beam.teaching.sampling import normal_hashes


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
        speeds = measure_speed(model, unseen["text"]), max(totals.speeds)
        step = step | {"held_out_words": agreement.words, "agreement": round(agreement.f1, 4)}
    model = dataclasses.replace(model, lineage=(*model.lineage, step))
    return Report(model, totals, is_limited, agreement, speeds)
