"""Cuts where the script changes, and maps variant characters to the ones that a model was trained on.

Han and kana never share a word with letters, symbols or punctuation, unless the model knows that word, as
it may know T恤 or 卡拉OK. Letters, digits and symbols never share a word with punctuation.
An emoji is always a word.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64

from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.text.arrays import CUT, FREE, JOIN, PADDING, RULE_CUT, Text, read_text
from cjkseg_beam.text.characters import (
    CODE_BITS,
    CODE_MASK,
    CODE_POINTS,
    DIGIT,
    EMOJI,
    FIRST_HASHED,
    LETTER,
    OTHER,
    PAD,
    PUNCTUATION,
    SUBTYPE_SHIFT,
    SYMBOL,
    ZERO,
    characters,
)
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import EMPTY_TRIE, ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes

NO_VARIANTS = np.empty((2, 0), np.int32)

_LONGEST_MIXED_WORD = 16
# A character's script is its type in the low three bits, and its subtype in the two bits above them.
_SCRIPTS = 32
_SUBTYPE = 3 << SUBTYPE_SHIFT
# These bits of an entry say that some known word has the character before, or after, a change of script.
_BEFORE_CHANGE, _AFTER_CHANGE = 1 << 26, 1 << 27


def _script_changes() -> np.ndarray:
    """Tabulate, for each pair of scripts, whether the gap between them is cut."""
    char_types, subtypes = np.arange(_SCRIPTS) & 7, np.arange(_SCRIPTS) >> 3
    symbol, punctuation, emoji = (
        (char_types == OTHER) & (subtypes == s) for s in (SYMBOL, PUNCTUATION, EMOJI)
    )
    han_or_kana = (char_types != OTHER) & (char_types < DIGIT)
    cuts = np.outer(han_or_kana, (char_types == LETTER) | symbol | punctuation)
    cuts |= np.outer((char_types >= DIGIT) | symbol, punctuation) | emoji
    return (cuts | cuts.T).astype(np.uint8).ravel()


_CHANGES = _script_changes()
# The final value of a gap, by its value so far and by whether the script changes there.
_FINAL_GAPS = np.zeros(8, np.uint8)
for _gap, _outcomes in {FREE: (FREE, CUT), CUT: (CUT, CUT), JOIN: (JOIN, JOIN), RULE_CUT: (CUT, CUT)}.items():
    _FINAL_GAPS[2 * _gap : 2 * _gap + 2] = _outcomes


class Scripts(NamedTuple):
    """What one model knows of scripts."""

    table: np.ndarray  # int32[CODE_POINTS]: the code that the model knows, the subtype, and the two flags
    mixed_words: Trie  # The known words inside which the script changes.


def variant_table(variants: np.ndarray) -> np.ndarray:
    """Map every code point to itself, except `variants[0]`, which are mapped to `variants[1]`."""
    table = np.arange(CODE_POINTS, dtype=np.int32)
    table[variants[0]] = variants[1]
    return table


def replace_variants(strings: pa.Array | pa.ChunkedArray, variants: np.ndarray) -> pa.Array:
    """Replace the variant characters of strings, and change nothing else."""
    codes, offsets = to_codes(strings)
    return from_codes(Strings(variant_table(variants)[codes], offsets))


def compile_scripts(known_words: pa.Array | None = None, variants: np.ndarray = NO_VARIANTS) -> Scripts:
    """Build the tables for a model's words, as they are written, and for its variants (int32[2, :])."""
    table = variant_table(variants)
    table |= characters().table[table] & _SUBTYPE
    table[FIRST_HASHED:] |= EMOJI << SUBTYPE_SHIFT  # As flags, keycaps and emoji sequences are hashed.
    if known_words is None:
        return Scripts(table, EMPTY_TRIE)
    text, alignment = read_text(known_words)
    entries = table[text.codes]
    codes, scripts = entries & CODE_MASK, (entries & _SUBTYPE) >> CODE_BITS | text.char_types
    changes = np.flatnonzero(_CHANGES[scripts[:-1] * _SCRIPTS + scripts[1:]] & (text.gaps[1:] == FREE)) + 1
    if not len(changes):
        return Scripts(table, EMPTY_TRIE)
    flags = np.zeros(CODE_POINTS, np.int32)
    flags[codes[changes - 1]] |= _BEFORE_CHANGE
    flags[codes[changes]] |= _AFTER_CHANGE
    is_mixed = np.zeros(len(known_words), bool)
    is_mixed[alignment.rows.searchsorted(changes, "right") - 1] = True
    kept = np.pad(np.repeat(is_mixed, np.diff(alignment.rows)), (PADDING, 0)) & (codes != PAD)
    offsets = np.append(0, np.cumsum(kept)[alignment.rows[1:][is_mixed] - 1])
    return Scripts(table | flags[table & CODE_MASK], build_trie(Strings(codes[kept], offsets)))


@inline
def _in_mixed_word(text: Text, scripts: Scripts, gap: int) -> bool:
    """Whether a known word lies across a gap. The characters before `gap` have their final codes."""
    for start in range(max(gap - _LONGEST_MIXED_WORD + 1, 0), gap):
        node, i = int64(ROOT), start
        while text.gaps[start] != JOIN and node != MISSING and (i == start or text.gaps[i] != CUT):
            code = ZERO if text.char_types[i] == DIGIT else scripts.table[text.codes[i]] & CODE_MASK
            node, i = step(scripts.mixed_words, node, code), i + 1
            if (
                node != MISSING
                and i > gap
                and scripts.mixed_words.values[node] != MISSING
                and text.gaps[i] != JOIN
            ):
                return True
    return False


@kernel
def separate_scripts(text: Text, scripts: Scripts) -> None:
    """Normalize variants and digits, and cut where the script changes, in place. No gap stays RULE_CUT."""
    codes, char_types, gaps = text
    entry_before = script_before = 0
    for i in range(len(codes)):
        char_type = char_types[i]
        entry = int64(scripts.table[at(ZERO if char_type == DIGIT else codes[i])])
        script = (entry & _SUBTYPE) >> CODE_BITS | char_type
        change = _CHANGES[at(script_before * _SCRIPTS + script)]
        if entry & entry_before << 1 & _AFTER_CHANGE and change and _in_mixed_word(text, scripts, i):
            change = 0
        codes[i], gaps[i] = entry & CODE_MASK, _FINAL_GAPS[at(2 * gaps[i] + change)]
        entry_before, script_before = entry, script
