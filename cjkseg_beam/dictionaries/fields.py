"""Recognizes what stands next to a word in a dictionary file: a frequency, a tag or a reading."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

LAYOUT_OPTIONS = "--user-dict-layout or --lexicon-layout"
LONGEST_ROW = 500  # Characters. A longer line is not searched for a reading, a frequency or a tag.

NUMBER = r"[-+]?\d+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"
HIRAGANA = "ぁ-ゖゝゞー"
KANA = HIRAGANA + "ァ-ヺｦ-ﾟ・"
ZHUYIN = "ㄅ-ㄯˊˇˋ˙"
CJK = "々-〇ぁ-ヿ㐀-鿿豈-﫿ｦ-ﾟ\U00020000-\U0003ffff"

has_cjk = re.compile(f"[{CJK}]").search
is_number = re.compile(rf"{NUMBER}%?|[0-9]{{1,3}}(?:[,. \xa0\u202f][0-9]{{3}})+(?:\.[0-9]+)?").fullmatch
# The tags of jieba, LAC and Universal Dependencies, and parts of speech as Chinese and Japanese name them.
is_part_of_speech = re.compile(
    r"[a-z]|a[dgn]|d[fg]|eng|m[gq]|n[grstwxz]|nrfg|nrt|r[grz]|[tz]g|u[dgjlvz]|v[dginq]"
    r"|PER|LOC|ORG|TIME|NOUN|PROPN|VERB|ADJ|ADV"
    r"|\w{0,6}(?:[名动動副量代介连連助数數][词詞]|形容[词詞]).{0,12}|人名|地名|組織|姓|名|顔文字|短縮よみ"
).fullmatch

# A final consonant belongs to the next syllable if a vowel follows it, so no choice is ever revisited.
_PINYIN = re.compile(
    r"['|]?(?>(?:[zcs]h|[bpmfdtnlgkhjqxrzcsyw])?[aeiouv]{1,3}:?(?:(?:ng|n|r)(?![aeiouv]))?[0-5]?[ '’|_-]*)+"
)
_ZHUYIN = re.compile(f"[{ZHUYIN} ,'-]+")


class Features(NamedTuple):
    """What a row of MeCab's or Sudachi's CSV says of its word, besides the tag."""

    cost: int
    base_form: str | None
    lemma: str | None
    reading: str | None  # In katakana.
    any_case: bool = False  # It matches whatever the case of its letters.
    only_in_splits: bool = False  # It is listed as a part of other entries, and never matches alone.


class Entry(NamedTuple):
    """A word as a dictionary file gives it."""

    text: str  # The word, or `whole => part part`.
    frequency: int | None = None
    tag: str | None = None
    features: Features | None = None


class Layout(NamedTuple):
    """How to read the rows of one dictionary file."""

    name: str  # As the layout options take it.
    # Takes a row to its entries. Raises `ValueError`, with the reason and the cure, if the row is unusable.
    parse: Callable[[str], Iterable[Entry]]
    header_rows: int = 0
    warning: str | None = None  # What the user should know, such as another way to read the file.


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


def as_frequency(field: str | None) -> int | None:
    """The field as a whole number, if it is a number that is not negative."""
    if field and len(field) < 18 and field.isdecimal():
        return int(field)
    if not field or not is_number(field):
        return None
    # Frequencies are counts, so three digits after a point are thousands, as some locales write them.
    has_points = re.fullmatch(r"[1-9]\d{0,2}(?:[,. \xa0\u202f]\d{3})+", field) or field.count(".") > 1
    value = float(re.sub(r"[,.\s]" if has_points else r"[,%\s]", "", field))
    return round(min(value, 2.0**62)) if value >= 0 else None


def is_chinese_reading(field: str) -> bool:
    """Whether the field is zhuyin, or pinyin with tone marks, tone numbers or no tones."""
    if not field.isascii():
        if _ZHUYIN.fullmatch(field):
            return True
        field = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", field))
    return bool(_PINYIN.fullmatch(field.lower()))


def mostly(test: Callable[[str], object], values: Sequence[str], share: float = 0.5) -> bool:
    """Whether more than `share` of the values pass the test."""
    return sum(bool(test(value)) for value in values) > share * len(values)


def spread(rows: Sequence[str], size: int = 2000) -> list[str]:
    """About `size` rows taken evenly from the whole file, each cut to a length that is quick to test."""
    return [row[:LONGEST_ROW] for row in rows[:: max(1, len(rows) // size)]]
