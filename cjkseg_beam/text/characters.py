"""What we know of each code point, in one table: its folded form, its kind and its part in a grapheme."""

import functools
import unicodedata
from typing import NamedTuple

import numpy as np
import regex

# Kinds. Digits and letters come last, so that one comparison finds both.
OTHER, HAN, HAN_NUMERAL, DATE_UNIT, HIRAGANA, KATAKANA, DIGIT, LETTER = range(8)
CHAR_TYPE_NAMES = ("other", "Han", "Han numeral", "date unit", "hiragana", "katakana", "digit", "letter")

# Roles in Unicode's grapheme cluster rules (UAX #29), and our two sorts of whitespace.
PLAIN, SPACE, LINE_BREAK, CONTROL, EXTEND, JOINER, LINKER, PREPEND, FLAG_HALF, PICTURE = range(10)
CONSONANT, HANGUL_L, HANGUL_V, HANGUL_T, HANGUL_LV, HANGUL_LVT = range(10, 16)

# An entry of the table: bits 0-20 the folded code point, 21-23 the kind, 24-27 the role.
CODE_BITS = 21
CODE_MASK = (1 << CODE_BITS) - 1
ROLE_SHIFT = 24
CODE_POINTS = 0x110000

PAD = 0  # The code between sentences. A NUL in the text is folded to U+FFFD.
ZERO = ord("0")  # The code of every digit.

# Later patterns win.
_KINDS = {
    LETTER: r"[[\p{L}--[\p{Bopomofo}\p{Script=Common}]]µ]",
    HAN: r"[\p{Han}〆]",
    HIRAGANA: r"\p{Hiragana}",
    KATAKANA: r"[\p{Katakana}ー]",
    HAN_NUMERAL: "[〇○零一二三四五六七八九十百千万萬亿億兆两兩廿卅]",
    DATE_UNIT: "[年月日时時分秒]",
    DIGIT: r"\p{Nd}",
}
_ROLES = {
    CONTROL: r"\p{GCB=Control}",
    PICTURE: r"\p{Extended_Pictographic}",
    CONSONANT: r"\p{InCB=Consonant}",
    EXTEND: r"[\p{GCB=Extend}\p{GCB=SpacingMark}]",
    LINKER: r"[\p{InCB=Linker}&&\p{GCB=Extend}]",
    JOINER: r"\u200d",
    PREPEND: r"\p{GCB=Prepend}",
    FLAG_HALF: r"\p{GCB=Regional_Indicator}",
    HANGUL_L: r"\p{GCB=L}",
    HANGUL_V: r"\p{GCB=V}",
    HANGUL_T: r"\p{GCB=T}",
    HANGUL_LV: r"\p{GCB=LV}",
    HANGUL_LVT: r"\p{GCB=LVT}",
    SPACE: r"[\s\x1c-\x1f]",  # With the line breaks, exactly what `str.isspace` accepts.
    LINE_BREAK: r"[\n\v\f\r\x1c-\x1e\x85\u2028\u2029]",
}


class Characters(NamedTuple):
    """The table, and the pairs of a base and a mark that have a precomposed form."""

    table: np.ndarray  # int32[CODE_POINTS]
    pairs: np.ndarray  # int64, sorted: base << CODE_BITS | mark
    composed: np.ndarray  # int32, beside `pairs`


def _classify(patterns: dict[int, str]) -> np.ndarray:
    values = np.zeros(CODE_POINTS, np.int32)
    # No other plane has any of our properties, but for Han, which is filled in below.
    for first, last in ((0, 0x20000), (0xE0000, 0xE1000)):
        block = np.arange(first, last, dtype="<u4").tobytes().decode("utf-32-le", "surrogatepass")
        for value, pattern in patterns.items():
            for run in regex.finditer(f"(?V1){pattern}+", block):
                values[first + run.start() : first + run.end()] = value
    return values


@functools.cache
def characters() -> Characters:
    """Builds the table from the Unicode data of `regex`, once a process."""
    folded = np.arange(CODE_POINTS, dtype=np.int32)
    folded[PAD] = 0xFFFD
    for code in range(0xFF01, 0xFFEF):  # The half-width and full-width forms.
        if decomposition := unicodedata.decomposition(chr(code)):
            folded[code] = int(decomposition.split()[1], 16)
    char_types = _classify(_KINDS)
    char_types[0x20000:0x40000] = HAN  # Planes 2 and 3 are set aside for it.
    table = folded | char_types[folded] << CODE_BITS | _classify(_ROLES) << ROLE_SHIFT

    compositions = {}
    for code in (*range(0xC0, 0x500), *range(0x1E00, 0x2000), *range(0x3040, 0x3100)):
        parts = unicodedata.decomposition(chr(code)).split()
        if len(parts) == 2 and not parts[0].startswith("<"):
            compositions[int(parts[0], 16) << CODE_BITS | int(parts[1], 16)] = code
    pairs = sorted(compositions)
    return Characters(table, np.array(pairs), np.array([compositions[pair] for pair in pairs], np.int32))


def char_types_of(codes: np.ndarray) -> np.ndarray:
    """The kind (uint8) of each code point."""
    return (characters().table[codes] >> CODE_BITS & 7).astype(np.uint8)
