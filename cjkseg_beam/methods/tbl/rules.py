"""Transformation rules, of the form "change the tag x to y where the nearby characters and tags are these".

Rules read `symbols`, an int32[2, characters] array of the characters' ids and their current tags. A rule's
*trigger* is its condition: a template together with the values that it must find. It is packed into an int64,
with the template's number in the top bits and the values, in order, in the bottom bits. Every template ends
with the current tag, so that tag is in the lowest TAG_BITS.
"""

from typing import NamedTuple

import numpy as np
from numba import int32

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.tags import NO_TAG
from cjkseg_beam.methods.tbl.alphabet import ID_BITS, printable
from cjkseg_beam.text.characters import PAD

CHARACTER, TAG = range(2)
TAG_BITS = 3
TAG_MASK = (1 << TAG_BITS) - 1
REACH = 3
_WIDTH = 4  # The most symbols in a template.
_BLOCK = 128
_NUMBER_SHIFT = 57
_BITS = (ID_BITS, TAG_BITS)
_TAG_NAMES = "LMRW#"  # Lu's names; # is the sentence boundary.

# The rule templates. General ones come first and win ties. Stored triggers depend on this order.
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
    """An inverted index: the character with id k occurs at `positions[starts[k]:starts[k + 1]]`."""

    starts: np.ndarray  # int64[ids + 1]
    positions: np.ndarray  # int64


class Rules(NamedTuple):
    """Rules in the order of application. Each is tried only near its rarest character, if it names one."""

    triggers: np.ndarray  # int64
    tags: np.ndarray  # int64: the tag that each rule assigns
    conditions: np.ndarray  # int64[rules, _WIDTH, 3]: a row, an offset and a value; the rarest first


@inline
def trigger_at(symbols: np.ndarray, number: int, i: int) -> int:
    """Return the trigger that template `number` gives at position i, which must not be a pad."""
    trigger = 0
    for place in range(_TEMPLATES[number, 0]):
        row, offset = _TEMPLATES[number, 2 * place + 1], _TEMPLATES[number, 2 * place + 2]
        if abs(offset) == REACH and symbols[TAG, i + offset // REACH * 2] == NO_TAG:
            offset = offset // REACH * 2  # Do not read past the two pads into another sentence.
        trigger = trigger << (TAG_BITS if row == TAG else ID_BITS) | symbols[at(row), at(i + offset)]
    return number << _NUMBER_SHIFT | trigger


def unpack(trigger: int) -> list[tuple[int, int, int]]:
    """Return the row, offset and value of each symbol that a trigger tests."""
    symbols = []
    for row, offset in reversed(_PLACES[trigger >> _NUMBER_SHIFT]):
        symbols.append((row, offset, trigger & (1 << _BITS[row]) - 1))
        trigger = trigger >> _BITS[row]
    return symbols[::-1]


def _conditions(trigger: int) -> list[tuple[int, int, int]]:
    """Order a trigger's tests for speed: characters, rarest first, then tags. The last test is repeated.

    Tests for a pad character, or for NO_TAG three places away, cannot be checked by a plain look-up. They are
    left to `trigger_at`.
    """
    real = [
        (row, offset, value)
        for row, offset, value in unpack(trigger)
        if (value != PAD if row == CHARACTER else value != NO_TAG or abs(offset) < REACH)
    ]
    real.sort(key=lambda symbol: (symbol[0], -symbol[2]))
    return real + real[-1:] * (_WIDTH - len(real))


def prepare_rules(triggers: list[int], tags: list[int]) -> Rules:
    """Prepare rules for `apply_rules`, from their triggers and the tags that they assign."""
    conditions = np.array(list(map(_conditions, triggers)), np.int64).reshape(-1, _WIDTH, 3)
    return Rules(np.array(triggers, np.int64), np.array(tags, np.int64), conditions)


def find_occurrences(ids: np.ndarray, alphabet_size: int) -> Occurrences:
    """Index the positions of each id, from 0 to `alphabet_size`."""
    starts = np.append(0, np.cumsum(np.bincount(ids, minlength=alphabet_size + 1)))
    return Occurrences(starts, np.argsort(ids.astype(np.uint16), kind="stable"))  # For 16 bits, a radix sort.


@inline
def _holds(symbols: np.ndarray, condition: tuple[int, int, int], i: int) -> bool:
    row, offset, value = condition
    return symbols[at(row), min(at(i + offset), at(symbols.shape[1] - 1))] == value  # Clamps to a pad.


@inline
def _filter_positions(symbols: np.ndarray, condition: np.ndarray, found: np.ndarray, count: int) -> int:
    """Keep those of the first `count` positions in `found` where a condition holds. Returns their number."""
    kept, wanted = 0, (condition[0], condition[1], condition[2])
    for j in range(count):
        found[at(kept)] = found[j]
        kept += _holds(symbols, wanted, found[j])
    return kept


@inline
def _may_hold(tags: np.ndarray, conditions: np.ndarray, start: int) -> bool:
    """Whether conditions on tags may all hold somewhere in a block. The loop compiles to SIMD code."""
    if start < REACH or start + _BLOCK + REACH > len(tags):
        return True
    hits = int32(0)
    for i in range(_BLOCK):
        hit = True
        for place in range(_WIDTH):
            hit &= tags[at(start + conditions[place, 1]) + at(i)] == int32(conditions[place, 2])
        hits |= hit
    return hits != 0


@inline
def find_triggered(
    symbols: np.ndarray, occurrences: Occurrences, rules: Rules, rule: int, found: np.ndarray
) -> int:
    """Write the positions where a rule applies to the start of `found`, and return their number.

    Most candidates fail a condition, unpredictably, so they are filtered in loops without branches.
    """
    conditions, trigger, count = rules.conditions[rule], rules.triggers[rule], 0
    row, offset, value = conditions[0, 0], conditions[0, 1], conditions[0, 2]
    second = (conditions[1, 0], conditions[1, 1], conditions[1, 2])
    if row == CHARACTER:
        for j in range(occurrences.starts[value], occurrences.starts[value + 1]):
            found[at(count)] = i = occurrences.positions[at(j)] - offset
            count += _holds(symbols, second, i)
    else:  # A rule on tags alone. The HMM needs thousands, each for a few invalid tag sequences.
        for start in range(0, symbols.shape[1], _BLOCK):
            if _may_hold(symbols[TAG], conditions, start):
                for i in range(start, min(start + _BLOCK, symbols.shape[1])):
                    found[at(count)] = i
                    count += _holds(symbols, (row, offset, value), i) & _holds(symbols, second, i)
    for place in range(2, _WIDTH):
        count = _filter_positions(symbols, conditions[place], found, count)
    kept = 0
    for j in range(count):  # The conditions ignore sentence boundaries, so check the whole trigger.
        found[kept] = found[j]
        kept += trigger_at(symbols, trigger >> _NUMBER_SHIFT, found[j]) == trigger
    return kept


@kernel
def apply_rules(symbols: np.ndarray, occurrences: Occurrences, rules: Rules) -> None:
    """Apply the rules in order, changing the tags in place. A rule finds all its matches before it acts."""
    found = np.empty(symbols.shape[1], np.int64)
    for rule in range(len(rules.triggers)):
        for i in range(find_triggered(symbols, occurrences, rules, rule, found)):
            symbols[TAG, found[i]] = rules.tags[rule]


def describe_rules(arrays: Arrays) -> list[str]:
    """Return a legend, then a line per rule, such as `12. L -> W if c[0]='在' and t[+1]=L (gain 31)`."""
    characters = ["#", *(f"'{printable(chr(code))}'" for code in arrays["alphabet"][1:]), "unknown"]
    lines = [
        f"{'rules:':17}{len(arrays['rules']):,}, in order; a gain is the errors removed in training",
        "  tags: L first in a word, M middle, R last, W a word alone; # is outside the sentence",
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
