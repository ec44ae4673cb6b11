"""Finds the columns of words, frequencies and tags in a dictionary that is a table."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from cjkseg_beam.dictionaries import fields
from cjkseg_beam.dictionaries.fields import LAYOUT_OPTIONS, Entry, Layout, mostly, spread
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.cells import count_filled, filled_columns, find_column, split_cells

_DELIMITERS = "\t,;|，"
_RARE_DELIMITERS = "/:：="  # These count only if a column holds frequencies, or the user names a column.
_MAX_TITLE_ROWS = 8
# The roles of the columns that may hold the words, the likeliest first.
_WORD_ROLES = ("name", "words", "kana", "hiragana", "latin")

# What headers call each sort of column. The names of the words' column are in order of preference.
_WORD_NAMES = re.split(
    " ",
    "word words term terms surface 词 词语 詞 詞語 単語 表層形 keyword keywords token phrase entry 关键词 "
    "关键字 關鍵詞 關鍵字 词条 詞條 词汇 詞彙 单词 單詞 术语 術語 キーワード 用語 語句 見出し語 見出し 表記",
)
_HEADER_NAMES = {
    "word": re.compile("|".join(_WORD_NAMES)),
    "name": re.compile(
        r"(?:\w+[ _])?(?:name|text|word|term)|.{0,4}(?:名称|名稱)|名前|名字|[菜品]名|商品名|中文|日本語"
        "|(?:新|热|熱|敏感|停用|搜索|专业|專業|自定义|自定義)[词詞][语語汇彙]?"
    ),
    "frequency": re.compile("freq|frequency|count|weight|[词詞]?[频頻][率次数數度]?|次[数數]|权重|權重|回数"),
    "tag": re.compile("tag|pos|nature|part.of.speech|[词詞]性|品詞"),
    "category": re.compile(
        "category|class|type|label|分[类類]|[类類][别別型]|标签|標籤|カテゴリー?|種[類別]"
    ),
    "other": re.compile(
        r"id|no\.?|index|rank|notes?|comment|description|reading|pinyin|[序编編][号號]|番号|备注|備[註考]"
        "|说明|說明|説明|释义|拼音|注音|読み|よみ|ヨミ|ふりがな|フリガナ"
    ),
}

_is_label = re.compile(
    r"(?i)(?!(?:nan|inf|infinity|null|none|na)$)[^\W\d]+(?:[ _][^\W\d]+)*(?: ?[(（].*)?"
).fullmatch


class _Columns(NamedTuple):
    delimiter: str | None  # None stands for any whitespace.
    word: int
    frequency: int | None
    tag: int | None
    width: int  # That of the header, or 0.


def _cells(line: str, delimiter: str | None) -> list[str]:
    try:
        return split_cells(line, delimiter, strict=True)
    except ValueError:
        return []


def _parse(columns: _Columns, line: str) -> list[Entry]:
    cells = split_cells(line, columns.delimiter, strict=True)
    if columns.delimiter is None and len(cells) > columns.width > 0:  # The word itself has spaces.
        word = slice(columns.word, columns.word + len(cells) - columns.width + 1)
        cells[word] = [" ".join(cells[word])]
    filled = [cell for cell in cells if cell]
    if len(cells) <= columns.word or not cells[columns.word]:
        if len(filled) == 1 and (len(cells) == 1 or columns.word == 0):  # A bare or indented word.
            return [Entry(filled[0])]
        if filled:
            raise ValueError(f"has nothing in column {columns.word + 1}, where the words are; add the word")
        return []
    frequency, tag = (cells[at] if at is not None and at < len(cells) else None for at in columns[2:4])
    return [Entry(cells[columns.word], fields.as_frequency(frequency), tag or None)]


def _role_of_name(name: str) -> str | None:
    name = re.sub(r"^#\s*|\s*[(（].*[)）]$", "", name).lower()
    return next((role for role, names in _HEADER_NAMES.items() if names.fullmatch(name)), None)


def _is_header(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """A header has a known name, or text above a column of numbers. Its cells do not recur below it."""
    if any(map(fields.is_number, row)):
        return False
    columns = list(filled_columns(below, len(row)))
    roles = [_role_of_name(name) for name in row]
    if any(name in values for name, role, values in zip(row, roles, columns, strict=True) if not role):
        return False
    return any(roles) or any(
        _is_label(name) and len(values) > 1 and all(map(fields.is_number, values))
        for name, values in zip(row, columns, strict=True)
    )


def _find_header(rows: Sequence[str], delimiter: str | None, is_sheet: bool) -> int | None:
    """Which row is the header. Rows of one cell, such as a title or Excel's "sep=,", may stand above it."""
    table = [_cells(row[:2000], delimiter) for row in rows[:200]]
    if [cells[:1] for cells in table[:3]] == [[""], ["0"], ["1"]]:
        return 0  # The index that pandas writes has no name.
    widths = list(map(count_filled, table))
    first = next((at for at, width in enumerate(widths) if width > 1), None)
    if first is None:
        named = (
            at for at, cells in enumerate(table[:3]) if _role_of_name("".join(cells)) in ("word", "name")
        )
        return next(named, None) if is_sheet else None
    below = widths[first + 1 :]
    if first > _MAX_TITLE_ROWS or (first and not is_sheet and 2 * below.count(1) >= len(below)):
        return None
    for at in range(first, min(len(table), _MAX_TITLE_ROWS + 1)):
        # Further down than the first row of several cells, only two known names make a header.
        is_candidate = at == first or sum(bool(_role_of_name(name)) for name in table[at]) > 1
        if is_candidate and _is_header(table[at], table[at + 1 :]):
            return at
    return None


def _role_of_values(values: Sequence[str], most_distinct: int) -> str:
    """What a column holds. Those of `_WORD_ROLES` may all be the words."""
    if not values:
        return "other"
    if mostly(fields.is_number, values, 0.9):
        numbers = [fields.as_frequency(value) or 0 for value in values]
        steps = {after - before for before, after in pairwise(numbers)}
        return "other" if len(steps) == 1 and min(steps) > 0 and numbers[0] <= 1 else "frequency"
    if mostly(fields.is_part_of_speech, values):
        return "tag"
    if len(set(values)) <= 0.7 * most_distinct:
        return "category"
    if mostly(fields.is_chinese_reading, values, 0.8) or mostly(re.compile(".{30}|[。，]").search, values):
        return "other"
    if not mostly(fields.has_cjk, values, 0.2):
        return "latin"
    scripts = {"hiragana": f"[{fields.HIRAGANA} ]+", "kana": f"[{fields.KANA} ]+"}
    return next(
        (role for role, its in scripts.items() if mostly(re.compile(its).fullmatch, values, 0.9)), "words"
    )


def _choose_word_column(names: Sequence[str], roles: Sequence[str]) -> tuple[int, int | None]:
    """The column of the words, and another that could also be it."""
    named = [at for at, role in enumerate(roles) if role == "word"]
    if named:
        preference = {name: rank for rank, name in enumerate(_WORD_NAMES)}
        named.sort(key=lambda at: preference.get(names[at].lower(), len(preference)))
        return named[0], named[1] if len(named) > 1 else None
    likely = [at for role in _WORD_ROLES for at, its in enumerate(roles) if its == role]
    if not likely:
        return next((at for at, role in enumerate(roles) if role not in ("frequency", "other")), 0), None
    best = likely[0]
    # Japanese input methods export a reading, the word and its part of speech.
    if roles[best] == "name" or (best == 1 and roles[0] == "hiragana" and "tag" in roles[2:3]):
        return best, next((at for at in likely[1:] if roles[at] == "name"), None)
    rivals = [at for at in likely[1:] if at < best or roles[at] == roles[best]]
    # Without a header, words that recur in the first column could be entries as well as categories.
    return best, next(iter(rivals), 0 if roles[0] == "category" and not names else None)


def _find_delimiter(rows: Sequence[str], is_sheet: bool) -> str | None:
    sample = [row.strip(" ") for row in spread(rows)]
    for delimiter in _DELIMITERS + ("" if is_sheet else _RARE_DELIMITERS):
        has_cells = re.compile(re.escape(delimiter)).search
        has_header = delimiter in _DELIMITERS and _find_header(rows, delimiter, is_sheet=False) is not None
        if has_header or mostly(has_cells, sample):
            return delimiter
    return "," if is_sheet else None


def table_layout(url: str, rows: Sequence[str], is_sheet: bool, column: str | None = None) -> Layout | None:
    """The layout of a file whose rows have cells, or None if they have not.

    `is_sheet` says that the file's name or type makes it a table. `column` is the name or the number,
    from 1, of the words' column, if the user gave it.
    """
    delimiter = _find_delimiter(rows, is_sheet)
    header = _find_header(rows, delimiter, is_sheet)
    names = [] if header is None else _cells(rows[header], delimiter)
    if delimiter is None and column is None and not (names and all(map(_role_of_name, names))):
        return None
    if column and not column.isdecimal():
        header, names = _header_with(url, rows, delimiter, column)
    start = 0 if header is None else header + 1
    table = [_cells(row, delimiter) for row in spread(rows[start:])]
    width = max([len(names), 1, *map(len, table)])
    values = list(filled_columns(table, width))
    distinct = max((len(set(each)) for each in values if mostly(fields.has_cjk, each, 0.2)), default=0)
    if values[0] and not mostly(re.compile("[0-9]").search, values[0]):
        distinct = max(distinct, len(set(values[0])))
    roles = [
        (at < len(names) and _role_of_name(names[at])) or _role_of_values(each, distinct)
        for at, each in enumerate(values)
    ]

    if column is None:
        # A comma may be part of a saying, so it takes more than that to make a text file a table.
        if not is_sheet and delimiter != "\t" and not names and set(roles) <= {"words"}:
            return None
        if delimiter and delimiter in _RARE_DELIMITERS and "frequency" not in roles:
            return None
        word, rival = _choose_word_column(names, roles)
    elif not column.isdecimal() and (named := find_column(names, column)) is not None:
        word, rival = named, None
    elif 1 <= int(column) <= width:
        word, rival = int(column) - 1, None
    else:
        raise InputError(f"{url}: has no column {column}, only 1 to {width}; correct {LAYOUT_OPTIONS}")

    def first(*wanted: str) -> int | None:
        return next(
            (at for role in wanted for at, its in enumerate(roles) if its == role and at != word), None
        )

    warning = None
    if rival is not None and values[word] and values[rival]:
        warning = (
            f"the words are taken from column {word + 1} ({values[word][0]!r}); if they are in column "
            f"{rival + 1} ({values[rival][0]!r}), give {LAYOUT_OPTIONS} column:{rival + 1}"
        )
    elif column is None and values[word] and roles[word] not in ("word", *_WORD_ROLES):
        warning = (
            f"no column looks like words, so column {word + 1} ({values[word][0]!r}) is taken; "
            f"to choose, give {LAYOUT_OPTIONS} column:NUMBER"
        )
    elif names and column is None and not any(map(_role_of_name, names)):
        warning = f"{rows[start - 1][:80]!r} is taken for the header, and is no entry"
    elif header:
        warning = f"what stands above the header {rows[header][:80]!r} is not read"
    columns = _Columns(delimiter, word, first("frequency"), first("tag", "category"), len(names))
    name = names[word] if word < len(names) and names[word].strip("0123456789") else word + 1
    return Layout(f"column:{name}", partial(_parse, columns), start, warning)


def _header_with(url: str, rows: Sequence[str], delimiter: str | None, name: str) -> tuple[int, list[str]]:
    for at, row in enumerate(rows[: _MAX_TITLE_ROWS + 1]):
        if find_column(names := _cells(row, delimiter), name) is not None:
            return at, names
    raise InputError(
        f"{url}: has no column {name!r} (its first row: {rows[0][:80]!r}); correct {LAYOUT_OPTIONS}"
    )
