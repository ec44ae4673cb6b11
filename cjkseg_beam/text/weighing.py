"""Weighs the user's entries against their context, and turns those that win into constraints.

A match costs what the best segmentation with it falls short of the best of all. That cost has two parts.
The cuts at its ends may break words, as those of 网红 do in 互联网红利: an entry outweighs little of that.
Inside it, whole words may be joined, as in 大|模型: an entry outweighs much more of that.
"""

import numpy as np

from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.text.arrays import CUT, FREE, Text
from cjkseg_beam.text.margins import AFTER_CUT, AFTER_JOIN, OVERALL, Margins, cost_of_ends, shortfall
from cjkseg_beam.text.user_words import AT_ENDS, INSIDE, UserMatches, UserWords, entry_length, prescribe


@inline
def _surplus(text: Text, margins: Margins, words: UserWords, start: int, entry: int) -> float:
    """By how much an entry outweighs the cost of its match. Constraints inside it cost nothing."""
    length = entry_length(words, entry)
    whole, given = shortfall(margins, OVERALL, start, True), AFTER_CUT
    for i in range(1, length):
        cut = words.gaps[words.offsets[entry] + i] == CUT
        if text.gaps[start + i] == FREE:
            whole += shortfall(margins, given, start + i, cut)
        given = AFTER_CUT if cut else AFTER_JOIN
    whole += shortfall(margins, given, start + length, True)
    ends = cost_of_ends(margins, start, start + length)
    inside = max(whole - ends - words.weights[entry, INSIDE] * (length - 1), 0.0)
    return words.weights[entry, AT_ENDS] - ends - inside


@kernel
def weigh_matches(text: Text, margins: Margins, words: UserWords, matches: UserMatches) -> None:
    """Set `text.gaps` and `matches.entries` in place, for the weighed matches that outweigh their cost.

    Where those overlap, the set with the greatest surplus wins (weighted interval scheduling). A surplus
    counts once for each gap inside its match, so that an entry beats the entries that it is made of.
    """
    size, weighed = len(text.gaps), matches.weighed
    best, chosen = np.zeros(size + 1), np.full(size, -1, np.int32)  # Of the matches from each character on.
    match = len(weighed) - 1
    for start in range(size - 1, -1, -1):
        best[start] = best[start + 1]
        while match >= 0 and weighed[match, 0] == start:
            entry = weighed[match, 1]
            length = entry_length(words, entry)
            total = _surplus(text, margins, words, start, entry) * max(length - 1, 0.5) + best[start + length]
            if total > best[start]:
                best[start], chosen[start] = total, entry
            match -= 1
    start = 0
    while start < size:
        start = (
            start + 1 if chosen[start] < 0 else prescribe(text, words, matches.entries, start, chosen[start])
        )
