"""Transformations: "change the tag x to y where the nearby characters and tags are these".

`symbols` is int32[2, characters]: the characters' ids, then their current tags. A rule's *trigger* is a
template with values, in an int64: the template's number in the top bits, its symbols in order at the bottom.
Every template ends with the current tag, so that is the lowest TAG_BITS.
"""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.tagging.tags import NO_TAG
from cjkseg_beam.methods.tbl.alphabet import ID_BITS, printable

CHARACTER, TAG = range(2)
TAG_BITS = 3
TAG_MASK = (1 << TAG_BITS) - 1
REACH = 3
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
_TEMPLATES = np.array([[len(places), *np.ravel(places), *(0, 0) * (4 - len(places))] for places in _PLACES])


class Occurrences(NamedTuple):
    """The character of id k is at `positions[starts[k]:starts[k + 1]]`."""

    starts: np.ndarray  # int64[ids + 1]
    positions: np.ndarray  # int32


class Rules(NamedTuple):
    """int64 vectors, in the order of learning. A rule is only tried near its rarest character, its anchor."""

    triggers: np.ndarray
    tags: np.ndarray  # The new one.
    anchors: np.ndarray  # An id, or 0 to try it everywhere.
    offsets: np.ndarray  # The anchor's.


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


def anchor_rules(triggers: list[int], tags: list[int]) -> Rules:
    """Rules that are ready to run."""
    anchors = [
        max(((value, offset) for row, offset, value in unpack(trigger) if row == CHARACTER), default=(0, 0))
        for trigger in triggers
    ]
    columns = (triggers, tags, [value for value, _ in anchors], [offset for _, offset in anchors])
    return Rules(*(np.array(column, np.int64) for column in columns))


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
def find_triggered(
    symbols: np.ndarray, occurrences: Occurrences, rules: Rules, rule: int, found: np.ndarray
) -> int:
    """Puts the positions where a rule applies at the start of `found`. Returns how many."""
    trigger, anchor, size = rules.triggers[rule], rules.anchors[rule], symbols.shape[1]
    first, end = (occurrences.starts[anchor], occurrences.starts[anchor + 1]) if anchor else (0, size)
    count = 0
    for j in range(first, end):
        i = occurrences.positions[at(j)] - rules.offsets[rule] if anchor else j
        if 0 <= i < size and symbols[TAG, at(i)] == trigger & TAG_MASK:
            found[at(count)] = i
            count += trigger_at(symbols, trigger >> _NUMBER_SHIFT, i) == trigger
    return count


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
