"""Search granularity: each word is followed by the other terms that start inside it.

Those are the known words inside it, as 大学 is in 北京大学; its runs of letters and of digits; and the
strings that would be words in a segmentation that is nearly as good, whether or not they span a cut.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int64

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.methods.base import Weigher
from cjkseg_beam.segmenter.columns import Block, Column, Tables
from cjkseg_beam.text.arrays import CUT, JOIN, Alignment, Text, normalize
from cjkseg_beam.text.characters import DATE_UNIT, DIGIT, ESCAPE, HIRAGANA, KATAKANA, OTHER, PAD
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.margins import AFTER_CUT, AFTER_JOIN, OVERALL, Margins, shortfall
from cjkseg_beam.text.scripts import variant_table
from cjkseg_beam.text.trie import ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import Strings, as_utf8, count_codes, to_codes
from cjkseg_beam.text.windows import decode_in_windows
from cjkseg_beam.text.word_columns import WordColumns
from cjkseg_beam.text.words import copy_bytes

_SHORTEST = 2  # Characters in a term. Nearly any single character is a known word.
_SHORTEST_IN_KANA = 3  # So is nearly any pair of kana, as ラン is in フランス.
_LONGEST_NEW = 8  # Characters in a term that is no known word.
_LONGEST = 64  # Characters in a known one.
_APOSTROPHES = tuple(map(ord, "'’"))

# The columns of an array of terms: the word that a term starts in, the term's bytes in the block, and the
# code points of that word which lie before it.
_WORD, _BEGIN, _END, _BEFORE = range(4)
_TERM = pa.struct({"text": pa.large_string(), "before": pa.int32()})


class Limits(NamedTuple):
    """The log odds by which the best segmentation that has a term as a word may fall short of the best."""

    known: float
    new: float
    inner: float  # For a known word that starts inside a word and spans a cut, as 京都 does in 東京|都.


_LIMITS = Limits(known=6.0, new=2.0, inner=3.0)
# The margin of every gap for a decoder that gives none: a known word may differ from its cuts at two gaps.
_FIXED_MARGIN = _LIMITS.known / 2


class _Decoded(NamedTuple):
    text: Text
    alignment: Alignment
    is_first: np.ndarray  # bool for each character: whether it starts a word, or is a pad
    margins: Margins
    data: np.ndarray  # The UTF-8 that `alignment` indexes.


@inline
def _may_split(text: Text, gap: int, length: int) -> bool:
    """Whether a term of this length may start or end at a gap inside a word."""
    left, right = text.char_types[gap - 1], text.char_types[gap]
    if text.gaps[gap] == CUT or left != right:
        return True
    if left in (HIRAGANA, KATAKANA):
        return length >= _SHORTEST_IN_KANA
    return left < DIGIT  # Never inside a number or a run of letters.


@inline
def _continues_run(text: Text, i: int) -> bool:
    """Whether character i continues the letters or the number before it, as in don't and 3.14."""
    codes, char_types, gaps = text
    if gaps[i] == CUT:
        return False
    mark = i if char_types[i] == OTHER else i - 1
    if char_types[mark] != OTHER:
        return char_types[i] == char_types[i - 1]
    is_linked = gaps[mark] == JOIN == gaps[mark + 1] and char_types[mark - 1] == char_types[mark + 1]
    return is_linked and (char_types[mark - 1] == DIGIT or codes[mark] in _APOSTROPHES)


@inline
def _run_ends(text: Text, start: int) -> tuple[int, int]:
    """Find the end of the letters or the number that starts here, and that of all the letters and digits."""
    char_types, end = text.char_types, start + 1
    if char_types[start] < DIGIT or _continues_run(text, start):
        return start, start
    while _continues_run(text, end):
        end += 1
    further = end + (char_types[start] == DIGIT and char_types[end] == DATE_UNIT)
    if further == end and (char_types[start - 1] < DIGIT or text.gaps[start] == CUT):
        while char_types[further] >= DIGIT and text.gaps[further] != CUT:
            further += 1
    return end, further


@inline
def _term_ends(
    block: _Decoded, known: Trie, limits: Limits, start: int, word_end: int, ends: np.ndarray
) -> int:
    """Put in `ends` where the terms from `start` end, in ascending order, and count them."""
    text, alignment, is_first, margins, _ = block
    run_ends, count = _run_ends(text, start), 0
    cost, given, node, is_plain = shortfall(margins, OVERALL, start, True), AFTER_CUT, int64(ROOT), True
    walked = start  # The trie is slow, so it is walked only as far as a span that could be a term.
    limit = limits.known if is_first[start] else limits.inner
    for end in range(start + 1, len(text.codes)):
        length, total = end - start, cost + shortfall(margins, given, end, True)
        is_plain = is_plain and text.char_types[end - 1] != OTHER and length <= _LONGEST_NEW
        is_term = is_plain and total <= limits.new
        is_word = is_first[start] and end == word_end
        if length < _SHORTEST or is_word:
            is_term = False
        elif not is_term and (end <= word_end or total <= limit):
            while walked < end and node != MISSING:
                node, walked = step(known, node, text.codes[walked]), walked + 1
            is_term = node != MISSING and known.values[node] != MISSING
        if is_term and not is_first[start]:
            is_term = _may_split(text, start, length)
        if is_term and not is_first[end]:
            is_term = _may_split(text, end, length)
        if is_term or (end in run_ends and not is_word):
            ends[count], count = end, count + 1
        cost, given = cost + shortfall(margins, given, end, False), AFTER_JOIN
        may_be_known = node != MISSING and length < _LONGEST and (end < word_end or cost <= limit)
        if not (may_be_known or (is_plain and cost <= limits.new) or end < run_ends[1]):
            break
        if text.codes[end] == PAD or (is_first[end] and alignment.begins[end] != alignment.ends[end - 1]):
            break
    return count


@inline
def _fill_terms(block: _Decoded, known: Trie, limits: Limits, ends: np.ndarray, terms: np.ndarray) -> int:
    """Put in `terms` as many as fit, in order of their starts, and count them all."""
    text, alignment, is_first, _, data = block
    count, word, word_end, before, is_escape = 0, -1, int64(0), 0, False
    for start in range(len(text.codes)):
        if text.codes[start] == PAD:
            continue
        if is_first[start]:
            word, word_end, before, is_escape = word + 1, start + 1, 0, text.codes[start] == ESCAPE
            while not is_first[word_end]:
                word_end += 1
        for i in range(0 if is_escape else _term_ends(block, known, limits, start, word_end, ends)):
            if count < len(terms):
                terms[count, _WORD], terms[count, _BEFORE] = word, before
                terms[count, _BEGIN], terms[count, _END] = (
                    alignment.begins[start],
                    alignment.ends[ends[i] - 1],
                )
            count += 1
        before += count_codes(data, alignment.begins[start], alignment.begins[start + 1])
    return count


@kernel
def _list_terms(block: _Decoded, known: Trie, limits: Limits) -> np.ndarray:
    """List the terms other than the words themselves."""
    ends, terms = np.empty(2 * _LONGEST, np.int32), np.empty((len(block.is_first), 4), np.int32)
    count = _fill_terms(block, known, limits, ends, terms)
    if count > len(terms):
        terms = np.empty((count, 4), np.int32)
        _fill_terms(block, known, limits, ends, terms)
    return terms[:count]


@kernel
def _copy_terms(data: np.ndarray, terms: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    copied = np.empty(offsets[-1], np.uint8)
    for i in range(len(terms)):
        copy_bytes(data, terms[i, _BEGIN], terms[i, _END], copied, offsets[i])
    return copied


def _margins(tables: Tables, block: Block) -> Margins:
    if isinstance(tables.decoder, Weigher):
        return decode_in_windows(tables.decoder.margins, block.text)
    margins = np.full(len(block.text.gaps), -_FIXED_MARGIN, np.float32)
    margins[block.words.firsts[:-1]] = _FIXED_MARGIN
    margins[block.text.gaps == CUT], margins[block.text.gaps == JOIN] = np.inf, -np.inf
    return np.tile(margins, (3, 1))


class SearchTerms:
    """Finds each word's terms as the hidden `column`. Calling it then puts them among the words."""

    def __init__(self, known_words: pa.Array, variants: np.ndarray) -> None:
        codes, offsets = to_codes(normalize(known_words.filter(pc.greater(pc.utf8_length(known_words), 1))))
        self._known = build_trie(Strings(variant_table(variants)[codes], offsets))
        self.column = Column("terms", pa.list_(_TERM), from_block=self._find)

    def _find(self, tables: Tables, block: Block) -> pa.Array:
        data, firsts = block.rows.data[block.rows.offsets[0] :], block.words.firsts
        is_first = block.text.codes == PAD
        is_first[firsts[:-1]] = True
        decoded = _Decoded(block.text, block.alignment, is_first, _margins(tables, block), data)
        # Fixed margins cannot tell a likely word from an unlikely one, so they allow both.
        limits = _LIMITS if isinstance(tables.decoder, Weigher) else _LIMITS._replace(inner=_LIMITS.known)
        terms = _list_terms(decoded, self._known, limits)
        offsets = np.zeros(len(terms) + 1, np.int64)
        np.cumsum(terms[:, _END] - terms[:, _BEGIN], out=offsets[1:])
        buffers = pa.py_buffer(offsets), pa.py_buffer(_copy_terms(data, terms, offsets))
        fields = [pa.LargeStringArray.from_buffers(len(terms), *buffers), terms[:, _BEFORE].copy()]
        bounds = np.append(0, np.bincount(terms[:, _WORD], minlength=len(firsts) - 1).cumsum())
        return pa.ListArray.from_arrays(bounds, pa.StructArray.from_arrays(fields, fields=list(_TERM)))

    def __call__(self, columns: WordColumns) -> WordColumns:
        values = dict(columns.values)
        lists, words = values.pop("terms"), values["words"]
        texts, before = lists.flatten().flatten()
        if not len(texts):
            return WordColumns(columns.rows, values)
        if as_utf8(texts).offsets[-1] + words.nbytes >= 1 << 31:
            raise InputError("the search terms come to over 2 GiB; give fewer or shorter rows at a time")
        hosts, texts = lists.value_parent_indices().to_numpy(), texts.cast(pa.string())
        places = hosts + np.arange(1, len(hosts) + 1)  # Where the terms go in the result.
        is_word = np.ones(len(words) + len(hosts), np.int32)
        is_word[places] = 0
        indices = is_word.cumsum(dtype=np.int32) - 1
        order = indices.copy()
        order[places] = np.arange(len(words), len(order))
        own = {"words": texts}
        if "starts" in values:
            own["starts"] = pc.add(values["starts"].take(hosts), before)
            own["ends"] = pc.add(own["starts"], pc.utf8_length(texts))
        merged = {name: pa.concat_arrays([values[name], array]).take(order) for name, array in own.items()}
        return WordColumns(columns.rows, values).take(indices, **merged)
