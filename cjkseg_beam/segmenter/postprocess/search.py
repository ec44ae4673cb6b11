"""Search granularity: each long word is followed by the known words inside it, as 北京大学 is by 大学."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.text.arrays import CUT, PADDING, Alignment, Text, normalize, read_text
from cjkseg_beam.text.characters import DIGIT, HIRAGANA, KATAKANA
from cjkseg_beam.text.scripts import variant_table
from cjkseg_beam.text.trie import Matches, build_trie, find_matches
from cjkseg_beam.text.utf8 import Strings, Utf8, as_utf8, count_codes, to_codes
from cjkseg_beam.text.word_columns import WordColumns
from cjkseg_beam.text.words import copy_bytes

_SHORTEST = 2  # Characters in an inner word. Nearly any single character is a known word.
_SHORTEST_IN_KANA = 3  # So is nearly any pair of kana, as ラン is in フランス.

# The columns of an array of terms: the word that a term is part of, the term's bytes in the words' buffer,
# and the code points of that word which lie before and after the term.
_WORD, _BEGIN, _END, _BEFORE, _AFTER = range(5)


@inline
def _may_split(text: Text, gap: int, length: int) -> bool:
    """Whether an inner word of this length may start or end at a gap."""
    left, right = text.char_types[gap - 1], text.char_types[gap]
    if text.gaps[gap] == CUT or left != right:
        return True
    if left in (HIRAGANA, KATAKANA):
        return length >= _SHORTEST_IN_KANA
    return left < DIGIT  # Never inside a number or a run of letters.


@kernel
def _list_terms(
    words: Utf8, long_words: np.ndarray, text: Text, alignment: Alignment, matches: Matches
) -> np.ndarray:
    """List every word, followed by its inner words. The rows of `text` are the words at `long_words`."""
    data, offsets = words
    terms = np.zeros((len(offsets) - 1 + len(matches.lengths), 5), np.int32)
    count = row = 0
    for word in range(len(offsets) - 1):
        terms[count, _WORD], terms[count, _BEGIN], terms[count, _END] = word, offsets[word], offsets[word + 1]
        count += 1
        if row == len(long_words) or long_words[row] != word:
            continue
        first, last = alignment.rows[row], alignment.rows[row + 1] - PADDING
        shift, size = (
            offsets[word] - alignment.begins[first],
            count_codes(data, offsets[word], offsets[word + 1]),
        )
        begin, before = offsets[word], 0
        for start in range(first, last):
            before += count_codes(data, begin, shift + alignment.begins[start])
            begin = shift + alignment.begins[start]
            for length in matches.lengths[matches.offsets[start] : matches.offsets[start + 1]]:
                is_inner = _SHORTEST <= length < last - first
                if is_inner and _may_split(text, start, length) and _may_split(text, start + length, length):
                    end = shift + alignment.ends[start + length - 1]
                    terms[count, _WORD], terms[count, _BEGIN], terms[count, _END] = word, begin, end
                    terms[count, _BEFORE] = before
                    terms[count, _AFTER] = size - before - count_codes(data, begin, end)
                    count += 1
        row += 1
    return terms[:count]


@kernel
def _copy_terms(data: np.ndarray, terms: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    copied = np.empty(offsets[-1], np.uint8)
    for i in range(len(terms)):
        copy_bytes(data, terms[i, _BEGIN], terms[i, _END], copied, offsets[i])
    return copied


class InnerWords:
    """Adds to each word of three characters or more the known words inside it."""

    def __init__(self, known_words: pa.Array, variants: np.ndarray) -> None:
        self._standard = variant_table(variants)
        codes, offsets = to_codes(normalize(known_words.filter(pc.greater(pc.utf8_length(known_words), 1))))
        self._trie = build_trie(Strings(self._standard[codes], offsets))

    def __call__(self, columns: WordColumns) -> WordColumns:
        words = columns.values["words"]
        long_words = np.flatnonzero(pc.utf8_length(words).to_numpy() > _SHORTEST)
        if not len(long_words):
            return columns
        text, alignment = read_text(words.take(long_words))
        matches, buffers = find_matches(self._trie, self._standard[text.codes]), as_utf8(words)
        terms = _list_terms(buffers, long_words, text, alignment, matches)
        offsets = np.zeros(len(terms) + 1, np.int64)
        np.cumsum(terms[:, _END] - terms[:, _BEGIN], out=offsets[1:])
        if offsets[-1] >= 1 << 31:
            raise InputError("the search terms come to over 2 GiB; give fewer or shorter rows at a time")
        data = pa.py_buffer(_copy_terms(buffers.data, terms, offsets))
        strings = pa.StringArray.from_buffers(len(terms), pa.py_buffer(offsets.astype(np.int32)), data)
        indices, replaced = terms[:, _WORD].copy(), {"words": strings}
        if "starts" in columns.values:
            replaced["starts"] = pa.array(columns.values["starts"].to_numpy()[indices] + terms[:, _BEFORE])
            replaced["ends"] = pa.array(columns.values["ends"].to_numpy()[indices] - terms[:, _AFTER])
        return columns.take(indices, **replaced)
