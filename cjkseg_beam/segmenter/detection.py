"""Detects whether each row is Chinese, Japanese or neither.

It compares character unigram models of simplified Chinese, traditional Chinese and Japanese. Those of Han
characters come from the national character sets, through `records.plausibility`. Where they leave a doubt,
as in a heading without kana, each word of two Han characters that only one language's model knows counts too.
"""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numba import int16, int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import mask_of
from cjkseg_beam.models.model import Model
from cjkseg_beam.records.plausibility import RARE, cost
from cjkseg_beam.text.characters import CODE_BITS, DIGIT, HAN, HIRAGANA, KATAKANA, LETTER, char_types_of
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find
from cjkseg_beam.text.scripts import NO_VARIANTS, variant_table
from cjkseg_beam.text.utf8 import Utf8, next_code, to_codes

CHINESE, JAPANESE, NEITHER = range(3)

# Log odds for Japanese over Chinese, in eighths of a nat.
_NAT = 8
_KANA, _WORD = 4 * _NAT, 20
_KANJI = 0.3 * _NAT  # For each, since Japanese text without kana has more of them than the model expects.
_MARKS = {"々〆": 32, "昭曜御箇": 24, "・\u3000": 12, "、「」": 8, "—": -8, "“”《》；·": -16, "，": -24}
_IN_KAOMOJI = "ノツシヽヾゝゞっつへヘロェヮミーｰﾉﾂｼﾍﾛｪﾟﾞ"  # These kana are also drawn with, so they say little.
_CLEAR, _SURE = 8 * _NAT, 12 * _NAT  # Enough to need no words, and for a sample to decide.
# A row is in neither language if it has this many letters, and this many spaces, for each Han or kana.
_LETTERS, _SPACES = 8, 2

# The log odds over simplified and over traditional Chinese, and the excess of letters and of spaces.
_Sums = tuple[int, int, int, int]
_PRIORS = (-_NAT, 0, 0, 0)

_FIRST_HAN, _HAN_END = 0x4E00, 0xA000
_FEWEST_WORDS = 5000  # A model with fewer words of two Han characters would lose every doubtful row.
_SHORT = 36  # Bytes. A longer row is first judged by a sample, and read whole only if that leaves a doubt.
_MOST_SUMMED = 192  # As many characters of three bytes cannot overflow 16 bits.


class Evidence(NamedTuple):
    """What detection knows."""

    characters: np.ndarray  # int64: each code point's `_Sums` as four int16, so that one addition sums them.
    chinese: HashTable  # The words of two Han characters, by their two codes.
    japanese: HashTable
    simplified: np.ndarray  # int32: the Chinese model's `variant_table`.


@functools.cache
def _character_table() -> np.ndarray:
    """The last entry is zero, and stands for all higher code points."""
    types = char_types_of(np.arange(0x40000))
    table = np.zeros((len(types) + 1, 4), np.float32)
    odds, excess = table[:-1, :2], table[:-1, 2:]
    excess[types == LETTER], excess[ord(" ")] = (1, 0), (0, 1)
    excess[(types >= HAN) & (types < DIGIT)] = -_LETTERS, -_SPACES
    excess[0xAC00:0xD7A4] = _LETTERS, _SPACES  # A syllable of Korean, which may have Han characters too.
    excess[0xE00:0xF00] = 1, 1  # Thai and Lao have few spaces.
    odds[(types == HIRAGANA) | (types == KATAKANA)] = _KANA
    han = list(map(chr, range(_FIRST_HAN, _HAN_END)))
    costs = np.array(
        [[cost(each, name) for each in han] for name in ("simplified", "traditional", "japanese")]
    )
    odds[_FIRST_HAN:_HAN_END] = (_NAT * (costs[:2] - costs[2]) + _KANJI * (costs[2] < RARE)).T
    for marks, value in _MARKS.items():
        odds[list(map(ord, marks))] += value
    odds[list(map(ord, "「」")), 1] = 0  # Traditional Chinese quotes as Japanese does.
    table[list(map(ord, _IN_KAOMOJI))] = 2, 2, -1, 0
    return (table.round().astype(np.int64) << 16 * np.arange(4)).sum(axis=1)


def _two_character_words(model: Model) -> np.ndarray:
    words = model.vocabulary
    codes = to_codes(words.filter(pc.match_substring_regex(words, r"^\p{Han}{2}$"))).codes.astype(np.int64)
    return codes[0::2] << CODE_BITS | codes[1::2]


def evidence_of(chinese: Model | None = None, japanese: Model | None = None) -> Evidence:
    """Gather the evidence. The models' words count only if both have many."""
    words = [_two_character_words(model) for model in (chinese, japanese) if model]
    if not (chinese and japanese) or min(map(len, words)) < _FEWEST_WORDS:
        words = [np.empty(0, np.int64)] * 2
    simplified = variant_table(chinese.variants if chinese else NO_VARIANTS)[:_HAN_END].copy()
    return Evidence(_character_table(), build_table(words[0]), build_table(words[1]), simplified)


@inline
def _pop(packed: int) -> tuple[int, int]:
    lowest = int64(int16(packed))
    return lowest, packed - lowest >> 16


@inline
def _add(sums: _Sums, packed: int) -> _Sums:
    """Add the four int16 in a sum of the table's entries."""
    first, packed = _pop(packed)
    second, packed = _pop(packed)
    third, fourth = _pop(packed)
    return sums[0] + first, sums[1] + second, sums[2] + third, sums[3] + fourth


@inline
def _sample_size(size: int) -> int:
    return min(10 + size // 128, _MOST_SUMMED)


@inline
def _sample(data: np.ndarray, start: int, end: int, table: np.ndarray) -> _Sums:
    """Add up some evenly spaced characters of three bytes. It has no branch that depends on the text."""
    count = _sample_size(end - start)
    step, packed = (end - start - 5) * 256 // count, 0
    for i in range(count):
        position = start + (i * step + step // 2 >> 8)
        position += data[at(position)] >> 6 == 2  # These two move on to the start of a character.
        position += data[at(position)] >> 6 == 2
        lead, second, third = int64(data[at(position)]), data[at(position + 1)], data[at(position + 2)]
        code = (lead & 0xF) << 12 | int64(second & 0x3F) << 6 | int64(third & 0x3F)
        packed += table[at(code & mask_of(lead >> 4 == 0xE))]
    return _add(_PRIORS, packed)


@inline
def _read(data: np.ndarray, start: int, end: int, table: np.ndarray) -> _Sums:
    """Add up all the characters."""
    sums = _PRIORS
    while start < end:
        stop, packed = min(start + 3 * _MOST_SUMMED, end), 0
        while start < stop:
            code, start = next_code(data, start, end)
            packed += table[min(at(code), at(len(table) - 1))]
        sums = _add(sums, packed)
    return sums


@inline
def _weigh_words(data: np.ndarray, start: int, end: int, evidence: Evidence) -> int:
    odds = last = 0
    while start < end:
        code, start = next_code(data, start, end)
        code = code if _FIRST_HAN <= code < _HAN_END else 0
        if last and code:
            simplified = int64(evidence.simplified[last]) << CODE_BITS | evidence.simplified[code]
            odds += _WORD * (find(evidence.japanese, last << CODE_BITS | code) != MISSING)
            odds -= _WORD * (find(evidence.chinese, simplified) != MISSING)
        last = code
    return odds


@kernel
def detect_rows(rows: Utf8, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's language (int32), and whether its characters are clearly Chinese or Japanese."""
    (data, offsets), table = rows, evidence.characters
    found, is_clear = np.empty(len(offsets) - 1, np.int32), np.empty(len(offsets) - 1, np.bool_)
    for row in range(len(found)):
        start, end = offsets[row], offsets[row + 1]
        sums = _sample(data, start, end, table) if end - start > _SHORT else _PRIORS
        # The sample counts no ASCII, so it decides only if half of it is Han or kana.
        if (abs(min(sums[0], sums[1])) < _SURE) | (-2 * sums[2] < _LETTERS * _sample_size(end - start)):
            sums = _read(data, start, end, table)
        odds, is_neither = min(sums[0], sums[1]), (sums[2] >= 0) & (sums[3] >= 0)
        is_clear[row] = (abs(odds) >= _CLEAR) & ~is_neither
        if not (is_clear[row] | is_neither):
            odds += _weigh_words(data, start, end, evidence)
        found[row] = NEITHER if is_neither else JAPANESE if odds > 0 else CHINESE
    return found, is_clear
