"""Reads word lists: plain, tabular, jieba's, MeCab's and Kuromoji's. docs/formats.md has the syntax."""

import logging
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, chain, islice

import pyarrow as pa

from cjkseg_beam.corpus.dictionary_rows import CSV_NAME, choose_reader, mecab_word
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import storage
from cjkseg_beam.records.encodings import detect_encodings
from cjkseg_beam.records.lines import read_blocks

logger = logging.getLogger(__name__)

_WARNINGS_SHOWN = 10
_HEAD_LINES = 1000
_OPTIONS = "--user-dict-encoding or --lexicon-encoding"

# "#" opens a comment only before a space, so that hashtags are words, as is "#" with a count.
_COMMENT = re.compile(r"#+(?:$|[^\S\t]|\t(?!\d))")


@dataclass(frozen=True)
class Dictionary:
    """Distinct entries, in the order read."""

    entries: pa.Array  # list<string>: an entry's parts. One part, unless it prescribes a split.
    skipped: list[str]  # A message, with file and line, for each row that cannot work.


def parse_entry(entry: str) -> list[str]:
    """The parts of `word`, or of `whole => part part`. Raises `ValueError` with the reason and cure.

    The parts, joined, are the text to match: whitespace in `whole` stays with the part before it.
    """
    whole, arrow, split = (side.strip() for side in entry.partition("=>"))
    parts = split.split()
    if arrow and parts and "".join(parts) == "".join(whole.split()):
        match = re.fullmatch(
            "".join("(" + r"\s*".join(map(re.escape, part)) + r"\s*)" for part in parts), whole
        )
        assert match is not None
        return list(match.groups())
    if whole and (len(parts) > 1 or re.search(r"\s=>", entry)):
        raise ValueError(f"the parts after '=>' do not spell {whole[:40]!r}; write 'ABC => A BC'")
    return [entry.strip()]


def _is_row(line: str) -> bool:
    return bool(line) and not line.isspace() and not ("#" in line and _COMMENT.match(line.lstrip()))


def _rows(url: str, encoding: str, skipped: list[str]) -> Iterator[tuple[int, str]]:
    for block in read_blocks(url, encoding):
        for number, line in enumerate(block.lines(), block.first_line):
            if number in block.damaged:
                skipped.append(f"{url}, line {number}: is not valid {encoding}; repair it, or set {_OPTIONS}")
            elif "\ufeff" in line:
                # Where a file without a final newline was joined to the next.
                yield from ((number, row) for row in line.split("\ufeff") if _is_row(row))
            elif _is_row(line):
                yield number, line


def _read_file(url: str, encoding: str, entries: dict[str, list[str] | None], skipped: list[str]) -> None:
    """Adds to `entries`, which maps an entry's text to its parts, or to None if it is one word."""
    rows = _rows(url, encoding, skipped)
    head = list(islice(rows, _HEAD_LINES))
    entry_of, header_rows = choose_reader(url, [line[:500] for _, line in head])
    for number, line in chain(head[header_rows:], rows):
        try:
            text, parts = entry_of(line).strip(), None
            if "\0" in text:
                raise ValueError(f"holds a zero byte, so it is not text; remove it, or set {_OPTIONS}")
            if "=>" in text and entry_of is not mecab_word:
                parts = parse_entry(text)
                text, parts = "".join(parts), parts if len(parts) > 1 else None
            # MeCab's dictionaries list the ideographic space, which is never a word here.
            if text and entries.setdefault(text, parts) != parts:
                raise ValueError(f"an earlier entry cuts {text[:40]!r} differently; remove one of them")
        except ValueError as error:
            skipped.append(f"{url}, line {number}: {error}")


def dictionary_files(paths: storage.Paths) -> list[storage.FileInfo]:
    """The files that `read_dictionary` reads. Of a MeCab folder, those are the CSV files."""
    files = storage.expand(paths)
    folders = {
        posixpath.dirname(file.url) for file in files if file.url.endswith(("/dicrc", ".def", "/sys.dic"))
    }
    files = [
        file for file in files if posixpath.dirname(file.url) not in folders or CSV_NAME.fullmatch(file.url)
    ]
    if not files:
        raise InputError(
            f"{min(folders)}: no MeCab CSV file; name the dictionary's source, not its compiled form"
        )
    return files


def read_dictionary(paths: storage.Paths, encoding: str | None = None) -> Dictionary:
    """The entries of all the files. A row that cannot work is logged and skipped, unless all are such."""
    urls = [file.url for file in dictionary_files(paths)]
    entries: dict[str, list[str] | None] = {}
    skipped: list[str] = []
    encodings = detect_encodings(urls, encoding, _OPTIONS)
    for url, found in zip(urls, encodings, strict=True):
        _read_file(url, found, entries, skipped)
    if skipped and not entries:
        raise InputError(skipped[0])
    for message in skipped[:_WARNINGS_SHOWN]:
        logger.warning("Skipped %s", message)
    logger.log(
        logging.INFO if entries else logging.WARNING,
        "Loaded %s dictionary %s from %s%s",
        f"{len(entries):,}",
        "entry" if len(entries) == 1 else "entries",
        ", ".join(storage.as_list(paths)),
        f"; skipped {len(skipped):,}" if skipped else "",
    )
    offsets = accumulate((len(parts) if parts else 1 for parts in entries.values()), initial=0)
    values = [part for text, parts in entries.items() for part in parts or (text,)]
    return Dictionary(
        pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), pa.array(values, pa.string())), skipped
    )
