"""From counts of the corpus to the characters and strings that a model knows, and the rows of each string.

A string has up to four rows: its own, if it is a frequent pair or triple; and, shared with its like, one for
how often it is a word, one for its part of speech, and one for being in the lexicon.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.tables import count_rows, merge_counts
from cjkseg_beam.methods.crf.clusters import cluster_characters
from cjkseg_beam.methods.crf.features import FIRST_ID, KINDS, LONGEST_STRING, MOST_IDS
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.methods.shards import Shard
from cjkseg_beam.text.arrays import fold, read_text
from cjkseg_beam.text.characters import CODE_BITS, CODE_MASK, CODE_POINTS, PAD, kinds_of
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes

NONE = -1

_TAGS = 64  # Number 0 stands for no tag, and for the rarest.
_LENGTHS = 4  # 2, 3, 4, and more.
_FREQUENCIES = np.array([2, 4, 16])
_SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])  # Of a string's occurrences, those as a word.

# Where each table of string rows starts.
_BY_COUNTS = 0
_BY_TAG = _BY_COUNTS + (len(_FREQUENCIES) + 1) * (len(_SHARES) + 1) * _LENGTHS
_BY_KINDS = _BY_TAG + _TAGS * _LENGTHS
OWN = _BY_KINDS + KINDS * KINDS * _LENGTHS


class Inventory(NamedTuple):
    """`own`, `listed`, `words` and `tags` are int32 beside `strings`."""

    alphabet: np.ndarray  # int32 codes, the most frequent first
    clusters: np.ndarray  # uint8 beside `alphabet`
    strings: pa.Array  # Folded and sorted.
    own: np.ndarray  # Its own row, or NONE.
    listed: np.ndarray  # Its row as a word of the lexicon, or NONE.
    words: np.ndarray  # Its number among those that are words of the corpus, or NONE.
    tags: np.ndarray  # Its commonest tag as such.


def count_tagged_words(shard: Shard, use_tags: bool) -> pa.Table:
    """Columns `word` (folded), `tag` ("" for none) and `count`."""
    words, tags = shard.sentences["words"], shard.sentences["tags"]
    tagged = pc.and_(tags.is_valid(), use_tags)
    with_tags, without = words.filter(tagged).flatten(), words.filter(pc.invert(tagged)).flatten()
    labels = pa.concat_arrays([tags.filter(tagged).flatten().fill_null(""), pa.repeat("", len(without))])
    spelt = count_rows(word=pa.concat_arrays([with_tags, without]), tag=labels)
    return merge_counts([spelt.set_column(0, "word", fold(spelt["word"]))])


def count_short_strings(shard: Shard) -> pa.Table:
    """Columns `codes` and `count`. A key packs three codes, of which a pair's last is PAD."""
    codes = read_text(shard.sentences["text"])[0].codes.astype(np.uint64)
    real = codes != PAD
    pairs, is_pair = (codes[:-2] << CODE_BITS | codes[1:-1]) << CODE_BITS, real[:-2] & real[1:-1]
    keys = np.concatenate([pairs[is_pair], (pairs | codes[2:])[is_pair & real[2:]]])
    distinct, counts = np.unique(keys, return_counts=True)
    return pa.table({"codes": distinct, "count": counts})


def _frequent_strings(counted: pa.Table, most: int) -> pa.Array:
    keys, counts = counted["codes"].to_numpy().view(np.int64), counted["count"].to_numpy()
    is_triple = keys & CODE_MASK != PAD
    # A pair seen once is worth as much as a triple seen twice. A triple seen once is worth nothing.
    worth = counts - is_triple
    chosen = keys[np.argsort(-worth, kind="stable")[: min(most, np.count_nonzero(worth))]]
    codes = (chosen[:, None] >> np.array([2 * CODE_BITS, CODE_BITS, 0]) & CODE_MASK).astype(np.int32)
    return from_codes(Strings(codes[codes != PAD], np.append(0, np.cumsum((codes != PAD).sum(axis=1)))))


def _index_in(strings: pa.Array | pa.ChunkedArray, among: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return pc.index_in(strings, among).fill_null(NONE).to_numpy().astype(np.int32)


def _number_tags(words: pa.Table) -> np.ndarray:
    tags = merge_counts([words.select(["tag", "count"]).filter(pc.not_equal(words["tag"], ""))])
    commonest = tags.sort_by([("count", "descending"), ("tag", "ascending")])["tag"][: _TAGS - 1]
    return _index_in(words["tag"], commonest) + 1


def _length_classes(strings: pa.Array) -> np.ndarray:
    return np.minimum(pc.utf8_length(strings).to_numpy() - 2, _LENGTHS - 1)


def _choose_alphabet(words: Strings, counts: np.ndarray, others: Strings) -> np.ndarray:
    frequencies = np.bincount(words.codes, np.repeat(counts, np.diff(words.offsets)), CODE_POINTS)
    frequencies[others.codes] += 0.5
    seen = np.flatnonzero(frequencies)
    return seen[np.argsort(-frequencies[seen], kind="stable")][: MOST_IDS - FIRST_ID].astype(np.int32)


def _usable(strings: pa.Array, ranks: np.ndarray, size: int) -> pa.Array:
    codes, offsets = to_codes(strings)
    strangers, lengths = np.append(0, np.cumsum(ranks[codes] == size))[offsets], np.diff(offsets)
    return strings.filter((np.diff(strangers) == 0) & (lengths >= 2) & (lengths <= LONGEST_STRING))


def take_inventory(
    words: pa.Table, short: pa.Table, lexicon: pa.Array | None, settings: Settings
) -> Inventory:
    """From the merged `count_tagged_words` and `count_short_strings`."""
    words = words.sort_by([("count", "descending")])  # So that a word's first row has its commonest tag.
    spelt, counts, tags = to_codes(words["word"]), words["count"].to_numpy(), _number_tags(words)
    listed = pa.array([], pa.string()) if lexicon is None else fold(lexicon)
    alphabet = _choose_alphabet(spelt, counts, to_codes(listed))
    ranks = np.full(CODE_POINTS, len(alphabet))
    ranks[alphabet] = np.arange(len(alphabet))
    ranked = Strings(ranks[spelt.codes], spelt.offsets)
    clusters = cluster_characters(ranked, counts, tags, len(alphabet) + 1, settings.seed)[:-1]

    frequent = _frequent_strings(short, settings.strings)
    every = pc.unique(pa.concat_arrays([frequent, listed, *words["word"].chunks]))
    strings = _usable(every, ranks, len(alphabet)).sort()
    own, in_corpus = _index_in(strings, frequent), _index_in(strings, words["word"])
    codes, offsets = to_codes(strings)
    kinds = kinds_of(codes[offsets[:-1]]).astype(np.int32) * KINDS + kinds_of(codes[offsets[1:] - 1])
    by_kinds = _BY_KINDS + kinds * _LENGTHS + _length_classes(strings)
    return Inventory(
        alphabet,
        clusters,
        strings,
        np.where(own == NONE, NONE, OWN + own),
        np.where(_index_in(strings, listed) == NONE, NONE, by_kinds),
        np.where(in_corpus == NONE, NONE, np.cumsum(in_corpus != NONE, dtype=np.int32) - 1),
        tags[in_corpus],
    )


def string_row_count(inventory: Inventory) -> int:
    """The number of string rows."""
    return int(inventory.own.max(initial=OWN - 1)) + 1


def string_rows(inventory: Inventory, as_word: np.ndarray, anywhere: np.ndarray) -> np.ndarray:
    """int32[strings, 4]: the rows of each string, given how often each corpus word occurs in either way."""
    is_word = inventory.words != NONE
    lengths, tags = _length_classes(inventory.strings)[is_word], inventory.tags[is_word]
    shares = np.searchsorted(_SHARES, as_word / np.maximum(anywhere, 1))
    by_counts = np.searchsorted(_FREQUENCIES, as_word, "right") * (len(_SHARES) + 1) + shares
    rows = np.full((len(is_word), 4), NONE, np.int32)
    rows[:, 0], rows[:, 1] = inventory.own, inventory.listed
    rows[is_word, 2] = np.where(as_word > 0, _BY_COUNTS + by_counts * _LENGTHS + lengths, NONE)
    rows[is_word, 3] = np.where((as_word > 0) & (tags > 0), _BY_TAG + tags * _LENGTHS + lengths, NONE)
    return rows
