"""Marks the gaps that every method must leave uncut: inside numbers, alphabetic words and addresses."""

from collections.abc import Iterable

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.addresses import address_at
from cjkseg_beam.text.arrays import CUT, Alignment, Text
from cjkseg_beam.text.characters import DIGIT, LETTER, OTHER
from cjkseg_beam.text.numbers import mark_number, number_end
from cjkseg_beam.text.runs import ask_for_cut, join, run_length

NUMBERS, LETTERS, ADDRESSES = 1, 2, 4
CLASSES = {"numbers": NUMBERS, "letters": LETTERS, "addresses": ADDRESSES}
KEEP_WHOLE = tuple(CLASSES)

_DOT, _COLON, _AT = map(ord, ".:@")
_APOSTROPHES = tuple(map(ord, "'’"))
_ALWAYS_APART = tuple(map(ord, ",'’"))
_LINKS = tuple(map(ord, ".:/"))  # These may link two runs of letters or digits, as in Node.js or km/h.


def class_bits(keep_whole: Iterable[str]) -> int:
    """Convert the names of classes to the bits that `keep_classes_whole` takes."""
    names = {keep_whole} if isinstance(keep_whole, str) else set(keep_whole)
    if unknown := sorted(names - CLASSES.keys()):
        raise InputError(
            f"{unknown[0]!r} is no class of text to keep whole; choose from {', '.join(CLASSES)}"
        )
    return sum(CLASSES[name] for name in names)


def other_classes(names: Iterable[str]) -> list[str]:
    """List the classes to keep whole when cuts are allowed in these."""
    allowed = class_bits(names)
    return [name for name, bit in CLASSES.items() if not allowed & bit]


@inline
def _word_end(text: Text, start: int) -> int:
    """Find the end of the alphabetic word at `start`, which may have apostrophes inside."""
    end = start + 1 + run_length(text, start + 1, LETTER)
    while text.gaps[end] != CUT and text.codes[end] in _APOSTROPHES:
        more = run_length(text, end + 1, LETTER)
        if not more:
            break
        end += 1 + more
    return end


@inline
def _detach_marks(text: Text, start: int, end: int) -> None:
    """Cut a number or word from a comma, quote, dot, colon or slash next to it that is punctuation."""
    codes, char_types, gaps = text
    if codes[start - 1] in _ALWAYS_APART or (
        codes[start - 1] in _LINKS and gaps[start - 1] != CUT and char_types[start - 2] < DIGIT
    ):
        ask_for_cut(text, start)
    # The decoder may keep the dot of an initial, as in U.S., or of the number of a list's item, as in 1.
    opens_clause = char_types[start - 1] == OTHER or gaps[start] == CUT
    may_keep = codes[end] == _DOT and (
        end - start == 1 if char_types[start] == LETTER else end - start <= 2 and opens_clause
    )
    if codes[end] in _ALWAYS_APART or (codes[end] in _LINKS and char_types[end + 1] < DIGIT and not may_keep):
        ask_for_cut(text, end)


@kernel
def keep_classes_whole(text: Text, alignment: Alignment, classes: int) -> None:
    """Set `text.gaps` in place: JOIN inside each run of the chosen classes, and the cuts around it."""
    codes, char_types, gaps = text
    i, floor = 0, 0
    while i < len(codes):
        char_type = char_types[at(i)]
        if char_type < DIGIT and codes[at(i)] != _AT:
            i += 1
            continue
        end = i
        if char_type == DIGIT:
            end = mark_number(text, alignment, i) if classes & NUMBERS else number_end(text, alignment, i)
        elif char_type == LETTER:
            end = _word_end(text, i)
            if classes & LETTERS:
                join(text, i, end)
        if end > i:
            _detach_marks(text, i, end)
        i = end + (codes[end] == _AT)
        if classes & ADDRESSES and codes[end] in (_AT, _COLON, _DOT):
            start, stop = address_at(text, alignment, end, floor)
            if start < stop:
                join(text, start, stop)
                gaps[start] = gaps[stop] = CUT
                i = floor = stop
