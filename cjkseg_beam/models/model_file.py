r"""The container that a model is stored in: a JSON header, compressed arrays and a checksum.

Integers are little-endian, and nothing in the file is pickled or executed. In order, it holds:

1. The 8 bytes `\x89CJKSEG\n`.
2. The format version, the size of the header and the size of the file, in 4, 4 and 8 bytes.
3. The header, in JSON: the method, its settings, its lineage, and each array's name, type, shape and sizes.
4. The arrays, each compressed with zstd. Strings are their int32 lengths, then their UTF-8. `/vocabulary` has
   the training words, `/lexicon` the lexicon's, and `/variants` the map of variant characters.
5. The SHA-256 of all before it, which is the model's digest.

Version 2 added the lineage, `/lexicon` and `/variants`. In version 3 a *section* with the model's forms
follows all this, and then the digest once more. The size in item 2 leaves both out. The section is itself
such a container, whose size and digest the header gives, so it need not be read until it is used.

A model is written in the oldest version that can hold it. To change what a method's arrays mean, raise the
version and migrate the old one.

A file that is truncated, damaged, foreign or newer is refused with the reason. The checksum guards against
accidents, not against a file made to crash a kernel.
"""

import dataclasses
import functools
import hashlib
import json
import os
import struct
import threading
import weakref
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.text.utf8 import as_utf8

FORMAT_VERSION = 3
_MAGIC = b"\x89CJKSEG\n"
_PREAMBLE = struct.Struct("<8sIIQ")  # The magic, the format version, the header's size, the file's size.
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_STRINGS = "string"


def _pack(array: np.ndarray | pa.Array) -> tuple[str, tuple[int, ...], bytes]:
    if isinstance(array, np.ndarray):
        little = array.dtype.newbyteorder("<")
        return little.str, array.shape, array.astype(little).tobytes()
    data, offsets = as_utf8(array)
    lengths = np.diff(offsets).astype("<i4")  # These compress far better than the offsets.
    return _STRINGS, (len(array),), lengths.tobytes() + data[offsets[0] : offsets[-1]].tobytes()


def _unpack(kind: str, shape: list[int], content: bytes) -> np.ndarray | pa.Array:
    if kind != _STRINGS:
        if np.dtype(kind).kind not in "biuf":
            raise ValueError(f"an array has the type {kind}")
        return np.frombuffer(content, kind).reshape(shape).copy()
    (count,) = shape
    offsets = np.concatenate(([0], np.cumsum(np.frombuffer(content, "<i4", count)))).astype(np.int32)
    strings = pa.StringArray.from_buffers(count, pa.py_buffer(offsets), pa.py_buffer(content)[4 * count :])
    strings.validate(full=True)
    return strings


def encode_file(fields: Mapping[str, Any], arrays: Arrays, version: int) -> bytes:
    """Build a file from the fields of its header and its arrays."""
    entries, blocks = [], []
    for name, array in sorted(arrays.items()):
        kind, shape, content = _pack(array)
        blocks.append(pa.Codec("zstd", 9).compress(content, asbytes=True))
        entries.append(
            {"name": name, "type": kind, "shape": shape, "size": len(content), "stored": len(blocks[-1])}
        )
    header = json.dumps({**fields, "arrays": entries}, sort_keys=True).encode()
    size = _PREAMBLE.size + len(header) + sum(map(len, blocks)) + _CHECKSUM_SIZE
    body = b"".join([_PREAMBLE.pack(_MAGIC, version, len(header), size), header, *blocks])
    return body + hashlib.sha256(body).digest()


def digest_of(data: bytes) -> str:
    """Read the SHA-256 checksum that ends a file, in hexadecimal."""
    return data[-_CHECKSUM_SIZE:].hex()


def version_of(data: bytes) -> int:
    """Read the format version of a file."""
    return int(_PREAMBLE.unpack_from(data)[1])


def is_model_start(start: bytes) -> bool:
    """Whether a file that begins with these bytes is meant to be a model, even if its line ends changed."""
    return start.startswith(_MAGIC.rstrip())


def _check_start(start: bytes, name: str) -> None:
    if not start or not _MAGIC.startswith(start[: len(_MAGIC)]):
        what = "is not a cjkseg model" if start else "is empty"
        raise InputError(f"{name} {what}; give a file that 'cjkseg train' wrote")
    if len(start) < _PREAMBLE.size:
        raise InputError(f"{name} is truncated after {len(start)} bytes; copy it again")
    if (version := version_of(start)) > FORMAT_VERSION:
        raise InputError(
            f"{name} has model format {version}, newer than the {FORMAT_VERSION} of this release; "
            "upgrade cjkseg-beam"
        )


def _check(data: bytes, name: str) -> None:
    _check_start(data[: _PREAMBLE.size], name)
    size = _PREAMBLE.unpack_from(data)[3]
    if len(data) < size:
        raise InputError(f"{name} is truncated: it has {len(data):,} of {size:,} bytes; copy it again")
    if hashlib.sha256(memoryview(data)[:-_CHECKSUM_SIZE]).digest() != data[-_CHECKSUM_SIZE:]:
        raise InputError(f"{name} is damaged: its checksum does not match; copy it again")


def decode_file(data: bytes, name: str) -> tuple[dict[str, Any], Arrays]:
    """Check a file without its section, and split it into its header and arrays. Errors call it `name`."""
    _check(data, name)
    position, arrays = _PREAMBLE.size + _PREAMBLE.unpack_from(data)[2], {}
    try:
        header = json.loads(data[_PREAMBLE.size : position])
        for entry in header["arrays"]:
            block = data[position : position + entry["stored"]]
            content = pa.Codec("zstd").decompress(block, entry["size"], asbytes=True)
            arrays[entry["name"]] = _unpack(entry["type"], entry["shape"], content)
            position += entry["stored"]
    except (ValueError, KeyError, TypeError, OSError, MemoryError) as error:
        raise InputError(f"{name} is malformed ({error}); train it again") from error
    return header, arrays


@dataclasses.dataclass(frozen=True, eq=False)
class Section:
    """Arrays that are read, checked and decompressed only when they are asked for."""

    summary: dict[str, Any]  # What the model's header says of them, with their `size` and `digest`.
    read: Callable[[], bytes]

    @classmethod
    def of(cls, summary: Mapping[str, Any], arrays: Arrays) -> "Section":
        """Pack arrays."""
        return cls.parse(encode_file(summary, arrays, FORMAT_VERSION))

    @classmethod
    def parse(cls, data: bytes) -> "Section":
        """Check what `read` gave, and make a section of it."""
        _check(data, "the forms")
        header = json.loads(data[_PREAMBLE.size : _PREAMBLE.size + _PREAMBLE.unpack_from(data)[2]])
        del header["arrays"]
        return cls(header | {"size": len(data), "digest": digest_of(data)}, lambda: data)

    def arrays(self) -> Arrays:
        """Unpack the arrays."""
        return decode_file(self.read(), "the model's forms")[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return Section.parse, (self.read(),)


class Rest(NamedTuple):
    """What follows the first checksum of a file."""

    size: int
    read: Callable[[int, int], bytes]  # Takes a start and a count of bytes.

    def section(self, summary: dict[str, Any], digest: str, name: str) -> Section:
        """Check that this is as long as the section which a header describes, and give that section."""
        if lacking := summary["size"] + _CHECKSUM_SIZE - self.size:
            what = f"truncated: it lacks {lacking:,} bytes" if lacking > 0 else "damaged: it is too long"
            raise InputError(f"{name} is {what}; copy it again")
        if self.read(summary["size"], _CHECKSUM_SIZE).hex() != digest:
            raise InputError(f"{name} is damaged: its checksum does not match; copy it again")
        return Section(summary, functools.partial(self._checked, summary, name))

    def _checked(self, summary: dict[str, Any], name: str) -> bytes:
        data = self.read(0, summary["size"])
        found = hashlib.sha256(memoryview(data)[:-_CHECKSUM_SIZE]).hexdigest()
        if not found == digest_of(data) == summary["digest"]:
            raise InputError(
                f"{name} is damaged, or was overwritten after it was loaded; copy or load it again"
            )
        return data


def split_file(data: bytes) -> tuple[bytes, Rest]:
    """Split a file before its section. `decode_file` takes the first part."""
    has_section = len(data) >= _PREAMBLE.size and version_of(data) >= 3
    size = max(_PREAMBLE.unpack_from(data)[3], _PREAMBLE.size) if has_section else len(data)
    rest = data[size:]
    return data[:size], Rest(len(rest), lambda start, count: rest[start : start + count])


def _open_lazily(path: str, size: int) -> tuple[bytes, Rest]:
    """Read a local file up to its section. It stays open, so it may be deleted or replaced meanwhile."""
    descriptor, lock = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)), threading.Lock()

    def read(start: int, count: int) -> bytes:
        if hasattr(os, "pread"):  # It moves no position, which forked processes would share.
            return os.pread(descriptor, count, size + start)
        with lock:
            os.lseek(descriptor, size + start, os.SEEK_SET)
            return os.read(descriptor, count)

    weakref.finalize(read, os.close, descriptor)
    return read(-size, size), Rest(os.fstat(descriptor).st_size - size, read)


def read_file(path: str) -> tuple[bytes, Rest]:
    """Read a model from a path or an fsspec URL, and split it as `split_file` does."""
    try:
        with storage.open_decompressed(path) as file:  # `gsutil cp -Z` compresses what it uploads.
            start = file.read(_PREAMBLE.size)
            _check_start(start, path)  # Before reading what may be gigabytes of something else.
            _, version, _, size = _PREAMBLE.unpack(start)
            if version >= 3 and file.seekable() and os.path.isfile(path) and size < os.path.getsize(path):
                return _open_lazily(path, size)
            return split_file(start + file.read())
    except OSError as error:
        raise InputError(
            f"cannot read the model {path}: {error.strerror or error}; give a readable file"
        ) from error
