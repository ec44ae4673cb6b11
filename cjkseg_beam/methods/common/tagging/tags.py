"""The BIES tagging scheme, which turns word segmentation into the labelling of characters.

Each character gets a *position tag*: BEGIN, INSIDE or END of a word of several characters, or SINGLE for a
word of one. The segmentation 图书馆 / 开放 / 了 is tagged B I E / B E / S.

This module converts between tags and cuts, and checks a tag against the cut constraints on either side of
its character.
"""

import numpy as np

from cjkseg_beam.kernels.jit import inline
from cjkseg_beam.text.arrays import CUT, JOIN
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.gold import Gold

BEGIN, INSIDE, END, SINGLE = range(4)
TAGS = 4  # The number of position tags.
NO_TAG = 4  # The tag of the pads between sentences.


@inline
def starts_word(tag: int) -> bool:
    """Whether there is a cut before a character with this tag: true for BEGIN, SINGLE and NO_TAG."""
    return (tag != INSIDE) & (tag != END)


@inline
def ends_word(tag: int) -> bool:
    """Whether there is a cut after a character with this tag: true for END, SINGLE and NO_TAG."""
    return tag >= END


@inline
def obeys_constraints(tag: int, gap_before: int, gap_after: int) -> bool:
    """Whether the tag agrees with the constraints (FREE, CUT or JOIN) before and after its character."""
    return (gap_before != (JOIN if starts_word(tag) else CUT)) & (
        gap_after != (JOIN if ends_word(tag) else CUT)
    )


def position_tags(gold: Gold) -> np.ndarray:
    """Return the gold position tags: one uint8 per element of `gold.text.codes`."""
    by_cuts = np.array([[INSIDE, END], [BEGIN, SINGLE]], np.uint8)
    tags = by_cuts[gold.cuts, np.roll(gold.cuts, -1)]
    tags[gold.text.codes == PAD] = NO_TAG
    return tags


def cuts_after(tags: np.ndarray) -> np.ndarray:
    """Convert position tags to uint8 cuts: a word starts after each tag that ends one."""
    return np.roll(tags >= END, 1).view(np.uint8)
