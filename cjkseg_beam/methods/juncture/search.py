"""Viterbi over a lattice of components, which finds known and unknown words in one pass.

Equations 3 and 8 look only at the components on either side of a word boundary, so a state is a component
that either closes its word or leaves it open. Unknown candidates are never listed: an open state carries
the cheapest way to reach it for each length of word so far, which keeps the length condition exact.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from cjkseg_beam.counts.components import Components
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.common.costs import IMPOSSIBLE
from cjkseg_beam.text.arrays import CUT
from cjkseg_beam.text.hashing import MISSING, HashTable, empty_table, find, insert

# The columns of `Costs.components`. Between words, a pair that training never saw costs LEFT_BETWEEN of its
# first component plus RIGHT_BETWEEN of its second. Inside a word its cost is in `Costs.classes`.
COLUMNS = 8
SINGLE, BEGIN, MIDDLE, END, LEFT_BETWEEN, RIGHT_BETWEEN, FIRST_CLASS, LAST_CLASS = range(COLUMNS)
BLOCKED = (1 << 15) - 1  # For BEGIN, or for a juncture inside a word: the filter forbids it.
_HALF = 32


class Costs(NamedTuple):
    """A model, as the search reads it. Component 0 is the edge of a sentence."""

    components: np.ndarray  # int16[components, COLUMNS]
    pairs: HashTable  # left << _HALF | right -> cost inside a word << _HALF | cost between words
    classes: np.ndarray  # int16[left class, right class]
    max_length: int  # Of an unknown word, in characters.


class _Paths(NamedTuple):
    """For each state: its cost, and the component that closed the word before."""

    costs: np.ndarray  # int64
    before: np.ndarray  # int32


class _Chart(NamedTuple):
    """The search's working arrays."""

    closed: _Paths  # One state for each component of the lattice, which closes its word.
    opened: _Paths  # The states in which a component leaves its word open.
    first_open: np.ndarray  # Each component's run of `opened`.
    by_length: _Paths  # The ways into the current component from an open word.
    # The components that end at each position, as linked lists.
    last_ending: np.ndarray
    same_end: np.ndarray


@kernel
def pair_table(pairs: np.ndarray) -> HashTable:
    """Build `Costs.pairs` from four int32 rows: left, right, the cost between words and inside one."""
    table = empty_table(pairs.shape[1])
    for i in range(pairs.shape[1]):
        insert(table, int64(pairs[0, i]) << _HALF | pairs[1, i], int64(pairs[3, i]) << _HALF | pairs[2, i])
    return table


@inline
def pair_costs(costs: Costs, left: int, right: int) -> tuple[int, int]:
    """Look up the costs of one component after another: between two words, and inside one."""
    both = find(costs.pairs, int64(left) << _HALF | right)
    if both != MISSING:
        return both & (1 << _HALF) - 1, both >> _HALF
    known = costs.components
    inside = costs.classes[at(known[at(left), LAST_CLASS]), at(known[at(right), FIRST_CLASS])]
    return known[at(left), LEFT_BETWEEN] + known[at(right), RIGHT_BETWEEN], int64(inside)


@inline
def _relax(paths: _Paths, state: int, cost: int, before: int) -> None:
    if cost < paths.costs[at(state)]:
        paths.costs[at(state)], paths.before[at(state)] = cost, before


@kernel
def _paths(size: int) -> _Paths:
    return _Paths(np.empty(size, np.int64), np.empty(size, np.int32))


@inline
def _enter(
    chart: _Chart, lattice: Components, costs: Costs, here: int, may_continue: bool
) -> tuple[int, int, int]:
    """Try each component that ends where `here` starts. If its word may continue, fill `by_length`.

    Returns the cost of starting a word here, the component before that, and the longest length filled.
    """
    starts, ends, words = lattice
    closed, opened, first_open, by_length, last_ending, same_end = chart
    entry, before, longest = IMPOSSIBLE, MISSING, 0
    left = last_ending[at(starts[at(here)])]
    while left != MISSING:
        between, inside = pair_costs(costs, words[at(left)], words[at(here)])
        if closed.costs[at(left)] + between < entry:
            entry, before = closed.costs[at(left)] + between, left
        if may_continue and inside < BLOCKED:
            for state in range(first_open[at(left)], first_open[at(left + 1)]):
                length = ends[at(here)] - ends[at(opened.before[at(state)])]
                if length <= costs.max_length:
                    _relax(by_length, length, opened.costs[at(state)] + inside, opened.before[at(state)])
                    longest = max(longest, length)
        left = same_end[at(left)]
    return entry, before, longest


@inline
def _fill(chart: _Chart, gaps: np.ndarray, lattice: Components, costs: Costs) -> None:
    """Run the forward pass of Viterbi."""
    starts, ends, words = lattice
    closed, opened, first_open, by_length, last_ending, same_end = chart
    known, size = costs.components, 0
    for here in range(1, len(words)):
        start, end, word = starts[at(here)], ends[at(here)], at(words[at(here)])
        can_join = known[word, BEGIN] != BLOCKED
        entry, before, longest = _enter(chart, lattice, costs, here, can_join & (gaps[at(start)] != CUT))
        closed.costs[at(here)], closed.before[at(here)] = entry + known[word, SINGLE], before
        if can_join and end - start <= costs.max_length:
            cheapest = entry + known[word, BEGIN]
            opened.costs[at(size)], opened.before[at(size)] = cheapest, before
            size += 1
            for length in range(end - start + 1, longest + 1):
                cost, before = by_length.costs[at(length)], by_length.before[at(length)]
                by_length.costs[at(length)] = IMPOSSIBLE
                _relax(closed, here, cost + known[word, END], before)
                if cost + known[word, MIDDLE] < cheapest:  # A longer start is of use only if it is cheaper.
                    cheapest = cost + known[word, MIDDLE]
                    opened.costs[at(size)], opened.before[at(size)] = cheapest, before
                    size += 1
        first_open[at(here + 1)] = size
        same_end[at(here)], last_ending[at(end)] = last_ending[at(end)], here


@inline
def _trace_back(before: np.ndarray, lattice: Components, path: np.ndarray) -> int:
    """Write the best path at the end of the three rows of `path`, and return where it starts."""
    here = first = len(before) - 1
    while True:
        path[0, at(first)], path[1, at(first)] = lattice.starts[at(here)], lattice.ends[at(here)]
        path[2, at(first)] = lattice.words[at(here)]
        if here == 0:
            return first
        here, first = before[at(here)], first - 1


@kernel
def best_path(gaps: np.ndarray, lattice: Components, costs: Costs) -> Components:
    """Find the cheapest path through the lattice, and return the last component of each of its words."""
    count = len(lattice.words)
    chart = _Chart(
        _paths(count),
        _paths(count * costs.max_length),
        np.zeros(count + 1, np.int64),
        _paths(costs.max_length + 1),
        np.full(len(gaps), MISSING, np.int32),
        np.full(count, MISSING, np.int32),
    )
    chart.by_length.costs[:] = IMPOSSIBLE
    chart.last_ending[1], chart.closed.costs[0] = 0, 0
    _fill(chart, gaps, lattice, costs)
    path = np.empty((3, count), np.int32)
    first = _trace_back(chart.closed.before, lattice, path)
    return Components(path[0][first:], path[1][first:], path[2][first:])
