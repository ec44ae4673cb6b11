"""Reads the features of a MeCab entry, in the layout of UniDic, IPADIC or Juman."""

import csv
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


def juman_features(cells: Sequence[str]) -> Features:
    """Read two levels of a tag, a conjugation's type and form, a base form, a reading, and notes."""
    major, minor, kind, form, base, reading, notes = ("" if cell == "*" else cell for cell in cells)
    lemma = found[1] if (found := _JUMAN_LEMMA.search(notes)) else ""
    return Features(_tag((major, minor)), kind, form, base, lemma, reading.translate(KATAKANA))


def read_features(cells: Sequence[str]) -> Features:
    """Read the cells that follow an entry's cost. The layout is told by their number."""
    count = len(cells)
    cells = ["" if cell == "*" else cell for cell in cells] + [""] * (8 - count)
    if count >= _UNIDIC_FIELDS:
        lemma = cells[7].partition("-")[0] or cells[7]  # A gloss may follow it, as in ソング-song.
        reading = cells[_UNIDIC_READING.get(count, _UNIDIC_SOUND)]
        return Features(_tag(cells[:4]), cells[4], cells[5], cells[10], lemma, reading)
    if count == 7 and cells[4] and not _IS_CONJUGATION_FORM(cells[5]):
        return juman_features(cells[:7])
    return Features(_tag(cells[:4]), cells[4], cells[5], cells[6], "", cells[7].translate(KATAKANA))


def split_row(line: str) -> list[str]:
    """Split a line of MeCab's CSV into its cells."""
    return next(csv.reader([line])) if '"' in line else line.split(",")


def parse_features(line: str) -> Features:
    """Read features as MeCab gives them: one string, with commas between the cells."""
    return read_features(split_row(line.replace("\t", " ")))
