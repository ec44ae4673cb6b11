"""Cuts where the script changes, and maps variant characters to the ones that a model was trained on.

Han and kana never share a word with letters, symbols or punctuation, unless the model knows that word, as
it may know T恤 or 卡拉OK. Letters, digits and symbols never share a word with punctuation.
An emoji is a word. A word that a user has corrected overrules these cuts, and those that other rules ask for.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64, uint8

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import Vector, bits_of, convert, load, load_padded, store, trailing_zeros
from cjkseg_beam.text.arrays import (
    CUT,
    FREE,
    JOIN,
    PADDING,
    RULE_CUT,
    Alignment,
    Text,
    normalize_digits,
    read_text,
)
from cjkseg_beam.text.characters import (
    CODE_BITS,
    CODE_MASK,
    CODE_POINTS,
    DIGIT,
    EMOJI,
    IN_MIXED_WORD,
    LETTER,
    OTHER,
    PAD,
    PUNCTUATION,
    SUBTYPE_SHIFT,
    SYMBOL,
    ZERO,
    Characters,
    characters,
)
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find
from cjkseg_beam.text.trie import EMPTY_TRIE, ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import BYTE_LANES, Strings, from_codes, to_codes

NO_VARIANTS = np.empty((2, 0), np.int32)

_LONGEST_MIXED_WORD = 16
_IN_DOUBT = 2  # In place of CUT, marks a change of script that may lie inside a known word.
_MIXED = IN_MIXED_WORD >> CODE_BITS  # As a bit of a script.
_SYMBOL, _PUNCTUATION, _EMOJI = (each << SUBTYPE_SHIFT - CODE_BITS for each in (SYMBOL, PUNCTUATION, EMOJI))


@inline
def _stands_apart(script: Vector, other: Vector) -> Any:
    """Whether the first of two scripts demands a cut between them. Scripts sort by subtype, then by type."""
    han_or_kana = (script > OTHER) & (script < DIGIT) & (other >= LETTER)
    alphanumeric_or_symbol = (script >= DIGIT) & (script <= _SYMBOL) & (other == _PUNCTUATION)
    return han_or_kana | alphanumeric_or_symbol | (script == _EMOJI)


@kernel
def _script_changes(scripts: np.ndarray) -> np.ndarray:
    """Tell whether the gap before each character is FREE, CUT or _IN_DOUBT. Spare zeros follow."""
    changes = np.zeros(len(scripts) + 1 + BYTE_LANES, np.uint8)
    for i in range(0, len(scripts) - 1, BYTE_LANES):
        left, right = load_padded(scripts, i, BYTE_LANES), load_padded(scripts, i + 1, BYTE_LANES)
        is_mixed, left, right = left & right & _MIXED != 0, left & _MIXED - 1, right & _MIXED - 1
        is_cut = _stands_apart(left, right) | _stands_apart(right, left)
        store(changes, i + 1, convert(is_cut, np.uint8) + convert(is_cut & is_mixed, np.uint8))
    return changes


class Scripts(NamedTuple):
    """What one model knows of scripts."""

    characters: Characters  # With the model's codes for variants, and with IN_MIXED_WORD set.
    mixed_words: Trie  # The known words inside which the script changes.
    mixed_pairs: HashTable  # The two codes around each such change.
    corrected_words: Trie  # Inside these, the decoder decides the gaps at which a rule asks for a cut.


def variant_table(variants: np.ndarray) -> np.ndarray:
    """Map every code point to itself, except `variants[0]`, which are mapped to `variants[1]`."""
    table = np.arange(CODE_POINTS, dtype=np.int32)
    table[variants[0]] = variants[1]
    return table


def replace_variants(strings: pa.Array | pa.ChunkedArray, variants: np.ndarray) -> pa.Array:
    """Replace the variant characters of strings, and change nothing else."""
    codes, offsets = to_codes(strings)
    return from_codes(Strings(variant_table(variants)[codes], offsets))


def compile_scripts(
    known_words: pa.Array | None = None, variants: np.ndarray = NO_VARIANTS, corrected: pa.Array | None = None
) -> Scripts:
    """Build the tables for a model's words, its variants (int32[2, :]) and its normalized corrected words."""
    known, overruling = characters(), EMPTY_TRIE if corrected is None else build_trie(to_codes(corrected))
    if known_words is None:
        return Scripts(known, EMPTY_TRIE, EMPTY_TRIE.edges, overruling)
    standard = variant_table(variants)
    table = known.table & ~CODE_MASK | standard[known.table & CODE_MASK]
    text, alignment = read_text(known_words)
    codes = standard[text.codes]
    changes = np.flatnonzero(_script_changes(alignment.scripts)[: len(codes)] & (text.gaps == FREE))
    if not len(changes):
        return Scripts(known._replace(table=table), EMPTY_TRIE, EMPTY_TRIE.edges, overruling)
    flags = np.zeros(CODE_POINTS, np.int32)
    flags[codes[changes - 1]] = flags[codes[changes]] = IN_MIXED_WORD
    flags[ZERO : ZERO + 10] = flags[ZERO]
    is_mixed = np.zeros(len(known_words), bool)
    is_mixed[alignment.rows.searchsorted(changes, "right") - 1] = True
    kept = np.pad(np.repeat(is_mixed, np.diff(alignment.rows)), (PADDING, 0)) & (codes != PAD)
    offsets = np.append(0, np.cumsum(kept)[alignment.rows[1:][is_mixed] - 1])
    return Scripts(
        known._replace(table=table | flags[table & CODE_MASK]),
        build_trie(Strings(codes[kept], offsets)),
        build_table(codes[changes - 1].astype(np.int64) << CODE_BITS | codes[changes]),
        overruling,
    )


@inline
def _in_word(text: Text, words: Trie, gap: int) -> bool:
    """Whether one of the words lies across a gap."""
    codes, _, gaps = text
    for start in range(max(gap - _LONGEST_MIXED_WORD + 1, 0), gap):
        node, i = int64(ROOT), start
        while gaps[start] != JOIN and node != MISSING and (i == start or gaps[i] != CUT):
            node, i = step(words, node, codes[i]), i + 1
            if node != MISSING and i > gap and words.values[node] != MISSING and gaps[i] != JOIN:
                return True
    return False


@inline
def _in_mixed_word(text: Text, scripts: Scripts, gap: int) -> bool:
    pair = int64(text.codes[gap - 1]) << CODE_BITS | text.codes[gap]
    return find(scripts.mixed_pairs, pair) != MISSING and _in_word(text, scripts.mixed_words, gap)


@kernel
def separate_scripts(text: Text, alignment: Alignment, scripts: Scripts) -> None:
    """Normalize the digits, and cut where the script changes, in place. No gap stays RULE_CUT."""
    normalize_digits(text)
    gaps, changes = text.gaps, _script_changes(alignment.scripts)
    for start in range(0, len(gaps), BYTE_LANES):
        doubts = bits_of(load(changes, start, BYTE_LANES) == _IN_DOUBT)
        while doubts:
            i, doubts = start + trailing_zeros(doubts), doubts & doubts - 1
            changes[at(i)] = FREE if _in_mixed_word(text, scripts, i) else CUT
    if len(scripts.corrected_words.values) > 1:  # It has more than its root.
        for i in range(len(gaps)):
            if gaps[i] == RULE_CUT and _in_word(text, scripts.corrected_words, i):
                gaps[i] = FREE
    for i in range(len(gaps)):
        # RULE_CUT becomes CUT, and FREE takes the change. Without branches, the loop is vectorised.
        gap = gaps[i]
        gaps[i] = gap - uint8(gap == RULE_CUT) * uint8(RULE_CUT - CUT) + uint8(gap == FREE) * changes[i]
