"""Second-order Viterbi search for the best sequence of position tags."""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.common.tagging.tags import (
    BEGIN,
    END,
    INSIDE,
    NO_TAG,
    SINGLE,
    TAGS,
    ends_word,
    obeys_constraints,
)
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.characters import PAD

HISTORY = TAGS + 1  # The number of values of a previous tag, which may be NO_TAG.


class Chain(NamedTuple):
    """The potentials (unnormalized probabilities) of a second-order Markov chain over position tags.

    After the tags u and v, tag t at character i has the potential
    `unary[i, t] * history[contexts[i], u, v, t]`.
    """

    unary: np.ndarray  # float32[characters, TAGS], above 0
    history: np.ndarray  # float32[contexts, HISTORY, HISTORY, TAGS], above 0
    contexts: np.ndarray  # int32[characters]: which table of `history` applies at each character
    normalised: bool  # Whether potentials are divided by their sum over t, as in a maximum-entropy model.


@inline
def next_tags(previous: int) -> tuple[int, int]:
    """Return the two position tags that can follow `previous`."""
    return (BEGIN, SINGLE) if ends_word(previous) else (INSIDE, END)


@inline
def _extend(
    text: Text, chain: Chain, i: int, before: np.ndarray, after: np.ndarray, back: np.ndarray
) -> None:
    """Advance the search by character i, filling `after` and the back pointers.

    `before` and `after` hold the score of the best path that ends in each pair of tags, or 0 for none.
    """
    context, is_pad = at(chain.contexts[i]), text.codes[i] == PAD
    for older in range(HISTORY):
        for previous in range(HISTORY):
            path = before[older, previous]
            if path == 0:
                continue
            if is_pad:
                if path > after[previous, NO_TAG]:
                    after[previous, NO_TAG], back[i, previous, NO_TAG] = path, older
                continue
            if chain.normalised:
                total = 0.0
                for tag in range(TAGS):
                    total += chain.unary[i, tag] * chain.history[context, older, previous, tag]
                path /= total
            for tag in next_tags(previous):
                if obeys_constraints(tag, text.gaps[i], text.gaps[i + 1]):
                    history = chain.history[context, older, previous, at(tag)]
                    potential = path * chain.unary[i, at(tag)] * history
                    better = potential > after[previous, at(tag)]
                    after[previous, at(tag)] = max(potential, after[previous, at(tag)])
                    back[i, previous, at(tag)] = older if better else back[i, previous, at(tag)]


@kernel
def best_tags(text: Text, chain: Chain) -> np.ndarray:
    """Return the uint8 tags with the highest product of potentials.

    Only sequences that form whole words and obey the cut constraints are considered.
    """
    size = len(text.codes)
    back = np.zeros((size, HISTORY, HISTORY), np.uint8)
    before, after = np.zeros((HISTORY, HISTORY)), np.zeros((HISTORY, HISTORY))
    before[NO_TAG, NO_TAG] = 1
    for i in range(size):
        _extend(text, chain, i, before, after, back)
        top = 0.0
        for previous in range(HISTORY):
            for tag in range(HISTORY):
                top = max(top, after[previous, tag])
        # After two pads one state is left, at exactly 1, so no sentence affects the next.
        scale = 1 / top
        for previous in range(HISTORY):
            for tag in range(HISTORY):
                before[previous, tag], after[previous, tag] = after[previous, tag] * scale, 0
        before[NO_TAG, NO_TAG] = before[NO_TAG, NO_TAG] > 0
    tags = np.full(size, NO_TAG, np.uint8)
    for i in range(size - 1, 1, -1):
        tags[i - 2] = back[i, tags[i - 1], tags[i]]
    return tags
