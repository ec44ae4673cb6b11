"""Finds URLs, e-mail addresses and @mentions. They are ASCII, so they end at Chinese or Japanese."""

import string

import numpy as np

from cjkseg_beam.kernels.jit import inline
from cjkseg_beam.text.arrays import CUT, Alignment, Text, is_half_width

# What an ASCII character may be part of, as bits.
_LETTER, _HOST, _MAILBOX, _PATH, _LAST, _NAME = 1, 2, 4, 8, 16, 32
_ALPHANUMERIC = string.ascii_letters + string.digits
_MEMBERS = {
    _LETTER: string.ascii_letters,
    _HOST: _ALPHANUMERIC + "-.",
    _MAILBOX: _ALPHANUMERIC + "-._%+",
    _PATH: _ALPHANUMERIC + "-._~:/?#[]@!$&'()*+,;=%|",
    _LAST: _ALPHANUMERIC + "-_/#=%+~)]",  # Other punctuation at the end belongs to the sentence.
    _NAME: _ALPHANUMERIC + "_",
}
_PARTS = np.array([sum(bit for bit, some in _MEMBERS.items() if chr(code) in some) for code in range(128)])
_COLON, _SLASH, _DOT, _AT, _QUERY, _FRAGMENT, _SMALL_W = map(ord, ":/.@?#w")
_OPENING, _CLOSING = tuple(map(ord, "([")), tuple(map(ord, ")]"))
_CLAUSE_MARKS = tuple(map(ord, ",;!('"))
_SEPARATORS = tuple(map(ord, ",;|"))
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
def _run_end(text: Text, i: int, part: int) -> int:
    while text.gaps[i] != CUT and _is(text, i, part):
        i += 1
    return i


@inline
def _domain_end(text: Text, start: int) -> int:
    """Find the end of the longest domain that closes with a dot and two letters or more, else `start`."""
    end, letters = start, -1
    for i in range(start, _run_end(text, start, _HOST)):
        if text.codes[i] == _DOT:
            letters = 0 if i > start and text.codes[i - 1] != _DOT else -1
        else:
            letters = letters + 1 if letters >= 0 and _is(text, i, _LETTER) else -1
        if letters >= 2:
            end = i + 1
    return end


@inline
def _host_start(text: Text, start: int, mark: int) -> int:
    """Find where the host starts, if the letters from `start` to `mark` open a URL; else return `start`."""
    if start < mark and _follows(text, mark, _COLON) and _follows(text, mark + 1, _SLASH):
        return mark + 3 if _follows(text, mark + 2, _SLASH) else start
    if mark - start != 3 or not _follows(text, mark, _DOT) or not _is(text, mark + 1, _HOST):
        return start
    for i in range(start, mark):
        if text.codes[i] | _LOWER_CASE != _SMALL_W:
            return start
    return mark + 1


@inline
def _opens_address(text: Text, start: int) -> bool:
    mark = _run_end(text, start, _MAILBOX)
    if start < mark and _follows(text, mark, _AT):
        return _domain_end(text, mark + 1) > mark + 1
    return _host_start(text, start, _run_end(text, start, _LETTER)) > start


@inline
def _url_end(text: Text, alignment: Alignment, mark: int, host: int) -> int:
    """Find the end of a URL whose host starts at `host`, and whose first punctuation mark is at `mark`."""
    half_width = is_half_width(alignment, mark)
    end, i, depth, in_host = host, host, 0, True
    while text.gaps[i] != CUT and _is(text, i, _PATH):
        code = text.codes[i]
        in_host = in_host and code not in (_SLASH, _QUERY, _FRAGMENT)
        depth += (code in _OPENING) - (code in _CLOSING)
        if (
            depth < 0
            or (in_host and code in _CLAUSE_MARKS)
            # A full-width character after a half-width URL belongs to the sentence.
            or (half_width and not is_half_width(alignment, i))
            or (code in _SEPARATORS and _opens_address(text, i + 1))
        ):
            break
        i += 1
        if depth == 0 and _is(text, i - 1, _LAST):
            end = i
    return end


@inline
def _mention_end(text: Text, mark: int) -> int:
    """Find the end of the name after the @ at `mark`. Single dots and hyphens may lie inside it."""
    end = _run_end(text, mark + 1, _NAME)
    while end > mark + 1 and text.gaps[end] != CUT and _is(text, end, _HOST):
        further = _run_end(text, end + 1, _NAME)
        if further == end + 1:
            break
        end = further
    return end


@inline
def address_at(text: Text, alignment: Alignment, mark: int, floor: int) -> tuple[int, int]:
    """Find the address whose `://`, `@` or the dot of whose `www.` is at `mark`.

    Returns its span, which starts at `floor` or later, or else an empty span.
    """
    if text.codes[mark] != _AT:
        start = _run_start(text, mark, _LETTER, floor)
        host = _host_start(text, start, mark)
        end = _url_end(text, alignment, mark, host) if host > start else host
        return (start, end) if end > host else (mark, mark)
    start, end = _run_start(text, mark, _MAILBOX, floor), _domain_end(text, mark + 1)
    while text.codes[start] == _DOT:
        start += 1
    if start < mark and end > mark + 1:
        return start, end
    end = _mention_end(text, mark)
    after_name = start < mark and _is(text, mark - 1, _NAME)
    return (mark, end) if end > mark + 1 and not after_name else (mark, mark)
