"""Parses JSON with Python's own decoder: one value on each line, or the elements of one large array.

This is the fallback parser. It keeps every value as written, and a bad line costs only that line.
"""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import lines

INVALID_JSON = "invalid_json"
INVALID_TEXT = "invalid_utf8"

# Not strict: a raw tab inside a string is wrong, but there is no doubt what it means.
_DECODER = json.JSONDecoder(strict=False)
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_SPANS_LINES = re.compile(r'\s*(?:\[\s*\{|\[\s*\]\s*$|[\[{][ \t]*[\r\n]|\[\s*\[\s*")')
_BETWEEN_VALUES = re.compile(r"[\s,\ufeff]*")
_STRING_OR_LINE_BREAK = re.compile(r'("(?:[^"\\]++|\\.)*+")|[\r\n]\s*', re.DOTALL)
_LONGEST_TOKEN = 16  # A value that fails this near the end of what was read may just be cut off.


class JsonValue(NamedTuple):
    """One row of a JSON file."""

    line: int  # Where it starts.
    text: str  # As the file writes it, on one line.
    value: Any
    problem: str | None = None  # `INVALID_JSON` or `INVALID_TEXT`. The value is then None.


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


def read_document(url: str, encoding: str, block_bytes: int | None = None) -> Iterator[list[JsonValue]]:
    """The elements of an array, or objects one after another, some at a time: the file is never held whole.

    Raises an `InputError` where the syntax is broken, as there is no telling where the next row starts.
    """
    decoder = codecs.getincrementaldecoder(encoding)(lines.MARK_BAD_BYTES)
    text, line, is_in_array, is_last = "", 1, False, False
    with storage.open_decompressed(url) as stream:
        while not is_last:
            # Reading as much again keeps the time linear for a value that is far longer than a block.
            chunk = stream.read(max(block_bytes or lines.BLOCK_BYTES, len(text)))
            is_last = not chunk
            text += decoder.decode(chunk, is_last)
            values, done = [], 0
            while (start := _BETWEEN_VALUES.match(text, done).end()) < len(text):  # type: ignore[union-attr]
                line, done = line + text.count("\n", done, start), start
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
            if values:
                yield values
    if is_in_array:
        raise _broken(url, line, "the array is not closed")


def _broken(url: str, line: int, cause: str) -> InputError:
    return InputError(
        f"{url}, line {line}: is not valid JSON ({cause}); repair the file, or copy it again if it is cut off"
    )
