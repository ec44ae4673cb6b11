r"""The container that a model is stored in: a JSON header, compressed arrays and a checksum.

Integers are little-endian, and nothing in the file is pickled or executed. In order, it holds:

1. The 8 bytes `\x89CJKSEG\n`.
2. The format version, the size of the header and the size of the file, in 4, 4 and 8 bytes.
3. The header, in JSON: the method, its settings, its lineage, and each array's name, type, shape and sizes.
4. The arrays, each compressed with zstd. Strings are their int32 lengths, then their UTF-8. `/vocabulary` has
   the training words, `/lexicon` the lexicon's, and `/variants` the map of variant characters.
5. The SHA-256 of all before it, which is the model's digest.

Version 2 added the lineage, `/lexicon` and `/variants`. A model with none of them is written as version 1. To
change what a method's arrays mean, raise the version and migrate the old one.

A file that is truncated, damaged, foreign or newer is refused with the reason. The checksum guards against
accidents, not against a file made to crash a kernel.
"""

import hashlib
import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.text.utf8 import as_utf8

FORMAT_VERSION = 2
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
    strings = pa.StringArray.from_buffers(count, pa.py_buffer(offsets), pa.py_buffer(content[4 * count :]))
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


def decode_file(data: bytes, name: str) -> tuple[dict[str, Any], Arrays]:
    """Check a file, and split it into its header and its arrays. Errors call the file `name`."""
    _check_start(data[: _PREAMBLE.size], name)
    _, _, header_size, size = _PREAMBLE.unpack_from(data)
    if len(data) < size:
        raise InputError(f"{name} is truncated: it has {len(data):,} of {size:,} bytes; copy it again")
    if hashlib.sha256(memoryview(data)[:-_CHECKSUM_SIZE]).digest() != data[-_CHECKSUM_SIZE:]:
        raise InputError(f"{name} is damaged: its checksum does not match; copy it again")
    position, arrays = _PREAMBLE.size + header_size, {}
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


def read_file(path: str) -> bytes:
    """Read a model's bytes from a path or an fsspec URL."""
    try:
        with storage.open_decompressed(path) as file:  # `gsutil cp -Z` compresses what it uploads.
            start = file.read(_PREAMBLE.size)
            _check_start(start, path)  # Before reading what may be gigabytes of something else.
            return start + file.read()
    except OSError as error:
        raise InputError(
            f"cannot read the model {path}: {error.strerror or error}; give a readable file"
        ) from error
