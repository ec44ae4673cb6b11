"""The gaps that the rules of the text decide, whatever a model learns, and why a correction does not hold."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from cjkseg_beam.models.model import Model
from cjkseg_beam.text.arrays import CUT, JOIN, Text
from cjkseg_beam.text.characters import CODE_BITS, EMOJI, PAD, SUBTYPE_SHIFT
from cjkseg_beam.text.constraints import ADDRESSES, KEEP_WHOLE, LETTERS, NUMBERS, class_bits
from cjkseg_beam.text.reading import make_rules, read_constrained
from cjkseg_beam.text.scripts import Scripts
from cjkseg_beam.text.utf8 import as_utf8

_WHOLE = {NUMBERS: "a number", LETTERS: "a run of letters", ADDRESSES: "an address", 0: "an escape sequence"}
_QUOTED, _CONTEXT = 60, 5  # The characters that a message shows of a text, and on each side of a gap.


def _read(text: str, classes: int, scripts: Scripts | None = None) -> tuple[Text, np.ndarray, np.ndarray]:
    """Also returns each character's script, and its offset in code points. A pad's offset is -1."""
    read, alignment = read_constrained(as_utf8(pa.array([text])), make_rules(classes, scripts=scripts))
    offsets = np.cumsum([len(each.encode()) for each in text]).searchsorted(alignment.begins, "right")
    return read, alignment.scripts, np.where(read.codes == PAD, -1, offsets)


def _fixed(text: str) -> Iterator[tuple[np.ndarray, bool, str]]:
    for classes, name in _WHOLE.items():
        read, scripts, offsets = _read(text, classes)
        inside = read.gaps == JOIN
        yield offsets[inside], False, f"no model cuts inside {name}; a --user-dict entry can"
        if classes in (ADDRESSES, 0):
            edges = (read.gaps == CUT) & (np.roll(inside, 1) | np.roll(inside, -1))
            yield offsets[edges], True, f"{name} is a word by itself"
    is_emoji = scripts >> SUBTYPE_SHIFT - CODE_BITS & 3 == EMOJI
    edges = (read.gaps == CUT) & (is_emoji | np.roll(is_emoji, 1))
    yield offsets[edges], True, "an emoji is a word by itself"


def fixed_gaps(text: str) -> dict[int, tuple[bool, str]]:
    """For each fixed gap, by the offset of the code point after it: whether it is a cut, and the reason."""
    return {int(gap): (is_cut, why) for gaps, is_cut, why in _fixed(text) for gap in gaps if gap > 0}


def why_not_held(model: Model, text: str, marks: np.ndarray, written: str) -> str:
    """Quote the first gap at which a model goes against a correction, and give the reason.

    `marks` has one for the gap before each code point: 1 to cut, 0 to join, -1 if unknown. `written` is
    the text as the user wrote it, before its variant characters were replaced.
    """
    read, _, offsets = _read(text, class_bits(KEEP_WHOLE), model.scripts)
    wanted = marks[offsets]
    wrong = np.flatnonzero((offsets > 0) & (wanted >= 0) & (model.decoder.cut(read) != wanted))[0]
    gap = int(offsets[wrong])
    if fixed := fixed_gaps(text).get(gap):
        reason = fixed[1]
    elif read.gaps[wrong] == CUT:
        reason = "a word that holds punctuation or mixes scripts can have at most 16 characters"
    else:
        reason = "another correction marks the same characters the other way; make them agree"
    clause = written[:_QUOTED] + "…" * (len(written) > _QUOTED)
    place = f"{written[max(0, gap - _CONTEXT) : gap]}|{written[gap : gap + _CONTEXT]}"
    return f"{clause!r} cannot be {'cut' if wanted[wrong] else 'joined'} at {place!r}: {reason}"
