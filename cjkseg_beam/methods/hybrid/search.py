"""Viterbi beam search over the lattice of known words and tagged characters.

The model is of second order, so the search keeps one path for each pair of adjacent nodes. Its formula adds
probabilities, so scores cannot be logarithms. To avoid underflow they are rescaled at each gap, so that the
best is 1. Every path can continue through character nodes, so even a narrow beam reaches the sentence's end.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.common.lattice import Lattice
from cjkseg_beam.methods.common.tagging.tags import TAGS, ends_word, obeys_constraints, starts_word
from cjkseg_beam.methods.hybrid.counting import EDGE, STATE_BITS, STATE_MASK
from cjkseg_beam.methods.hybrid.estimation import Tables
from cjkseg_beam.methods.hybrid.pairs import pair_probability
from cjkseg_beam.text.arrays import PADDING, Text
from cjkseg_beam.text.characters import PAD

NO_TOKEN = -1
_FULL = -1
_LARGEST_LOG = 600  # Bounds the logarithm of a ratio of scales, well short of overflow.

# A partial path. Its last token starts at `start`; `before` is the back pointer, and `earlier` that state.
_PATH = np.dtype([("score", "f8"), ("token", "u4"), ("before", "i4"), ("start", "i4"), ("earlier", "i4")])


class _Chart(NamedTuple):
    """The paths that end at the gap before character i are `firsts[i]:firsts[i + 1]`, grouped by node."""

    paths: np.ndarray  # _PATH
    firsts: np.ndarray  # int64[characters + 2]
    log_scales: np.ndarray  # float64[characters + 1]: of the best path to each gap


@inline
def _add_node(
    chart: _Chart, tables: Tables, size: int, start: int, token: int, emission: float, scale: float
) -> int:
    """Extend to one node the best path through each node before it.

    The new paths are appended after the chart's first `size`. Returns the new size, or _FULL.
    """
    paths, state = chart.paths, token & STATE_MASK
    path, stop = chart.firsts[at(start)], chart.firsts[at(start + 1)]
    if size == _FULL or size + stop - path > len(paths):
        return _FULL
    while path < stop:
        previous = int64(paths[at(path)].token)
        last = previous & STATE_MASK
        if ends_word(last) != starts_word(state):
            path += 1
            continue
        pair_term = pair_probability(tables.pairs, previous, token)
        best, before = 0.0, path
        while path < stop and paths[at(path)].token == previous:
            transition = tables.transitions[at(paths[at(path)].earlier), at(last), at(state)]
            score = paths[at(path)].score * (emission * transition + pair_term)
            if score > best:
                best, before = score, path
            path += 1
        new = paths[at(size)]
        new.score, new.token, new.before, new.start, new.earlier = best * scale, token, before, start, last
        size += 1
    return size


@inline
def _close_gap(chart: _Chart, gap: int, size: int, floor: float) -> int:
    """Rescale the paths that end at a gap, and prune those below `floor`. Returns the chart's new size."""
    paths, kept, best = chart.paths, chart.firsts[at(gap)], 0.0
    for path in range(kept, size):
        best = max(best, paths[at(path)].score)
    for path in range(kept, size):
        if paths[at(path)].score >= best * floor:
            paths[at(kept)] = paths[at(path)]
            paths[at(kept)].score /= best
            kept += 1
    chart.firsts[at(gap + 1)], chart.log_scales[at(gap)] = kept, chart.log_scales[at(gap - 1)] + np.log(best)
    return kept


@inline
def _open_sentence(chart: _Chart, start: int) -> int:
    edge = chart.paths[0]
    edge.score, edge.token, edge.earlier = 1.0, EDGE, EDGE
    chart.firsts[start], chart.firsts[start + 1], chart.log_scales[start] = 0, 1, 0.0
    return 1


@inline
def _trace_back(paths: np.ndarray, path: int, tokens: np.ndarray) -> None:
    while path:
        tokens[paths[path].start] = paths[path].token
        path = paths[path].before


@kernel
def _search(
    text: Text,
    lattice: Lattice,
    positions: np.ndarray,
    tables: Tables,
    floor: float,
    chart: _Chart,
    tokens: np.ndarray,
) -> bool:
    """Fill `tokens` with the best path. Returns False if the chart is too small."""
    codes, _, gaps = text
    size = int64(0)
    for i in range(PADDING, len(codes)):
        if codes[i - 1] == PAD:
            size = _open_sentence(chart, i)
            if codes[i] == PAD:
                continue
        if codes[i] == PAD:
            size = _add_node(chart, tables, size, i, int64(EDGE), 1.0, 1.0)
        else:
            count = tables.character_counts[min(codes[i], len(tables.character_counts) - 1)]
            for tag in range(TAGS):
                if obeys_constraints(tag, gaps[i], gaps[i + 1]):
                    emission = np.float64(positions[i, tag] * count / tables.state_counts[tag])
                    size = _add_node(chart, tables, size, i, codes[i] << STATE_BITS | tag, emission, 1.0)
            for node in range(lattice.offsets[i], lattice.offsets[i + 1]):
                start, word = int64(lattice.starts[node]), lattice.words[node]
                scale = np.exp(min(chart.log_scales[start] - chart.log_scales[i], _LARGEST_LOG))
                for entry in range(tables.entries[word], tables.entries[word + 1]):
                    token, emission = int64(tables.tokens[entry]), np.float64(tables.emissions[entry])
                    size = _add_node(chart, tables, size, start, token, emission, scale)
        if size == _FULL:
            return False
        size = _close_gap(chart, i + 1, size, 1.0 if codes[i] == PAD else floor)
        if codes[i] == PAD:
            _trace_back(chart.paths, chart.firsts[i + 1], tokens)
    return True


def best_tokens(
    text: Text, lattice: Lattice, positions: np.ndarray, tables: Tables, beam: float
) -> np.ndarray:
    """Find the best path through the lattice.

    Args:
        text: The sentences.
        lattice: The known words in them.
        positions: float32[characters, TAGS]: P(position tag | context).
        tables: The model.
        beam: A path is pruned at a gap where the best path is over `exp(beam)` times as likely.

    Returns:
        One int64 per element of `text.codes`: the token that starts there, or NO_TOKEN.
    """
    size = len(text.codes)
    tokens, room = np.full(size, NO_TOKEN, np.int64), 4 * size
    while True:
        room *= 4
        chart = _Chart(np.empty(room, _PATH), np.empty(size + 2, np.int64), np.empty(size + 1))
        if _search(text, lattice, positions, tables, np.exp(-beam), chart, tokens):
            return tokens
