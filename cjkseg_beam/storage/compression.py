"""Decompresses a stream, going by its first bytes rather than its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from typing import Any, BinaryIO, cast

from cjkseg_beam.errors import InputError

_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b\x08"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "bzip2": re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
}


def _compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)


class _Decompressed(io.RawIOBase):
    def __init__(self, stored: BinaryIO, codec: str, name: str) -> None:
        import pyarrow as pa

        self._stored, self._codec, self._name = stored, codec, name
        opener: Any = {"gzip": gzip.open, "xz": lzma.open, "bzip2": bz2.open}.get(codec)
        self._stream = opener(stored) if opener else pa.CompressedInputStream(stored, codec)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._stream.readinto(buffer)
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if type(error) is OSError and not re.search("ZSTD|Truncated|Invalid data stream", str(error)):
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
    codec = _compression_of(cast(Any, buffered).peek(10))
    return io.BufferedReader(_Decompressed(buffered, codec, name), 1 << 16) if codec else buffered
