"""Decompresses a stream, going by its first bytes rather than its name.

A file may hold several compressed streams, as `cat` and parallel compressors write it. All are read, and
anything after a stream that is neither padding nor a whole stream is an error.
"""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO, cast

import pyarrow as pa

from cjkseg_beam.errors import InputError

_BUFFER_BYTES = 1 << 16


class _AllStreams(io.RawIOBase):
    """Reads xz or bzip2. `lzma.open` and `bz2.open` would take padding or a damaged stream for the end."""

    def __init__(self, stored: Any, new_decompressor: Callable[[], Any]) -> None:
        self._stored, self._new_decompressor = stored, new_decompressor
        self._decompressor = new_decompressor()

    def readinto(self, buffer: Any) -> int:
        while True:
            data = b""
            if self._decompressor.eof:
                data = self._decompressor.unused_data
                while not (data := data.lstrip(b"\0")):
                    if not (data := self._stored.read1(_BUFFER_BYTES)):
                        return 0
                self._decompressor = self._new_decompressor()
            elif self._decompressor.needs_input and not (data := self._stored.read1(_BUFFER_BYTES)):
                raise EOFError("it ends inside a stream")
            if (plain := self._decompressor.decompress(data, len(buffer))) or not len(buffer):
                buffer[: len(plain)] = plain
                return len(plain)


# Each codec's first bytes, and how to open it. Those of zstd are a frame, or a skippable one.
_CODECS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b\x08", lambda stored: gzip.GzipFile(None, "rb", fileobj=stored)),
    "zstd": (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        lambda stored: pa.CompressedInputStream(stored, "zstd"),
    ),
    "xz": (rb"\xfd7zXZ\0", lambda stored: _AllStreams(stored, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ))),
    "bzip2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", lambda stored: _AllStreams(stored, bz2.BZ2Decompressor)),
}


class _Decompressed(io.RawIOBase):
    def __init__(self, stored: BinaryIO, codec: str, name: str) -> None:
        self._stored, self._codec, self._name = stored, codec, name
        self._stream = _CODECS[codec][1](stored)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._stream.readinto(buffer)
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            # Arrow and bz2 raise a plain OSError for bad data. Any other is the store's.
            is_bad_data = isinstance(error, gzip.BadGzipFile) or not isinstance(error, OSError)
            if not is_bad_data and not re.search("ZSTD|Truncated|Invalid data stream", str(error)):
                raise
            raise InputError(
                f"{self._name}: the {self._codec} data is cut off or corrupt ({error}); copy the file again"
            ) from error

    def close(self) -> None:
        self._stream.close()
        self._stored.close()
        super().close()


def decompressed(stream: BinaryIO, name: str) -> BinaryIO:
    """Undo any gzip, zstd, xz or bzip2 compression of `stream`, which need not be seekable."""
    buffered = stream if hasattr(stream, "peek") else io.BufferedReader(cast(Any, stream))
    head = cast(Any, buffered).peek(10)
    codec = next((codec for codec, (magic, _) in _CODECS.items() if re.match(magic, head)), None)
    return io.BufferedReader(_Decompressed(buffered, codec, name), _BUFFER_BYTES) if codec else buffered
