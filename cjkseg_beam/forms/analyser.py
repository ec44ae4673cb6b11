"""Chooses an entry for each word by the Viterbi algorithm, and copies out the entries' texts."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int64, uint64

from cjkseg_beam.dictionaries.features import KATAKANA
from cjkseg_beam.errors import InputError
from cjkseg_beam.forms.lexicon import MOST_ENTRIES, TEXTS, UNKNOWN
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import load, prefetch, store
from cjkseg_beam.text import characters as chars
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.text.hashing import MISSING, HashTable, empty_table, find, first_slot, insert, scramble
from cjkseg_beam.text.utf8 import Strings, Utf8, as_utf8, from_codes, next_code, to_codes
from cjkseg_beam.text.words import copy_bytes

WORD, BASE, LEMMA, READING = range(_TEXTS := len(TEXTS))
_LEFT, _RIGHT, _COST, _GRAMMAR = range(4)  # The numbers of an entry.
_COUNT_BITS = 8  # A word's entries are given as (the first << _COUNT_BITS) + their number.
_BEAM = 7000  # A path that costs this much more than the best is given up.
_MOST_STATES = 1 << 16  # Once this many are undecided, the best path so far is taken.
_VECTOR = 32  # Bytes that are copied at once.
_AHEAD = 16  # What a word needs from memory is prefetched this many words before.
# An unknown word counts as of the first of these types that any of its characters has.
_TYPE_ORDER = (
    *(chars.LETTER, chars.HAN, chars.DATE_UNIT, chars.KATAKANA),
    *(chars.HIRAGANA, chars.HAN_NUMERAL, chars.DIGIT, chars.OTHER),
)
# A word may be another spelling of a known one if it has a drawn-out sound, a half-width or combining
# mark, or an invisible character. Such a word is normalized, and these changes are then tried in turn.
_IS_ODD = f"[ぁ-ゖ一-鿿][ー〜～~ぁぃぅぇぉ]|ーー|[ァ-ヺ][〜～~]|[ｦ-ﾟ\u3099\u309a]|{chars.INVISIBLE_PATTERN}"
_RESPELLINGS = (("[ー~]+", "ー"), ("([ぁ-ゖ一-鿿])[ーぁぃぅぇぉ]+", r"\1"), ("ー$", ""))
_IS_KANA = "^[ぁ-ゖゝゞァ-ヺー-ヾｦ-ﾟ\u3099\u309a]+$"


class _Tables(NamedTuple):
    numbers: np.ndarray  # uint16[entries, 4]
    connections: np.ndarray  # uint8[left contexts, right contexts]
    step: int  # The cost of 1 in `connections`.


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


@kernel
def _fill_unknown(found: np.ndarray, words: Utf8, known: np.ndarray, unknown: np.ndarray) -> None:
    for i in range(len(found)):
        if found[i] == MISSING:
            position, end, seen = words.offsets[i], words.offsets[i + 1], 0
            while position < end:
                code, position = next_code(words.data, position, end)
                seen |= 1 << (known[code] >> chars.CODE_BITS & 7)
            for char_type in _TYPE_ORDER:
                found[i] = unknown[char_type]
                if seen >> char_type & 1:
                    break


@inline
def _cheapest(tables: _Tables, states: np.ndarray, start: int, end: int, left: int) -> tuple[int, int]:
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
def _choose(tables: _Tables, found: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Choose one of each word's entries. Row i has the words `rows[i]:rows[i + 1]`."""
    numbers, chosen = tables.numbers, np.empty(len(found), np.int32)
    # A state is a path's cost, its last right context, its last entry and its previous state.
    states = np.empty((_MOST_STATES + MOST_ENTRIES, 4), np.int32)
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
def _locate(texts: Utf8, entries: np.ndarray, field: int, known: int, words: Utf8) -> tuple[Any, ...]:
    """Find each form's start in `texts` (-1: the word itself), its offset, and the total size."""
    starts, offsets = np.empty(len(entries), np.int32), np.empty(len(entries) + 1, np.int32)
    bounds, total = texts.offsets, 0
    for i in range(len(entries)):
        prefetch(bounds, _TEXTS * entries[at(min(i + _AHEAD, len(entries) - 1))])
        index = _TEXTS * entries[i] + field
        for _ in range(LEMMA):  # An empty lemma or base form is the same as the text before it.
            index -= (bounds[at(index)] == bounds[at(index + 1)]) & (field != READING)
        starts[i], offsets[i], size = bounds[at(index)], total, bounds[at(index + 1)] - bounds[at(index)]
        if entries[i] < known and field != READING:
            starts[i], size = -1, words.offsets[i + 1] - words.offsets[i]
        total += size
    offsets[-1] = total
    return starts, offsets, total


@kernel
def _copy(texts: np.ndarray, starts: np.ndarray, words: Utf8, offsets: np.ndarray, data: np.ndarray) -> None:
    """Copy the forms in whole vectors, for which `texts` and `data` need _VECTOR spare bytes."""
    for i in range(len(starts)):
        prefetch(texts, starts[at(min(i + _AHEAD, len(starts) - 1))])
        if starts[i] < 0:
            copy_bytes(words.data, words.offsets[i], words.offsets[i + 1], data, offsets[i])
            continue
        for done in range(0, offsets[i + 1] - offsets[i], _VECTOR):
            store(data, offsets[i] + done, load(texts, starts[i] + done, _VECTOR))


def _kana_readings(words: pa.Array) -> pa.Array:
    """Spell the words that are all kana in full-width katakana. The others are null."""
    codes, offsets = to_codes(normalize(words))
    readings = from_codes(Strings(codes + np.isin(codes, list(KATAKANA)) * (ord("ア") - ord("あ")), offsets))
    return pc.if_else(pc.match_substring_regex(words, _IS_KANA), readings, None)


class Analyser:
    """Analyses words with the arrays of `lexicon.to_arrays`. Threads can share one."""

    def __init__(self, arrays: dict[str, Any]) -> None:
        numbers, connections, self.grammars = arrays["numbers"], arrays["connections"], arrays["grammars"]
        data, offsets = as_utf8(arrays["texts"])
        self._texts = Utf8(np.pad(data, (0, _VECTOR)), offsets.astype(np.int32))
        if len(arrays["texts"]) != _TEXTS * numbers.shape[1] or not np.all(
            numbers.max(axis=1) < (*connections.shape, 1 << 16, len(self.grammars))
        ):
            raise ValueError("its forms are out of range")  # Kernels check no bounds.
        self._tables = _Tables(np.ascontiguousarray(numbers.T), connections, int(arrays["step"][0]))
        self._grammar_numbers = numbers[_GRAMMAR].copy()
        self._index = _index_words(self._texts)
        self._unknown = _look_up(self._index, as_utf8(pa.array(UNKNOWN)))
        if (self._unknown == MISSING).any():
            raise ValueError("its forms have no entries for unknown words")
        last = int(self._unknown.max())
        self._first_known = (last >> _COUNT_BITS) + (last & MOST_ENTRIES)  # A space sorts before any word.

    def _find_respelt(self, words: pa.Array, found: np.ndarray) -> None:
        missing = np.flatnonzero(found == MISSING)
        if len(missing):
            is_odd = pc.match_substring_regex(words.take(missing), _IS_ODD)
            missing = missing[is_odd.to_numpy(zero_copy_only=False)]
        if len(missing):
            spellings = [normalize(words.take(missing))]
            for pattern, replacement in _RESPELLINGS:
                spellings.append(pc.replace_substring_regex(spellings[-1], pattern, replacement))
            for spelling in spellings:
                so_far = found[missing]
                found[missing] = np.where(so_far == MISSING, _look_up(self._index, as_utf8(spelling)), so_far)

    def analyse(self, words: pa.Array, rows: np.ndarray) -> np.ndarray:
        """Choose each word's entry (int32). Row i has the words `rows[i]:rows[i + 1]`."""
        found = _look_up(self._index, utf8 := as_utf8(words))
        self._find_respelt(words, found)
        _fill_unknown(found, utf8, chars.characters().table, self._unknown)
        return _choose(self._tables, found, rows)

    def grammar_numbers(self, entries: np.ndarray) -> np.ndarray:
        """Give each entry's index in `grammars`."""
        return self._grammar_numbers.take(entries)

    def forms(self, words: pa.Array, entries: np.ndarray, field: int) -> pa.Array:
        """Give the BASE, LEMMA or READING of each word. Only a reading may be null."""
        utf8 = as_utf8(words)
        starts, offsets, size = _locate(self._texts, entries, field, self._first_known, utf8)
        if size >= 1 << 31:
            raise InputError("the forms of these texts take over 2 GiB; give them in several smaller arrays")
        data = pa.allocate_buffer(size + _VECTOR)
        _copy(self._texts.data, starts, utf8, offsets, np.frombuffer(data, np.uint8))
        forms = pa.StringArray.from_buffers(len(words), pa.py_buffer(offsets), data)
        if field != READING or not (lacking := offsets[1:] == offsets[:-1]).any():
            return forms
        distinct = words.filter(lacking).dictionary_encode()
        return pc.replace_with_mask(
            forms, lacking, _kana_readings(distinct.dictionary).take(distinct.indices)
        )
