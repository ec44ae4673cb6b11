"""Blocks of whole lines as UTF-8, from a file or a stream in any encoding.

Only LF, CRLF and CR end a line. A byte-order mark at the start of any line is dropped, as joined files
leave one there. A line that does not decode or is too long is marked, and the caller decides what follows.
"""

import codecs
import contextlib
import dataclasses
import functools
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, pairwise, product
from typing import Any, BinaryIO, cast

import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import byte_search, encodings, signatures
from cjkseg_beam.records.line_ends import TOO_LONG, AfterLongLine, whole_lines
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange
from cjkseg_beam.text.rows import REASONS

logger = logging.getLogger(__name__)

BLOCK_BYTES = 1 << 20
# The name of the error handler that decodes each bad byte as a lone surrogate.
MARK_BAD_BYTES = "cjkseg-mark"

_BAD_BYTE = re.compile("[\udc00-\udcff]")
_LEADING_MARKS = re.compile(rb"(?m)^(?:\xef\xbb\xbf)+")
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


@dataclasses.dataclass(frozen=True)
class Block:
    """A run of whole lines."""

    source: str
    encoding: str  # That of the source.
    first_line: int  # Counted from 1.
    data: bytes  # Valid UTF-8, with U+FFFD for bad bytes. Every line ends in LF, unless the ends were kept.
    # The lines that could not be read, by number, each with the reason for setting its row aside.
    damaged: Mapping[int, str] = dataclasses.field(default_factory=dict)

    @property
    def text(self) -> str:
        return self.data.decode()

    @functools.cached_property
    def newlines(self) -> np.ndarray:
        """The offset of each LF."""
        return byte_search.find_byte(self.data, "\n")

    @property
    def starts(self) -> np.ndarray:
        """The offset of each line."""
        return np.append(0, self.newlines[:-1] + 1)

    def line_count(self) -> int:
        """How many lines end in the block."""
        return byte_search.count_line_ends(self.data) if b"\r" in self.data else len(self.newlines)

    def lines(self) -> list[str]:
        """The lines, without their ends."""
        return self.text.split("\n")[:-1]

    def strings(self) -> pa.Array:
        """The same as an Arrow array."""
        return byte_search.slices(self.data, self.starts, self.newlines)

    def pieces(self, most_lines: int) -> Iterator["Block"]:
        """The same lines, in blocks of no more than `most_lines`."""
        if len(self.newlines) <= most_lines:
            yield self
            return
        for index, (start, stop) in enumerate(pairwise([*self.starts[::most_lines], len(self.data)])):
            first = self.first_line + index * most_lines
            damaged = {line: why for line, why in self.damaged.items() if first <= line < first + most_lines}
            yield Block(self.source, self.encoding, first, self.data[start:stop], damaged)

    def explain(self, line: int, option: str = encodings.OPTION) -> str:
        """Say what is wrong with a damaged line, and what to do. `option` sets the encoding."""
        cause = f"is not valid {self.encoding}; repair or remove it, or name the right encoding with {option}"
        return f"{self.source}, line {line}: {REASONS[TOO_LONG] if self.damaged[line] == TOO_LONG else cause}"

    def checked(self) -> "Block":
        """This block, or an `InputError` that names its first damaged line."""
        if self.damaged:
            raise InputError(self.explain(min(self.damaged)))
        return self


def _decoded(block: Block, keep_ends: bool) -> Block:
    """Convert a block whose data is still as the source has it. Most UTF-8 needs only to be checked."""
    data, damaged = block.data, dict(block.damaged)
    if block.encoding != encodings.UTF8 or not byte_search.is_utf8(data):
        try:
            text = data.decode(block.encoding)
        except UnicodeError:
            text = data.decode(block.encoding, MARK_BAD_BYTES)
            reason = "invalid_utf8" if block.encoding == encodings.UTF8 else "invalid_encoding"
            lines = enumerate(_LINE_END.split(text), block.first_line)
            damaged |= {number: reason for number, line in lines if has_bad_bytes(line)}
            text = _BAD_BYTE.sub("\ufffd", text)
        data = text.encode()
    if keep_ends:
        return dataclasses.replace(block, data=data, damaged=damaged)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    block = dataclasses.replace(block, data=data, damaged=damaged)
    if byte_search.has_leading_mark(data, block.newlines):
        data = _LEADING_MARKS.sub(b"", data)
    if data and not data.endswith(b"\n"):
        data += b"\n"
    return block if data is block.data else dataclasses.replace(block, data=data)


def _blocks(
    runs: Iterable[bytes], source: str, encoding: str, first_line: int = 1, keep_ends: bool = False
) -> Iterator[Block]:
    carriage_return, line_feed, after_cr = "\r".encode(encoding), "\n".encode(encoding), False
    for run in runs:
        damaged = {first_line: TOO_LONG} if isinstance(run, AfterLongLine) else {}
        data, after_cr = run.removeprefix(line_feed) if after_cr else run, run.endswith(carriage_return)
        if data and (block := _decoded(Block(source, encoding, first_line, data, damaged), keep_ends)).data:
            yield block
            first_line += block.line_count()


def read_blocks(
    url: str,
    encoding: str,
    byte_range: ByteRange = WHOLE_FILE,
    *,
    block_bytes: int | None = None,
    keep_ends: bool = False,
) -> Iterator[Block]:
    """The file's lines, about `block_bytes` at a time. `encoding` is as `detect_encoding` gives it.

    `keep_ends` leaves line ends and byte-order marks as they are, for formats in which a field may hold them.
    """

    def chunks(stream: BinaryIO) -> Iterator[bytes]:
        position, stop, size = byte_range.start, byte_range.stop, block_bytes or BLOCK_BYTES
        if position:
            stream.seek(position)
        while chunk := stream.read(size if stop is None else min(size, stop - position)):
            position += len(chunk)
            yield chunk

    with storage.open_decompressed(url) as stream:
        runs = whole_lines(chunks(stream), encoding, eager=False)
        yield from _blocks(runs, url, encoding, byte_range.first_line, keep_ends)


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
                    if isinstance(run, AfterLongLine):  # Its stand-in is no evidence of the encoding.
                        last, *rest = run.splitlines(keepends=True)
                        yield AfterLongLine(last)
                        run = b"".join(rest)
                    undecided.append(run.removeprefix(b"\n") if last.endswith(b"\r") else run)
                    return
                yield (last := run)

        for block in _blocks(ascii_runs(), name, encodings.UTF8):
            yield block
            line += block.line_count()
        found, sample = _settle(b"".join(undecided), runs, name)
        runs = chain([sample], runs)
    if found != encodings.UTF8:
        logger.info("%s: encoding %s", name, found)
    yield from _blocks(runs, name, found, line)


def _settle(sample: bytes, runs: Iterator[bytes], name: str) -> tuple[str, bytes]:
    """Reads on until the encoding is clear. Returns it, with all that was read."""
    while len(possible := encodings.possible_encodings(sample)) != 1:
        more = next(runs, b"") if len(sample) < encodings.SAMPLE_BYTES else b""
        if not more or isinstance(more, AfterLongLine):
            raise encodings.refusal(name, possible)
        sample += more
    return possible[0], sample
