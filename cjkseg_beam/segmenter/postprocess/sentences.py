"""Numbers the sentences of a row, by the rules that docs/search-and-filters.md lists.

A *terminator* is a mark that may end a sentence. A quotation or bracket is *embedded* if its sentence goes
on after it; the boundaries that were found inside it are then taken back.
"""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.characters import INVISIBLE_PATTERN, classify
from cjkseg_beam.text.utf8 import Strings, Utf8, decode_rows
from cjkseg_beam.text.word_columns import WordColumns

# The roles of characters. Their order matters: ranges of them are tested by comparison.
_TEXT, _LOWER, _UPPER, _DIGIT, _SPACE, _TRAILING = range(6)
_COMMA, _STOP, _EXCLAMATION, _PERIOD, _ELLIPSIS = range(6, 11)
_OPEN_QUOTE, _OPEN_BRACKET, _OPEN_TITLE, _CLOSE_QUOTE, _CLOSE_BRACKET, _CLOSE_TITLE = range(11, 17)
_STRAIGHT_QUOTE, _LINE_BREAK = range(17, 19)
_OPEN_TO_CLOSE = _CLOSE_QUOTE - _OPEN_QUOTE

# Later patterns win.
_PATTERNS = {
    _LOWER: r"\p{Ll}",
    _UPPER: r"\p{Lu}",
    _DIGIT: r"\p{Nd}",
    _SPACE: r"[\s\x1f]",
    _TRAILING: rf"[[\p{{Extended_Pictographic}}\p{{Emoji_Modifier}}~～〜]--[©®★▶◀▪▫◼◻]]|{INVISIBLE_PATTERN}",
    _COMMA: "[，、,；;：:､]",
    _STOP: "[。｡︒]",
    _EXCLAMATION: "[！？!?‼⁇⁈⁉﹗﹖]",
    _PERIOD: "[.．]",
    _ELLIPSIS: "[…⋯‥]",
    _OPEN_QUOTE: "[“‘「『｢〝]",
    _CLOSE_QUOTE: "[”’」』｣〞〟]",
    _OPEN_BRACKET: r"[（(［\[【〔〖｛{]",
    _CLOSE_BRACKET: r"[）)］\]】〕〗｝}]",
    _OPEN_TITLE: "[《〈]",
    _CLOSE_TITLE: "[》〉]",
    _STRAIGHT_QUOTE: '["＂]',
    _LINE_BREAK: r"[\n\v\f\r\x1c-\x1e\x85\u2028\u2029]",
}
_TABLE_SIZE = 0x20000  # Every later code point is _TEXT, as the last one below this is.

_LONGEST_EMBEDDED = 200  # Characters. An opening mark from further back is probably a stray one.
_DEEPEST = 16  # Quotations and brackets that are open at once.
_WIDE_PERIOD, _TO, _SMALL_TSU = map(ord, "．とっ")
_PARTICLES = tuple(map(ord, "のをがに的"))  # After a quotation, these show that it is part of a phrase.
_NOT_AFTER_PARTICLE_TO = tuple(map(ord, "こてにきりっ"))  # As in ところで and とても.


class _Scan(NamedTuple):
    """One row, and what has been found in it so far."""

    codes: np.ndarray  # int32
    roles: np.ndarray  # uint8, with a _LINE_BREAK after the last character
    boundaries: np.ndarray  # int32: a stack of the positions at which sentences start. Its size is at 0.
    opened: np.ndarray  # int32: a stack of the positions of opening marks. Its size is at 0.


@functools.cache
def _role_table() -> np.ndarray:
    return classify(_PATTERNS)[:_TABLE_SIZE].astype(np.uint8)


@inline
def _push(stack: np.ndarray, value: int) -> None:
    if stack[0] + 1 < len(stack):
        stack[0] += 1
        stack[stack[0]] = value


@inline
def _skip_spaces(scan: _Scan, i: int) -> int:
    while scan.roles[i] == _SPACE:
        i += 1
    return i


@inline
def _starts_sentence(scan: _Scan, i: int) -> bool:
    """Whether a sentence starts at position i, which must be no more than a quotation's length back."""
    top = scan.boundaries[0]
    while scan.boundaries[top] > i and top > 1:
        top -= 1
    return scan.boundaries[top] == i


@inline
def _is_closing(scan: _Scan, i: int) -> bool:
    if scan.roles[i] == _STRAIGHT_QUOTE:
        return scan.opened[0] > 0 and scan.roles[scan.opened[scan.opened[0]]] == _STRAIGHT_QUOTE
    return _CLOSE_QUOTE <= scan.roles[i] <= _CLOSE_TITLE


@inline
def _close(scan: _Scan, i: int) -> int:
    """Match the closing mark at i. Returns the position of its opening mark, or i if there is none nearby."""
    role = scan.roles[i]
    wanted = role if role == _STRAIGHT_QUOTE else role - _OPEN_TO_CLOSE
    for top in range(scan.opened[0], 0, -1):
        if scan.roles[scan.opened[top]] == wanted:
            scan.opened[0] = top - 1
            return scan.opened[top] if i - scan.opened[top] <= _LONGEST_EMBEDDED else i
    return i


@inline
def _embed(scan: _Scan, opening: int) -> None:
    while scan.boundaries[scan.boundaries[0]] > opening:
        scan.boundaries[0] -= 1


@inline
def _period_ends(scan: _Scan, period: int, following: int) -> bool:
    """Whether a single period ends a sentence, unlike those of 3.14, Dr. Li, 文件.txt and 1. 概要."""
    roles, start = scan.roles, period
    while start > 0 and _LOWER <= roles[start - 1] <= _DIGIT:
        start -= 1
    length, touches = period - start, following == period + 1
    if not length:
        is_list_number = period > 0 and _starts_sentence(scan, period - 1)
        return not (is_list_number or (touches and _LOWER <= roles[following] <= _DIGIT))
    if roles[period - 1] == _DIGIT:
        may_be_list_number = length <= 2 and (_starts_sentence(scan, start) or roles[following] != _UPPER)
        return not (touches or may_be_list_number)
    if touches:
        return scan.codes[period] == _WIDE_PERIOD and roles[following] == _TEXT and length > 1
    return length > 2 or (length == 2 and not (roles[start] == _UPPER and roles[start + 1] == _LOWER))


@inline
def _is_quotative(scan: _Scan, i: int) -> bool:
    """Whether the Japanese と or って, which follows quoted speech, is at position i."""
    if i + 1 >= len(scan.codes):
        return False
    code = scan.codes[i]
    return code == _SMALL_TSU or (code == _TO and scan.codes[i + 1] not in _NOT_AFTER_PARTICLE_TO)


@inline
def _read_ending(scan: _Scan, first: int) -> int:
    """Read terminators and the closing marks after them, and note any boundary. Returns the next position."""
    roles, i = scan.roles, first
    stops = exclamations = dots = 0
    while _STOP <= roles[i] <= _ELLIPSIS or roles[i] == _TRAILING:
        stops += roles[i] == _STOP
        exclamations += roles[i] == _EXCLAMATION
        dots += (roles[i] == _PERIOD) + 3 * (roles[i] == _ELLIPSIS)
        i += 1
    end, opening, embedded = i, i, False
    following = _skip_spaces(scan, i)
    while _is_closing(scan, following) or roles[following] == _TRAILING:
        start = following if roles[following] == _TRAILING else _close(scan, following)
        if start < following:
            opening = start
            is_aside = roles[start] == _OPEN_BRACKET and not _starts_sentence(scan, start)
            embedded = is_aside or roles[start] == _OPEN_TITLE
        i = following + 1
        following = _skip_spaces(scan, i)
    role, is_quoted = roles[following], opening < end
    if stops or exclamations:
        ends = not (is_quoted and role == _LOWER)
    elif dots > 1:  # An ellipsis is a pause, unless a space or a new quotation follows it.
        ends = role != _LOWER and (following > i or (is_quoted and role == _OPEN_QUOTE))
    else:
        ends = role != _LOWER and _period_ends(scan, first, following)
    goes_on = _COMMA <= role <= _ELLIPSIS and (is_quoted or following == i)
    if role == _TEXT and following == i:
        goes_on = (is_quoted or not stops) and _is_quotative(scan, i)
        goes_on = goes_on or (is_quoted and scan.codes[i] in _PARTICLES)
    if ends and not (embedded or goes_on):
        _push(scan.boundaries, following)
    else:
        _embed(scan, opening)
    return following


@inline
def _find_boundaries(scan: _Scan) -> None:
    roles, i = scan.roles, _skip_spaces(scan, 0)
    scan.boundaries[0] = scan.opened[0] = 0
    _push(scan.boundaries, i)
    while i < len(scan.codes):
        role = roles[at(i)]
        if role <= _COMMA:
            i += 1
        elif role <= _ELLIPSIS:
            i = _read_ending(scan, i)
        elif role == _LINE_BREAK:
            i, scan.opened[0] = _skip_spaces(scan, i + 1), 0
            if not _starts_sentence(scan, i):
                _push(scan.boundaries, i)
        else:
            if _is_closing(scan, i):
                _embed(scan, _close(scan, i))
            else:
                _push(scan.opened, i)
            i += 1


@inline
def _hide_marks_in_word(roles: np.ndarray, start: int, end: int) -> None:
    """Treat the marks in a URL, a number or a name like Yahoo! as text. A final period may still count."""
    if roles[at(start)] <= _DIGIT:
        for i in range(start + 1, end - (roles[at(end - 1)] == _PERIOD)):
            if roles[at(i)] > _COMMA:
                roles[at(i)] = _TEXT


@kernel
def _number_sentences(
    texts: Strings, table: np.ndarray, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    longest = 0
    for row in range(len(rows) - 1):
        longest = max(longest, texts.offsets[row + 1] - texts.offsets[row])
    roles, boundaries = np.empty(longest + 1, np.uint8), np.empty(longest + 3, np.int32)
    opened, numbers = np.empty(_DEEPEST + 1, np.int32), np.empty(len(starts), np.int32)
    for row in range(len(rows) - 1):
        codes = texts.codes[texts.offsets[row] : texts.offsets[row + 1]]
        for i in range(len(codes)):
            roles[i] = table[at(min(codes[i], len(table) - 1))]
        roles[len(codes)] = _LINE_BREAK
        for word in range(rows[row], rows[row + 1]):
            _hide_marks_in_word(roles, starts[word], ends[word])
        _find_boundaries(_Scan(codes, roles, boundaries, opened))
        number, passed = -1, 0
        for word in range(rows[row], rows[row + 1]):
            before = passed
            while passed < boundaries[0] and boundaries[passed + 1] <= starts[word]:
                passed += 1
            number += passed > before
            numbers[word] = number
    return numbers


def number_sentences(_tables: object, rows: Utf8, columns: WordColumns) -> pa.Array:
    """Give each word the number of its sentence, counted from 0 in its row. This needs the offsets."""
    starts, ends = (columns.values[name].to_numpy() for name in ("starts", "ends"))
    numbers = _number_sentences(decode_rows(rows), _role_table(), columns.rows, starts, ends)
    return pa.array(numbers)
