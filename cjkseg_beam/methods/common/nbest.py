"""N-best Viterbi search of a word lattice under a hidden Markov model of word classes.

The score of a segmentation is that of its best class sequence. For each position and class, the search keeps
the n best partial paths that differ in their cuts. This is exact: any other partial path could be replaced by
n better ones with the same continuation.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.common.lattice import Lattice
from cjkseg_beam.methods.common.tagging.tags import BEGIN, END, INSIDE, SINGLE, TAGS
from cjkseg_beam.text.arrays import JOIN
from cjkseg_beam.text.hashing import scramble

NO_LABEL = -1

# A partial path. Its last word begins at `start`, relative to the span. `before` is the back pointer: the
# slot (class * n + rank) of the path that ends at `start`. `cuts` is a hash of all of the path's cuts.
_PATH = np.dtype([("score", "f8"), ("cuts", "u8"), ("start", "i4"), ("before", "i4")])


class LogHmm(NamedTuple):
    """A hidden Markov model's probabilities, as float64 natural logarithms."""

    emissions: np.ndarray  # [words + 1, classes]; the last row is for unknown words, and is not all -inf
    transitions: np.ndarray  # [classes + 1, classes + 1], finite; the last class is the sentence boundary


@inline
def _offer(best: np.ndarray, score: float, cuts: np.uint64, start: int, before: int) -> None:
    """Insert a path into the sorted n-best list `best`, whose last entry it must beat.

    Of two paths with the same cuts, only the better is kept.
    """
    place = len(best) - 1
    for rank in range(len(best) - 1):
        if best[rank].cuts == cuts and best[rank].score > -np.inf:
            if best[rank].score >= score:
                return
            place = rank
    while place and best[place - 1].score < score:
        best[place] = best[place - 1]
        place -= 1
    path = best[place]
    path.score, path.cuts, path.start, path.before = score, cuts, start, before


@inline
def _add_word(entering: np.ndarray, emissions: np.ndarray, start: int, ended: np.ndarray) -> None:
    """Extend the paths that enter each class at `start` by one word. Both path arrays are [classes, n]."""
    depth = ended.shape[1]
    for state in range(len(emissions)):
        for rank in range(depth):
            path = entering[at(state), at(rank)]
            score = path.score + emissions[at(state)]
            if score <= ended[at(state), at(depth - 1)].score:
                break
            cuts = scramble((path.cuts ^ path.cuts >> uint64(32)) + uint64(start + 1))
            _offer(ended[at(state)], score, cuts, start, path.before)


@inline
def _enter(ended: np.ndarray, transitions: np.ndarray, state: int, entering: np.ndarray) -> None:
    """Fill `entering`, [n], with the best transitions into `state` from the paths `ended`, [classes, n]."""
    classes, depth = ended.shape
    for rank in range(depth):
        entering[at(rank)].score = -np.inf
    for previous in range(classes):
        for rank in range(depth):
            path = ended[at(previous), at(rank)]
            score = path.score + transitions[at(previous), at(state)]
            if score <= entering[at(depth - 1)].score:
                break
            _offer(entering, score, path.cuts, 0, previous * depth + rank)


@inline
def _label_path(ended: np.ndarray, slot: int, labels: np.ndarray) -> None:
    """Follow the back pointers from a slot at the end of a span, and label the span's characters."""
    depth, end = ended.shape[2], len(labels)
    while end:
        state = slot // depth
        path = ended[end, state, slot % depth]
        for i in range(path.start, end):
            labels[i] = state * TAGS + INSIDE
        labels[end - 1] = state * TAGS + END
        labels[path.start] = state * TAGS + (SINGLE if path.start == end - 1 else BEGIN)
        end, slot = path.start, path.before


@kernel
def _search(
    lattice: Lattice, gaps: np.ndarray, spans: np.ndarray, hmm: LogHmm, paths: np.ndarray, labels: np.ndarray
) -> None:
    ended, entering = paths[0], paths[1]
    classes, depth = hmm.emissions.shape[1], len(labels)
    for span in range(len(spans)):
        first, size = spans[span, 0], spans[span, 1] - spans[span, 0]
        for state in range(classes):
            for rank in range(depth):
                path = entering[0, state, rank]
                path.score, path.cuts = -np.inf if rank else hmm.transitions[classes, state], 0
        last_gap = 0  # The latest position at which a cut is allowed.
        for end in range(1, size + 1):
            if gaps[first + end] == JOIN:
                continue
            for state in range(classes):
                for rank in range(depth):
                    ended[at(end), at(state), at(rank)].score = -np.inf
            low, high = lattice.offsets[first + end - 1], lattice.offsets[first + end]
            known = low < high and lattice.starts[low] == first + last_gap
            for node in range(high - 1, low - 1 if known else low - 2, -1):  # Long words tend to win.
                start = lattice.starts[node] - first if node >= low else last_gap
                word = lattice.words[node] if node >= low else len(hmm.emissions) - 1
                if start >= 0:
                    _add_word(entering[start], hmm.emissions[word], start, ended[end])
            for state in range(classes if end < size else 1):
                _enter(ended[end], hmm.transitions, state if end < size else classes, entering[end, state])
            last_gap = end
        for rank in range(depth):
            if entering[size, 0, rank].score > -np.inf:
                _label_path(ended, entering[size, 0, rank].before, labels[rank, first : first + size])


def best_paths(lattice: Lattice, gaps: np.ndarray, spans: np.ndarray, hmm: LogHmm, depth: int) -> np.ndarray:
    """Find the n best segmentations of each span.

    Between two neighbouring gaps that allow a cut, text that is not a known word counts as an unknown word,
    so every span has at least one path.

    Args:
        lattice: The known words in the text.
        gaps: The text's cut constraints.
        spans: int64[spans, 2]: the start and end of each stretch to analyse as a sentence. Neither may be
            at a JOIN gap.
        hmm: The model.
        depth: The n of n-best.

    Returns:
        int32[depth, characters], best segmentation first. A label is `class * TAGS + position tag`. It is
        NO_LABEL outside the spans, and where a span has fewer than `depth` segmentations.
    """
    longest = (spans[:, 1] - spans[:, 0]).max(initial=0)
    paths = np.empty((2, longest + 1, hmm.emissions.shape[1], depth), _PATH)
    labels = np.full((depth, len(gaps)), NO_LABEL, np.int32)
    _search(lattice, gaps, spans, hmm, paths, labels)
    return labels
