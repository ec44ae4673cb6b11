"""Transformations: "change the tag x to y where the nearby characters and tags are these".

`symbols` is int32[2, characters]: the characters' ids, then their current tags. A rule's *trigger* is a
template with values, in an int64: the template's number in the top bits, its symbols in order at the bottom.
Every template ends with the current tag, so that is the lowest TAG_BITS.
"""

from typing import NamedTuple

import numpy as np
from numba import int32

from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.tags import NO_TAG
from cjkseg_beam.methods.tbl.alphabet import ID_BITS, printable
from cjkseg_beam.text.characters import PAD

CHARACTER, TAG = range(2)
TAG_BITS = 3
TAG_MASK = (1 << TAG_BITS) - 1
REACH = 3
_WIDTH = 4  # The most symbols in a template.
_STRETCH = 128
_NUMBER_SHIFT = 57
_BITS = (ID_BITS, TAG_BITS)
_TAG_NAMES = "LMRW#"  # Lu's names; # is the edge of a sentence.

# The more general come first, and win ties. The order is part of a stored model's triggers.
NAMES = (
    *("t-1", "t1", "t-1 t1", "t-2 t-1", "t1 t2", "t-3 t-2 t-1", "t1 t2 t3"),
    *("c0", "c-1", "c1", "c0 t-1", "c0 t1", "c0 t-2", "c0 t2", "c0 t-3", "c0 t3"),
    *("c-1 t-1", "c1 t1", "c0 t-1 t1", "c0 t-2 t-1", "c0 t1 t2"),
    *("c-1 c0", "c0 c1", "c-1 c0 t-1", "c0 c1 t1", "c-2 c-1", "c1 c2", "c-1 c1"),
    *("c-2 c0", "c0 c2", "c-3 c0", "c0 c3", "c-2 c-1 c0", "c-1 c0 c1", "c0 c1 c2"),
)
_PLACES = [[("ct".index(place[0]), int(place[1:])) for place in f"{name} t0".split()] for name in NAMES]
# int64[templates, 9]: the number of symbols, then the row and offset of each.
_TEMPLATES = np.array(
    [[len(places), *np.ravel(places), *(0, 0) * (_WIDTH - len(places))] for places in _PLACES]
)


class Occurrences(NamedTuple):
    """The character of id k is at `positions[starts[k]:starts[k + 1]]`."""

    starts: np.ndarray  # int64[ids + 1]
    positions: np.ndarray  # int32


class Rules(NamedTuple):
    """In the order of learning. A rule is only tried near its rarest character, if it names one."""

    triggers: np.ndarray  # int64
    tags: np.ndarray  # int64: the new one
    conditions: np.ndarray  # int64[rules, _WIDTH, 3]: a row, an offset and a value; the rarest first


@inline
def trigger_at(symbols: np.ndarray, number: int, i: int) -> int:
    """The trigger of a template at a character that is not a pad."""
    trigger = 0
    for place in range(_TEMPLATES[number, 0]):
        row, offset = _TEMPLATES[number, 2 * place + 1], _TEMPLATES[number, 2 * place + 2]
        if abs(offset) == REACH and symbols[TAG, i + offset // REACH * 2] == NO_TAG:
            offset = offset // REACH * 2  # Only two pads part one sentence from the next.
        trigger = trigger << (TAG_BITS if row == TAG else ID_BITS) | symbols[at(row), at(i + offset)]
    return number << _NUMBER_SHIFT | trigger


def unpack(trigger: int) -> list[tuple[int, int, int]]:
    """The row, offset and value of each of its symbols."""
    symbols = []
    for row, offset in reversed(_PLACES[trigger >> _NUMBER_SHIFT]):
        symbols.append((row, offset, trigger & (1 << _BITS[row]) - 1))
        trigger = trigger >> _BITS[row]
    return symbols[::-1]


def _conditions(trigger: int) -> list[tuple[int, int, int]]:
    """Those on characters, by falling id, then those on tags; the last repeats.

    A pad is no anchor, and a third one is not in the text, so conditions on those are left to `trigger_at`.
    """
    real = [
        (row, offset, value)
        for row, offset, value in unpack(trigger)
        if (value != PAD if row == CHARACTER else value != NO_TAG or abs(offset) < REACH)
    ]
    real.sort(key=lambda symbol: (symbol[0], -symbol[2]))
    return real + real[-1:] * (_WIDTH - len(real))


def anchor_rules(triggers: list[int], tags: list[int]) -> Rules:
    """Rules that are ready to run."""
    conditions = np.array(list(map(_conditions, triggers)), np.int64).reshape(-1, _WIDTH, 3)
    return Rules(np.array(triggers, np.int64), np.array(tags, np.int64), conditions)


@kernel
def find_occurrences(ids: np.ndarray, alphabet_size: int) -> Occurrences:
    """A counting sort of the positions of the ids, which run from 0 to `alphabet_size`."""
    starts = np.zeros(alphabet_size + 3, np.int64)
    for character in ids:
        starts[character + 2] += 1
    for character in range(2, len(starts)):
        starts[character] += starts[character - 1]
    positions = np.empty(len(ids), np.int32)
    for i in range(len(ids)):
        positions[starts[ids[i] + 1]] = i
        starts[ids[i] + 1] += 1
    return Occurrences(starts, positions)


@inline
def _holds(symbols: np.ndarray, condition: tuple[int, int, int], i: int) -> bool:
    row, offset, value = condition
    return symbols[at(row), min(at(i + offset), at(symbols.shape[1] - 1))] == value  # Outside, a pad.


@inline
def _sift(symbols: np.ndarray, condition: np.ndarray, found: np.ndarray, count: int) -> int:
    """Keeps those of the first `count` positions where a condition holds. Returns how many."""
    kept, wanted = 0, (condition[0], condition[1], condition[2])
    for j in range(count):
        found[at(kept)] = found[j]
        kept += _holds(symbols, wanted, found[j])
    return kept


@inline
def _may_hold(tags: np.ndarray, conditions: np.ndarray, start: int) -> bool:
    """Whether conditions on tags alone may all hold somewhere in a stretch. It compiles to vector steps."""
    if start < REACH or start + _STRETCH + REACH > len(tags):
        return True
    hits = int32(0)
    for i in range(_STRETCH):
        hit = True
        for place in range(_WIDTH):
            hit &= tags[at(start + conditions[place, 1]) + at(i)] == int32(conditions[place, 2])
        hits |= hit
    return hits != 0


@inline
def find_triggered(
    symbols: np.ndarray, occurrences: Occurrences, rules: Rules, rule: int, found: np.ndarray
) -> int:
    """Puts the positions where a rule applies at the start of `found`. Returns how many.

    Most fail a condition, unpredictably, so they are sifted out in loops without branches.
    """
    conditions, trigger, count = rules.conditions[rule], rules.triggers[rule], 0
    row, offset, value = conditions[0, 0], conditions[0, 1], conditions[0, 2]
    second = (conditions[1, 0], conditions[1, 1], conditions[1, 2])
    if row == CHARACTER:
        for j in range(occurrences.starts[value], occurrences.starts[value + 1]):
            found[at(count)] = i = occurrences.positions[at(j)] - offset
            count += _holds(symbols, second, i)
    else:  # An HMM needs thousands of these, each of which mends a few impossible sequences.
        for start in range(0, symbols.shape[1], _STRETCH):
            if _may_hold(symbols[TAG], conditions, start):
                for i in range(start, min(start + _STRETCH, symbols.shape[1])):
                    found[at(count)] = i
                    count += _holds(symbols, (row, offset, value), i) & _holds(symbols, second, i)
    for place in range(2, _WIDTH):
        count = _sift(symbols, conditions[place], found, count)
    kept = 0
    for j in range(count):  # The conditions know nothing of a sentence's edges.
        found[kept] = found[j]
        kept += trigger_at(symbols, trigger >> _NUMBER_SHIFT, found[j]) == trigger
    return kept


@kernel
def apply_rules(symbols: np.ndarray, occurrences: Occurrences, rules: Rules) -> None:
    """Changes the tags in place. A rule finds all its places before it changes any."""
    found = np.empty(symbols.shape[1], np.int64)
    for rule in range(len(rules.triggers)):
        for i in range(find_triggered(symbols, occurrences, rules, rule, found)):
            symbols[TAG, found[i]] = rules.tags[rule]


def describe_rules(arrays: Arrays) -> list[str]:
    """A key, then a line for each rule, as in `12. L -> W if c[0]='在' and t[+1]=L (gain 31)`."""
    characters = ["#", *(f"'{printable(chr(code))}'" for code in arrays["alphabet"][1:]), "unknown"]
    lines = [
        f"{'rules:':17}{len(arrays['rules']):,}, in order; a gain is the errors removed in training",
        "  tags: L first in a word, M middle, R last, W a word alone; # is beyond the sentence",
        "  c[n] and t[n]: the character and the tag n places to the right; '0' is any digit",
    ]
    for number, (trigger, tag, gain) in enumerate(arrays["rules"].tolist(), 1):
        *context, (_, _, old) = unpack(trigger)
        conditions = " and ".join(
            f"{'ct'[row]}[{offset:{'+' if offset else ''}}]={(characters, _TAG_NAMES)[row][value]}"
            for row, offset, value in sorted(context)
        )
        lines.append(f"{number:5}. {_TAG_NAMES[old]} -> {_TAG_NAMES[tag]} if {conditions} (gain {gain})")
    return lines
