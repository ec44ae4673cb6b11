"""Runs a decoder over a long `Text` in overlapping windows. `long_rows` windows the bytes before that."""

from collections.abc import Callable

import numpy as np

from cjkseg_beam.text.arrays import CUT, PADDING, Text

WINDOW = 1 << 16
# Context decoded on both sides of a window and then dropped. Best paths agree again within a few words.
OVERLAP = 256


def _excerpt(text: Text, start: int, end: int) -> Text:
    excerpt = Text(*(np.pad(array[start:end], PADDING) for array in text))  # PAD and OTHER are both 0.
    excerpt.gaps[: PADDING + 1] = excerpt.gaps[-PADDING:] = CUT
    return excerpt


def decode_in_windows(decode: Callable[[Text], np.ndarray], text: Text) -> np.ndarray:
    """Compute `decode(text)`, whose last axis has one entry for each of `text.codes`."""
    size = len(text.codes)
    if size <= 2 * WINDOW:
        return decode(text)
    pieces = []
    for start in range(0, size, WINDOW):
        before, end = min(start, OVERLAP), min(start + WINDOW, size)
        marks = decode(_excerpt(text, start - before, end + OVERLAP))
        pieces.append(marks[..., PADDING + before :][..., : end - start])
    return np.concatenate(pieces, axis=-1)
