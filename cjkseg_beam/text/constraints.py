"""Marks the gaps that every method must leave uncut: inside numbers, alphabetic words and addresses."""

from collections.abc import Iterable

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import bits_of, load_padded, trailing_zeros
from cjkseg_beam.text.addresses import address_at
from cjkseg_beam.text.arrays import CUT, Alignment, Text
from cjkseg_beam.text.characters import DIGIT, ESCAPE, LETTER, OTHER
from cjkseg_beam.text.numbers import mark_number, number_end
from cjkseg_beam.text.runs import ask_for_cut, join, run_length

NUMBERS, LETTERS, ADDRESSES = 1, 2, 4
CLASSES = {"numbers": NUMBERS, "letters": LETTERS, "addresses": ADDRESSES}
KEEP_WHOLE = tuple(CLASSES)

_SCANNED = 32  # The characters that are tested at once.
_DOT, _COLON, _AT, _PLUS, _SHARP, _SEMICOLON, _QUERY = map(ord, ".:@+#;?")
_SMALL_A, _CAPITAL_A, _CAPITAL_Z = map(ord, "aAZ")
_SHARP_LANGUAGES = tuple(map(ord, "CcFf"))
_ESCAPE_OPENERS = tuple(map(ord, "[("))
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
    """Find the end of the alphabetic word at `start`, which may be like don't, C++ or C#."""
    end = start + 1 + run_length(text, start + 1, LETTER)
    while text.gaps[end] != CUT and text.codes[end] in _APOSTROPHES:
        more = run_length(text, end + 1, LETTER)
        if not more:
            break
        end += 1 + more
    codes, char_types, gaps = text
    if gaps[end] != CUT and codes[end] == _PLUS == codes[end + 1] != codes[end + 2] and gaps[end + 1] != CUT:
        return end + 2
    if gaps[end] != CUT and codes[end] == _SHARP and end - start == 1 and codes[start] in _SHARP_LANGUAGES:
        return end + (char_types[end + 1] != LETTER or gaps[end + 1] == CUT)
    return end


@inline
def _mark_escape(text: Text, i: int) -> int:
    """Make a word of the terminal's escape sequence, such as ESC[1;31m, whose first digit or letter is at i.

    Returns its end, or i if there is none.
    """
    codes, char_types, gaps = text
    start, end = i - 2 - (codes[i - 1] == _QUERY), i
    if codes[start] != ESCAPE or codes[start + 1] not in _ESCAPE_OPENERS:
        return i
    while gaps[end] != CUT and (char_types[end] == DIGIT or codes[end] in (_SEMICOLON, _COLON)):
        end += 1
    if gaps[end] == CUT or char_types[end] != LETTER:
        return i
    join(text, start, end + 1)
    gaps[start] = gaps[end + 1] = CUT
    return end + 1


@inline
def _detach_marks(text: Text, start: int, end: int) -> None:
    """Cut a number or word from a comma, quote, dot, colon or slash next to it that is punctuation."""
    codes, char_types, gaps = text
    if codes[start - 1] in _ALWAYS_APART or (
        codes[start - 1] in _LINKS and gaps[start - 1] != CUT and char_types[start - 2] < DIGIT
    ):
        ask_for_cut(text, start)
    opens_clause = char_types[start - 1] == OTHER or (gaps[start] == CUT and char_types[start - 1] != LETTER)
    is_linked = char_types[end + 1] >= DIGIT and gaps[end + 1] != CUT
    if codes[end] == _DOT and end - start <= (1 if char_types[start] == LETTER else 2) and opens_clause:
        return  # The decoder may keep the dot of an initial, as in U.S., or of a list's item, as in 1.
    if codes[end] in _ALWAYS_APART or (codes[end] in _LINKS and not is_linked):
        ask_for_cut(text, end)
    elif codes[end] == _DOT and codes[end - 1] >= _SMALL_A and _CAPITAL_A <= codes[end + 1] <= _CAPITAL_Z:
        ask_for_cut(text, end)  # A sentence follows with no space, as in "good.The".
        ask_for_cut(text, end + 1)


@inline
def _next_to_mark(text: Text, start: int) -> int:
    """Find the next digit, letter or @, or else give the text's length."""
    for i in range(start, len(text.codes), _SCANNED):
        is_at = load_padded(text.codes, i, _SCANNED) == _AT
        found = bits_of((load_padded(text.char_types, i, _SCANNED) >= DIGIT) | is_at)
        if found:
            return i + trailing_zeros(found)
    return len(text.codes)


@kernel
def keep_classes_whole(text: Text, alignment: Alignment, classes: int) -> None:
    """Set `text.gaps` in place: JOIN inside each run of the chosen classes, and the cuts around it."""
    codes, char_types, gaps = text
    i, floor = 0, 0
    while True:
        i = _next_to_mark(text, i)
        if i == len(codes):
            return
        char_type = char_types[at(i)]
        end = _mark_escape(text, i)
        if end > i:
            i = floor = end
            continue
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
