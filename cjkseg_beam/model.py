"""A trained model, and its file. The layout is in docs/models.md; nothing in it is ever executed."""

import dataclasses
import functools
import hashlib
import json
import os
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import METHODS, find_method
from cjkseg_beam.methods.base import Arrays, Decoder, Tagger
from cjkseg_beam.records import storage
from cjkseg_beam.text.utf8 import as_utf8
from cjkseg_beam.training.plan import Plan, Value
from cjkseg_beam.training.steps import word_counts

FORMAT_VERSION = 1
_MAGIC = b"\x89CJKSEG\n"
_PREAMBLE = struct.Struct("<8sIIQ")  # The magic, the format version, the header's size, the file's size.
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_STRINGS = "string"
_VOCABULARY = "/vocabulary"  # Stored among the method's arrays.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `TrainModel` makes and `Segmenter` runs."""

    method: str
    settings: Mapping[str, Any]
    arrays: Arrays
    vocabulary: pa.Array  # The training corpus's words, sorted and as spelt there.

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model to a file or fsspec URL, atomically."""
        storage.write_bytes(os.fspath(path), self.data)

    @functools.cached_property
    def data(self) -> bytes:
        """The model's file."""
        return _serialise(self)

    @property
    def digest(self) -> str:
        """The SHA-256 checksum that ends the file, in hexadecimal."""
        return self.data[-_CHECKSUM_SIZE:].hex()

    @property
    def format_version(self) -> int:
        """That of the model's file."""
        return int(_PREAMBLE.unpack_from(self.data)[1])

    @functools.cached_property
    def decoder(self) -> Decoder:
        """The method's decoder, with its tables built."""
        method = find_method(self.method)
        try:
            return method.decoder(self.arrays, method.configure(self.settings))
        except InputError:
            raise
        except (ValueError, KeyError, IndexError, TypeError) as error:
            raise InputError(f"the {self.method} model is malformed ({error!r}); train it again") from error

    @property
    def has_tags(self) -> bool:
        """Whether it can give parts of speech."""
        return isinstance(self.decoder, Tagger) and len(self.decoder.tag_names) > 0

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_model, (self.data, "the pickled model")

    def __repr__(self) -> str:
        return f"<Model {self.method}, {len(self.vocabulary):,} words>"


def assemble_model(method: str, settings: Any, arrays: Arrays, words: pa.Table) -> Model:
    """From a method's settings and arrays, and the counts of the corpus's words."""
    return Model(method, dataclasses.asdict(settings), arrays, words["word"].combine_chunks())


def plan_model(plan: Plan, method: str, settings: Mapping[str, Any]) -> Value[Model]:
    """Adds to a plan the steps that train one model."""
    chosen = find_method(method).configure(settings)
    arrays = find_method(method).train(plan, chosen)
    return plan.derive(
        "Assemble model", assemble_model, method, chosen, arrays, word_counts(plan, plan.corpus)
    )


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


def _serialise(model: Model) -> bytes:
    entries, blocks = [], []
    for name, array in sorted({**model.arrays, _VOCABULARY: model.vocabulary}.items()):
        kind, shape, content = _pack(array)
        blocks.append(pa.Codec("zstd", 9).compress(content, asbytes=True))
        entries.append(
            {"name": name, "type": kind, "shape": shape, "size": len(content), "stored": len(blocks[-1])}
        )
    fields = {"method": model.method, "settings": dict(model.settings), "arrays": entries}
    header = json.dumps(fields, sort_keys=True).encode()
    size = _PREAMBLE.size + len(header) + sum(map(len, blocks)) + _CHECKSUM_SIZE
    body = b"".join([_PREAMBLE.pack(_MAGIC, FORMAT_VERSION, len(header), size), header, *blocks])
    return body + hashlib.sha256(body).digest()


def is_model_start(start: bytes) -> bool:
    """Whether a file that begins with these bytes is meant to be a model, even if its line ends changed."""
    return start.startswith(_MAGIC.rstrip())


def _check_start(start: bytes, name: str) -> None:
    if not start or not _MAGIC.startswith(start[: len(_MAGIC)]):
        what = "is not a cjkseg model" if start else "is empty"
        raise InputError(f"{name} {what}; give a file that 'cjkseg train' wrote")
    if len(start) < _PREAMBLE.size:
        raise InputError(f"{name} is truncated after {len(start)} bytes; copy it again")
    if (version := _PREAMBLE.unpack_from(start)[1]) > FORMAT_VERSION:
        raise InputError(
            f"{name} has model format {version}, newer than the {FORMAT_VERSION} of this release; "
            "upgrade cjkseg-beam"
        )


def parse_model(data: bytes, name: str) -> Model:
    """The model in `data`. Errors call it `name`."""
    _check_start(data[: _PREAMBLE.size], name)
    _, _, header_size, size = _PREAMBLE.unpack_from(data)
    if len(data) < size:
        raise InputError(f"{name} is truncated: it has {len(data):,} of {size:,} bytes; copy it again")
    if hashlib.sha256(memoryview(data)[:-_CHECKSUM_SIZE]).digest() != data[-_CHECKSUM_SIZE:]:
        raise InputError(f"{name} is damaged: its checksum does not match; copy it again")
    position = _PREAMBLE.size + header_size
    try:
        header = json.loads(data[_PREAMBLE.size : position])
        arrays = {}
        for entry in header["arrays"]:
            block = data[position : position + entry["stored"]]
            content = pa.Codec("zstd").decompress(block, entry["size"], asbytes=True)
            arrays[entry["name"]] = _unpack(entry["type"], entry["shape"], content)
            position += entry["stored"]
        model = Model(str(header["method"]), dict(header["settings"]), arrays, arrays.pop(_VOCABULARY))
    except (ValueError, KeyError, TypeError, OSError, MemoryError) as error:
        raise InputError(f"{name} is malformed ({error}); train it again") from error
    if model.method not in METHODS:
        raise InputError(
            f"{name} needs the method {model.method!r}, which this release lacks; upgrade cjkseg-beam"
        )
    try:
        find_method(model.method).configure(model.settings)
    except InputError as error:
        raise InputError(f"{name} may be from a newer release ({error}); upgrade cjkseg-beam") from error
    model.__dict__["data"] = data
    return model


def load_model(path: str | os.PathLike[str]) -> Model:
    """Reads a model from a file or fsspec URL. A damaged, foreign or newer one is an InputError."""
    name = os.fspath(path)
    try:
        with storage.open_binary(name) as file:
            start = file.read(_PREAMBLE.size)
            _check_start(start, name)  # Before reading what may be gigabytes of something else.
            return parse_model(start + file.read(), name)
    except OSError as error:
        raise InputError(
            f"cannot read the model {name}: {error.strerror or error}; give a readable file"
        ) from error
