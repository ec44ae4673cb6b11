"""Weighs the user's entries against their context, and turns those that win into constraints.

A match costs what the best segmentation with it falls short of the best of all. That cost has two parts.
The cuts at its ends may break words, as those of 网红 do in 互联网红利: an entry outweighs little of that.
Inside it, whole words may be joined, as in 大|模型: an entry outweighs much more of that.
"""

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.arrays import FREE, Text
from cjkseg_beam.text.margins import AFTER_CUT, AFTER_JOIN, OVERALL, Margins, cost_of_ends, shortfall
from cjkseg_beam.text.user_words import (
    AT_ENDS,
    INSIDE,
    Match,
    UserMatches,
    UserWords,
    cuts_inside,
    match_at,
    prescribe,
    weights_row,
)

_ROUNDING = 1e-3  # More than sums of margins can be off by.


@inline
def _surplus(text: Text, margins: Margins, words: UserWords, match: Match) -> float:
    """By how much an entry outweighs the cost of its match. Constraints inside it cost nothing."""
    start, length, entry = match
    whole, given = shortfall(margins, OVERALL, start, True), AFTER_CUT
    for i in range(1, length):
        cut = cuts_inside(words, entry, i)
        whole += shortfall(margins, given, start + i, cut) * (text.gaps[at(start + i)] == FREE)
        given = AFTER_CUT if cut else AFTER_JOIN
    whole += shortfall(margins, given, start + length, True)
    ends, row = cost_of_ends(margins, start, start + length), at(weights_row(entry))
    inside = max(whole - ends - words.weights[row, INSIDE] * (length - 1), 0.0)
    return words.weights[row, AT_ENDS] - ends - inside


@inline
def _find_winners(
    text: Text,
    margins: Margins,
    words: UserWords,
    weighed: np.ndarray,
    winners: np.ndarray,
    gains: np.ndarray,
) -> int:
    """List the matches that outweigh their cost, with what each would gain, and count them."""
    hopeful = count = 0
    for number in range(len(weighed)):  # Most fail at one of their ends alone.
        start, length, entry = match_at(weighed, number)
        worst = min(margins[OVERALL, at(start)], margins[OVERALL, at(start + length)])
        winners[at(hopeful)] = number
        hopeful += worst + words.weights[at(weights_row(entry)), AT_ENDS] > -_ROUNDING
    for i in range(hopeful):
        match = match_at(weighed, winners[i])
        gain = _surplus(text, margins, words, match) * max(match[1] - 1, 0.5)
        winners[at(count)], gains[at(count)] = winners[i], gain
        count += gain > 0
    return count


@inline
def _sort_by_start(weighed: np.ndarray, winners: np.ndarray, firsts: np.ndarray, order: np.ndarray) -> None:
    """Do a counting sort. `firsts` goes from zeros to the rank of the first winner from each gap on."""
    for i in range(len(winners)):
        firsts[at(match_at(weighed, winners[i])[0])] += 1
    total = 0
    for gap in range(len(firsts)):
        firsts[gap] = total = total + firsts[gap]
    for i in range(len(winners) - 1, -1, -1):
        start = at(match_at(weighed, winners[i])[0])
        firsts[start] -= 1
        order[at(firsts[start])] = i


@kernel
def weigh_matches(text: Text, margins: Margins, words: UserWords, matches: UserMatches) -> None:
    """Set `text.gaps` and `matches.entries` in place, for the weighed matches that outweigh their cost.

    Where those overlap, the set with the greatest surplus wins (weighted interval scheduling). A surplus
    counts once for each gap inside its match, so that an entry beats the entries that it is made of.
    """
    weighed, firsts = matches.weighed, np.zeros(len(text.gaps), np.int32)
    numbers, sums = np.empty((2, len(weighed)), np.int32), np.empty((2, len(weighed) + 1))
    winners, order, gains, best = numbers[0], numbers[1], sums[0], sums[1]
    count = _find_winners(text, margins, words, weighed, winners, gains)
    _sort_by_start(weighed, winners[:count], firsts, order)
    best[count] = 0  # Of the winners from each rank on.
    for rank in range(count - 1, -1, -1):
        start, length, _ = match_at(weighed, winners[at(order[rank])])
        best[rank] = max(best[rank + 1], gains[at(order[rank])] + best[at(firsts[at(start + length)])])
    free = 0
    for rank in range(count):
        match = match_at(weighed, winners[at(order[rank])])
        if (match[0] >= free) & (best[rank] > best[rank + 1]):
            free = prescribe(text, words, matches.entries, match)
