"""Slow references for the character taggers."""

import numpy as np

from cjkseg_beam.methods.common.tagging.features import KEYS, WEIGHTS
from cjkseg_beam.methods.common.tagging.tags import position_tags
from cjkseg_beam.text.gold import Gold
from tests.support.exhaustive import all_cuts


def all_tags(text):
    """The position tags of every segmentation that the gaps allow."""
    return (position_tags(Gold(text, cuts, None, None)) for cuts in all_cuts(text))


def slow_key(templates, name, symbols, i):
    """Spells out the layout of a key, which stored models depend on."""
    values = [int(symbols[row, i + offset]) for row, offset in templates.places(name)]
    first, second, third = (values + values[-1:] * 2)[:3]
    return templates.names.index(name) << 57 | first << 38 | second << 19 | third


def slow_scores(arrays, templates, symbols):
    """A function from a position to the summed weights of its features."""

    def scores(i):
        keys = [slow_key(templates, name, symbols, i) for name in templates.names]
        return arrays[WEIGHTS][np.isin(arrays[KEYS], keys)].sum(axis=0, dtype=float)

    return scores
