"""Normal forms of words: Unicode's NFKC with case folding, and without invisible characters."""

import functools
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from cjkseg_beam.text.characters import INVISIBLE_PATTERN
from cjkseg_beam.text.respelling import SAME, UNLISTED, Translation, make_translation, to_arrow, translate
from cjkseg_beam.text.utf8 import as_utf8
from cjkseg_beam.text.word_columns import WordColumns

_LONG_WORD = 128  # Characters.
_INVISIBLE, _MARK = re.compile(INVISIBLE_PATTERN), regex.compile(r"\p{M}")
# An emoji sequence needs its joiners, selectors and tags, so a word that starts with a picture keeps them.
_INVISIBLE_OUTSIDE_EMOJI = re.compile(f"(?m)(^[\u2190-\u2bff\U0001f000-\U0001faff].*)|{INVISIBLE_PATTERN}")
# NFKC would put a space in each of these: accents without a letter, and some Arabic ligatures. They stay.
_SPACED = (
    "¨¯´¸‗‾゛゜￣\u02d8-\u02dd\u037a\u0384\u0385\u1fbd\u1fbf-\u1fc1\u1fcd-\u1fcf\u1fdd-\u1fdf\u1fed\u1fee"
    "\u1ffd\u1ffe\ufc5e-\ufc63\ufdfa\ufdfb\ufe49-\ufe4c\ufe70\ufe72\ufe74\ufe76\ufe78\ufe7a\ufe7c\ufe7e"
)
_FOLDED = re.compile(f"[^{_SPACED}]+")
# No normal form changes Han or Hangul syllables, and none combines with the character before it.
_STABLE = (slice(0x3400, 0xA000), slice(0xAC00, 0xD7A4))
# The usual other characters. Those that give no mark combine with nothing, so each has one normal form.
_USUAL = ("!~", "¡ÿ", "\u2010\u27bf", "、ヿ", "！ﾝ", "￠￦", "\U0001f300\U0001faff")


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


@functools.cache
def simple_forms() -> Translation:
    """Tabulate the normal forms of the usual characters that have the same one in any word."""
    indices = np.full(0x20000, UNLISTED, np.int32)
    for stable in _STABLE:
        indices[stable] = SAME
    usual = "".join(chr(code) for ends in _USUAL for code in range(ord(ends[0]), ord(ends[1]) + 1))
    forms = {each: _FOLDED.sub(_fold, each) for each in _INVISIBLE.sub("", usual)}
    return make_translation({old: new for old, new in forms.items() if not _MARK.search(new)}, indices)


def normal_forms(words: pa.StringArray) -> pa.StringArray:
    """Normalize words, none of which may hold a line feed."""
    simple, has_unlisted = translate(as_utf8(words), simple_forms())
    if not len(unstable := np.flatnonzero(has_unlisted)):
        return to_arrow(simple)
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
    return pa.concat_arrays([to_arrow(simple), pa.array(lines.split("\n"), pa.string())]).take(indices)


def normalize_words(columns: WordColumns) -> WordColumns:
    """Replace each word with its normal form. Its offsets still refer to the original text."""
    return columns.replace(words=normal_forms(columns.values["words"]))
