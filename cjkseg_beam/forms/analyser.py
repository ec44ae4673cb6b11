"""Chooses an entry for each word by the Viterbi algorithm, and copies out the entries' texts."""

import functools
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int64, uint64

from cjkseg_beam.dictionaries.features import KATAKANA
from cjkseg_beam.forms.lexicon import MOST_ENTRIES, TEXTS, UNKNOWN
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import prefetch
from cjkseg_beam.text import characters as chars
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.text.hashing import MISSING, HashTable, empty_table, find, first_slot, insert, scramble
from cjkseg_beam.text.respelling import (
    SAME,
    UNLISTED,
    Translation,
    make_translation,
    replace_words,
    span,
    to_arrow,
    translate,
)
from cjkseg_beam.text.utf8 import Utf8, as_utf8, next_code

WORD, BASE, LEMMA, READING = range(_TEXTS := len(TEXTS))
_LEFT, _RIGHT, _COST, _GRAMMAR = range(4)  # The numbers of an entry.
_COUNT_BITS = 8  # A word's entries are given as (the first << _COUNT_BITS) + their number.
_BEAM = 7000  # A path that costs this much more than the best is given up.
_MOST_STATES = 1 << 16  # Once this many are undecided, the best path so far is taken.
_AHEAD = 16  # What a word needs from memory is prefetched this many words before.
# An unknown word counts as of the first of these types that any of its characters has.
_TYPE_ORDER = (
    *(chars.LETTER, chars.HAN, chars.DATE_UNIT, chars.KATAKANA),
    *(chars.HIRAGANA, chars.HAN_NUMERAL, chars.DIGIT, chars.OTHER),
)
# A word may be another spelling of a known one if it has a drawn-out sound, a half-width or combining
# mark, or an invisible character. Such a word is normalized, and these changes are then tried in turn.
_DRAWN_OUT = (("[ぁ-ゖ一-鿿]", "[ー〜～~ぁぃぅぇぉ]"), ("ー", "ー"), ("[ァ-ヺ]", "[〜～~]"))
_ODD_CHARACTER = f"[ｦ-ﾟ\u3099\u309a]|{chars.INVISIBLE_PATTERN}"
_RESPELLINGS = (("[ー~]+", "ー"), ("([ぁ-ゖ一-鿿])[ーぁぃぅぇぉ]+", r"\1"), ("ー$", ""))
_IS_KANA = "^[ぁ-ゖゝゞァ-ヺー-ヾｦ-ﾟ\u3099\u309a]+$"
_ODD = 1 << 6  # A character's traits have a bit for each first half of _DRAWN_OUT, each second, then this.


class Tables(NamedTuple):
    """A lexicon of forms, as the kernels read it."""

    texts: Utf8  # The TEXTS of each entry.
    words: HashTable  # From a word's key to its entries.
    unknown: np.ndarray  # int64: the entries of an unknown word of each character type
    first_known: int  # The first entry of a real word.
    numbers: np.ndarray  # uint16[entries, 4]
    connections: np.ndarray  # uint8[left contexts, right contexts]
    step: int  # The cost of 1 in `connections`.
    characters: np.ndarray  # As `Characters.table`.
    traits: np.ndarray  # uint8 for each code point


@functools.cache
def _trait_table() -> np.ndarray:
    firsts, seconds = zip(*_DRAWN_OUT, strict=True)
    patterns = enumerate((*firsts, *seconds, _ODD_CHARACTER))
    return functools.reduce(np.add, (chars.classify({1 << i: each}).astype(np.uint8) for i, each in patterns))


@inline
def _key(strings: Utf8, index: int) -> int:
    state = uint64(1)
    for i in range(strings.offsets[at(index)], strings.offsets[at(index + 1)]):
        state = scramble(state ^ uint64(strings.data[at(i)]))
    return int64(state)


@kernel
def _index_words(texts: Utf8) -> HashTable:
    keys = np.array([_key(texts, i) for i in range(0, len(texts.offsets) - 1, _TEXTS)])
    firsts = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    table, first = empty_table(len(firsts) + 1), 0
    for i in range(len(firsts) + 1):
        end = firsts[i] if i < len(firsts) else len(keys)
        insert(table, keys[first], (first << _COUNT_BITS) + min(end - first, MOST_ENTRIES))
        first = end
    return table


@kernel
def _look_up(table: HashTable, words: Utf8) -> np.ndarray:
    """Find the entries of each word, or MISSING."""
    found = np.empty(len(words.offsets) - 1, np.int64)
    for i in range(len(found) + _AHEAD):
        if i < len(found):
            found[i] = _key(words, i)
            prefetch(table.slots, 2 * first_slot(table.slots, found[i]))
        if i >= _AHEAD:
            found[i - _AHEAD] = find(table, found[i - _AHEAD])
    return found


@inline
def _describe(tables: Tables, words: Utf8, word: int) -> tuple[int, int]:
    """Give a bit for each character type in a word, and the traits of all its characters."""
    (position, end), types, traits, previous = span(words, word), 0, 0, int64(0)
    while position < end:
        code, position = next_code(words.data, position, end)
        own = int64(tables.traits[code])
        types |= 1 << (tables.characters[code] >> chars.CODE_BITS & 7)
        traits, previous = traits | own | (_ODD if previous & own >> 3 & 7 else 0), own
    return types, traits


@kernel
def find_entries(tables: Tables, words: Utf8) -> tuple[np.ndarray, np.ndarray]:
    """Find each word's entries, and mark the unknown words that may be another spelling of a known one."""
    found = _look_up(tables.words, words)
    odd = np.zeros(len(found), np.bool_)
    for word in range(len(found)):
        if found[word] == MISSING:
            types, traits = _describe(tables, words, word)
            odd[word] = traits & _ODD != 0
            for char_type in _TYPE_ORDER:
                found[word] = tables.unknown[char_type]
                if types >> char_type & 1:
                    break
    return found, odd


@inline
def _cheapest(tables: Tables, states: np.ndarray, start: int, end: int, left: int) -> tuple[int, int]:
    """Give the least cost of going from one of these states to a left context, and that state."""
    best = int64(1) << 62
    for state in range(start, end):
        connection = int64(tables.connections[at(left), at(states[at(state), 1])])
        best = min(best, (states[at(state), 0] + connection * tables.step << 20) + state)
    return best >> 20, best & (1 << 20) - 1


@inline
def _trace(states: np.ndarray, state: int, chosen: np.ndarray, word: int) -> None:
    """Record the path that ends at a state of this word."""
    while state:
        chosen[at(word)], state, word = states[at(state), 2], states[at(state), 3], word - 1


@kernel
def choose_entries(tables: Tables, found: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Choose one of each word's entries. Row i has the words `rows[i]:rows[i + 1]`."""
    numbers, chosen = tables.numbers, np.empty(len(found), np.int32)
    # A state is a path's cost, its last right context, its last entry and its previous state.
    states = np.empty((min(_MOST_STATES, (len(found) + 1) * MOST_ENTRIES) + MOST_ENTRIES, 4), np.int32)
    for row in range(len(rows) - 1):
        states[0, 0], states[0, 1], start, end, floor = 0, 0, 0, 1, 0
        for word in range(rows[row], rows[row + 1]):
            prefetch(numbers, 4 * (found[at(min(word + _AHEAD, len(found) - 1))] >> _COUNT_BITS))
            first, size, least, best = found[at(word)] >> _COUNT_BITS, end, 1 << 30, end
            for entry in range(first, first + (found[at(word)] & MOST_ENTRIES)):
                cost, previous = _cheapest(tables, states, start, end, numbers[at(entry), _LEFT])
                cost += numbers[at(entry), _COST] - floor
                states[at(size), 0], states[at(size), 1] = cost, numbers[at(entry), _RIGHT]
                states[at(size), 2], states[at(size), 3] = entry, previous
                best, least = size if cost < least else best, min(cost, least)
                size += cost < least + _BEAM
            start, end, floor = end, size, least  # Costs stay small, however long the row is.
            if end >= _MOST_STATES:
                _trace(states, best, chosen, word)
                states[0, 0], states[0, 1], start, end = least, states[best, 1], 0, 1
        _trace(states, _cheapest(tables, states, start, end, 0)[1], chosen, rows[row + 1] - 1)
    return chosen


@kernel
def find_forms(tables: Tables, entries: np.ndarray, field: int) -> np.ndarray:
    """Find the index of each entry's form in `texts`. It is SAME for an unknown word, or for no reading."""
    bounds, indices = tables.texts.offsets, np.empty(len(entries), np.int32)
    for i in range(len(entries)):
        prefetch(bounds, _TEXTS * entries[at(min(i + _AHEAD, len(entries) - 1))])
        index = _TEXTS * entries[i] + field
        for _ in range(LEMMA):  # An empty lemma or base form is the same as the text before it.
            index -= (bounds[at(index)] == bounds[at(index + 1)]) & (field != READING)
        is_empty = bounds[at(index)] == bounds[at(index + 1)]
        indices[i] = SAME if is_empty or (entries[i] < tables.first_known and field != READING) else index
    return indices


@inline
def is_odd(tables: Tables, words: Utf8, word: int) -> bool:
    """Whether a word may be another spelling of one, which has to be normalized before it is read."""
    return _describe(tables, words, word)[1] & _ODD != 0


@functools.cache
def to_katakana() -> Translation:
    """Tabulate the katakana of each full-width kana. Any other character is UNLISTED."""
    kana = [each for each in map(chr, range(0x3040, 0x3100)) if re.match(_IS_KANA, each)]
    katakana = {each: each.translate(KATAKANA) for each in kana if not re.match(_ODD_CHARACTER, each)}
    return make_translation(katakana, np.full(0x3100 + 1, UNLISTED, np.int32))


def _kana_readings(words: pa.Array) -> pa.Array:
    """Spell the words that are all kana in full-width katakana. The others are null."""
    readings = to_arrow(translate(as_utf8(normalize(words)), to_katakana())[0])
    return pc.if_else(pc.match_substring_regex(words, _IS_KANA), readings, None)


class Analyser:
    """Analyses words with the arrays of `lexicon.to_arrays`. Threads can share one."""

    def __init__(self, arrays: dict[str, Any]) -> None:
        numbers, connections, self.grammars = arrays["numbers"], arrays["connections"], arrays["grammars"]
        data, offsets = as_utf8(arrays["texts"])
        texts = Utf8(data, offsets.astype(np.int32))
        if len(arrays["texts"]) != _TEXTS * numbers.shape[1] or not np.all(
            numbers.max(axis=1) < (*connections.shape, 1 << 16, len(self.grammars))
        ):
            raise ValueError("its forms are out of range")  # Kernels check no bounds.
        index = _index_words(texts)
        unknown = _look_up(index, as_utf8(pa.array(UNKNOWN)))
        if (unknown == MISSING).any():
            raise ValueError("its forms have no entries for unknown words")
        last = int(unknown.max())
        first_known = (last >> _COUNT_BITS) + (last & MOST_ENTRIES)  # A space sorts before any word.
        costs = np.ascontiguousarray(numbers.T), connections, int(arrays["step"][0])
        self.tables = Tables(
            texts, index, unknown, first_known, *costs, chars.characters().table, _trait_table()
        )
        self.grammar_numbers = numbers[_GRAMMAR].copy()  # Each entry's index in `grammars`.

    def analyse(self, words: pa.Array, rows: np.ndarray) -> np.ndarray:
        """Choose each word's entry (int32). Row i has the words `rows[i]:rows[i + 1]`."""
        found, are_odd = find_entries(self.tables, as_utf8(words))
        if len(odd := np.flatnonzero(are_odd)):
            spellings = [normalize(words.take(odd))]
            for pattern, replacement in _RESPELLINGS:
                spellings.append(pc.replace_substring_regex(spellings[-1], pattern, replacement))
            for spelling in reversed(spellings):  # So that the first one that is known counts.
                known = _look_up(self.tables.words, as_utf8(spelling))
                found[odd] = np.where(known == MISSING, found[odd], known)
        return choose_entries(self.tables, found, rows)

    def forms(self, words: pa.Array, entries: np.ndarray, field: int) -> pa.Array:
        """Give the BASE, LEMMA or READING of each word. Only a reading may be null."""
        indices = find_forms(self.tables, entries, field)
        forms = to_arrow(replace_words(as_utf8(words), self.tables.texts, indices))
        if field != READING or not (lacking := indices == SAME).any():
            return forms
        distinct = words.filter(lacking).dictionary_encode()
        return pc.replace_with_mask(
            forms, lacking, _kana_readings(distinct.dictionary).take(distinct.indices)
        )
