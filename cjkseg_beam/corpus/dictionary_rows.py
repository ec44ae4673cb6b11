"""The kinds of dictionary file, told apart by their first rows. Each takes the entry out of a row."""

import csv
import logging
import re
from collections.abc import Callable
from functools import partial

from cjkseg_beam.errors import InputError

logger = logging.getLogger(__name__)

# Raises `ValueError`, with the reason and the cure, for a row that cannot work.
RowReader = Callable[[str], str]

CSV_NAME = re.compile(r"(?i).*\.csv(\.gz|\.zst)?")
_MECAB_ROW = re.compile(r'(?:"(?:[^"]|"")*"|[^,]*)(?:,\s*"?(?:-?\d+|\*)?"?){3},')
_COUNTED_ROW = re.compile(r"[^,]*[^,\d],\s*\d+(?:,.*)?")
_KUROMOJI_ROW = re.compile(r"([^,]+),([^,]+),[^,]+,[^,]+")
_COLUMN_NAMES = {"word", "words", "term", "surface", "词", "词语", "詞", "詞語", "単語", "表層形"}
_JIEBA_TAG = "(?:[a-z]|a[dgn]|d[fg]|eng|m[gq]|n[grstwxz]|nrfg|nrt|r[grz]|[tz]g|u[dgjlvz]|v[dginq])"
_JIEBA_FULL = re.compile(rf".*\S\s+[0-9]+\s+{_JIEBA_TAG}")
_JIEBA_AFTER_CJK = re.compile(rf"(.*[^\s!-~])\s+(?:[0-9]+|{_JIEBA_TAG})")
_JIEBA_ROW = re.compile(rf"(.*?\S)\s+(?:[0-9]+(?:\s+[A-Za-z_]+)?|{_JIEBA_TAG})|(.*[^\s!-~])\s+[a-z]+")
_JIEBA_NEVER = re.compile(r"\s+0(?:\s+[A-Za-z_]+)?")


def _fields(line: str, delimiter: str) -> list[str]:
    if '"' not in line or (delimiter == "\t" and not line.startswith('"')):
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True))
    except csv.Error:
        raise ValueError('its quotes do not pair up; write a quote inside a quoted word as ""') from None


def _field(line: str, delimiter: str, column: int = 0) -> str:
    if column == 0 and not line.startswith('"'):
        field = line.partition(delimiter)[0]
        if delimiter != "\t" and field.endswith('"') and field.count('"') == 1:
            raise ValueError("ends a quoted field of an earlier line; keep each row on one line")
        return field
    fields = _fields(line, delimiter)
    if column >= len(fields):
        raise ValueError(f"has no field {column + 1}, where the header puts the word; add it")
    return fields[column]


def mecab_word(line: str) -> str:
    if not _MECAB_ROW.match(line):
        raise ValueError("is not a MeCab row; write word,left id,right id,cost,features")
    return _field(line, ",")


def _is_kuromoji_row(line: str) -> bool:
    row = _KUROMOJI_ROW.fullmatch(line)
    return row is not None and row[1].split() != [] and "".join(row[1].split()) == "".join(row[2].split())


def _kuromoji_entry(line: str) -> str:
    if not _is_kuromoji_row(line):
        raise ValueError("is not a Kuromoji row; write text,its words,their readings,part of speech")
    return " => ".join(line.split(",")[:2])


def _spaced_word(line: str, pattern: re.Pattern[str]) -> str:
    """The row less what follows a tab, or what `pattern` takes for jieba's count and tag."""
    line = line.strip()
    if "\t" in line:
        return _field(line, "\t") if re.match(r'"[^\t]+"\t', line) else line.partition("\t")[0]
    row = pattern.fullmatch(line)
    if row is None or "=>" in line:
        return line
    word = row[row.lastindex or 0]
    if _JIEBA_NEVER.fullmatch(line, len(word)):
        raise ValueError("a count of 0 tells jieba that this is no word; to cut it, write 'ABC => A BC'")
    return word


def _named_column(line: str) -> RowReader | None:
    """The reader for the column that a header row calls the words, if `line` is such a row."""
    for delimiter in "\t,;":
        names = [name.strip('#" ').lower() for name in line.split(delimiter)]
        if len(names) > 1 and not any(name[:1].isdigit() for name in names):
            for column, name in enumerate(names):
                if name in _COLUMN_NAMES:
                    return partial(_field, delimiter=delimiter, column=column)
    return None


def _header_below_titles(head: list[str]) -> int:
    """How many rows of one cell, such as a title or Excel's "sep=,", stand above a header; or 0."""
    cells = [sum(map(bool, re.split("[\t,;]", line.strip()))) for line in head]
    titles = next((row for row, count in enumerate(cells) if count > 1), 0)
    # In a word list where only some rows have a tag, "word" with one is just a row.
    is_table = 0 < titles <= 4 and 2 * sum(count > 1 for count in cells[titles + 1 :]) > len(
        cells[titles + 1 :]
    )
    return titles if is_table and _named_column(head[titles]) else 0


def choose_reader(url: str, head: list[str]) -> tuple[RowReader, int]:
    """The reader for a file that starts with the rows `head`, and how many of them are a header."""

    def is_most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line.strip())) for line in head) > len(head)

    if titles := _header_below_titles(head):
        logger.warning("%s: what stands above the header %r is not read", url, head[titles])
        below, header_rows = choose_reader(url, head[titles:])
        return below, titles + header_rows
    if is_most(_MECAB_ROW.match):
        return mecab_word, int(_named_column(head[0]) is not None)
    if head and (reader := _named_column(head[0])):
        return reader, 1
    if is_most(_is_kuromoji_row):
        return _kuromoji_entry, 0
    if len(head) > 2 and is_most(re.compile(r"\d+(?:[\t,;]| +)\"?[^\s!-~]").match):
        raise InputError(
            f"{url}: its rows start with a number; put the word first, or head its column 'word'"
        )
    if re.match(r'\s*(?:[\[{]\s*)+"[^"]*"\s*[,:\]]', "".join(head[:3])):
        raise InputError(f"{url}: looks like JSON; write one word on each line")
    counted = sum(bool(_COUNTED_ROW.fullmatch(line.strip())) for line in head)
    if CSV_NAME.fullmatch(url) or counted >= max(2, len(head) - 1):
        delimiter = next((mark for mark in "\t,;" if is_most(re.compile(mark).search)), ",")
        has_header = bool(head) and head[0].strip('" ').lower() in _COLUMN_NAMES
        has_header |= counted == len(head) - 1 > 1 and bool(re.fullmatch(r"[^\d,]+,[^\d]+", head[0]))
        return partial(_field, delimiter=delimiter), int(has_header)
    if any(_JIEBA_FULL.fullmatch(line.strip()) for line in head) or is_most(_JIEBA_AFTER_CJK.fullmatch):
        return partial(_spaced_word, pattern=_JIEBA_ROW), 0
    for line in head:
        if "\t" not in line and "=>" not in line and (row := _JIEBA_AFTER_CJK.fullmatch(line.strip())):
            logger.warning(
                "%s: %r is read as jieba would, as the word %r; to keep all of it, add a tab and a count",
                *(url, line.strip(), row[1]),
            )
            break
    return partial(_spaced_word, pattern=_JIEBA_AFTER_CJK), 0
