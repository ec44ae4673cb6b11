"""Finds what adapting changed: where two models cut the same clauses differently, and their gold scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.scoring import Tally, score_sentences
from cjkseg_beam.analysis.scoring.alignment import align
from cjkseg_beam.analysis.scoring.mistakes import Mistake, find_mistakes
from cjkseg_beam.segmenter import Segmenter


class Changes(NamedTuple):
    """How a model differs from the one that it was adapted from."""

    characters: int  # Of the clauses that were compared.
    # Commonest first. The earlier model plays the gold, so a "joined" one is a new join.
    differences: list[Mistake]
    f1: tuple[float, float] | None  # Before and after, if there is gold text.


def _f1(segmenter: Segmenter, gold: Sequence[pa.RecordBatch]) -> float:
    tallies = (score_sentences(batch, segmenter.segment(batch["text"])) for batch in gold)
    return sum(tallies, Tally()).scores().f1 or 0.0


def find_changes(
    before: Segmenter, after: Segmenter, clauses: pa.Array, gold: Sequence[pa.RecordBatch] = ()
) -> Changes:
    """Compare two segmenters on clauses of raw text, and on batches of gold sentences."""
    rows = np.arange(len(clauses))
    # The clauses have no place in a file, so their row numbers stand in.
    old = pa.record_batch({"words": before.segment(clauses), "part": rows, "line": rows, "source": rows})
    differences = [difference for _, difference in find_mistakes(align(old, after.segment(clauses)))]
    f1 = (_f1(before, gold), _f1(after, gold)) if gold else None
    return Changes(pc.sum(pc.utf8_length(clauses)).as_py() or 0, sorted(differences, key=Mistake.rank), f1)
