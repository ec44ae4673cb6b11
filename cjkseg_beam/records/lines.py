"""Decoded blocks of whole lines, from a file or a stream in any encoding.

Only LF, CRLF and CR end a line. A byte-order mark at the start of any line is dropped, as joined
files leave one there. A line that does not decode is marked, and the caller decides what follows.
"""

import codecs
import contextlib
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, product
from typing import Any, BinaryIO, cast

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import encodings, signatures

logger = logging.getLogger(__name__)

BLOCK_BYTES = 1 << 20
# The name of the error handler that decodes each bad byte as a lone surrogate.
MARK_BAD_BYTES = "cjkseg-mark"

_BAD_BYTE = re.compile("[\udc00-\udcff]")
_LEADING_MARKS = re.compile("(?<![^\r\n])\ufeff+")
_LINE_END = re.compile("\r\n?|\n")
# A file that is said to be in one of these encodings may hold characters from its extensions.
_EXTENSIONS = {
    "gb2312": ["gb18030"],
    "gbk": ["gb18030"],
    "big5": ["cp950", "big5hkscs"],
    "cp950": ["big5hkscs"],
    "big5hkscs": ["cp950"],
    "shift_jis": ["cp932"],
    "euc_jp": ["euc_jis_2004"],
}


def _mark_bad_bytes(error: Any) -> tuple[str, int]:
    for extension, size in product(_EXTENSIONS.get(error.encoding, ()), (2, 3, 4)):
        with contextlib.suppress(UnicodeError):
            text = error.object[error.start : error.start + size].decode(extension)
            if not re.search("[\0-\xa0\ue000-\uf8ff]", text):
                return text, min(error.start + size, len(error.object))
    if error.encoding in ("gb18030", "gbk", "gb2312") and error.object[error.start] == 0x80:
        return "€", error.start + 1  # Windows' GBK has it there, and Python's does not.
    # Skipping no more than one code unit keeps a cut-off character from swallowing the line end.
    end = min(error.end, error.start + len("\n".encode(error.encoding)))
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : end]), end


codecs.register_error(MARK_BAD_BYTES, _mark_bad_bytes)


def has_bad_bytes(text: str) -> bool:
    """Whether text that was decoded with `MARK_BAD_BYTES` had any."""
    return bool(_BAD_BYTE.search(text))


@dataclass(frozen=True)
class Block:
    """A run of whole lines."""

    source: str
    encoding: str
    first_line: int  # Counted from 1.
    text: str  # Every line ends in "\n", unless the ends were kept. Bad bytes are U+FFFD.
    # The lines that did not decode, by number, each with its bad bytes written as in "\xff".
    damaged: Mapping[int, str] = field(default_factory=dict)

    def lines(self) -> list[str]:
        """The lines, without their ends."""
        lines = _LINE_END.split(self.text) if "\r" in self.text else self.text.split("\n")
        return lines if lines[-1] else lines[:-1]

    def checked(self) -> "Block":
        """This block, or an `InputError` that names its first damaged line."""
        if self.damaged:
            raise InputError(
                f"{self.source}, line {min(self.damaged)}: is not valid {self.encoding}; "
                "repair or remove the line, or name the right encoding with --encoding"
            )
        return self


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
    pending = bytearray()
    for chunk in chunks:
        start = max(0, len(pending) - 8)
        pending += chunk
        if end := _whole_lines_end(pending, start, encoding, eager):
            lines = bytes(memoryview(pending)[:end])
            del pending[:end]
            yield lines
    if pending:
        yield bytes(pending)


def decode(
    runs: Iterable[bytes], source: str, encoding: str, first_line: int = 1, keep_ends: bool = False
) -> Iterator[Block]:
    """Decodes runs of whole lines, and marks the lines that have bad bytes."""
    after_cr = False
    for data in runs:
        try:
            text, is_damaged = data.decode(encoding), False
        except UnicodeError:
            text, is_damaged = data.decode(encoding, MARK_BAD_BYTES), True
        if after_cr:
            text = text.removeprefix("\n")
        after_cr = text.endswith("\r")
        unified = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        if not keep_ends:
            text = unified
        if "\ufeff" in text:
            text = _LEADING_MARKS.sub("", text)
        if not text:
            continue
        damaged = {}
        if is_damaged:
            for number, line in enumerate(unified.split("\n"), first_line):
                if _BAD_BYTE.search(line):
                    damaged[number] = _BAD_BYTE.sub(lambda bad: f"\\x{ord(bad[0]) & 0xFF:02x}", line)
            text = _BAD_BYTE.sub("\ufffd", text)
        if not keep_ends and not text.endswith("\n"):
            text += "\n"
        yield Block(source, encoding, first_line, text, damaged)
        first_line += unified.count("\n")


def read_blocks(
    url: str, encoding: str, *, block_bytes: int = BLOCK_BYTES, keep_ends: bool = False
) -> Iterator[Block]:
    """The file's lines, about `block_bytes` at a time. `encoding` is as `detect_encoding` gives it.

    `keep_ends` leaves line ends as they are, for formats in which a field may hold one.
    """
    with storage.open_decompressed(url) as stream:
        chunks = iter(lambda: stream.read(block_bytes), b"")
        yield from decode(whole_lines(chunks, encoding, eager=False), url, encoding, keep_ends=keep_ends)


def stream_blocks(stream: BinaryIO, name: str = "stdin", encoding: str | None = None) -> Iterator[Block]:
    """The lines of a stream that can be read only once, each as soon as it has arrived.

    Unless `encoding` is given, the first lines that are not ASCII decide it. Only while those are
    ambiguous are lines held back.
    """
    encodings.declared_encoding(b"", encoding)
    reader = cast(Any, storage.decompressed(stream, name))
    chunks = iter(lambda: reader.read1(BLOCK_BYTES), b"")
    held = bytearray()
    for chunk in chunks:
        held += chunk
        if len(held) >= 4 or held.endswith((b"\n", b"\r")):
            break
    signatures.refuse_if_not_text(bytes(held), name)
    found = encodings.declared_encoding(bytes(held[: encodings.SAMPLE_BYTES]), encoding)
    if found is None and b"\0" in held:
        possible = encodings.possible_encodings(bytes(held))
        found = possible[0] if len(possible) == 1 and possible[0].startswith(("utf-16", "utf-32")) else None
    runs = whole_lines(chain([bytes(held)], chunks), found or encodings.UTF8, eager=True)

    line = 1
    if found is None:
        undecided: list[bytes] = []

        def ascii_runs() -> Iterator[bytes]:
            last = b""
            for run in runs:
                if not encodings.is_plain_ascii(run):
                    undecided.append(run.removeprefix(b"\n") if last.endswith(b"\r") else run)
                    return
                yield (last := run)

        for block in decode(ascii_runs(), name, encodings.UTF8):
            yield block
            line += block.text.count("\n")
        found, sample = _settle(b"".join(undecided), runs, name)
        runs = chain([sample], runs)
    if found != encodings.UTF8:
        logger.info("%s: encoding %s", name, found)
    yield from decode(runs, name, found, line)


def _settle(sample: bytes, runs: Iterator[bytes], name: str) -> tuple[str, bytes]:
    """Reads on until the encoding is clear. Returns it, with all that was read."""
    while len(possible := encodings.possible_encodings(sample)) != 1:
        more = next(runs, b"") if len(sample) < encodings.SAMPLE_BYTES else b""
        if not more:
            raise encodings.refusal(name, possible)
        sample += more
    return possible[0], sample
