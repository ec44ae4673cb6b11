"""Tells the words that may be keywords from punctuation, numbers, addresses and function words."""

import functools
import unicodedata
from importlib import resources

import numpy as np
import pyarrow.compute as pc
import regex

from cjkseg_beam.counts.documents import Documents

_NUMERALS = "〇零一二三四五六七八九十百千万萬亿億兆两兩廿卅几幾壹贰叁肆伍陆柒捌玖拾佰仟0-9"
# A number, with or without a common unit.
HAN_NUMBER = (
    f"[第数數好上近]?[{_NUMERALS}]+((分之|分の|[点點·・])[{_NUMERALS}]+)?[多余餘来來]?[{_NUMERALS}]*"
    "([年月日号號时時点點分秒个個元円块塊岁歲歳天次楼樓层層折]|[点點分秒][钟鐘]|月份|[个個]?小[时時]|[ヶかカ个個]月"
    "|[時分秒年日週]間|世[纪紀])?[半多]?"
)
_UNITS = r"\p{Han}{1,3}|つ|[かカヶ]月|st|nd|rd|th|[kcm]m|[km]g|ml|[kmgt]b"
_NO_WORD = r"[\P{L}ー々]*|[a-z\p{Hiragana}]"  # No letter, or a lone one.
_NUMBER = rf"{HAN_NUMBER}|百分之.*|[{_NUMERALS}][つ人位种種条條件张張本家]|[\P{{L}}第]*\d({_UNITS})\P{{L}}*"
_DOMAINS = "com|net|org|edu|gov|info|biz|io|co|me|tv|cc|cn|jp|tw|hk|mo|sg|kr|uk|us|eu|de|fr|ru|ca|au"
_ADDRESS = regex.compile(rf".*://.*|www\..*|.*@.*|[a-z0-9.-]+\.({_DOMAINS})([/:].*)?")
_DEBRIS = r"https?|www|com|.*\p{Cc}.*"  # Of an address that was cut up, or a terminal's colour code.
_NEVER = regex.compile("|".join([_NO_WORD, _NUMBER, _ADDRESS.pattern, _DEBRIS]))
_LONGEST = 64  # Characters. This also bounds the work of the pattern above.
_KANA = regex.compile(r"[\p{Hiragana}\p{Katakana}]")

# The bits of `word_flags`.
IS_CONTENT, IS_JAPANESE_CONTENT, HAS_KANA = 1, 2, 4


@functools.cache
def _function_words() -> frozenset[str]:
    lines = resources.files(__package__).joinpath("function-words.txt").read_text("utf-8").splitlines()
    return frozenset(word for line in lines if not line.startswith("#") for word in line.split())


def fold(word: str) -> str:
    """Spell a word as the lists of words do."""
    return unicodedata.normalize("NFKC", word).casefold().replace("’", "'")


def word_flags(word: str) -> int:
    """Say whether a word may be a keyword, in Japanese text and in any other, and whether it has kana."""
    if len(word) > _LONGEST:
        return 0
    folded = fold(word)
    flags = HAS_KANA if _KANA.search(folded) else 0
    is_acronym = len(word) > 1 and word.isupper()  # As IT and WHO are.
    if (folded in _function_words() and not is_acronym) or _NEVER.fullmatch(folded):
        return flags
    return flags | IS_JAPANESE_CONTENT | (0 if f"{folded}*" in _function_words() else IS_CONTENT)


def without_terms_of_addresses(documents: Documents) -> Documents:
    """Drop the search terms inside addresses. They follow their address, in the order of their starts."""
    words, numbers, bounds = documents
    is_marked = pc.match_substring_regex(words, "[.．@＠:：].").to_numpy(zero_copy_only=False)
    places, strings = np.flatnonzero(is_marked[numbers]), words.to_numpy(zero_copy_only=False)
    is_kept = np.ones(len(numbers), bool)
    for place, end in zip(places, bounds[bounds.searchsorted(places, "right")], strict=True):
        address, start = strings[numbers[place]], 0
        for following in range(place + 1, end if _ADDRESS.fullmatch(fold(address)) else 0):
            if (term := strings[numbers[following]]) == address or (start := address.find(term, start)) < 0:
                break
            is_kept[following] = False
    numbers = numbers[is_kept]
    numbers.flags.writeable = False
    return Documents(words, numbers, bounds - np.flatnonzero(~is_kept).searchsorted(bounds))
