"""Finds URLs and e-mail addresses. They are made of ASCII, so they end where Chinese or Japanese goes on."""

import string

import numpy as np

from cjkseg_beam.jit import inline
from cjkseg_beam.text.arrays import CUT, Alignment, Text

# What an ASCII character may be part of, as bits.
_LETTER, _HOST, _MAILBOX, _PATH, _LAST = 1, 2, 4, 8, 16
_ALPHANUMERIC = string.ascii_letters + string.digits
_MEMBERS = {
    _LETTER: string.ascii_letters,
    _HOST: _ALPHANUMERIC + "-.",
    _MAILBOX: _ALPHANUMERIC + "-._%+",
    _PATH: _ALPHANUMERIC + "-._~:/?#[]@!$&'()*+,;=%|",
    _LAST: _ALPHANUMERIC + "-_/#=%+~)]",  # Other punctuation at the end belongs to the sentence.
}
_PARTS = np.array([sum(bit for bit, some in _MEMBERS.items() if chr(code) in some) for code in range(128)])
_COLON, _SLASH, _DOT, _AT, _QUERY, _FRAGMENT, _SMALL_W = map(ord, ":/.@?#w")
_OPENING, _CLOSING = tuple(map(ord, "([")), tuple(map(ord, ")]"))
_CLAUSE_MARKS = tuple(map(ord, ",;!('"))
_LOWER_CASE = 0x20


@inline
def _is(text: Text, i: int, part: int) -> bool:
    return text.codes[i] < 128 and _PARTS[text.codes[i]] & part != 0


@inline
def _follows(text: Text, i: int, code: int) -> bool:
    return text.codes[i] == code and text.gaps[i] != CUT


@inline
def _run_start(text: Text, i: int, part: int, floor: int) -> int:
    while i > floor and text.gaps[i] != CUT and _is(text, i - 1, part):
        i -= 1
    return i


@inline
def _url_end(text: Text, alignment: Alignment, mark: int, host: int) -> int:
    """The end of a URL whose host starts at `host`, and whose first punctuation mark is at `mark`."""
    narrow = alignment.ends[mark] - alignment.begins[mark] == 1
    end, i, depth, in_host = host, host, 0, True
    while text.gaps[i] != CUT and _is(text, i, _PATH):
        code = text.codes[i]
        in_host = in_host and code not in (_SLASH, _QUERY, _FRAGMENT)
        depth += (code in _OPENING) - (code in _CLOSING)
        # A full-width character after a half-width URL is the sentence's: the one place where width counts.
        if (
            depth < 0
            or (in_host and code in _CLAUSE_MARKS)
            or (narrow and alignment.ends[i] - alignment.begins[i] > 1)
        ):
            break
        i += 1
        if depth == 0 and _is(text, i - 1, _LAST):
            end = i
    return end


@inline
def _domain_end(text: Text, start: int) -> int:
    """The end of the longest domain that closes with a dot and two letters or more, else `start`."""
    end, i, letters = start, start, -1
    while text.gaps[i] != CUT and _is(text, i, _HOST):
        if text.codes[i] == _DOT:
            letters = 0 if i > start and text.codes[i - 1] != _DOT else -1
        else:
            letters = letters + 1 if letters >= 0 and _is(text, i, _LETTER) else -1
        i += 1
        if letters >= 2:
            end = i
    return end


@inline
def address_at(text: Text, alignment: Alignment, mark: int, floor: int) -> tuple[int, int]:
    """The span of the address whose `://`, `@` or the dot of whose `www.` is at `mark`, else an empty span.

    It starts at `floor` or later.
    """
    code = text.codes[mark]
    if text.gaps[mark] == CUT or not _is(text, mark - 1, _MAILBOX):
        return mark, mark
    if code == _AT:
        start, end = _run_start(text, mark - 1, _MAILBOX, floor), _domain_end(text, mark + 1)
        while text.codes[start] == _DOT:
            start += 1
        return (start, end) if floor <= start < mark and end > mark + 1 else (mark, mark)
    start = _run_start(text, mark, _LETTER, floor)
    if (
        code == _COLON
        and start < mark
        and _follows(text, mark + 1, _SLASH)
        and _follows(text, mark + 2, _SLASH)
    ):
        host = mark + 3
    elif code == _DOT and mark - start == 3 and _is(text, mark + 1, _HOST):
        host = mark + 1
        for i in range(start, mark):
            if text.codes[i] | _LOWER_CASE != _SMALL_W:
                return mark, mark
    else:
        return mark, mark
    end = _url_end(text, alignment, mark, host)
    return (start, end) if end > host else (mark, mark)
