"""Normal forms of words: Unicode's NFKC with case folding, and without invisible characters."""

import functools
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.text.characters import INVISIBLE_PATTERN
from cjkseg_beam.text.utf8 import Utf8, as_utf8, next_code
from cjkseg_beam.text.word_columns import WordColumns

_LONG_WORD = 128  # Characters.
_INVISIBLE = re.compile(INVISIBLE_PATTERN)
# An emoji sequence needs its joiners, selectors and tags, so a word that starts with a picture keeps them.
_INVISIBLE_OUTSIDE_EMOJI = re.compile(f"(?m)(^[\u2190-\u2bff\U0001f000-\U0001faff].*)|{INVISIBLE_PATTERN}")
# NFKC would put a space in each of these: accents without a letter, and some Arabic ligatures. They stay.
_SPACED = (
    "¨¯´¸‗‾゛゜￣\u02d8-\u02dd\u037a\u0384\u0385\u1fbd\u1fbf-\u1fc1\u1fcd-\u1fcf\u1fdd-\u1fdf\u1fed\u1fee"
    "\u1ffd\u1ffe\ufc5e-\ufc63\ufdfa\ufdfb\ufe49-\ufe4c\ufe70\ufe72\ufe74\ufe76\ufe78\ufe7a\ufe7c\ufe7e"
)
_FOLDED = re.compile(f"[^{_SPACED}]+")

# No normal form changes these characters, and none combines with the one before it. Most words have no other.
_STABLE = np.zeros(0xA001, np.bool_)
for _first, _last in ("!@", "[~", "——", "‘’", "“”", "、】", "ぁゖ", "ァヾ", "\u3400\u9fff"):
    _STABLE[ord(_first) : ord(_last) + 1] = True


@kernel
def _find_unstable(words: Utf8, stable: np.ndarray) -> np.ndarray:
    data, offsets = words
    unstable = np.empty(len(offsets) - 1, np.bool_)
    for word in range(len(unstable)):
        position, end, is_stable = offsets[word], offsets[word + 1], True
        while position < end:
            code, position = next_code(data, position, end)
            is_stable &= stable[at(min(code, len(stable) - 1))]
        unstable[word] = not is_stable
    return unstable


@functools.cache
def _long_runs_of_marks() -> re.Pattern[str]:
    """Match many characters in a row that decompose into combining marks alone."""
    marks = (
        character
        for character in map(chr, range(0x300, 0x20000))
        if all(map(unicodedata.combining, unicodedata.normalize("NFKD", character)))
    )
    return re.compile(f"[{''.join(marks)}]{{{_LONG_WORD},}}")


def _in_canonical_order(run: re.Match[str]) -> str:
    decomposed = run[0].translate({ord(mark): unicodedata.normalize("NFKD", mark) for mark in set(run[0])})
    marks = np.frombuffer(decomposed.encode("utf-32-le"), "<u4")
    classes = np.frombuffer(bytes(map(unicodedata.combining, decomposed)), np.uint8)
    return marks[classes.argsort(kind="stable")].tobytes().decode("utf-32-le")


def _fold(text: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text[0]).casefold())


def normal_forms(words: pa.StringArray) -> pa.StringArray:
    """Normalize words, none of which may hold a line feed."""
    unstable = np.flatnonzero(_find_unstable(as_utf8(words), _STABLE))
    if not len(unstable):
        return words
    distinct = words.take(unstable).dictionary_encode()
    # Arrow cannot fold case, so Python does it, for all the words in one string.
    lines = "\n".join(distinct.dictionary.to_numpy(zero_copy_only=False))
    if _INVISIBLE.search(lines):
        lines = _INVISIBLE_OUTSIDE_EMOJI.sub(r"\1", lines)
    if pc.max(pc.utf8_length(distinct.dictionary)).as_py() >= _LONG_WORD:
        # Python puts marks in order by an insertion sort, which is quadratic unless they come sorted.
        lines = _long_runs_of_marks().sub(_in_canonical_order, lines)
    lines = _FOLDED.sub(_fold, lines)
    indices = np.arange(len(words), dtype=np.int32)
    indices[unstable] = len(words) + distinct.indices.to_numpy()
    return pa.concat_arrays([words, pa.array(lines.split("\n"), pa.string())]).take(indices)


def normalize_words(columns: WordColumns) -> WordColumns:
    """Replace each word with its normal form. Its offsets still refer to the original text."""
    return columns.replace(words=normal_forms(columns.values["words"]))
