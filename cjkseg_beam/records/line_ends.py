"""Regroups a file's bytes into runs of whole lines, and passes over any line that is too long to be a row."""

import codecs
import re
from collections.abc import Iterable, Iterator

from cjkseg_beam.text.rows import MAX_ROW_CHARACTERS

TOO_LONG = "too_long"
# A row that is longer than this is not read. It has room for other columns beside the longest text.
LONGEST_ROW = MAX_ROW_CHARACTERS * 9 // 8

_UNSEARCHED_BYTES = 8  # They may hold a CR that waits for its LF, or half of a code unit.


def count_characters(text: str) -> int:
    """Measure a piece of a row for `LONGEST_ROW`. One of JSON's `\\uXXXX` escapes is one character."""
    return max(len(text) - 5 * text.count("\\u"), len(text) // 6) if "\\" in text else len(text)


class AfterLongLine(bytes):
    """A run of lines whose first is a short stand-in for one that was too long."""


class _LongLine:
    """Measures a line that spans several chunks, as they come."""

    def __init__(self, encoding: str) -> None:
        self._encoding, self._decoder = encoding, codecs.getincrementaldecoder(encoding)("replace")
        self._characters = self._quotes = self._escaped_quotes = 0
        self._last = ""  # The last character so far, unless it is a backslash that was itself escaped.
        self._before_quotes = self._after_quotes = ""  # The characters next to the first and last quote.

    @property
    def is_too_long(self) -> bool:
        return self._characters > LONGEST_ROW

    def add(self, data: bytes | bytearray) -> None:
        text = self._decoder.decode(data)
        self._characters += 0 if self.is_too_long else count_characters(text)
        text, seen = self._last + text, int(self._last == '"')
        text = text.replace("\\\\", "?") if "\\" in text else text
        if (first := text.find('"')) >= 0:
            if not self._quotes:
                self._before_quotes = text[first - 1 : first]
            self._after_quotes = text[text.rfind('"') + 1 :][:1]
            self._quotes += text.count('"') - seen
            self._escaped_quotes += text.count('\\"')
        self._last = text[-1:]

    def replaced_in(self, run: bytes) -> AfterLongLine:
        """Take the run that starts with the rest of this line, and put a stand-in for the whole line there.

        It opens or closes a quoted field if the line did, with or without backslash escapes, so that
        CSV's later rows are still found.
        """
        ends = b"|".join(re.escape(character.encode(self._encoding)) for character in "\r\n")
        unit = len("\n".encode(self._encoding))
        rest = re.match(rb"(?s)(?:(?!%s).{%d})*+" % (ends, unit), run)
        end = rest.end() if rest else 0
        self.add(run[:end])
        quotes = '"\\"' * (self._escaped_quotes % 2) + '"' * (self._quotes % 2)
        stand_in = self._before_quotes + quotes + self._after_quotes if quotes else "?"
        return AfterLongLine(stand_in.encode(self._encoding, "replace") + run[end:])


def _whole_lines_end(data: bytearray, start: int, encoding: str, eager: bool) -> int:
    """Where the last line that ends at or after `start` ends, or 0."""
    end = 0
    for character in "\n\r":
        unit = character.encode(encoding)
        # A last CR may be half of a CRLF. A file waits to see; a stream cannot.
        stop = len(data) if eager or character == "\n" else len(data) - len(data) % len(unit) - 1
        while (found := data.rfind(unit, max(start, end), max(stop, 0))) > 0 and found % len(unit):
            stop = found + len(unit) - 1
        if found >= 0:
            end = found + len(unit)
    return end


def whole_lines(chunks: Iterable[bytes], encoding: str, eager: bool) -> Iterator[bytes]:
    """Regroups chunks into runs of whole lines. `eager` does not wait to see if an LF follows a last CR."""
    pending, line, measured = bytearray(), _LongLine(encoding), 0
    for chunk in chunks:
        start = max(0, len(pending) - _UNSEARCHED_BYTES)
        pending += chunk
        if end := _whole_lines_end(pending, start, encoding, eager):
            run = bytes(memoryview(pending)[:end])
            del pending[:end]
            yield line.replaced_in(run) if line.is_too_long else run
            line, measured = _LongLine(encoding), 0
            continue
        stop = max(0, len(pending) // 4 * 4 - _UNSEARCHED_BYTES)  # A multiple of every code unit.
        line.add(pending[measured:stop])
        measured = stop
        if line.is_too_long:
            pending, measured = pending[stop:], 0
    if pending:
        yield line.replaced_in(bytes(pending)) if line.is_too_long else bytes(pending)
