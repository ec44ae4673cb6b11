"""Brute force over the segmentations of a short sentence, for checking decoders."""

import itertools

import numpy as np
import pyarrow as pa

from cjkseg_beam.text.arrays import CUT, FREE, JOIN, PADDING, read_text


def short_text(sentence, rng=None):
    """The `Text` of one sentence; with a numpy generator, some of its gaps are forced or forbidden."""
    text, _ = read_text(pa.array([sentence]))
    if rng is not None:
        inner = text.gaps[PADDING + 1 : -PADDING]
        inner[:] = rng.choice([FREE, CUT, JOIN], len(inner), p=[0.7, 0.15, 0.15])
    return text


def all_cuts(text):
    """Every array of cuts that the gaps allow, with 1 on the pads."""
    choices = [{FREE: (0, 1), CUT: (1,), JOIN: (0,)}[gap] for gap in text.gaps.tolist()]
    for cuts in itertools.product(*choices):
        yield np.array(cuts, np.uint8)
