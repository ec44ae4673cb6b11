"""Tells the format and encoding of each file to be segmented."""

import posixpath
import re
from collections.abc import Sequence

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import delimited, json_lines, plain, signatures, storage
from cjkseg_beam.records.encodings import detect_encodings
from cjkseg_beam.records.source import Source

LINE_READERS = {"jsonl": json_lines, "csv": delimited, "tsv": delimited, "text": plain}
FORMATS = ("parquet", *LINE_READERS)

_BY_SUFFIX = {
    **dict.fromkeys((".parquet", ".parq", ".pq"), "parquet"),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    **dict.fromkeys((".tsv", ".tab"), "tsv"),
    **dict.fromkeys((".txt", ".text"), "text"),
    ".csv": "csv",
}
_COMPRESSION_SUFFIX = re.compile(r"\.(gz|gzip|zst|zstd|xz|bz2)$", re.IGNORECASE)
_JSON_OBJECT = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"')


def split_suffix(name: str) -> tuple[str, str | None]:
    """The name without the suffixes that we know, and the format that they stand for."""
    name = _COMPRESSION_SUFFIX.sub("", name)
    stem, suffix = posixpath.splitext(name)
    return (stem, _BY_SUFFIX[suffix.lower()]) if suffix.lower() in _BY_SUFFIX else (name, None)


def _format_of(file: storage.FileInfo) -> str | None:
    """None if only plain text is left to assume."""
    named = split_suffix(file.url)[1]
    if named == "parquet":
        return named
    with storage.open_binary(file.url) as stream:
        if stream.read(5) == b"PAR1\x15":
            return "parquet"
    with storage.open_decompressed(file.url) as stream:
        head = stream.read(signatures.HEAD_BYTES)
    signatures.refuse_if_not_text(head, file.url)
    return named or ("jsonl" if _JSON_OBJECT.match(head) else None)


def identify(files: Sequence[storage.FileInfo], format: str | None, encoding: str | None) -> list[Source]:
    """The files with their formats and encodings: as given, or else by their names and contents."""
    formats = [format or _format_of(file) for file in files]
    if None in formats and (tables := set(formats) - {None, "text"}):
        raise InputError(
            f"{files[formats.index(None)].url}: its format is unclear, among {min(map(str, tables))} files; "
            "leave it out with a glob, or give --format"
        )
    encoded = [file.url for file, name in zip(files, formats, strict=True) if name != "parquet"]
    encodings = dict(zip(encoded, detect_encodings(encoded, encoding), strict=True))
    return [
        Source(file.url, file.relative, file.size, file.stamp, name or "text", encodings.get(file.url))
        for file, name in zip(files, formats, strict=True)
    ]
