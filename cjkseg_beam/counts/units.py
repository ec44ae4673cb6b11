"""Units: the pieces of text that Fu and Luke's six systems never cut.

A number (3.14, 4,096) or a run of letters is a unit, and so is any other character. No word or component
starts or ends inside a unit, and every unit is a word even if no lexicon has it. As digits are normalized,
a known word such as 1998年 also stands for 2024年. When segmenting, the shared constraints mark the units.
"""

import numpy as np

from cjkseg_beam.kernels.jit import at, inline
from cjkseg_beam.text.arrays import CUT, FREE, JOIN, PADDING, RULE_CUT, Alignment, Text
from cjkseg_beam.text.characters import PAD, char_types_of
from cjkseg_beam.text.constraints import LETTERS, NUMBERS, keep_classes_whole
from cjkseg_beam.text.utf8 import Strings


@inline
def unit_end(gaps: np.ndarray, start: int) -> int:
    """Find the end of the unit that starts at `start`, which must not be the text's last pad."""
    end = start + 1
    while gaps[at(end)] == JOIN:
        end += 1
    return end


def as_sentences(strings: Strings, normalized: bool) -> tuple[Text, np.ndarray]:
    """Lay the strings out as the sentences of a `Text`. Also returns the index there of each code point.

    If the strings are `normalized`, numbers and runs of letters are units. Otherwise each code point is one.
    """
    codes, offsets = strings
    count = len(offsets) - 1
    indices = np.arange(len(codes)) + PADDING * np.repeat(np.arange(1, count + 1), np.diff(offsets))
    padded = np.full(len(codes) + PADDING * (count + 1), PAD, np.int32)
    padded[indices] = codes
    gaps = np.full(len(padded), CUT, np.uint8)
    gaps[indices[1:][np.diff(indices) == 1]] = FREE
    text = Text(padded, char_types_of(padded), gaps)
    if normalized:
        widths = Alignment(padded, padded, offsets, gaps)  # Every character gets the same width.
        keep_classes_whole(text, widths, NUMBERS | LETTERS)
        gaps[gaps == RULE_CUT] = FREE
    return text, indices
