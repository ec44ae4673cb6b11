"""The rows of a dictionary file or spreadsheet, without comments, file headers and invisible characters."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.lines import read_blocks

ENCODING_OPTIONS = "--user-dict-encoding or --lexicon-encoding"
CSV_NAME = re.compile(r"(?i).*\.csv(\.gz|\.zst|\.xz|\.bz2)?")

# "#" opens a comment only before a space, so that hashtags are words, as is "#" with a count.
_COMMENT = re.compile(r"#+(?:$|[^\S\t]|\t(?!\d))|#[!@]|// |;; |```")
# Zero-width spaces, soft hyphens and marks of direction come along with text copied from a page.
# Joiners matter inside emoji, so they are removed only at the end of a word.
_INVISIBLE = re.compile(
    r"[\xad\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069]"
    r"(?:(?<![\u200c\u200d])|(?<![\u200c\u200d]{2})[\u200c\u200d]*+(?![^\s,;]))"
)
_TRAILING_COMMENT = re.compile(r"^([^\t,;]+?) +# .*")
_OPEN_QUOTE = re.compile(r'(?:^"[^"]|[,;\t]")(?:[^"]|"")*+$')
_MAX_CELL_LINES = 50


class Rows(NamedTuple):
    """The rows of one text file or worksheet."""

    name: str  # How messages call it.
    lines: list[str]
    numbers: list[int]  # The line number of each, from 1.
    is_sheet: bool  # Whether the file's name or type says that it is a table.


def _is_row(line: str) -> bool:
    return bool(line) and not line.isspace() and not _COMMENT.match(line.lstrip())


def _preamble_rows(lines: list[str]) -> int:
    """How many rows an input method wrote above the entries: Rime's YAML, or the `!` of MS-IME and ATOK."""
    head = [line.rstrip() for line in lines[:500]]
    if "..." in head and head[0].startswith(("---", "name:")):
        return head.index("...") + 1
    if head and head[0].startswith(("!Microsoft", "!!")) and len(head[0]) > 8:
        return next((at for at, line in enumerate(lines) if not line.startswith("!")), len(lines))
    return 0


def _join_quoted_lines(lines: list[str], numbers: list[int]) -> tuple[list[str], list[int]]:
    """Joins the lines of a quoted cell, such as a note, that holds line breaks."""
    starts_row = [True] * len(lines)
    for at, line in enumerate(lines):
        if '"' in line and starts_row[at] and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            following = enumerate(lines[at + 1 : at + _MAX_CELL_LINES], at + 2)
            end, last = next(((end, other) for end, other in following if other.count('"') % 2), (0, ""))
            closing = re.match(r'(?:[^"]|"")*+"([,;\t]|$)', last)
            if closing and (closing[1] or not line.startswith('"') or line.count('"') > 1):
                lines[at] = " ".join(lines[at:end])
                starts_row[at + 1 : end] = [False] * (end - at - 1)
    return list(compress(lines, starts_row)), list(compress(numbers, starts_row))


def text_rows(url: str, encoding: str, skipped: list[str]) -> Rows:
    """The rows of a text file. A message for each line that does not decode is added to `skipped`."""
    lines, numbers = [], []
    for block in read_blocks(url, encoding):
        for number, line in enumerate(_INVISIBLE.sub("", block.text).split("\n"), block.first_line):
            if number in block.damaged:
                skipped.append(block.explain(number, ENCODING_OPTIONS))
                continue
            # A byte-order mark stands where a file without a final newline was joined to the next.
            for row in line.split("\ufeff") if "\ufeff" in line else (line,):
                if row[:1].isalnum() or _is_row(row):
                    lines.append(_TRAILING_COMMENT.sub(r"\1", row) if " # " in row else row)
                    numbers.append(number)
    start = _preamble_rows(lines)
    return Rows(url, *_join_quoted_lines(lines[start:], numbers[start:]), bool(CSV_NAME.fullmatch(url)))


def _cell_text(value: object) -> str:
    text = " ".join(_INVISIBLE.sub("", "" if value is None else str(value)).replace("\ufeff", "").split())
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text


def worksheet_rows(url: str) -> Iterator[Rows]:
    """The rows of each visible sheet of an Excel workbook, as tab-separated lines."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{url}: is an Excel spreadsheet; save it as CSV UTF-8, or run: pip install 'cjkseg-beam[xlsx]'"
        ) from None

    with storage.open_binary(url) as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and extensions, which are not read.
        try:
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {}
            for sheet in workbook.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # Some programs record a wrong size, which would hide rows.
                    sheets[sheet.title] = ["\t".join(map(_cell_text, row)) for row in sheet.values]
        except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
            raise InputError(f"{url}: is not a readable .xlsx file ({error}); save it as CSV UTF-8") from None
    for title, lines in sheets.items():
        numbers = [number for number, line in enumerate(lines, 1) if _is_row(line)]
        rows = [lines[number - 1].rstrip("\t") for number in numbers]
        if not any("\t" in row for row in rows):
            # One column may hold lines of any layout. Quoting keeps a comma in a cell part of its word.
            rows = [f'"{row}"' if "," in row and '"' not in row else row for row in rows]
        yield Rows(f"{url}, sheet {title!r}", rows, numbers, True)
