"""Parses JSON with Python's own decoder: one value on each line, or the elements of one large array.

This is the fallback parser. It keeps every value as written, and a bad line costs only that line.
"""

import codecs
import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import line_ends, lines

INVALID_JSON = "invalid_json"
INVALID_TEXT = "invalid_utf8"

# Not strict: a raw tab inside a string is wrong, but there is no doubt what it means.
_DECODER = json.JSONDecoder(strict=False)
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_SPANS_LINES = re.compile(r'\s*(?:\[\s*\{|\[\s*\]\s*$|[\[{][ \t]*[\r\n]|\[\s*\[\s*")')
_BETWEEN_VALUES = re.compile(r"[\s,\ufeff]*")
_STRING_OR_LINE_BREAK = re.compile(r'("(?:[^"\\]++|\\.)*+")|[\r\n]\s*', re.DOTALL)
_LONGEST_TOKEN = 16  # A value that fails this near the end of what was read may just be cut off.
# By byte.
_DEPTH_STEPS = np.array([(chr(code) in "[{") - (chr(code) in "]}") for code in range(256)])
_IS_STRUCTURE = np.array([chr(code) in '[{"}]' for code in range(256)])


class JsonValue(NamedTuple):
    """One row of a JSON file."""

    line: int  # Where it starts.
    text: str  # As the file writes it, on one line.
    value: Any
    problem: str | None = None  # The reason for setting it aside. The value is then None.


def is_document(head: str) -> bool:
    """Whether a JSON file that starts so is an array, or indented objects, rather than JSON Lines."""
    return bool(_SPANS_LINES.match(head.lstrip("\ufeff")))


def _checked(line: int, text: str, value: Any) -> JsonValue:
    if _SURROGATE_ESCAPE.search(text):
        try:
            json.dumps(value, ensure_ascii=False).encode()
        except (UnicodeEncodeError, RecursionError):
            return JsonValue(line, text, None, INVALID_TEXT)
    return JsonValue(line, text, value)


def parse_line(line: int, text: str) -> JsonValue:
    """The value on a line that is neither blank nor padded with whitespace."""
    try:
        return _checked(line, text, _DECODER.decode(text))
    except (ValueError, RecursionError):
        return JsonValue(line, text, None, INVALID_JSON)


def _on_one_line(text: str) -> str:
    if "\n" not in text and "\r" not in text:
        return text
    return _STRING_OR_LINE_BREAK.sub(
        lambda found: (found[1] or "").replace("\n", "\\n").replace("\r", "\\r"), text
    )


def _pass_over(start: str, more: Iterator[str]) -> tuple[str, int] | None:
    """Find the end of the object, array or string that `start` begins, without parsing or holding it.

    Returns the text that was read beyond it and the number of LFs in it, or None if it never ends.
    """
    size, depth, quotes, line_feeds, backslash = lines.BLOCK_BYTES, 0, 0, 0, ""
    held = (start[at : at + size] for at in range(0, len(start), size))
    for piece in chain(held, more):
        text = backslash + piece
        plain = text.replace("\\\\", "  ").replace('\\"', "  ") if "\\" in text else text
        backslash = "\\" * plain.endswith("\\")
        if plain and ('"' in plain or not quotes % 2):
            codes = np.frombuffer(plain.encode("ascii", "replace"), np.uint8)
            marks = np.flatnonzero(_IS_STRUCTURE[codes])
            is_outside = (quotes + np.cumsum(codes[marks] == ord('"'))) % 2 == 0
            steps = _DEPTH_STEPS[codes[marks]] * is_outside
            if len(ends := marks[is_outside & (depth + np.cumsum(steps) == 0)]):
                return text[ends[0] + 1 :] + "".join(held), line_feeds + text.count("\n", 0, ends[0])
            depth, quotes = depth + int(steps.sum()), quotes + plain.count('"')
        line_feeds += text.count("\n") if "\n" in text else 0
    return None


def _pieces(url: str, encoding: str, block_bytes: int) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)(lines.MARK_BAD_BYTES)
    with storage.open_decompressed(url) as stream:
        while chunk := stream.read(block_bytes):
            yield decoder.decode(chunk)
    yield decoder.decode(b"", True)


def _extended(text: str, more: Iterator[str]) -> tuple[str, bool]:
    """Add as much again, which keeps the time linear for a long value. Also says if the file has ended."""
    pieces, size, characters = [text], 0, line_ends.count_characters(text)
    for piece in more:
        pieces.append(piece)
        size, characters = size + len(piece), characters + line_ends.count_characters(piece)
        if size > len(text) or characters > line_ends.LONGEST_ROW:
            return "".join(pieces), False
    return "".join(pieces), True


def read_document(url: str, encoding: str, block_bytes: int | None = None) -> Iterator[list[JsonValue]]:
    """The elements of an array, or objects one after another, some at a time: the file is never held whole.

    Raises an `InputError` where the syntax is broken, as there is no telling where the next row starts.
    """
    pieces = _pieces(url, encoding, block_bytes or lines.BLOCK_BYTES)
    text, line, is_in_array, is_last = "", 1, False, False
    while not is_last:
        (text, is_last), values, done = _extended(text, pieces), [], 0
        while True:
            start = _BETWEEN_VALUES.match(text, done).end()  # type: ignore[union-attr]
            line, done = line + text.count("\n", done, start), start
            if start == len(text):
                break
            if text[start] == ("]" if is_in_array else "["):
                is_in_array, done = not is_in_array, start + 1
                continue
            try:
                value, end = _DECODER.raw_decode(text, start)
            except json.JSONDecodeError as error:
                is_cut_off = error.pos > len(text) - _LONGEST_TOKEN or text[error.pos] == '"'
                if is_cut_off and not is_last:
                    break
                raise _broken(url, line + text.count("\n", start, error.pos), error.msg) from None
            except (ValueError, RecursionError) as error:
                raise _broken(url, line, str(error)[:80]) from None
            if end > len(text) - _LONGEST_TOKEN and not is_last:
                break
            written = text[start:end]
            if lines.has_bad_bytes(written):
                values.append(JsonValue(line, "", None, INVALID_TEXT))
            else:
                values.append(_checked(line, _on_one_line(written), value))
            line, done = line + written.count("\n"), end
        text = text[done:]
        if line_ends.count_characters(text) > line_ends.LONGEST_ROW:
            if text[0] not in '{["' or (passed := _pass_over(text, pieces)) is None:
                raise _broken(url, line, "a value that starts here does not end")
            values.append(JsonValue(line, "", None, line_ends.TOO_LONG))
            text, line = passed[0], line + passed[1]
        if values:
            yield values
    if is_in_array:
        raise _broken(url, line, "the array is not closed")


def _broken(url: str, line: int, cause: str) -> InputError:
    return InputError(
        f"{url}, line {line}: is not valid JSON ({cause}); repair the file, or copy it again if it is cut off"
    )
