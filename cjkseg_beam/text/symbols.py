"""Finds the words that are no language: punctuation, emoji, control codes, and the pieces of a kaomoji."""

import functools

import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.characters import DIGIT, ESCAPE, LETTER, OTHER, PAD, classify
from cjkseg_beam.text.words import Words

# What a character may be, as bits.
_SYMBOL, _FACE, _ARM = 1, 2, 4
_MEMBERS = {
    # The signs of units, and squared words such as ㎏, are measure words or nouns.
    _SYMBOL: r"[[\p{P}\p{S}\p{C}\p{M}ー]--[%‰°℃℉〇○\u3220-\u33ff]]",
    _FACE: "[_^´`¯‾゛゜\u3099\u309a≧≦∀▽∇∩◕◡⊙╯╰╥﹏ωДдԾಠㄒ]",  # Brackets that hold one of these hold a face.
    _ARM: "[moObdvqpwσΣφψεつっノシツヽヾゞ]",
}
_TABLE_SIZE = 0x10000  # Beyond it, every character of the type OTHER is a symbol.
_FIRST_HASHED = 0xF0000
_OPENING, _CLOSING = map(ord, "()")
_LONGEST_FACE = 16


@functools.cache
def symbol_table() -> np.ndarray:
    """Tabulate what each character may be."""
    bits = [classify({bit: pattern})[:_TABLE_SIZE] for bit, pattern in _MEMBERS.items()]
    return np.bitwise_or.reduce(bits).astype(np.uint8)


@inline
def _is(text: Text, table: np.ndarray, i: int, bit: int) -> bool:
    code = text.codes[at(i)]
    if code >= _TABLE_SIZE:
        return bit == _SYMBOL and text.char_types[at(i)] == OTHER
    return table[at(code)] & bit != 0


@inline
def _face_end(text: Text, table: np.ndarray, start: int) -> int:
    """Find the end of the face that opens at `start`, or give `start`. No face holds a number or a word."""
    has_face, run = False, 0
    for i in range(start + 1, start + _LONGEST_FACE):
        if text.codes[i] == _CLOSING:
            return i + 1 if has_face and i > start + 2 else start
        is_face = _is(text, table, i, _FACE)
        has_face, run = has_face or is_face, 0 if is_face or text.char_types[i] == OTHER else run + 1
        if text.codes[i] == PAD or text.char_types[i] == DIGIT or run > 1:
            break
    return start


@inline
def _is_feature(text: Text, table: np.ndarray, i: int) -> bool:
    """Whether a character is a lone letter next to the mark of a face, as in ^o^ or T_T."""
    codes, char_types, _ = text
    if char_types[i] != LETTER or max(char_types[i - 1], char_types[i + 1]) >= DIGIT:
        return False
    # A symbol with a combining mark has a hashed code, as the "(ﾟ" of (ﾟДﾟ) does.
    is_marked = codes[i - 1] >= _FIRST_HASHED and char_types[i - 1] == OTHER
    return is_marked or _is(text, table, i - 1, _FACE) or _is(text, table, i + 1, _FACE)


@kernel
def mark_symbols(text: Text, words: Words, table: np.ndarray) -> np.ndarray:
    """Mark each word that is all symbols, a terminal's escape sequence, or part of a face such as m(_ _)m."""
    firsts = words.firsts
    found, face_end = np.zeros(len(firsts) - 1, np.bool_), int64(0)
    for word in range(len(found)):
        first, end = int64(firsts[word]), int64(firsts[word + 1])
        i = first
        while i < end and (i < face_end or _is(text, table, i, _SYMBOL) or _is_feature(text, table, i)):
            closed = _face_end(text, table, i) if text.codes[i] == _OPENING else i
            if closed > i:
                face_end = closed
                while face_end < closed + 2 and _is(text, table, face_end, _ARM):  # Two, as in ノシ.
                    face_end += 1
                if word and firsts[word - 1] == first - 1 and _is(text, table, first - 1, _ARM):
                    found[word - 1] = True
            i += 1
        found[word] = i == end or text.codes[first] == ESCAPE
    return found
