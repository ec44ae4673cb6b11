"""Search granularity: each word is followed by the other terms that start inside it.

Those are the known words inside it, as 大学 is in 北京大学; its runs of letters and of digits; and the
strings that would be words in a segmentation that is nearly as good, whether or not they span a cut.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods.base import Weigher
from cjkseg_beam.methods.crf.viterbi import find_margins
from cjkseg_beam.segmenter.columns import Block, Column, Tables
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING, Alignment, Text, normalize
from cjkseg_beam.text.characters import DATE_UNIT, DIGIT, ESCAPE, HIRAGANA, KATAKANA, OTHER, PAD
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find, scramble
from cjkseg_beam.text.margins import AFTER_CUT, AFTER_JOIN, OVERALL, Margins, shortfall
from cjkseg_beam.text.respelling import append, new_bytes, span, to_arrow
from cjkseg_beam.text.scripts import variant_table
from cjkseg_beam.text.utf8 import Strings, Utf8, as_utf8, count_codes, to_codes
from cjkseg_beam.text.windows import decode_in_windows
from cjkseg_beam.text.word_columns import WordColumns
from cjkseg_beam.text.words import Words

_SHORTEST = 2  # Characters in a term. Nearly any single character is a known word.
_SHORTEST_IN_KANA = 3  # So is nearly any pair of kana, as ラン is in フランス.
_LONGEST_NEW = 8  # Characters in a term that is no known word.
_LONGEST = 64  # Characters in a known one.
_PREFIX = 4  # A longer string is looked up only if a known word starts with this many of its characters.
_APOSTROPHES = tuple(map(ord, "'’"))


class Limits(NamedTuple):
    """The log odds by which the best segmentation that has a term as a word may fall short of the best."""

    known: float
    new: float
    inner: float  # For a known word that starts inside a word and spans a cut, as 京都 does in 東京|都.


_LIMITS = Limits(known=6.0, new=2.0, inner=3.0)
# The margin of every gap for a decoder that gives none: a known word may differ from its cuts at two gaps.
_FIXED_MARGIN = _LIMITS.known / 2


class Known(NamedTuple):
    """What makes a string a term."""

    keys: HashTable  # The hash of each known word, and the complement of the hash of its _PREFIX.
    limits: Limits


class FoundTerms(NamedTuple):
    """The terms that start in word i are `spans[bounds[i]:bounds[i + 1]]`, in order. Both are int32."""

    bounds: np.ndarray
    spans: np.ndarray  # Two numbers for each term: where it begins and ends, in bytes from the word's start.


class _Decoded(NamedTuple):
    text: Text
    alignment: Alignment
    is_first: np.ndarray  # bool for each character: whether it starts a word, or is a pad
    margins: Margins


@inline
def _extend(key: int, code: int) -> int:
    """Hash a string from the hash of all but its last character. That of the empty string is 0."""
    return int64(scramble(key ^ code))


@kernel
def _hash_known(words: Strings) -> np.ndarray:
    keys, count = np.empty(2 * len(words.offsets), np.int64), 0
    for word in range(len(words.offsets) - 1):
        key = int64(0)
        for length, code in enumerate(words.codes[words.offsets[word] : words.offsets[word + 1]]):
            if length == _PREFIX:
                keys[count], count = ~key, count + 1
            key = _extend(key, code)
        keys[count], count = key, count + 1
    return keys[:count]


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
def _add_terms_from(
    block: _Decoded, known: Known, word: tuple[int, int], start: int, spans: np.ndarray, size: int
) -> int:
    """Put the terms from `start` after `size` numbers of `spans`, while they fit. Returns the new size."""
    (text, alignment, is_first, margins), (keys, limits), (first, word_end) = block, known, word
    run_ends, origin = _run_ends(text, start), alignment.begins[at(first)]
    cost, given, key, is_plain = shortfall(margins, OVERALL, start, True), AFTER_CUT, int64(0), True
    limit, has_prefix = limits.known if start == first else limits.inner, True
    for end in range(start + 1, len(text.codes)):
        length, total = end - start, cost + shortfall(margins, given, end, True)
        key = _extend(key, text.codes[at(end - 1)])
        is_plain = is_plain and text.char_types[at(end - 1)] != OTHER and length <= _LONGEST_NEW
        is_term = (
            length >= _SHORTEST
            and (end <= word_end or total <= limit)
            and (start == first or _may_split(text, start, length))
            and (is_first[at(end)] or _may_split(text, end, length))
        )
        if (start != first or end != word_end) and (
            end in run_ends
            or (is_term and ((is_plain and total <= limits.new) or find(keys, key) != MISSING))
        ):
            if size < len(spans):
                spans[size] = alignment.begins[at(start)] - origin
                spans[size + 1] = alignment.ends[at(end - 1)] - origin
            size += 2
        cost, given = cost + shortfall(margins, given, end, False), AFTER_JOIN
        has_prefix = has_prefix and (length != _PREFIX or find(keys, ~key) != MISSING)
        may_be_known = has_prefix and length < _LONGEST and (end < word_end or cost <= limit)
        if not (may_be_known or (is_plain and cost <= limits.new) or end < run_ends[1]):
            break
        is_apart = is_first[at(end)] and alignment.begins[at(end)] != alignment.ends[at(end - 1)]
        if is_apart or text.codes[at(end)] == PAD:
            break
    return size


@inline
def _list_starts(block: _Decoded, limits: Limits, starts: np.ndarray) -> int:
    """List and count the characters at which a term might start, with their words. Most are ruled out."""
    (codes, char_types, _), _, is_first, margins = block
    count, word = 0, -1
    for i in range(PADDING, len(codes) - PADDING):  # Without branches, which would be mispredicted.
        is_real, begins, is_last = codes[at(i)] != PAD, is_first[at(i)], is_first[at(i + 1)]
        is_pair = begins & ~is_last & is_first[at(i + 2)]  # A word of two characters, which is no term.
        cost = shortfall(margins, OVERALL, i, True) + shortfall(margins, AFTER_CUT, i + 1, False)
        longer = cost + shortfall(margins, AFTER_JOIN, i + 2, False)
        may_cross = ~is_pair & (cost <= limits.inner) | begins & ~is_pair & (cost <= limits.known)
        may_cross |= is_pair & (longer <= limits.known)
        word += begins & is_real
        starts[at(count), 0], starts[at(count), 1] = i, word
        count += is_real & (may_cross | ~(is_last | is_pair) | (char_types[at(i)] >= DIGIT))
    return count


@inline
def _fill_terms(block: _Decoded, words: Words, known: Known, starts: np.ndarray, found: FoundTerms) -> int:
    """Put in `found` as many terms as fit, and return the size that its spans need."""
    codes, size = block.text.codes, int64(0)
    for i in range(len(starts)):
        start, word = int64(starts[i, 0]), starts[i, 1]
        first, end = int64(words.firsts[at(word)]), int64(words.firsts[at(word + 1)])
        while codes[at(end - 1)] == PAD:
            end -= 1
        if codes[at(first)] != ESCAPE:
            size = found.bounds[at(word + 1)] = _add_terms_from(
                block, known, (first, end), start, found.spans, size
            )
    for word in range(len(found.bounds) - 1):
        found.bounds[word + 1] = max(found.bounds[word + 1], found.bounds[word])
    return size


@kernel
def list_terms(text: Text, alignment: Alignment, words: Words, margins: Margins, known: Known) -> FoundTerms:
    """List the terms other than the words themselves."""
    is_first, starts = np.empty(len(text.codes), np.bool_), np.empty((len(text.codes), 2), np.int32)
    for i in range(len(is_first)):
        is_first[i] = text.codes[i] == PAD
    for word in range(len(words.firsts) - 1):
        is_first[at(words.firsts[word])] = True
    block, bounds = _Decoded(text, alignment, is_first, margins), np.zeros(len(words.firsts), np.int32)
    starts, size = starts[: _list_starts(block, known.limits, starts)], 2 * len(text.codes)
    while True:  # At most twice.
        found = FoundTerms(bounds, np.empty(size, np.int32))
        size = _fill_terms(block, words, known, starts, found)
        if size <= len(found.spans):
            return FoundTerms(bounds, found.spans[:size])


@kernel
def add_terms(words: Utf8, found: FoundTerms) -> tuple[Utf8, np.ndarray, np.ndarray]:
    """Put each word's terms after it. No term spans whitespace, so its bytes lie together in `words`.

    Also gives, for each word or term, the word that it starts in, and that word's code points before it.
    """
    (bounds, spans), size = found, words.offsets[-1] - words.offsets[0]
    for i in range(bounds[0], bounds[-1], 2):
        size += spans[i + 1] - spans[i]
    count = len(bounds) - 1 + (bounds[-1] - bounds[0]) // 2
    data, offsets = new_bytes(size), np.empty(count + 1, np.int64)
    hosts, skipped = np.empty(count, np.int32), np.empty(count, np.int32)
    size = count = offsets[0] = 0
    for word in range(len(bounds) - 1):
        origin, end = span(words, word)
        begin, before, i = origin, 0, int64(bounds[word])
        while True:
            size = offsets[at(count + 1)] = append(words.data, begin, end, data, size)
            hosts[at(count)], skipped[at(count)], count = word, before, count + 1
            if i == bounds[word + 1]:
                break
            before += count_codes(words.data, begin, origin + spans[i])
            begin, end, i = origin + spans[i], min(origin + spans[i + 1], words.offsets[-1]), i + 2
    return Utf8(data, offsets), hosts, skipped


def _margins(tables: Tables, block: Block) -> Margins:
    if tables.crf and block.scores is not None:
        return find_margins(block.scores, block.text.gaps, tables.crf.tables.unit)
    if isinstance(tables.decoder, Weigher):
        return decode_in_windows(tables.decoder.margins, block.text)
    margins = np.full(len(block.text.gaps), -_FIXED_MARGIN, np.float32)
    margins[block.words.firsts[:-1]] = _FIXED_MARGIN
    margins[block.text.gaps == CUT], margins[block.text.gaps == JOIN] = np.inf, -np.inf
    return np.tile(margins, (3, 1))


class SearchTerms:
    """Finds each word's terms as the hidden `column`. Calling it then puts them among the words."""

    def __init__(self, tables: Tables) -> None:
        words = pa.concat_arrays([tables.model.known_words.cast(pa.string()), tables.user.parts.flatten()])
        codes, offsets = to_codes(normalize(words.filter(pc.greater(pc.utf8_length(words), 1))))
        keys = _hash_known(Strings(variant_table(tables.model.variants)[codes], offsets))
        # Fixed margins cannot tell a likely word from an unlikely one, so they allow both.
        limits = _LIMITS if isinstance(tables.decoder, Weigher) else _LIMITS._replace(inner=_LIMITS.known)
        self.known = Known(build_table(keys), limits)
        self.column = Column("terms", pa.list_(pa.int32()), from_block=self._find)

    def _find(self, tables: Tables, block: Block) -> pa.Array:
        found = list_terms(block.text, block.alignment, block.words, _margins(tables, block), self.known)
        return pa.ListArray.from_arrays(*found)

    def __call__(self, columns: WordColumns) -> WordColumns:
        values = dict(columns.values)
        lists = values.pop("terms")
        found = FoundTerms(np.array(lists.offsets), np.array(lists.values))
        words, hosts, skipped = add_terms(as_utf8(values["words"]), found)
        own = {"words": to_arrow(words)}
        if "starts" in values:
            own["starts"] = pc.add(values["starts"].take(hosts), skipped)
            own["ends"] = pc.add(own["starts"], pc.utf8_length(own["words"]))
        return WordColumns(columns.rows, values).take(hosts, **own)
