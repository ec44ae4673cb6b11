"""The properties of every code point, in one table: its normalized form, its type and its grapheme role."""

import functools
import unicodedata
from typing import NamedTuple

import numpy as np
import regex

# Character types. Digits and letters come last, so that one comparison finds both.
OTHER, HAN, HAN_NUMERAL, DATE_UNIT, HIRAGANA, KATAKANA, DIGIT, LETTER = range(8)
CHAR_TYPE_NAMES = ("other", "Han", "Han numeral", "date unit", "hiragana", "katakana", "digit", "letter")

# Subtypes of OTHER. A symbol may be part of a Latin word or a number, as in C++ or 50%; punctuation may not.
NEUTRAL, SYMBOL, PUNCTUATION, EMOJI = range(4)

# Roles in Unicode's grapheme cluster rules (UAX #29), and two kinds of whitespace.
PLAIN, SPACE, LINE_BREAK, CONTROL, EXTEND, JOINER, LINKER, PREPEND, FLAG_HALF, PICTURE = range(10)
CONSONANT, HANGUL_L, HANGUL_V, HANGUL_T, HANGUL_LV, HANGUL_LVT = range(10, 16)

# An entry of the table has the normalized code point in bits 0-20, the character type in bits 21-23, the
# subtype in bits 24-25, IN_MIXED_WORD in bit 26, and the role in bits 27-30. An invisible one is negative.
CODE_BITS = 21
CODE_MASK = (1 << CODE_BITS) - 1
SUBTYPE_SHIFT = 24
IN_MIXED_WORD = 1 << 26  # Set only in a model's own table: the script changes next to it in a known word.
SCRIPTS = 64  # Bits 21-26 together are the character's *script*.
ROLE_SHIFT = 27
_INVISIBLE = -1 << 31
CODE_POINTS = 0x110000

PAD = 0  # The code of the padding between sentences. A NUL in the text is normalized to U+FFFD.
ZERO = ord("0")  # The code of every digit.
ESCAPE = 0x1B  # Opens the sequence with which a terminal sets a colour.

# The characters that take no room: zero-width spaces and joiners, the byte order mark, the soft hyphen,
# direction marks, variation selectors and tags. Both `regex` and Arrow can read this pattern.
INVISIBLE_PATTERN = (
    "[\u00ad\u034f\u061c\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\ufe00-\ufe0f\ufeff"
    "\U0001d173-\U0001d17a\U000e0000-\U000e01ef]"
)

# In each of these tables, later patterns win.
_CHAR_TYPES = {
    LETTER: r"[[\p{L}--[\p{Bopomofo}\p{Script=Common}]]µ]",
    HAN: r"[\p{Han}〆]",
    HIRAGANA: r"\p{Hiragana}",
    KATAKANA: r"[\p{Katakana}ー]",
    HAN_NUMERAL: "[〇○零一二三四五六七八九十百千万萬亿億兆两兩廿卅]",
    DATE_UNIT: "[年月日时時分秒]",
    DIGIT: r"\p{Nd}",
}
_SUBTYPES = {
    SYMBOL: r"[[\p{P}\p{S}]--[·•‧・゠゛゜]]",  # Middle dots join the parts of foreign names.
    # Control codes, private-use characters and the replacement character stand apart as punctuation does.
    PUNCTUATION: r"[[\p{Ps}\p{Pe}\p{Pi}\p{Pf}!?;\"~、。…‥—―\p{Cc}\p{Co}\ufffd]--[’]]",
    EMOJI: r"[\p{Extended_Pictographic}\p{Emoji_Modifier}\p{GCB=Regional_Indicator}]",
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

# The blocks whose characters are normalized to the one that Unicode decomposes them into.
_COMPATIBILITY_BLOCKS = (
    range(0x2E80, 0x2FE0),  # Radicals, which text copied from a PDF has in place of ordinary characters.
    range(0xF900, 0xFB00),  # Compatibility ideographs.
    range(0xFE50, 0xFE70),  # Small forms of punctuation.
    range(0xFF01, 0xFFEF),  # Half-width and full-width forms.
    range(0x2F800, 0x2FA20),  # More compatibility ideographs.
)
# Look-alikes that Unicode does not decompose, and the characters that they stand for.
_LOOK_ALIKES = {
    "\u301c\u223c\u223e\u2053\u02dc": "~~~~~",
    "\u2010\u2011\u2012\u2013\u2212\u2043\u02d7": "-------",
    "⺁⺇⺎⺐⺒⺓⺛⺝⺞⺠⺩⺮⺶⻁⻄⻅⻆⻉⻊⻋⻑⻓⻔": "厂几兀尢巳幺旡月歹民王竹羊虎西见角贝足车長长门",
    "⻗⻘⻙⻚⻛⻜⻝⻢⻣⻤⻥⻦⻧⻨⻩⻪⻫⻬⻭⻮⻯⻰⻱⻲": "雨青韦页风飞食马骨鬼鱼鸟卤麦黄黾斉齐歯齿竜龙龜亀",
}


class Characters(NamedTuple):
    """The table of code points, and the pairs of a base and a combining mark that have a precomposed form."""

    table: np.ndarray  # int32[CODE_POINTS]
    pairs: np.ndarray  # int64, sorted: base << CODE_BITS | mark
    composed: np.ndarray  # int32: the precomposed form of each pair


def classify(patterns: dict[int, str]) -> np.ndarray:
    """Give each code point the value (int32) of the last pattern that matches it, or 0."""
    values = np.zeros(CODE_POINTS, np.int32)
    # No other plane has any of these properties, but for those that `characters` fills in.
    for first, last in ((0, 0x20000), (0xE0000, 0xE1000)):
        block = np.arange(first, last, dtype="<u4").tobytes().decode("utf-32-le", "surrogatepass")
        for value, pattern in patterns.items():
            for run in regex.finditer(f"(?V1)(?:{pattern})+", block):
                values[first + run.start() : first + run.end()] = value
    return values


def _normal_forms() -> np.ndarray:
    forms = np.arange(CODE_POINTS, dtype=np.int32)
    forms[PAD] = 0xFFFD
    for block in _COMPATIBILITY_BLOCKS:
        for code in block:
            if decomposition := unicodedata.decomposition(chr(code)):
                forms[code] = int(decomposition.split()[-1], 16)
    for look_alikes, meant in _LOOK_ALIKES.items():
        forms[list(map(ord, look_alikes))] = list(map(ord, meant))
    return forms


@functools.cache
def characters() -> Characters:
    """Build the table from the Unicode data of `regex`, once in each process."""
    forms, char_types, subtypes = _normal_forms(), classify(_CHAR_TYPES), classify(_SUBTYPES)
    char_types[0x20000:0x40000] = HAN  # Planes 2 and 3 are reserved for Han.
    subtypes[0xF0000:] = PUNCTUATION  # Planes 15 and 16 are for private use.
    types = char_types << CODE_BITS | np.where(char_types == OTHER, subtypes, NEUTRAL) << SUBTYPE_SHIFT
    table = forms | types[forms] | classify({_INVISIBLE: INVISIBLE_PATTERN}) | classify(_ROLES) << ROLE_SHIFT

    compositions = {}
    for code in (*range(0xC0, 0x500), *range(0x1E00, 0x2000), *range(0x3040, 0x3100)):
        parts = unicodedata.decomposition(chr(code)).split()
        if len(parts) == 2 and not parts[0].startswith("<"):
            compositions[int(parts[0], 16) << CODE_BITS | int(parts[1], 16)] = code
    pairs = sorted(compositions)
    return Characters(table, np.array(pairs), np.array([compositions[pair] for pair in pairs], np.int32))


def char_types_of(codes: np.ndarray) -> np.ndarray:
    """Look up the character type (uint8) of each code point."""
    return (characters().table[codes] >> CODE_BITS & 7).astype(np.uint8)
