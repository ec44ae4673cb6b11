"""Finds numbers, dates, clock times, version numbers and ranges.

These stay whole: 3.14, 4,096, v2.10.3, 14:30, 3:2, 1/3, 2025/3/31, 2023-11-08, 2023-11 and 010-12345678.
Any other dash between two numbers is the sign of a range, and a word of its own: 100 | - | 200.
"""

from cjkseg_beam.kernels.jit import inline
from cjkseg_beam.text.arrays import CUT, JOIN, Alignment, Text, is_half_width
from cjkseg_beam.text.characters import DIGIT, LETTER, OTHER, ZERO
from cjkseg_beam.text.runs import ask_for_cut, join, run_length

_DOT, _COMMA, _SLASH, _HYPHEN = map(ord, ".,/-")
_COLONS = tuple(map(ord, ":∶"))
_DASHES = tuple(map(ord, "-—―ー"))  # The last is the katakana length mark, which is often typed for a dash.
_VERSION_PREFIXES = tuple(map(ord, "vV"))
_UNIT_SYMBOLS = tuple(map(ord, "%‰°℃℉/+"))
_WORDS_FOR_TO = tuple(map(ord, "到至"))  # A dash after one of these is a minus sign.
_LONGEST_UNIT = 3
_SHORTEST_PHONE_NUMBER = 7


@inline
def _digits_after(text: Text, mark: int) -> int:
    """Count the digits that follow the character at `mark`, unless it has whitespace on either side."""
    return run_length(text, mark + 1, DIGIT) if text.gaps[mark] != CUT else 0


@inline
def number_end(text: Text, alignment: Alignment, start: int) -> int:
    """Find the end of the digits at `start`, with any dots and thousands separators among them."""
    end = start + 1 + run_length(text, start + 1, DIGIT)
    grouping = end - start <= 3
    while True:
        mark, more = text.codes[end], _digits_after(text, end)
        # A full-width comma between half-width digits separates two numbers.
        fits = is_half_width(alignment, end) >= is_half_width(alignment, end - 1)
        if not (more and (mark == _DOT or (mark == _COMMA and grouping and more == 3 and fits))):
            return end
        grouping, end = mark == _COMMA, end + 1 + more


@inline
def _compound_end(text: Text, alignment: Alignment, start: int) -> int:
    """Find the end of the numbers at `start` that are linked by slashes, or by the colons of a time."""
    end = number_end(text, alignment, start)
    while True:
        more = _digits_after(text, end)
        if not (more and (text.codes[end] == _SLASH or (text.codes[end] in _COLONS and more <= 3))):
            return end
        end = number_end(text, alignment, end + 1)


@inline
def _hyphenated_end(text: Text, start: int, end: int) -> int:
    """Extend the digits from `start` to `end` over a hyphenated date or code, if they open one."""
    dash, groups, further = text.codes[end], 1, end
    if dash not in _DASHES or run_length(text, start + 1, DIGIT) < end - start - 1:
        return end
    while text.codes[further] == dash and _digits_after(text, further):
        after = further + 1 + _digits_after(text, further)
        if _digits_after(text, after) and (
            text.codes[after] in _COLONS or text.codes[after] in (_DOT, _SLASH)
        ):
            break  # This group opens a time, a decimal or another date, as at the end of 9-10:30.
        groups, further = groups + 1, after
    if groups == 2:
        first, second = end - start, further - end - 1
        is_code = (text.codes[start] == ZERO and first > 2) or (text.codes[end + 1] == ZERO and second > 1)
        is_month = first == 4 and second <= 2
        if not (is_code or is_month or first <= 4 < _SHORTEST_PHONE_NUMBER <= second):
            return end
    return further


@inline
def _ends_quantity(text: Text, end: int) -> bool:
    """Whether a number, or a number and a short unit such as % or kg or 万元, ends at `end`."""
    for i in range(end - 1, max(end - 2 - _LONGEST_UNIT, 0), -1):
        if text.char_types[i] == DIGIT:
            return True
        code = text.codes[i]
        if code in _WORDS_FOR_TO or (text.char_types[i] == OTHER and code not in _UNIT_SYMBOLS):
            break
    return False


@inline
def mark_number(text: Text, alignment: Alignment, start: int) -> int:
    """Set the gaps in and around the number at `start`, and return its end."""
    codes, char_types, gaps = text
    end = _hyphenated_end(text, start, _compound_end(text, alignment, start))
    join(text, start, end)
    if gaps[start] != CUT:
        if codes[start - 1] in _VERSION_PREFIXES and (
            char_types[start - 2] < DIGIT or gaps[start - 1] == CUT
        ):
            gaps[start] = JOIN
        sign = start - 1 - (codes[start - 2] == codes[start - 1])  # The dash of a range may be doubled.
        if codes[sign] in _DASHES and _ends_quantity(text, sign):
            ask_for_cut(text, sign)
            ask_for_cut(text, start)
    if codes[end] == _HYPHEN and char_types[end + 1] != LETTER:
        ask_for_cut(text, end)
    if codes[end] in _COLONS and _digits_after(text, end):
        ask_for_cut(text, end)
        ask_for_cut(text, end + 1)
    return end
