"""A hidden Markov model of word boundaries, with no lexicon (Papageorgiou 1994).

Each gap between two characters is in one of two states, boundary or continuation, and emits those two
characters. Viterbi finds the states that maximise

    the product over the gaps of  P(state | state before) * P(pair | state).

A pair that training never saw counts as seen once in each state, as in the paper. The paper leaves open
what a pair seen in only one state gets in the other; here it is a small pseudo-count. The first state has its
own distribution, and each transition's count is raised by one, so that a tiny corpus leaves every path open.
Unlike the paper, which splits at full stops, this method takes each line as a sentence.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.boundary_pairs import STATES
from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.methods.base import Arrays, Paper, setting
from cjkseg_beam.methods.common.costs import IMPOSSIBLE, as_costs
from cjkseg_beam.methods.common.counting import Tables, counting_method
from cjkseg_beam.text.arrays import CUT, JOIN, Text
from cjkseg_beam.text.characters import CODE_BITS, PAD
from cjkseg_beam.text.hashing import build_table, find_all
from cjkseg_beam.text.utf8 import to_codes

_CONTINUATION, _BOUNDARY, _START = range(3)  # The first two as in STATES.


@dataclasses.dataclass(frozen=True)
class Settings:
    """The method's settings. The default was chosen on dev data."""

    other_state: float = setting(
        0.01, "the count of a pair in the state that it was never seen in", low=1e-9, high=1
    )


class Costs(NamedTuple):
    """The model's negative log probabilities, as int32 (see `common.costs`)."""

    emissions: np.ndarray  # [pairs + 1, state]; the last row is for an unseen pair
    transitions: np.ndarray  # [state before, or _START; state]


def _keys(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left.astype(np.int64) << CODE_BITS | right


def _estimate(tables: Tables, lexicon: pa.Array | None, settings: Settings) -> Arrays:
    pairs = tables["boundary_pairs"]
    seen = np.column_stack([pairs[state].to_numpy() for state in STATES])
    totals = seen.sum(axis=0)
    after = np.array(
        [[pairs[f"{state}_after_{before}"].to_numpy().sum() for state in STATES] for before in STATES]
    )
    # Add-one smoothing, so that a tiny corpus leaves every path open.
    transitions = np.vstack((after, totals - after.sum(axis=0))) + 1
    emissions = np.vstack((np.maximum(seen, settings.other_state), [1, 1])) / np.maximum(totals, 1)
    return {
        "pairs": pairs["pair"].combine_chunks(),
        "emissions": as_costs(emissions),
        "transitions": as_costs(transitions / transitions.sum(axis=1, keepdims=True)),
    }


@kernel
def _best_states(text: Text, pairs: np.ndarray, costs: Costs) -> np.ndarray:
    """Run Viterbi and return the cuts. `pairs[i]` is the emission row of the gap after character i, or -1."""
    codes, _, gaps = text
    emissions, transitions = costs
    # The forward pass stores backpointers here: bit `state` of an entry is the best state before that one.
    cuts = np.zeros(len(codes), np.uint8)
    joined = cut = 0  # The best costs with the latest gap in each state.
    from_joined = from_cut = _START
    for i in range(1, len(codes)):
        if codes[at(i)] == PAD or codes[at(i - 1)] == PAD:
            cuts[at(i)] = 3 * (cut < joined)
            joined, cut, from_joined, from_cut = IMPOSSIBLE, 0, _START, _START
            continue
        stay = joined + transitions[from_joined, _CONTINUATION]
        resume = cut + transitions[from_cut, _CONTINUATION]
        end, repeat = joined + transitions[from_joined, _BOUNDARY], cut + transitions[from_cut, _BOUNDARY]
        cuts[at(i)] = (resume < stay) << _CONTINUATION | (repeat < end) << _BOUNDARY
        pair, gap = pairs[at(i - 1)], gaps[at(i)]
        joined = IMPOSSIBLE if gap == CUT else min(stay, resume) + emissions[pair, _CONTINUATION]
        cut = IMPOSSIBLE if gap == JOIN else min(end, repeat) + emissions[pair, _BOUNDARY]
        from_joined, from_cut = _CONTINUATION, _BOUNDARY
    state = _BOUNDARY
    for i in range(len(codes) - 1, -1, -1):
        cuts[at(i)], state = state, cuts[at(i)] >> state & 1
    return cuts


class BoundaryHmm:
    """The decoder: looks up each pair of characters, and runs Viterbi over the gaps."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        codes = to_codes(arrays["pairs"]).codes
        self._pairs = build_table(_keys(codes[0::2], codes[1::2]))
        self._costs = Costs(arrays["emissions"], arrays["transitions"])

    def cut(self, text: Text) -> np.ndarray:
        return _best_states(text, find_all(self._pairs, _keys(text.codes[:-1], text.codes[1:])), self._costs)


METHOD = counting_method(
    Settings, ("boundary_pairs",), _estimate, BoundaryHmm, paper=Paper("Papageorgiou 1994", 91.15, "recall")
)
