"""A character's position in its word."""

import numpy as np

from cjkseg_beam.jit import inline
from cjkseg_beam.text.arrays import CUT, JOIN
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.gold import Gold

BEGIN, INSIDE, END, SINGLE = range(4)
TAGS = 4
NO_TAG = 4  # A pad's.


@inline
def starts_word(tag: int) -> bool:
    """True for NO_TAG too."""
    return (tag != INSIDE) & (tag != END)


@inline
def ends_word(tag: int) -> bool:
    """True for NO_TAG too."""
    return tag >= END


@inline
def fits(tag: int, gap_before: int, gap_after: int) -> bool:
    """Whether a character between these gaps may have the tag."""
    return (gap_before != (JOIN if starts_word(tag) else CUT)) & (
        gap_after != (JOIN if ends_word(tag) else CUT)
    )


def position_tags(gold: Gold) -> np.ndarray:
    """The right tags, uint8 beside `gold.text.codes`."""
    by_cuts = np.array([[INSIDE, END], [BEGIN, SINGLE]], np.uint8)
    tags = by_cuts[gold.cuts, np.roll(gold.cuts, -1)]
    tags[gold.text.codes == PAD] = NO_TAG
    return tags


def cuts_after(tags: np.ndarray) -> np.ndarray:
    """The cuts (uint8): one after each tag that ends a word."""
    return np.roll(tags >= END, 1).view(np.uint8)
