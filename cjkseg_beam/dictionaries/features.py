"""Reads the features of a MeCab entry, in the layout of UniDic, IPADIC or Juman."""

import re
from collections.abc import Sequence
from typing import NamedTuple

KATAKANA = {code: code + 0x60 for code in (*range(ord("ぁ"), ord("ゖ") + 1), ord("ゝ"), ord("ゞ"))}
_UNIDIC_FIELDS = 17  # At least. Editions of 26 and of 29 fields have the reading; this one only the sound.
_UNIDIC_READING, _UNIDIC_SOUND = {26: 17, 29: 20}, 9
_IS_CONJUGATION_FORM = re.compile(r"\*?$|.*(?:形|語幹|接続|命令|縮約)").match
_JUMAN_LEMMA = re.compile(r"代表表記:([^/\s]+)")


class Features(NamedTuple):
    """What is known of a word beside its spelling. A field that is not known is empty."""

    tag: str = ""  # All its levels, as in 名詞-固有名詞-地名-一般.
    conjugation_type: str = ""
    conjugation_form: str = ""
    base: str = ""
    lemma: str = ""
    reading: str = ""  # In katakana.


def _tag(levels: Sequence[str]) -> str:
    return "-".join(filter(None, levels))


def read_features(cells: Sequence[str]) -> Features:
    """Read the cells that follow an entry's cost. The layout is told by their number."""
    count = len(cells)
    cells = ["" if cell == "*" else cell for cell in cells] + [""] * (8 - count)
    if count >= _UNIDIC_FIELDS:
        lemma = cells[7].partition("-")[0] or cells[7]  # A gloss may follow it, as in ソング-song.
        reading = cells[_UNIDIC_READING.get(count, _UNIDIC_SOUND)]
        return Features(_tag(cells[:4]), cells[4], cells[5], cells[10], lemma, reading)
    if count == 7 and cells[4] and not _IS_CONJUGATION_FORM(cells[5]):
        lemma = found[1] if (found := _JUMAN_LEMMA.search(cells[6])) else ""
        return Features(_tag(cells[:2]), cells[2], cells[3], cells[4], lemma, cells[5].translate(KATAKANA))
    return Features(_tag(cells[:4]), cells[4], cells[5], cells[6], "", cells[7].translate(KATAKANA))
