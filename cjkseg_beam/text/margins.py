"""How far a segmentation falls short of the best one, in log odds: the decoder's max-marginals.

The shortfall of the best segmentation that has some given cuts is a sum with one term for each gap, so the
cost of any span as a word follows from three numbers a character.
"""

from typing import TypeAlias

import numpy as np

from cjkseg_beam.kernels.jit import at, inline

# float32[3, characters]: by how much the best segmentation that cuts before a character leads the best one
# that does not. The first two rows take the gap before that one as given, and the last takes nothing.
Margins: TypeAlias = np.ndarray
AFTER_JOIN, AFTER_CUT, OVERALL = range(3)


@inline
def shortfall(margins: Margins, given: int, gap: int, cut: bool) -> float:
    """What it costs to cut a gap, or not to. `given` is the row of `margins`."""
    margin = margins[at(given), at(gap)]
    return max(-margin if cut else margin, 0.0)


@inline
def cost_of_ends(margins: Margins, start: int, end: int) -> float:
    """The shortfall of the best segmentation that cuts at both ends of a span, and anyhow inside it."""
    cut, joined = shortfall(margins, OVERALL, start, True), np.inf
    for gap in range(start + 1, end + 1):
        cut, joined = (
            min(
                cut + shortfall(margins, AFTER_CUT, gap, True),
                joined + shortfall(margins, AFTER_JOIN, gap, True),
            ),
            min(
                cut + shortfall(margins, AFTER_CUT, gap, False),
                joined + shortfall(margins, AFTER_JOIN, gap, False),
            ),
        )
    return cut
