"""Marks the gaps that every method must leave uncut: in numbers, alphabetic words and addresses."""

from collections.abc import Iterable

from cjkseg_beam.errors import InputError
from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.text.addresses import address_at
from cjkseg_beam.text.arrays import CUT, JOIN, Alignment, Text
from cjkseg_beam.text.characters import DIGIT, LETTER

NUMBERS, LETTERS, ADDRESSES = 1, 2, 4
CLASSES = {"numbers": NUMBERS, "letters": LETTERS, "addresses": ADDRESSES}
KEEP_WHOLE = tuple(CLASSES)

_DOT, _COMMA, _COLON, _AT = map(ord, ".,:@")
_APOSTROPHES = tuple(map(ord, "'’"))


def class_bits(keep_whole: Iterable[str]) -> int:
    """The names of classes, as the bits that `keep_classes_whole` takes."""
    names = {keep_whole} if isinstance(keep_whole, str) else set(keep_whole)
    if unknown := sorted(names - CLASSES.keys()):
        raise InputError(
            f"{unknown[0]!r} is no class of text to keep whole; choose from {', '.join(CLASSES)}"
        )
    return sum(CLASSES[name] for name in names)


def other_classes(names: Iterable[str]) -> list[str]:
    """The classes to keep whole when cuts are allowed in these."""
    allowed = class_bits(names)
    return [name for name, bit in CLASSES.items() if not allowed & bit]


@inline
def _run_length(text: Text, start: int, kind: int) -> int:
    """The characters of this kind from `start` on, up to any forced cut, even one at `start`."""
    end = start
    while text.char_types[at(end)] == kind and text.gaps[at(end)] != CUT:
        end += 1
    return end - start


@inline
def _run_end(text: Text, start: int) -> int:
    """The end of the number or alphabetic word at `start`: 3.14, 4,096 and don't are each one."""
    kind = text.char_types[start]
    end = start + 1 + _run_length(text, start + 1, kind)
    grouping = end - start <= 3
    while text.gaps[end] != CUT:
        mark, more = text.codes[end], _run_length(text, end + 1, kind)
        if kind == LETTER:
            continues = mark in _APOSTROPHES
        else:
            continues = mark == _DOT or (mark == _COMMA and grouping and more == 3)
            grouping = mark == _COMMA
        if not (continues and more):
            break
        end += 1 + more
    return end


@kernel
def keep_classes_whole(text: Text, alignment: Alignment, classes: int) -> None:
    """Sets `text.gaps` in place: JOIN inside each run of the chosen classes, and CUT around an address."""
    codes, char_types, gaps = text
    i, floor = 0, 0
    while i < len(codes):
        kind = char_types[at(i)]
        if kind < DIGIT and codes[at(i)] != _AT:
            i += 1
            continue
        end = i if kind < DIGIT else _run_end(text, i)
        if classes & (NUMBERS if kind == DIGIT else LETTERS):
            for inner in range(i + 1, end):
                gaps[at(inner)] = JOIN
        i = end + (codes[end] == _AT)
        if classes & ADDRESSES and codes[end] in (_AT, _COLON, _DOT):
            start, stop = address_at(text, alignment, end, floor)
            if start < stop:
                for inner in range(start + 1, stop):
                    gaps[inner] = JOIN
                gaps[start] = gaps[stop] = CUT
                i = floor = stop
