"""The layouts of dictionary files, and how a file's layout is told from all of its rows.

One row proves little: `小米 14` may be a word with its frequency, or a name with a space in it. So each
layout is tested against rows from the whole file, and a choice that stays in doubt carries a warning.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from cjkseg_beam.corpus import dictionary_fields as fields
from cjkseg_beam.corpus.dictionary_fields import LAYOUT_OPTIONS, Entry, Layout, as_frequency, mostly, spread
from cjkseg_beam.corpus.dictionary_tables import split_cells, table_layout
from cjkseg_beam.errors import InputError

_LONGEST_ROW = 500  # Characters. A longer line is not searched for a reading, a frequency or a tag.

_MECAB_ROW = re.compile(r'(?:"(?:[^"]|"")*"|[^,]*)(?:,\s*"?(?:-?\d+|\*)?"?){3},')
_JIEBA_ROW = re.compile(r"(\S+) ([1-9][0-9]{0,15}) ([a-z]+)")
_KUROMOJI_ROW = re.compile(r"([^,]+),([^,]+),[^,]+,([^,]+)")
_CEDICT_ROW = re.compile(r"(\S+)(?: (\S+))? \[[^\]]*\] /.*")
_FREQUENCY_FIRST = re.compile(rf"({fields.NUMBER})(?:[.、)]?\s+|、)(\S.*)")
_SLASH_TAG = re.compile(r"(.*[^/\s])/([^\W\d][\w.-]*)")
_LIST_SEPARATOR = re.compile(rf"\s*[,;|\t，、；]\s*|(?<=[{fields.CJK}])\s+(?=[{fields.CJK}])")
_SEPARATED = re.compile(rf"[{fields.CJK}](?:\s|[,;|/=:(\[，、；：（【])|[\s,;|/=:][{fields.CJK}]")

_LOWER = "a-zà-ǜ"
_READING = "|".join(
    [
        rf"[A-Za-z{_LOWER}0-5:]*['’|][A-Za-z{_LOWER}0-5:'’|]*",  # hai'yan'bing
        rf"[{_LOWER}][{_LOWER}0-5:]*(?: [{_LOWER}][{_LOWER}0-5:]*)*",  # hai3 yan2 bing3
        rf"[A-Z][{_LOWER}0-5]*(?: [A-Z]?[{_LOWER}][{_LOWER}0-5]*)*",  # Hǎi Yán Bǐng
        f"[{fields.KANA}]+",
        f"[{fields.ZHUYIN}][{fields.ZHUYIN} ]*",
    ]
)
_READING_FIRST = re.compile(rf"(?P<reading>{_READING})(?:\s+|,[0-9]+=)(?P<rest>\S.*)")
_READING_LAST = re.compile(
    rf"(?P<rest>.*?\S)(?:\s+|\s*[(（\[【])(?P<reading>{_READING})[)）\]】]?(?:\s+(?P<frequency>{fields.NUMBER}))?"
)

_is_lowercase_tag = re.compile(r"[a-z][a-z0-9_.-]*").fullmatch
_is_tag_like = re.compile(r"[^\W\d][\w.-]*").fullmatch


def _ends_in_cjk(text: str) -> bool:
    return not text[-1].isascii()


def _parse_plain(line: str) -> list[Entry]:
    return [Entry(line)]


def _parse_list(line: str) -> list[Entry]:
    return [Entry(word.strip('"')) for word in _LIST_SEPARATOR.split(line)]


def _parse_mecab(line: str) -> list[Entry]:
    if not _MECAB_ROW.match(line):
        raise ValueError("is not a MeCab row; write word,left id,right id,cost,features")
    cells = split_cells(line, ",") if line.startswith('"') else line.split(",", 7)
    first = 5 if len(cells) > 7 and cells[4] == cells[0] else 4  # Sudachi repeats the word here.
    return [Entry(cells[0], None, _mecab_tag(*cells[first : first + 2]))]


@lru_cache(maxsize=1024)
def _mecab_tag(major: str, minor: str = "*") -> str | None:
    """A part of speech with its subcategory, as KNP corpora are read: 名詞-普通名詞."""
    return (major if minor in ("*", "") else f"{major}-{minor}") or None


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


class _Annotations(NamedTuple):
    """What follows the words of a file in jieba's or HanLP's layout, as its clearest rows show."""

    tags: frozenset[str]
    has_frequencies: bool
    is_tag_first: bool

    def is_tag(self, field: str, word: str) -> bool:
        return field in self.tags or bool(_is_lowercase_tag(field) and _ends_in_cjk(word))


def _last_field(text: str) -> tuple[str, str]:
    """The text before its last whitespace, and the field after it. The field is empty if there is none."""
    rest, *field = text.rsplit(None, 1)
    return rest, field[0] if field else ""


def _parse_annotated(file: _Annotations, line: str) -> list[Entry]:
    """`word [frequency] [tag]` as jieba writes it, or `word tag frequency [tag frequency]...` as HanLP."""
    if (usual := _JIEBA_ROW.fullmatch(line)) and file.has_frequencies:  # A shortcut, for large files.
        return [Entry(usual[1], int(usual[2]), usual[3])]
    line = line.strip()
    if "\t" in line:
        word, *others = (cell.strip() for cell in split_cells(line, "\t"))
        frequency = next(filter(fields.is_number, others), None)
        return [Entry(word, as_frequency(frequency), next(filter(_is_tag_like, others), None))]
    word, last = _last_field(line)
    if not last or "=>" in line or len(line) > _LONGEST_ROW:
        return [Entry(line)]
    before, field = _last_field(word)
    if fields.is_number(last):
        if field and (file.is_tag(field, before) or (file.is_tag_first and _is_lowercase_tag(field))):
            tag, frequency = field, last
            # HanLP lists each of a word's tags with its frequency, the most frequent first.
            word, count = _last_field(before)
            if fields.is_number(count) and _last_field(word)[1]:
                return _parse_annotated(file, before)
            return [Entry(before, as_frequency(frequency), tag)]
        entry = Entry(word, as_frequency(last)) if file.has_frequencies or _ends_in_cjk(word) else Entry(line)
    elif fields.is_number(field) and (last in file.tags or _is_lowercase_tag(last)):
        is_annotated = file.has_frequencies or _ends_in_cjk(before)
        entry = Entry(before, as_frequency(field), last) if is_annotated else Entry(line)
    elif file.is_tag(last, word) or (file.tags and last.islower() and fields.is_part_of_speech(last)):
        entry = Entry(word, None, last)
    else:
        entry = Entry(line)
    if entry.frequency == 0 and "0" in (last, field) and not file.is_tag_first:
        raise ValueError("a count of 0 tells jieba that this is no word; to cut it, write 'ABC => A BC'")
    return [entry]


def _annotated_layout(rows: Sequence[str], is_given: bool = False) -> Layout | None:
    """The layout of jieba or HanLP, if any row has a frequency or a tag after a Chinese or Japanese word."""
    spaced = [row for row in rows if len(row.split(None, 1)) > 1 and "=>" not in row]
    sample = spread(spaced)
    orders: Counter[str] = Counter()  # The annotations of each row in turn: "f" a frequency, "t" a tag.
    candidates: Counter[str] = Counter()
    examples = {}
    for row in sample:
        word, *others = row.split()
        while others and fields.has_cjk(others[0]) and len(others) > 1 and not _is_tag_like(others[0]):
            word = others.pop(0)
        order = "".join(
            "f" if fields.is_number(each) else "t" if _is_tag_like(each) else "?" for each in others
        )
        if (fields.has_cjk(word) or order == "ft") and re.fullmatch("f|t|ft|(tf)+", order):
            orders[order[:2]] += 1
            candidates.update(each for each in others if _is_tag_like(each))
            examples[row] = others
    with_cjk = sum(bool(fields.has_cjk(row)) for row in spread(rows)) / len(spread(rows)) * len(rows)
    share = orders.total() * len(spaced) / max(len(sample), 1) / max(with_cjk, 1)
    # A tag that is not in lowercase could be the end of a name, as in `小米 14 Pro`, so it needs support.
    is_regular = share > 0.5 and 2 * max(orders.values()) > orders.total()
    is_repeated = 0 < 3 * len(candidates) <= 2 * candidates.total()
    is_counted = 2 * (orders["ft"] + orders["tf"]) > orders.total()
    tags = frozenset(
        tag
        for tag in candidates
        if is_given
        or _is_lowercase_tag(tag)
        or fields.is_part_of_speech(tag)
        or (is_regular and (is_repeated or is_counted or (len(tag) > 2 and tag.isupper())))
    )
    annotated = [
        row for row, others in examples.items() if all(fields.is_number(x) or x in tags for x in others)
    ]
    if not (annotated or is_given or any("\t" in row.strip() for row in sample)):
        return None
    is_sure = is_given or any(len(examples[row]) > 1 for row in annotated) or (is_regular and with_cjk > 1)
    is_tag_first = orders["tf"] > orders["ft"]
    file = _Annotations(tags, is_given or (is_sure and orders.total() > orders["t"]), is_tag_first)
    layout = Layout("hanlp" if is_tag_first else "jieba", partial(_parse_annotated, file))
    unusual = {tag for tag in tags if not (tag.islower() or tag.isupper() or fields.is_part_of_speech(tag))}
    doubtful = [
        row for row in annotated if "\t" not in row and (not is_sure or unusual.intersection(examples[row]))
    ]
    if doubtful and not is_given:
        warning = (
            f"{doubtful[0].strip()!r} is read as jieba would, as the word {doubtful[0].split()[0]!r}; "
            f"to keep whole lines, give {LAYOUT_OPTIONS} plain"
        )
        return layout._replace(warning=warning)
    return layout


def _parse_lac(tags: frozenset[str], line: str) -> list[Entry]:
    """`word/TAG`. As in LAC, a space after a tag or between Chinese characters prescribes a split."""
    parts: list[str] = []
    found, is_open = [], False
    for field in line.split():
        row = _SLASH_TAG.fullmatch(field)
        is_tagged = row is not None and (row[2] in tags or (_ends_in_cjk(row[1]) and row[2].isascii()))
        word = row[1] if row and is_tagged else field
        if is_open and (parts[-1][-1].isascii() or word[0].isascii()):
            parts[-1] += " " + word
        else:
            parts.append(word)
        found += [row[2]] if row and is_tagged else []
        is_open = not is_tagged
    if len(parts) > 1 and "=>" not in line:
        return [Entry(f"{''.join(parts)} => {' '.join(parts)}")]
    return [Entry(" ".join(parts), None, found[0] if found else None)]


def _lac_layout(rows: Sequence[str], is_given: bool = False) -> Layout | None:
    slashed = [row for row in rows if "/" in row]
    sample = spread(slashed)
    tagged = [row for line in sample if (row := _SLASH_TAG.fullmatch(line.strip()))]
    counts = Counter(row[2] for row in tagged)
    after_cjk = [row for row in tagged if fields.has_cjk(row[1]) and (row[2].isascii() or counts[row[2]] > 1)]
    tags = frozenset(row[2] for row in tagged if is_given or counts[row[2]] > 1) | {r[2] for r in after_cjk}
    layout = Layout("lac", partial(_parse_lac, tags))
    if is_given or 2 * len(after_cjk) * len(slashed) > len(rows) * len(sample) > 0:
        return layout
    # In a few rows of a plain list, a slash is more likely part of the word, as in `元/kg`.
    clear = [
        row for row in after_cjk if len(row[2]) > 1 and (row[2].isupper() or fields.is_part_of_speech(row[2]))
    ]
    if not clear:
        return None
    return layout._replace(
        warning=f"{clear[0][0]!r} is read as LAC would, as the word {clear[0][1]!r}; "
        f"to keep whole lines, give {LAYOUT_OPTIONS} plain"
    )


def _split_reading(pattern: re.Pattern[str], line: str) -> re.Match[str] | None:
    """A row with a reading. Next to a word in Latin letters, only a reading that is plainly one counts."""
    row = pattern.fullmatch(line.strip()) if len(line) <= _LONGEST_ROW else None
    if row and (fields.has_cjk(row["rest"]) or re.search("['’|]|[^ -~]", row["reading"])):
        return row
    return None


def _parse_with_reading(pattern: re.Pattern[str], line: str) -> list[Entry]:
    row = _split_reading(pattern, line)
    [entry] = _parse_annotated(_Annotations(frozenset(), False, True), row["rest"] if row else line)
    word, last = _last_field(entry.text)
    if last and fields.is_part_of_speech(last) and not last.isascii():
        entry = entry._replace(text=word, tag=last)
    frequency = as_frequency(row.groupdict().get("frequency")) if row else None
    return [entry if frequency is None else entry._replace(frequency=frequency)]


def _has_readings(pattern: re.Pattern[str], sample: Sequence[str]) -> bool:
    """Whether most rows have a reading. Unlike a tag, a reading differs from row to row, as the word does."""
    rows = [row for line in sample if (row := _split_reading(pattern, line))]
    readings, words = [row["reading"] for row in rows], [row["rest"] for row in rows]
    if 2 * len(rows) <= len(sample) or mostly(fields.is_part_of_speech, words):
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
    "mecab": _parse_mecab,
    "kuromoji": _parse_kuromoji,
    "cedict": _parse_cedict,
}
LAYOUTS = (*_PARSERS, "jieba", "hanlp", "lac")
LAYOUT_HELP = f"{', '.join(LAYOUTS)}, column:NAME or column:NUMBER (default: detected)"


def _named(name: str, header_rows: int = 0, warning: str | None = None) -> Layout:
    return Layout(name, _PARSERS[name], header_rows, warning)


def check_layout(name: str | None) -> None:
    """Raises an `InputError` unless `name` is None or the name of a layout."""
    if name is not None and name not in LAYOUTS and not re.fullmatch("column:.+", name):
        raise InputError(f"unknown dictionary layout {name!r}; give {LAYOUT_HELP}")


def choose_layout(url: str, rows: Sequence[str], is_sheet: bool, name: str | None = None) -> Layout:
    """The layout called `name`, or else the one that fits the file's rows, of which there is at least one."""
    if name is None:
        return _detect_layout(url, rows, is_sheet)
    if name in _PARSERS:
        return _named(name)
    if name.startswith("column:"):
        layout = table_layout(url, rows, is_sheet, name.removeprefix("column:"))
    else:
        layout = (_lac_layout if name == "lac" else _annotated_layout)(rows, is_given=True)
    assert layout is not None
    return layout._replace(name=name)


def _detect_layout(url: str, rows: Sequence[str], is_sheet: bool) -> Layout:
    sample = [row.strip() for row in spread(rows)]
    if re.match(r'\s*(?:[\[{]\s*)+"[^"]*"\s*[,:\]]', "".join(row[:500] for row in rows[:3])):
        raise InputError(f"{url}: looks like JSON; write one word on each line")
    if mostly(_MECAB_ROW.match, sample):
        return _named("mecab", int(not _MECAB_ROW.match(rows[0]) and rows[0].count(",") > 3))
    if mostly(_kuromoji_row, sample):
        return _named("kuromoji")
    if mostly(_CEDICT_ROW.fullmatch, sample):
        return _named("cedict")
    has_tabs = mostly(re.compile("\t").search, sample)
    if not has_tabs:
        for name, pattern in (("reading-first", _READING_FIRST), ("reading-last", _READING_LAST)):
            if _has_readings(pattern, sample):
                return _named(name)
    table = table_layout(url, rows, is_sheet)
    has_cells = mostly(re.compile('[\t,;|，]|^"').search, sample)
    if table and (has_cells or table.header_rows) and not (len(rows) == 1 and _is_list(sample)):
        return table
    if len(rows) > 1 and mostly(re.compile(rf"{fields.NUMBER}(?:[.、)]?\s+|、)\D").match, sample, 0.8):
        return _named("frequency-first")
    layout = _lac_layout(rows) or _annotated_layout(rows)
    if layout is None and _is_list(sample):
        warning = f"each line is read as several words; to keep whole lines, give {LAYOUT_OPTIONS} plain"
        return _named("list", warning=warning)
    return layout or table or _plain_layout(sample)


def _is_list(sample: Sequence[str]) -> bool:
    def has_many_words(row: str) -> bool:
        items = _LIST_SEPARATOR.split(row)
        is_annotated = any(fields.is_number(item) or fields.is_part_of_speech(item) for item in items)
        return len(items) > 2 and mostly(fields.has_cjk, items) and not is_annotated and "=>" not in row

    return mostly(has_many_words, sample)


def _plain_layout(sample: Sequence[str]) -> Layout:
    """Whole lines, with a warning if most look like more than a word, since those would match nothing."""
    separated = [row for row in sample if _SEPARATED.search(row) and "=>" not in row]
    if 2 * len(separated) <= len(sample):
        return _named("plain")
    warning = (
        f"whole lines such as {separated[0][:60]!r} are read as one word, and match only that very text; "
        f"if they hold more, give {LAYOUT_OPTIONS} jieba, list or column:NUMBER"
    )
    return _named("plain", warning=warning)
