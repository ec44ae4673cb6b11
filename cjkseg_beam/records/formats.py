"""Detects the format and encoding of each file to be segmented."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from typing import Protocol

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import arrow_ipc, delimited, json_lines, json_values, plain, signatures
from cjkseg_beam.records.encodings import detect_encodings, log_encodings
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange, Survey
from cjkseg_beam.records.source import Columns, Inspection, Rows, Source


class Reader(Protocol):
    """What the module for a format has."""

    def inspect(self, source: Source, columns: Columns) -> Inspection:
        """Read the start of the file, and raise an `InputError` for what cannot work."""

    def read(self, source: Source, columns: Columns, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Rows]:
        """Yield the rows. Unless they are `verbatim`, there is at least one batch, if only an empty one."""


class LineReader(Reader, Protocol):
    """A reader that lets several workers share a file, as `ranges` describes."""

    def survey(self, source: Source, columns: Columns, index: int, count: int) -> Survey:
        """Make the first pass over range `index` of `count`."""

    def combine(self, source: Source, columns: Columns, surveys: Sequence[Survey]) -> list[ByteRange]:
        """Turn all the file's surveys, in order, into the ranges to read."""


LINE_READERS: dict[str, LineReader] = {
    "jsonl": json_lines,
    "json": json_lines,  # It is surveyed for its types, but as one range.
    "csv": delimited,
    "tsv": delimited,
    "text": plain,
}
READERS: dict[str, Reader] = {"arrow": arrow_ipc, **LINE_READERS}
BINARY_FORMATS = ("parquet", "arrow")  # They have a schema, and no encoding.
STRUCTURED_FORMATS = ("jsonl", "json", *BINARY_FORMATS)  # They can hold lists, and so a corpus too.
FORMATS = (*STRUCTURED_FORMATS, "csv", "tsv", "text")
_FILES_AT_ONCE = 512

_BY_SUFFIX = {
    **dict.fromkeys((".parquet", ".parq", ".pq"), "parquet"),
    **dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), "arrow"),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    **dict.fromkeys((".tsv", ".tab"), "tsv"),
    **dict.fromkeys((".txt", ".text"), "text"),
    ".csv": "csv",
}
_COMPRESSION = r"\.(?:gz|gzip|zst|zstd|xz|bz2)"
# Beam, BigQuery, Snowflake, `split` and log rotation put a number or a date after the suffix.
_NUMBERED = re.compile(rf"(?i)(\.[a-z]+)(?:{_COMPRESSION})?(?:[-_.]?\d[^/]*|-[^/]*-of-\d+)$")
_JSON_OBJECT = re.compile(r'\s*(?:\[\s*)?\{\s*"')


def split_suffix(name: str) -> tuple[str, str | None]:
    """The name without the suffixes that we know, and the format that they stand for."""
    name = re.sub(f"(?i){_COMPRESSION}$", "", name)
    stem, suffix = posixpath.splitext(name)
    return (stem, _BY_SUFFIX[suffix.lower()]) if suffix.lower() in _BY_SUFFIX else (name, None)


def _format_by_name(url: str) -> str | None:
    """The format that the file's suffix gives, or else that of a folder such as Spark's `out.csv/`."""
    *_, folder, name = ["", *url.split("/")]
    stem, named = split_suffix(name)
    for dot in re.finditer(r"\.", "" if named else stem):
        if (numbered := _NUMBERED.match(stem, dot.start())) and numbered[1].lower() in _BY_SUFFIX:
            named = _BY_SUFFIX[numbered[1].lower()]
    return named or (split_suffix(folder)[1] if stem.startswith("part-") and "." not in stem else None)


def _format_by_content(head: str, texts: Sequence[str]) -> str | None:
    """The table format whose first line names the text column, if the file starts with such a line."""
    first_line, column = re.split("[\r\n]", head, maxsplit=1)[0], texts[0].casefold()
    if _JSON_OBJECT.match(head):
        return "jsonl" if f'"{column.partition(".")[0]}"' in head.casefold() else None
    for name, delimiters in (("tsv", "\t"), ("csv", ",;|")):
        for delimiter in delimiters:
            cells = [cell.strip('" ').casefold() for cell in first_line.split(delimiter)]
            if len(cells) > 1 and column in cells and max(map(len, cells)) < 40:
                return name
    return None


def _head(url: str, format: str | None) -> bytes:
    if (format or _format_by_name(url)) == "parquet" or format in (*BINARY_FORMATS, "csv", "tsv", "text"):
        return b""
    with storage.open_decompressed(url) as stream:
        return stream.read(signatures.HEAD_BYTES)


def _text_format(url: str, head: str, format: str | None, texts: Sequence[str]) -> str | None:
    """None if only plain text is left to assume."""
    if format is None:
        format = _format_by_name(url)
        if format in (None, "text") and (table := _format_by_content(head, texts)):
            format = table
        elif format is None and _JSON_OBJECT.match(head):
            format = "jsonl"
    return "json" if format == "jsonl" and json_values.is_document(head) else format


def _identify(
    urls: Sequence[str], format: str | None, encoding: str | None, texts: Sequence[str]
) -> dict[str, tuple[str | None, str | None]]:
    """Each file's format, or None if only plain text is left to assume, and its encoding if it is text."""
    heads = dict(zip(urls, storage.map_files(lambda url: _head(url, format), urls, urls[0]), strict=True))
    found: dict[str, tuple[str | None, str | None]] = {}
    for url, head in heads.items():
        if (name := format or signatures.binary_format(head) or _format_by_name(url)) in BINARY_FORMATS:
            found[url] = name, None
    encoded = [url for url in urls if url not in found]
    for url, its in zip(encoded, detect_encodings(encoded, encoding, log=False), strict=True):
        found[url] = _text_format(url, heads[url].decode(its, "ignore").lstrip("\ufeff"), format, texts), its
    return found


def _source(file: storage.FileInfo, format: str | None, encoding: str | None) -> Source:
    return Source(file.url, file.relative, file.size, file.stamp, format or "text", encoding, file.table)


def identify(
    files: Sequence[storage.FileInfo], format: str | None, encoding: str | None, texts: Sequence[str]
) -> Iterator[list[Source]]:
    """The files with their formats and encodings: as given, or else by their names and contents.

    `texts` are the names of the job's text columns, which show a header for what it is. The files come
    some hundreds at a time, so that the caller can inspect them while the store's answers are still cached.
    """
    groups = -(-len(files) // _FILES_AT_ONCE)
    unclear, tables, encodings = list[str](), set[str | None](), dict[str, str]()
    for index in range(groups):
        group = files[len(files) * index // groups : len(files) * (index + 1) // groups]
        found = _identify([file.url for file in group], format, encoding, texts)
        unclear += [file.url for file in group if found[file.url][0] is None]
        tables |= {name for name, _ in found.values()} - {None, "text"}
        if unclear and tables:
            raise InputError(
                f"{unclear[0]}: its format is unclear, among {min(map(str, tables))} files; "
                "leave it out with a glob, or give --format"
            )
        encodings |= {url: its for url, (_, its) in found.items() if its}
        yield [_source(file, *found[file.url]) for file in group]
    log_encodings(encodings)
