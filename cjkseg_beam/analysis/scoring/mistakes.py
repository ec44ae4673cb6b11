"""Error analysis: finds where a prediction differs from the gold, with counts and a few examples.

A mistake is a span between two consecutive boundaries that the gold and the prediction agree on, with
further boundaries inside it. If only the prediction has those, a word was wrongly split. If only the gold
has them, words were wrongly joined. If both have some, the error is a crossing one.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from cjkseg_beam.analysis.scoring.alignment import Alignment

MISTAKES_PER_TYPE = 12
EXAMPLES_PER_MISTAKE = 2
MISSED_WORDS = 10
# In characters: how much of a mistake is shown, and how much of the sentence on either side.
_SHOWN = 24
_CONTEXT = 4


# A gold word, with how often the prediction lacks it and how often it occurs.
Misses = tuple[str, tuple[int, int]]


class Piece(NamedTuple):
    """A run of characters with no boundary inside, and which segmentations have a boundary before it."""

    text: str
    gold_cut: bool
    predicted_cut: bool
    mistaken: bool


class Example(NamedTuple):
    """One occurrence of a mistake, with its context. Examples sort in corpus order."""

    part: int
    line: int
    column: int
    source: str
    pieces: tuple[Piece, ...]


@dataclass(frozen=True)
class Mistake:
    """All occurrences of the same gold words predicted in the same wrong way. Its size is bounded."""

    error_type: str  # "split", "joined" or "crossing".
    count: int
    examples: tuple[Example, ...]

    def rank(self) -> tuple[int, Example]:
        """A sort key that puts the most frequent mistake first, and breaks ties by corpus order."""
        return -self.count, self.examples[0]


def count_misses(alignment: Alignment) -> Iterable[Misses]:
    """Counts each distinct gold word of a batch."""
    words = alignment.gold.words.dictionary_encode()
    numbers = words.indices.to_numpy()
    missed, occurrences = np.bincount(numbers, ~alignment.recalled).astype(int), np.bincount(numbers)
    counts = zip(missed.tolist(), occurrences.tolist(), strict=True)
    return zip(words.dictionary.to_pylist(), counts, strict=True)


def merge_mistakes(same: Iterable[Mistake]) -> Mistake:
    """Merges occurrences of one mistake, keeping the first example from each of the first few sentences."""
    first, *others = same
    examples = sorted(example for mistake in (first, *others) for example in mistake.examples)
    examples = [next(same_line) for _, same_line in groupby(examples, lambda each: (each.part, each.line))]
    count = first.count + sum(mistake.count for mistake in others)
    return Mistake(first.error_type, count, tuple(examples[:EXAMPLES_PER_MISTAKE]))


def find_mistakes(alignment: Alignment) -> Iterable[tuple[bytes, Mistake]]:
    """Finds the distinct mistakes of a batch. Each has a key by which those of all batches can be merged."""
    gold, shared = alignment.gold, alignment.shared_boundaries
    text = "".join(gold.texts.to_pylist())
    cuts = np.zeros((2, len(text) + 1), bool)
    cuts[0, gold.boundaries] = cuts[1, alignment.predicted.boundaries] = True
    gold_cuts, predicted_cuts = (
        np.diff(np.searchsorted(side.boundaries, shared)) > 1 for side in (gold, alignment.predicted)
    )
    error_types = np.select([~gold_cuts, ~predicted_cuts], ["split", "joined"], "crossing").tolist()
    sentence_boundaries = gold.boundaries[gold.sentence_starts]
    parts, lines, sources = (alignment.sentences[name].to_pylist() for name in ("part", "line", "source"))

    found: dict[bytes, Mistake] = {}
    for stretch in np.flatnonzero(gold_cuts | predicted_cuts):
        start, end = shared[stretch : stretch + 2].tolist()
        row = int(np.searchsorted(sentence_boundaries, start, "right")) - 1
        first, last = sentence_boundaries[row : row + 2].tolist()
        pieces = _pieces(text, cuts, range(start, end), range(first, last))
        example = Example(parts[row], lines[row], start - first, sources[row], pieces)
        mistake = Mistake(error_types[stretch], 1, (example,))
        key = blake2b(text[start:end].encode() + cuts[:, start:end].tobytes(), digest_size=16).digest()
        found[key] = merge_mistakes([found[key], mistake]) if key in found else mistake
    return found.items()


def _pieces(text: str, cuts: np.ndarray, mistaken: range, sentence: range) -> tuple[Piece, ...]:
    """A mistake and its context, divided at every boundary of either segmentation."""
    clipped = len(mistaken) > _SHOWN
    start = max(sentence.start, mistaken.start - _CONTEXT)
    end = mistaken.start + _SHOWN if clipped else min(sentence.stop, mistaken.stop + _CONTEXT)
    inner = np.flatnonzero(cuts[:, start + 1 : end].any(axis=0)) + start + 1
    pieces = [
        Piece(text[left:right], bool(cuts[0, left]), bool(cuts[1, left]), left in mistaken)
        for left, right in pairwise([start, *inner.tolist(), end])
    ]
    if start > sentence.start:
        pieces.insert(0, Piece("…", False, False, False))
    if end < sentence.stop:
        pieces.append(Piece("…", bool(cuts[0, end]), bool(cuts[1, end]), clipped))
    return tuple(pieces)
