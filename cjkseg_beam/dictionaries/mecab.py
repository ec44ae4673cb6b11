"""MeCab's and Sudachi's entries, which both start with a word, two context ids and a cost."""

import re
import struct
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from cjkseg_beam.dictionaries.features import KATAKANA, read_features
from cjkseg_beam.dictionaries.fields import Entry, Features
from cjkseg_beam.records.cells import split_cells

is_row = re.compile(r'(?:"(?:[^"]|"")*"|[^,]*)(?:,\s*+"?(?:-?\d+|\*)?"?\s*+){3},').match

# The header of a compiled dictionary: ten numbers, then the name of its encoding.
_HEADER = struct.Struct("<10I32s")
_TOKEN = np.dtype([("contexts", "<u2", 3), ("cost", "<i2"), ("features", "<u4"), ("unused", "<u4")])
_SUDACHI_COLUMNS = 18
_ESTIMATED_COST = -32768  # Asks Sudachi to choose the cost.
USUAL_COST = 7000  # The middle of what Sudachi recommends for nouns. It stands in for a missing one.
_ESCAPE = re.compile(r"\\u(?:([0-9a-fA-F]{4})|\{([0-9a-fA-F]+)\})")
_is_cost = re.compile(r"(?:-?\d{1,18}|\*)?").fullmatch
_is_reading = re.compile("[ァ-ヺー・]+").fullmatch
_is_part_of_speech = re.compile(".{1,3}詞|.{0,2}記号|接[頭尾]辞|空白|特殊").fullmatch


def _cells(line: str) -> list[str]:
    has_quoted_cell = line.startswith('"') or ',"' in line or ', "' in line
    return split_cells(line, ",", strict=True) if has_quoted_cell else list(map(str.strip, line.split(",")))


def _is_sudachi(cells: list[str]) -> bool:
    """Sudachi has the headword where MeCab has the part of speech, and a split type in column 15."""
    if len(cells) < _SUDACHI_COLUMNS or cells[14] not in ("*", "A", "B", "C", "BC"):
        return False
    return not _is_part_of_speech(cells[4]) or (cells[4] == cells[0] and bool(_is_part_of_speech(cells[5])))


def is_sudachi_row(line: str) -> bool:
    """Whether a row is Sudachi's and not MeCab's."""
    return _is_sudachi(split_cells(line, ","))


@lru_cache(maxsize=1024)
def _tag(major: str, minor: str = "*") -> str | None:
    """A part of speech with its subcategory, as KNP corpora are read: 名詞-普通名詞."""
    return (major if minor in ("*", "") else f"{major}-{minor}") or None


def _cost(cell: str) -> int:
    if not _is_cost(cell):
        raise ValueError(f"its cost {cell[:20]!r} is no whole number; write one, such as {USUAL_COST}")
    cost = int(cell) if _given(cell) else _ESTIMATED_COST
    return USUAL_COST if cost == _ESTIMATED_COST else cost


def _given(cell: str) -> str | None:
    return cell if cell not in ("", "*") else None


def _reading(cell: str) -> str | None:
    if not _is_reading(cell):
        cell = unicodedata.normalize("NFKC", cell).translate(KATAKANA)
    return cell if _is_reading(cell) else None


def _unescape(cell: str) -> str:
    r"""Undo Sudachi's \u002c and \u{2c}. Two of the first kind may be a surrogate pair."""
    if "\\" not in cell:
        return cell
    try:
        text = _ESCAPE.sub(lambda escape: chr(int(escape[1] or escape[2], 16)), cell)
        return text.encode("utf-16", "surrogatepass").decode("utf-16")
    except (ValueError, OverflowError):
        raise ValueError(f"{cell[:40]!r} has an escape that is no character; write the character") from None


def _sudachi_entry(cells: list[str], rows: Sequence[str]) -> Entry:
    key, headword, base = _unescape(cells[0]), _unescape(cells[4]), None
    if cells[13].isdecimal() and int(cells[13]) < len(rows):  # The row of its dictionary form, from 0.
        base = next(map(_unescape, _cells(rows[int(cells[13])])[4:5]), None)
    features = Features(
        _cost(cells[3]),
        base or _given(headword),
        _given(_unescape(cells[12])),
        _reading(cells[11]),
        any_case=True,
        only_in_splits=cells[1] == "-1",
    )
    return Entry(headword if headword.lower() == key else key, None, _tag(*cells[5:7]), features)


def parse_row(rows: Sequence[str], line: str) -> list[Entry]:
    """Parse one of a file's `rows`. The number of MeCab's features tells whose order they are in."""
    if not is_row(line):
        raise ValueError("is not a MeCab row; write word,left id,right id,cost,features")
    cells = _cells(line)
    if _is_sudachi(cells):
        return [_sudachi_entry(cells, rows)]
    *_, base, lemma, reading = read_features(cells[4:])
    first = 5 if len(cells) > 7 and cells[4] == cells[0] and not _is_part_of_speech(cells[4]) else 4
    features = Features(_cost(cells[3]), _given(base), _given(lemma), _reading(reading))
    return [Entry(cells[0], None, _tag(*cells[first : first + 2]), features)]


def split_compiled(compiled: bytes) -> tuple[np.ndarray, np.ndarray, Callable[[int], str]]:
    """Find a compiled dictionary's double array, its entries, and a reader of their `features`."""
    *_, trie_size, tokens_size, _, _, _ = _HEADER.unpack_from(compiled)
    trie = np.frombuffer(compiled, "<i4", trie_size // 4, _HEADER.size).reshape(-1, 2)
    tokens = np.frombuffer(compiled, _TOKEN, tokens_size // _TOKEN.itemsize, _HEADER.size + trie_size)
    start = _HEADER.size + trie_size + tokens_size
    return trie, tokens, lambda at: compiled[start + at : compiled.index(b"\0", start + at)].decode()
