"""The layouts of dictionary files, and how a file's layout is detected from all of its rows.

A choice that stays in doubt carries a warning, which names the option that settles it.
"""

import contextlib
import re
from collections.abc import Callable, Sequence
from functools import partial

from cjkseg_beam.dictionaries import fields, mecab
from cjkseg_beam.dictionaries.fields import LAYOUT_OPTIONS, Entry, Layout, as_frequency, mostly, spread
from cjkseg_beam.dictionaries.tables import table_layout
from cjkseg_beam.dictionaries.tags import Annotations, annotated_layout, lac_layout
from cjkseg_beam.errors import InputError

_KUROMOJI_ROW = re.compile(r"([^,]+),([^,]+),[^,]+,([^,]+)")
_CEDICT_ROW = re.compile(r"(\S+)(?: (\S+))? \[[^\]]*\] /.*")
_FREQUENCY_FIRST = re.compile(rf"({fields.NUMBER})(?:[.、)]?\s+|、)(\S.*)")
_LIST_SEPARATOR = re.compile(rf"\s*[,;|\t，、；]\s*|(?<=[{fields.CJK}])\s+(?=[{fields.CJK}])")
# An entry that seems to hold more than a word.
_SEPARATED = re.compile(
    rf"[{fields.CJK}](?:\s|[,;|/=:(\[，、；：（【])|[\s,;|/=:][{fields.CJK}]|\s\d+$|/[A-Z]{{3,}}$"
)

_LOWER = "a-zà-ǜ"
_READING = "|".join(
    [
        rf"[A-Za-z{_LOWER}0-5:]*['’|][A-Za-z{_LOWER}0-5:'’|]*",  # hai'yan'bing
        rf"[{_LOWER}][{_LOWER}0-5:]*(?: [{_LOWER}][{_LOWER}0-5:]*)*",  # hai3 yan2 bing3
        rf"[A-Z][{_LOWER}0-5]*(?: [A-Z]?[{_LOWER}][{_LOWER}0-5]*)+",  # Hǎi Yán Bǐng
        f"[{fields.KANA}]+",
        f"[{fields.ZHUYIN}][{fields.ZHUYIN} -]*",
    ]
)
_READING_FIRST = re.compile(rf"(?P<reading>{_READING})(?:\s+|(?:,[0-9]+)?=(?!>))(?P<rest>\S.*)")
_READING_LAST = re.compile(
    rf"(?P<rest>.*?\S)(?:\s+|\s*[(（\[【])(?P<reading>{_READING})[)）\]】]?(?:\s+(?P<frequency>{fields.NUMBER}))?"
)


def _parse_plain(line: str) -> list[Entry]:
    return [Entry(line)]


def _parse_list(line: str) -> list[Entry]:
    return [Entry(word.strip('"')) for word in _LIST_SEPARATOR.split(line)]


def _parse_kuromoji(line: str) -> list[Entry]:
    if not (row := _kuromoji_row(line)):
        raise ValueError("is not a Kuromoji row; write text,its words,their readings,part of speech")
    return [Entry(f"{row[1]} => {row[2]}", None, row[3].strip())]


def _kuromoji_row(line: str) -> re.Match[str] | None:
    row = _KUROMOJI_ROW.fullmatch(line)
    return row if row and row[1].strip() and "".join(row[1].split()) == "".join(row[2].split()) else None


def _parse_cedict(line: str) -> list[Entry]:
    row = _CEDICT_ROW.fullmatch(line.strip())
    return [Entry(word) for word in row.groups() if word] if row else []


def _parse_frequency_first(line: str) -> list[Entry]:
    row = _FREQUENCY_FIRST.fullmatch(line.strip())
    return [Entry(row[2], as_frequency(row[1])) if row else Entry(line)]


def _split_reading(pattern: re.Pattern[str], line: str) -> re.Match[str] | None:
    """A row with a reading. Next to a word in Latin letters, only a reading that is plainly one counts."""
    row = pattern.fullmatch(line.strip()) if len(line) <= fields.LONGEST_ROW else None
    if row and (fields.has_cjk(row["rest"]) or re.search("['’|]|[^ -~]", row["reading"])):
        return row
    return None


def _parse_with_reading(pattern: re.Pattern[str], line: str) -> list[Entry]:
    row = _split_reading(pattern, line)
    [entry] = Annotations().parse(row["rest"] if row else line)
    word, *last = entry.text.rsplit(None, 1)
    if last and fields.is_part_of_speech(last[0]) and not last[0].isascii():
        entry = entry._replace(text=word, tag=last[0])
    frequency = as_frequency(row.groupdict().get("frequency")) if row else None
    return [entry if frequency is None else entry._replace(frequency=frequency)]


def _has_readings(pattern: re.Pattern[str], sample: Sequence[str]) -> bool:
    """Whether most rows have a reading. Unlike a tag, a reading differs from row to row, as the word does."""
    rows = [row for line in sample if (row := _split_reading(pattern, line))]
    readings, words = [row["reading"] for row in rows], [row["rest"] for row in rows]
    are_not_words = mostly(fields.is_part_of_speech, words) or mostly(re.compile("[,;]").search, words)
    if 2 * len(rows) <= len(sample) or are_not_words:
        return False
    if pattern is _READING_FIRST:
        is_code = re.compile(f"[a-z]+|[{fields.HIRAGANA}]+").fullmatch
        is_reading = mostly(fields.is_chinese_reading, readings) or mostly(is_code, readings, 0.9)
        return is_reading and len(set(words)) > 0.7 * len(set(readings))
    is_long = re.compile(f"[{fields.KANA}]|[^ -~]|[aeiouv].*[ '|b-df-hj-np-tw-z][aeiouv]").search
    return len(set(readings)) > 0.7 * len(set(words)) and mostly(
        lambda reading: is_long(reading) and (fields.has_cjk(reading) or fields.is_chinese_reading(reading)),
        readings,
    )


_PARSERS: dict[str, Callable[[str], list[Entry]]] = {
    "plain": _parse_plain,
    "list": _parse_list,
    "reading-first": partial(_parse_with_reading, _READING_FIRST),
    "reading-last": partial(_parse_with_reading, _READING_LAST),
    "frequency-first": _parse_frequency_first,
    "kuromoji": _parse_kuromoji,
    "cedict": _parse_cedict,
}
CSV_LAYOUTS = ("mecab", "sudachi")  # Either name reads both, since each row shows whose it is.
LAYOUTS = (*_PARSERS, *CSV_LAYOUTS, "jieba", "hanlp", "lac")
LAYOUT_HELP = f"{', '.join(LAYOUTS)}, column:NAME or column:NUMBER (default: detected)"


def _named(name: str, warning: str | None = None) -> Layout:
    return Layout(name, _PARSERS[name], warning=warning)


def check_layout(name: str | None) -> None:
    """Raises an `InputError` unless `name` is None or the name of a layout."""
    if name is not None and name not in LAYOUTS and not re.fullmatch("column:.+", name):
        raise InputError(f"unknown dictionary layout {name!r}; give {LAYOUT_HELP}")


def choose_layout(url: str, rows: Sequence[str], is_sheet: bool, name: str | None = None) -> Layout:
    """The layout called `name`, or else the one that fits the file's rows, of which there is at least one."""
    if name is None:
        detected = _detect_layout(url, rows, is_sheet)
        return detected._replace(warning=detected.warning or _doubt_about_entries(detected, rows))
    if name in _PARSERS:
        return _named(name)
    if name in CSV_LAYOUTS:
        return Layout(name, partial(mecab.parse_row, rows))
    if name.startswith("column:"):
        layout = table_layout(url, rows, is_sheet, name.removeprefix("column:"))
    else:
        layout = (lac_layout if name == "lac" else annotated_layout)(rows, is_given=True)
    assert layout is not None
    return layout._replace(name=name)


def _detect_layout(url: str, rows: Sequence[str], is_sheet: bool) -> Layout:
    sample = [row.strip() for row in spread(rows)]
    if re.match(r'\s*(?:[\[{]\s*)+"[^"]*"\s*[,:\]]', "".join(row[:500] for row in rows[:3])):
        raise InputError(f"{url}: looks like JSON; write one word on each line")
    if mostly(mecab.is_row, sample):
        header_rows = int(not mecab.is_row(rows[0]) and rows[0].count(",") > 3)
        name = "sudachi" if mostly(mecab.is_sudachi_row, sample) else "mecab"
        return Layout(name, partial(mecab.parse_row, rows[header_rows:]), header_rows)
    if mostly(_kuromoji_row, sample):
        return _named("kuromoji")
    if mostly(_CEDICT_ROW.fullmatch, sample):
        return _named("cedict")
    has_tabs = mostly(re.compile("\t").search, sample)
    if not has_tabs:
        for name, pattern in (("reading-first", _READING_FIRST), ("reading-last", _READING_LAST)):
            if _has_readings(pattern, sample):
                return _named(name)
    table = table_layout(url, rows, is_sheet or mostly(re.compile('".+"').fullmatch, sample, 0.9))
    has_cells = mostly(re.compile('[\t,;|，]|^"').search, sample)
    if table and (table.header_rows or (has_cells and not (len(rows) == 1 and _is_list(sample)))):
        return table
    if len(rows) > 1 and mostly(re.compile(rf"{fields.NUMBER}(?:[.、)]?\s+|、)\D").match, sample, 0.8):
        return _named("frequency-first")
    layout = lac_layout(rows) or annotated_layout(rows)
    if layout is None and _is_list(sample):
        warning = f"each line is read as several words; to keep whole lines, give {LAYOUT_OPTIONS} plain"
        return _named("list", warning=warning)
    return layout or table or _named("plain")


def _is_list(sample: Sequence[str]) -> bool:
    def has_many_words(row: str) -> bool:
        items = _LIST_SEPARATOR.split(row)
        is_annotated = any(fields.is_number(item) or fields.is_part_of_speech(item) for item in items)
        return len(items) > 2 and mostly(fields.has_cjk, items) and not is_annotated and "=>" not in row

    return mostly(has_many_words, sample)


def _doubt_about_entries(layout: Layout, rows: Sequence[str]) -> str | None:
    """A warning if most entries look like more than a word, since those would match nothing."""
    texts = []
    for row in spread(rows[layout.header_rows :], 200):
        with contextlib.suppress(ValueError):
            texts += [entry.text.strip() for entry in layout.parse(row)]
    separated = [text for text in texts if _SEPARATED.search(text) and "=>" not in text]
    if 2 * len(separated) <= len(texts):
        return None
    return (
        f"entries such as {separated[0][:60]!r} are read as one word, and match only that very text; "
        f"if they hold more, give {LAYOUT_OPTIONS} jieba, lac, list or column:NUMBER"
    )
