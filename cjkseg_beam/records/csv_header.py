"""Finds the delimiter and the header of a CSV or TSV file, or names the columns if it has no header."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cjkseg_beam.errors import InputError
from cjkseg_beam.records.cells import allow_long_fields, count_filled, find_column, split_cells
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.records.source import DEFAULT_TEXT_COLUMN, Columns, Source

_DELIMITERS = {"csv": ",;\t|", "tsv": "\t"}
_HEAD_BYTES = 1 << 16
_MOST_TITLE_LINES = 50
_MOST_COLUMNS = 50_000
_LONGEST_HEADER = 100 * _MOST_COLUMNS  # Characters.

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\s,;]*')
_COMMENT = re.compile(r'"?(?:#|//|--|%)')
_NUMBER = re.compile(r"[-+]?\d[\d.,:/ -]*")
_LATIN_NAME = re.compile(r"[A-Za-z0-9_.-]{1,30}")
_CJK = re.compile("[\u3041-\u30ff\u3400-\u9fff\U00020000-\U0003ffff]")
_SENTENCE = re.compile("[，。、！？]|[\u3041-\u30ff\u3400-\u9fff]{11}")


class Header(NamedTuple):
    """How a file's rows are laid out."""

    delimiter: str
    lines: int  # How many lines stand above the first row.
    names: list[str]
    is_spaced: bool = False  # As in `id, text`.
    remark: str | None = None  # What the user should be told about how the file is read.


def _cells(line: str, delimiter: str) -> list[str]:
    return split_cells(line[:_LONGEST_HEADER], delimiter)


def _table(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The rows of these lines, read leniently: only their look matters."""
    allow_long_fields()
    text = "\n".join(line[:_LONGEST_HEADER] for line in lines if line.strip())
    return list(itertools.islice(csv.reader(io.StringIO(text), delimiter=delimiter), 200))


def _with_names(cells: list[str], wanted: Sequence[str]) -> list[str]:
    """The cells, with those of the wanted columns spelt as they were asked for."""
    spellings = {find_column(cells, name): name for name in wanted}
    return [spellings.get(at, cell) for at, cell in enumerate(cells)]


def _is_below_titles(names: list[str], above: Sequence[str], below: Sequence[str], delimiter: str) -> bool:
    """Whether a line with the text column's name is the header, and not a row that happens to hold it."""
    if any(map(_NUMBER.fullmatch, names)):
        return False
    titles = [_cells(line, delimiter) for line in above if line.strip() and not _COMMENT.match(line)]
    if all(count_filled(cells) < max(2, count_filled(names)) for cells in titles):
        return True
    columns = zip(*(row for row in _table(below, delimiter) if len(row) == len(names)), strict=True)
    return any(all(map(_NUMBER.fullmatch, column)) for column in columns)


def _named_header(lines: Sequence[str], delimiters: str, wanted: Sequence[str]) -> Header | None:
    """The first line that names a text column, unless it looks like a row."""
    is_first = True
    for at, line in enumerate(lines[:_MOST_TITLE_LINES]):
        if not line.strip().strip(delimiters) or _EXCEL_HINT.fullmatch(line):
            continue
        options = [(_with_names(_cells(line, each), wanted), each) for each in delimiters]
        names, delimiter = max(options, key=lambda option: (wanted[0] in option[0], len(option[0])))
        is_position = wanted[0].isdecimal() and (not is_first or _CJK.search(line))
        is_comment = _COMMENT.match(line) and len(names) == 1
        if wanted[0] in names and not is_position and not is_comment:
            if not is_first and not _is_below_titles(names, lines[:at], lines[at + 1 :], delimiter):
                return None
            is_spaced = 0 < line.count(delimiter) == line.count(f"{delimiter} ")
            remark = None if is_first else f"the header is on line {at + 1}; what stands above it is not read"
            return Header(delimiter, at + 1, names, is_spaced, remark)
        is_first = False
    return None


def _starts_with_a_row(table: Sequence[list[str]]) -> bool:
    """Whether the first row is like those below it. A header has no numbers, sentences or repeated cells."""
    first, *below = table
    # A header such as `name,2024` has a number too, but nothing else that would be odd for a name.
    is_all_names = all(_LATIN_NAME.fullmatch(cell) for cell in first)
    if is_all_names and below and first[0].isdecimal() and not all(map(_NUMBER.fullmatch, first)):
        return below[0][0] == str(int(first[0]) + 1)
    return not is_all_names and any(
        (_NUMBER.fullmatch(cell) and first[0])
        or _SENTENCE.search(cell)
        or (cell and any(row[at] == cell for row in below))
        for at, cell in enumerate(first)
    )


def _text_position(table: Sequence[list[str]]) -> int | None:
    """The column that has by far the most Chinese or Japanese text, if one has."""
    sizes = [len(_CJK.findall("".join(column))) for column in zip(*table, strict=True)]
    most, second, *_ = [*sorted(sizes, reverse=True), 0]
    return sizes.index(most) if most > 2 * second else None


def _check_width(source: Source, width: int, characters: int = 0) -> None:
    if width > _MOST_COLUMNS or characters > _LONGEST_HEADER:
        raise InputError(
            f"{source.url}: has over {_MOST_COLUMNS:,} columns, or a header of over {_LONGEST_HEADER:,} "
            "characters; export only the columns that you need"
        )


def _without_named_header(source: Source, columns: Columns, lines: Sequence[str], delimiters: str) -> Header:
    """Names the columns of a file without a header. Raises if it has one, as that lacks the text column."""

    def shape(delimiter: str) -> tuple[bool, int, int]:
        [(width, rows)] = Counter(map(len, _table(lines, delimiter))).most_common(1)
        return width > 1, rows, width

    delimiter = max(delimiters, key=shape)
    _check_width(source, width := shape(delimiter)[2])
    table = [row for row in _table(lines, delimiter) if len(row) == width]
    names = [f"column_{position}" for position in range(1, width + 1)]
    if all(name.isdecimal() and 1 <= int(name) <= width for name in columns.texts):
        for name in columns.texts:
            names[int(name) - 1] = name
        return Header(delimiter, 0, names)
    if _starts_with_a_row(table):
        position = _text_position(table)
        if position is not None and columns.texts == (DEFAULT_TEXT_COLUMN,):
            names[position] = DEFAULT_TEXT_COLUMN
            remark = (
                f"has no header, so column {position + 1} is taken for the text; "
                "to choose another, give its position, as in --column 1"
            )
            return Header(delimiter, 0, names, remark=remark)
    try:
        columns.check_present(source, [cell.strip() for cell in table[0]])
    except InputError as error:
        raise InputError(f"{error}, or if the file has no header, its position, as in --column 2") from None
    raise InputError(f"{source.url}: its header is not clear; remove what stands above it")


def _unique(names: list[str]) -> list[str]:
    """Parquet's readers need every column to have a name of its own."""
    unique: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        while not name or name in unique:
            name = f"{name or 'column'}_{position}"
        unique[name] = None
    return list(unique)


def read_header(source: Source, columns: Columns) -> Header | None:
    """What the first lines say, or None for a blank file. Raises an `InputError` if a column is missing."""
    delimiters = _DELIMITERS[source.format]
    lines: list[str] = []
    blocks = []
    for block in read_blocks(source.url, str(source.encoding), block_bytes=_HEAD_BYTES):
        del lines[_MOST_TITLE_LINES:]  # They are all blank so far, and there may be millions.
        blocks += [block] if len(lines) < _MOST_TITLE_LINES else []
        lines += block.lines()
        if any(line.strip().strip(delimiters) and not _EXCEL_HINT.fullmatch(line) for line in lines):
            break
    else:
        return None
    if hint := next(filter(None, map(_EXCEL_HINT.fullmatch, lines[:_MOST_TITLE_LINES])), None):
        delimiters = hint[1]
    header = _named_header(lines, delimiters, columns.texts)
    if header is None and source.format == "tsv" and not any("\t" in line for line in lines):
        # Without a tab, the file has one column, or else it is CSV under the wrong name.
        header = _named_header(lines, _DELIMITERS["csv"], columns.texts)
        if all(re.match(r"\d+[,;]\D", line) for line in lines if line):
            delimiters = _DELIMITERS["csv"]
    for block in blocks:
        if (header.lines if header else 1) in block.damaged:
            block.checked()
    header = header or _without_named_header(source, columns, lines, delimiters)
    _check_width(source, len(header.names), len(lines[header.lines - 1]) if header.lines else 0)
    columns.check_present(source, header.names)
    return header._replace(names=_unique(header.names))
