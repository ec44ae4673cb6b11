"""Sends the words of `--lexicon` to the workers."""

import functools
import zlib
from collections.abc import Callable

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import storage
from cjkseg_beam.training.lexicon import read_lexicon

# Returns the lexicon's words, sorted and as written, or None if there is no lexicon.
ReadLexicon = Callable[[], pa.Array | None]

# A lexicon of up to this size, compressed, travels with the job. A larger one would bloat its graph.
_SENT_BYTES = 1 << 22


def _unpack_lexicon(packed: bytes) -> pa.Array:
    return pa.array(zlib.decompress(packed).decode().split("\n"), pa.string())


def lexicon_reader(paths: storage.Paths | None, encoding: str | None) -> ReadLexicon:
    """Make the function that workers call. The files are read now, to refuse a bad one before the job."""
    files = [storage.absolute(path) for path in storage.as_list(paths or [])]
    if (words := read_lexicon(files, encoding)) is not None:
        if not len(words):
            raise InputError(f"{', '.join(files)}: the lexicon has no words; give a list with a word a line")
        if len(packed := zlib.compress("\n".join(words.to_pylist()).encode())) <= _SENT_BYTES:
            return functools.partial(_unpack_lexicon, packed)
    return functools.partial(read_lexicon, files, encoding)
