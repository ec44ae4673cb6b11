"""Splits raw text into sentences, and chooses those to teach and those to hold out.

The choice depends only on a sentence's hash, so it ignores the order, the batching and the repeats of the
text. A first pass keeps the distinct sentences with the smallest hashes: a bottom-k sketch. The first of
these are held out, and the rest show how far up the hashes a second pass must go to find enough words.
"""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.text.characters import INVISIBLE_PATTERN
from cjkseg_beam.text.utf8 import Utf8, as_plain, as_utf8

LONGEST_SENTENCE = 500  # Characters. BERT takes 512 tokens.
SKETCH_SIZE = 20_000  # Sentences. They give the size of the text to within about 1%.

_FEW_HELD_OUT, _MOST_HELD_OUT, _HELD_OUT_SHARE = 100, 5000, 0.05
_SPARE = 1.05  # The words to teach are an estimate, so a few more are taught than will be used.
_BUCKET_WORDS, _MOST_BUCKETS = 25_000, 512
_LAST_HASH = (1 << 64) - 1

_SENTENCE_END = "[。｡！？]+[”’」』）》】]*"
_CONTROLS = r"[\x00-\x08\x0a-\x1f\x7f-\x9f\x{2028}\x{2029}]"  # MeCab stops at a NUL.
_CLAUSES = re.compile(
    rf".{{1,{LONGEST_SENTENCE}}}\Z|.{{1,{LONGEST_SENTENCE - 1}}}[，、；：,;!?．\s]|.{{{LONGEST_SENTENCE}}}"
)


def split_sentences(texts: pa.Array) -> pa.Array:
    """Split texts at line breaks and the ends of sentences, and a sentence that is too long after a clause.

    Invisible characters are dropped: our models ignore them, and teachers treat them in many ways.
    """
    texts = as_plain(texts).drop_null()
    for pattern, replacement in ((INVISIBLE_PATTERN, ""), (_CONTROLS, "\n"), (_SENTENCE_END, "\\0\n")):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    sentences = pc.split_pattern(texts, "\n").flatten().cast(pa.string())
    is_long = pc.greater(pc.utf8_length(sentences), LONGEST_SENTENCE)
    if is_long.true_count:
        clauses = [part for long in sentences.filter(is_long).to_pylist() for part in _CLAUSES.findall(long)]
        sentences = pa.concat_arrays([sentences.filter(pc.invert(is_long)), pa.array(clauses, pa.string())])
    sentences = pc.utf8_trim_whitespace(sentences)
    return sentences.filter(pc.not_equal(sentences, ""))


@kernel
def _hash_rows(rows: Utf8) -> np.ndarray:
    """Hash each row with 64-bit FNV-1a, and mix the bits with SplitMix64's finalizer."""
    hashes = np.empty(len(rows.offsets) - 1, np.uint64)
    for row in range(len(hashes)):
        value = np.uint64(0xCBF29CE484222325)
        for byte in rows.data[rows.offsets[row] : rows.offsets[row + 1]]:
            value = (value ^ np.uint64(byte)) * np.uint64(0x100000001B3)
        value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        hashes[row] = value ^ value >> np.uint64(31)
    return hashes


def hashes_of(sentences: pa.Array) -> np.ndarray:
    """Hash each sentence to a uint64."""
    return _hash_rows(as_utf8(sentences))


def normal_hashes(sentences: pa.Array) -> np.ndarray:
    """Hash sentences as a model reads them: alike if they differ only in digits, widths or whitespace."""
    return hashes_of(normalize(pc.replace_substring_regex(sentences, r"[\s\p{Z}]+", "")))


def in_hash_order(arrays: Iterable[pa.Array], most: int | None = None) -> pa.Array:
    """List the distinct sentences by ascending hash, or only the first `most` of them."""
    distinct = pa.chunked_array(list(arrays), pa.string()).unique()
    table = pa.table({"hash": hashes_of(distinct), "text": distinct})
    return distinct.take(pc.sort_indices(table, [("hash", "ascending"), ("text", "ascending")])[:most])


def held_out_size(sketch: pa.Array, max_words: int) -> int:
    """Choose how many of a sketch's first sentences to hold out. A low limit on words means fewer."""
    distinct = float(len(sketch))
    if distinct == SKETCH_SIZE:
        distinct *= _LAST_HASH / int(hashes_of(sketch[-1:])[0])
    return min(int(_HELD_OUT_SHARE * distinct), _MOST_HELD_OUT, max(_FEW_HELD_OUT, max_words // 200))


class Selection(NamedTuple):
    """The sentences to teach: those whose hashes lie from `first` to `last`, in buckets of equal width."""

    first: int
    last: int
    buckets: int

    @property
    def is_everything(self) -> bool:
        """Whether only the held-out sentences are left out."""
        return self.last == _LAST_HASH

    def choose(self, sentences: pa.Array) -> pa.Array:
        """Keep the sentences that are to be taught."""
        hashes = hashes_of(sentences)
        return sentences.filter((hashes >= np.uint64(self.first)) & (hashes <= np.uint64(self.last)))

    def partition(self, chosen: Iterable[pa.Array]) -> Iterator[tuple[int, pa.Array]]:
        """Yield each bucket's number with its distinct sentences."""
        sentences = in_hash_order(chosen)
        places = (hashes_of(sentences) - np.uint64(self.first)) / float(self.last - self.first + 1)
        numbers = np.minimum((places * self.buckets).astype(int), self.buckets - 1)
        for number, start, count in zip(*np.unique(numbers, True, return_counts=True), strict=True):
            # Not a slice, which would be pickled with the whole array.
            yield int(number), sentences.take(np.arange(start, start + count))


def select(sketch: pa.Array, held_out: int, words_per_character: float, max_words: int) -> Selection:
    """Choose the hashes, after those of the held-out sentences, that give a little over `max_words`."""
    hashes = hashes_of(sketch[held_out:])
    words = np.cumsum(pc.utf8_length(sketch[held_out:]).to_numpy()) * words_per_character
    first, wanted = int(hashes[0]), _SPARE * max_words
    if words[-1] > wanted:
        last = int(hashes[np.searchsorted(words, wanted)])
    elif len(sketch) < SKETCH_SIZE or not words[-1]:
        last, wanted = _LAST_HASH, words[-1]
    else:
        words_per_hash = words[-1] / (int(hashes[-1]) - first)
        last = min(first + int(wanted / words_per_hash), _LAST_HASH)
        wanted = words_per_hash * (last - first)
    return Selection(first, last, min(max(1, math.ceil(wanted / _BUCKET_WORDS)), _MOST_BUCKETS))
