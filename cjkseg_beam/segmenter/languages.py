"""Finds the language of each row: from a language tag such as zh-CN, or from its characters.

Detection compares character unigram models of simplified Chinese, traditional Chinese and Japanese. Those of
Han characters come from the national character sets, through `records.plausibility`. No trained model takes
part, so a text has the same language in every job.
"""

import functools
import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex
from numba import int16, int64

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.records.plausibility import RARE, cost
from cjkseg_beam.text.characters import DIGIT, HAN, HIRAGANA, KATAKANA, LETTER, char_types_of
from cjkseg_beam.text.utf8 import Utf8, as_utf8, next_code

LANGUAGES = ("zh", "ja", "other")
CHINESE, JAPANESE, NEITHER = range(3)  # Indices in LANGUAGES.
OTHER = LANGUAGES[NEITHER]
LANGUAGE_COLUMN = "language"

# The first part of a tag: ISO 639 codes, the country codes that often stand in for them, and names.
_TAGS = {
    "zh": "zh zho chi cmn yue wuu hak lzh cn chs cht chinese mandarin cantonese 中文 简体中文 繁體中文",
    "ja": "ja jpn jp japanese 日本語",
}
_LANGUAGE_OF = {tag: language for language, tags in _TAGS.items() for tag in tags.split()}
_UNDETERMINED = {"", "und", "un", "unk", "unknown", "mul", "auto", "none", "null", "nan", "hive"}

# Log odds for Japanese over Chinese, in nats.
_KANA, _KANJI = 4.0, 0.3  # Each kana; and each kanji, since Japanese text without kana has more of them.
_MARKS = {"・": 3, "の": 3, "々〆": 4, "\u3000": 1.5, "、「」": 1, "—": -1, "“”《》；·": -2, "，": -3}
_IN_KAOMOJI = "ノツシヽヾゝゞっつへヘロェーｰﾉﾂｼﾍﾛｪﾟﾞ"  # These kana are also drawn with, so they say nothing.
_SIMPLIFIED_PRIOR, _TRADITIONAL_PRIOR = -1.0, 0.5
_UNITS = 8  # For each nat, in the table.
_CLEAR, _SURE = 8 * _UNITS, 24 * _UNITS  # Odds that are enough for a warning, and to stop reading a row.
_SAMPLED_ROWS, _SAMPLED_WORDS = 128, 2000
# A row is in neither language if it has this many letters, and this many spaces, for each Han or kana.
_LETTERS, _SPACES = 8, 2
_WINDOW = 24  # Bytes. A row is first judged by a few windows, and read whole only if they leave a doubt.


@functools.lru_cache(1024)
def _subtags(tag: str) -> list[str]:
    """Split a tag of BCP 47, a locale such as zh_CN.UTF-8, or a label of fastText's."""
    return re.split(r"[-_.@,;( ]+", tag.lower().removeprefix("__label__").strip("_ "))


def language_of(tag: str) -> str:
    """Say which of LANGUAGES a tag stands for."""
    return _LANGUAGE_OF.get(_subtags(tag)[0], OTHER)


def route_of(tag: str, names: Collection[str]) -> str:
    """Choose the name that best fits a tag: for zh_TW, "zh-TW" before "zh" before "zh-CN"; else "other"."""
    if tag in names:
        return tag

    def parts(text: str) -> tuple[str, set[str]]:
        first, *rest = _subtags(text)
        return _LANGUAGE_OF.get(first, first), set(rest)

    language, details = parts(tag)
    fitting = {name: own for name in names for first, own in [parts(name)] if first == language}
    return min(fitting, key=lambda name: (-len(fitting[name] & details), len(fitting[name])), default=OTHER)


@functools.cache
def evidence_table() -> np.ndarray:
    """Tabulate four int16 for each code point, viewed as one int64 so that one addition sums them all.

    They are its log odds for Japanese over simplified and over traditional Chinese, and its share of the
    row's excess of letters and of spaces. The last entry is zero, and stands for all higher code points.
    """
    codes = np.arange(0x40000)
    table, types = np.zeros((len(codes) + 1, 4), np.float32), char_types_of(codes)
    odds, excess = table[:-1, :2], table[:-1, 2:]
    excess[types == LETTER] = 1, 0
    excess[(types >= HAN) & (types < DIGIT)] = -_LETTERS, -_SPACES
    excess[ord(" ")] = 0, 1
    # Korean and Thai have few spaces for their length, and Korean may have Han characters too.
    unspaced = regex.findall(r"[\p{Hangul}\p{Thai}]", "".join(map(chr, range(0xD800))))
    excess[list(map(ord, unspaced))] = _LETTERS, _SPACES
    odds[(types == HIRAGANA) | (types == KATAKANA)] = _KANA
    han = list(map(chr, range(0x4E00, 0xA000)))
    costs = np.array([[cost(c, name) for c in han] for name in ("simplified", "traditional", "japanese")])
    odds[0x4E00:0xA000] = (costs[:2] - costs[2] + _KANJI * (costs[2] < RARE)).T
    for marks, value in _MARKS.items():
        odds[list(map(ord, marks))] = value
    table[list(map(ord, _IN_KAOMOJI))] = 0.25, 0.25, -1, 0
    odds *= _UNITS
    return (table.round().astype(np.int64) << 16 * np.arange(4)).sum(axis=1)


@inline
def _pop(packed: int) -> tuple[int, int]:
    """Take the lowest int16 out of a sum of the table's entries."""
    lowest = int64(int16(packed))
    return lowest, packed - lowest >> 16


@inline
def _judge(data: np.ndarray, start: int, end: int, step: int, table: np.ndarray) -> tuple[int, int]:
    """Read a window at each step. Returns the language and, for Chinese or Japanese, its log odds."""
    simplified, traditional = int64(_SIMPLIFIED_PRIOR * _UNITS), int64(_TRADITIONAL_PRIOR * _UNITS)
    letters = spaces = 0
    while start < end:
        position, stop, packed = start, min(start + _WINDOW, end), 0
        while position < stop:
            code, position = next_code(data, position, end)  # Inside a character, this skips a byte.
            packed += table[min(at(code), at(len(table) - 1))]
        first, packed = _pop(packed)
        second, packed = _pop(packed)
        third, fourth = _pop(packed)
        simplified, traditional = simplified + first, traditional + second
        letters, spaces, start = letters + third, spaces + fourth, start + step
    if letters >= 0 and spaces >= 0:
        return NEITHER, 0
    odds = min(simplified, traditional)
    return int64(odds > 0), abs(odds)


@kernel
def detect_rows(rows: Utf8, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's index in LANGUAGES (int32), and whether it is clearly Chinese or Japanese."""
    data, offsets = rows
    found, is_clear = np.empty(len(offsets) - 1, np.int32), np.empty(len(offsets) - 1, np.bool_)
    for row in range(len(found)):
        start, end = offsets[row], offsets[row + 1]
        step = 3 * min((end - start) // 6 + 1, _WINDOW + (end - start) // 48)  # Han and kana take 3 bytes.
        language, odds = _judge(data, start, end, max(step, _WINDOW), table)
        if odds < _SURE and step > _WINDOW:
            language, odds = _judge(data, start, end, _WINDOW, table)
        found[row], is_clear[row] = language, odds >= _CLEAR
    return found, is_clear


def _spread(values: pa.Array, most: int) -> pa.Array:
    """Sample evenly, but at no fixed step, which would miss every other row."""
    places = np.arange(most) * (5**0.5 - 1) / 2 % 1
    return values if len(values) <= most else values.take((places * len(values)).astype(np.int64))


def estimate_languages(texts: pa.Array) -> Counter[str]:
    """Estimate from a sample how many of the texts are clearly Chinese, and how many clearly Japanese."""
    found, is_clear = detect_rows(as_utf8(_spread(texts, _SAMPLED_ROWS)), evidence_table())
    counts = Counter(found[is_clear].tolist())
    return Counter({LANGUAGES[each]: count * len(texts) // len(found) for each, count in counts.items()})


def languages_of(vocabulary: pa.Array) -> set[str]:
    """Tell a model's languages from its words. It may have been trained on both."""
    text = "".join(_spread(vocabulary, _SAMPLED_WORDS).to_pylist())
    if len(regex.findall(r"\p{Hiragana}", text)) <= 0.02 * len(text):
        return {"zh"}
    han = "".join(regex.findall(r"\p{Han}", text))
    return {"zh", "ja"} if han.encode("cp932", "replace").count(b"?") > 0.05 * len(han) else {"ja"}


def is_undetermined(tag: str, names: Collection[str]) -> bool:
    """Whether a tag leaves the language to be detected. One of the segmenters' `names` never does."""
    return tag not in names and _subtags(tag)[0] in _UNDETERMINED


def find_tags(texts: pa.Array, given: pa.Array | None, names: Collection[str]) -> pa.DictionaryArray:
    """Give each text a language tag: the given one, or the detected one if that is null or undetermined."""
    if given is None:
        found = detect_rows(as_utf8(texts), evidence_table())[0]
        return pa.DictionaryArray.from_arrays(found, pa.array(LANGUAGES), safe=False)
    if len(given) != len(texts) or pa.types.is_nested(given.type):
        raise InputError(f"give one language for each text, not {len(given):,} of type {given.type}")
    encoded = pc.dictionary_encode(given.cast(pa.string()).fill_null(""))
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    tags = [raw.decode(errors="replace") for raw in encoded.dictionary.cast(pa.binary()).to_pylist()]
    found = encoded.indices.to_numpy().copy()
    is_open = np.array([is_undetermined(tag, names) for tag in tags], bool)
    if len(rows := np.flatnonzero(is_open[found])):
        found[rows] = len(tags) + detect_rows(as_utf8(texts.take(rows)), evidence_table())[0]
    return pa.DictionaryArray.from_arrays(found, pa.array([*tags, *LANGUAGES]), safe=False)


def find_routes(tags: pa.DictionaryArray, names: Collection[str]) -> np.ndarray:
    """For each tag, the index of its `route_of` among `names`, or -1 if that is not one of them."""
    numbers = {name: number for number, name in enumerate(names)}
    routes = [numbers.get(route_of(tag, names), -1) for tag in tags.dictionary.to_pylist()]
    return np.array(routes, np.int16).take(tags.indices.to_numpy())


def language_column(tags: pa.DictionaryArray, texts: pa.Array) -> pa.Array:
    """Give "zh", "ja" or "other" for each tag, or null where the text is."""
    column = pa.array(map(language_of, tags.dictionary.to_pylist()), pa.string()).take(tags.indices)
    return pc.if_else(texts.is_valid(), column, None) if texts.null_count else column


def count_tags(tags: pa.DictionaryArray) -> Counter[str]:
    """Count the rows with each tag. The dictionary may have a tag twice."""
    counts = Counter[str]()
    for tag, rows in zip(tags.dictionary.to_pylist(), np.bincount(tags.indices.to_numpy()), strict=False):
        counts[tag] += int(rows)
    return +counts
