"""Chooses, from counts of the corpus, the characters and strings that a model knows."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.tables import count_rows, merge_counts
from cjkseg_beam.methods.crf.clusters import cluster_characters
from cjkseg_beam.methods.crf.features import CHAR_TYPES, FIRST_ID, LONGEST_STRING, MOST_IDS
from cjkseg_beam.methods.crf.lexicon_features import LexiconFeatures, describe_entries
from cjkseg_beam.text.arrays import normalize, read_text
from cjkseg_beam.text.characters import CODE_BITS, CODE_MASK, CODE_POINTS, PAD, char_types_of
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes
from cjkseg_beam.training.lexicon import ENTRIES, distinct_entries
from cjkseg_beam.training.shards import Shard
from cjkseg_beam.training.steps import commonest_rows, with_gold_counts

NONE = -1
TAGS = 64  # Number 0 stands for no tag, and for the rarest.
_AFFIX_LENGTHS = (2, 3)


class Inventory(NamedTuple):
    """The characters and strings that have features.

    The strings are the words of the corpus and the lexicon, affixes, pairs and frequent triples.
    """

    alphabet: np.ndarray  # int32 codes, the most frequent first
    clusters: np.ndarray  # uint8, one for each of `alphabet`
    strings: pa.Array  # Normalized and sorted.
    # These are indices into `strings`.
    prefixes: np.ndarray  # [2, :]: a string, and a longer word of the corpus that starts with it.
    suffixes: np.ndarray
    # These have one value for each of `strings`.
    lengths: np.ndarray  # uint8
    words: np.ndarray  # int32: its number among the words of the corpus and the lexicon, or NONE.
    pairs: np.ndarray  # int32: its number among the corpus's pairs of neighbouring characters, or NONE.
    counts: np.ndarray  # int32: how often the corpus has a pair or triple, or has a longer string as a word.
    own_rows: np.ndarray  # int32: the number of its own row of weights, or NONE if it is too rare for one.
    listed: np.ndarray  # bool: the lexicon has it.
    lexicon: LexiconFeatures
    tags: np.ndarray  # uint8: its commonest tag as a word of the corpus.
    end_types: np.ndarray  # uint8: the types of its first and last characters, as one number.
    ends: np.ndarray  # uint16[2, :]: the ranks of its first and last characters in `alphabet`.


def count_tagged_words(shard: Shard, use_tags: bool) -> pa.Table:
    """Count words, in columns `word` (normalized), `tag` ("" for none), `count` and `gold`."""
    words, tags = shard.sentences["words"], shard.sentences["tags"]
    tagged = pc.and_(tags.is_valid(), use_tags)
    with_tags, without = words.filter(tagged).flatten(), words.filter(pc.invert(tagged)).flatten()
    labels = pa.concat_arrays([tags.filter(tagged).flatten().fill_null(""), pa.repeat("", len(without))])
    written = count_rows(word=pa.concat_arrays([with_tags, without]), tag=labels)
    return with_gold_counts(merge_counts([written.set_column(0, "word", normalize(written["word"]))]), shard)


def prune_words(words: pa.Table, most: int) -> pa.Table:
    """Keep the commonest rows of the total of `count_tagged_words`, those of a gold corpus first."""
    is_gold = words["gold"].to_numpy() > 0
    return commonest_rows(words, most, words["count"].to_numpy() + (is_gold.astype(np.int64) << 48))


def count_short_strings(shard: Shard) -> pa.Table:
    """Count pairs and triples. The key, `codes`, packs three codes; a pair's ends in PAD."""
    codes = read_text(shard.sentences["text"])[0].codes.astype(np.uint64)
    real = codes != PAD
    pairs, is_pair = (codes[:-2] << CODE_BITS | codes[1:-1]) << CODE_BITS, real[:-2] & real[1:-1]
    keys = np.concatenate([pairs[is_pair], (pairs | codes[2:])[is_pair & real[2:]]])
    distinct, counts = np.unique(keys, return_counts=True)
    return pa.table({"codes": distinct, "count": counts})


def prune_short_strings(short: pa.Table, most: int) -> pa.Table:
    """Keep the commonest rows of the total of `count_short_strings`. A triple seen once is of no use."""
    is_pair = short["codes"].to_numpy().view(np.int64) & CODE_MASK == PAD
    return commonest_rows(short.filter(is_pair | (short["count"].to_numpy() > 1)), most)


def _spell(short: pa.Table) -> pa.Array:
    keys = short["codes"].to_numpy().view(np.int64)
    codes = (keys[:, None] >> np.array([2 * CODE_BITS, CODE_BITS, 0]) & CODE_MASK).astype(np.int32)
    offsets = np.append(0, np.cumsum((codes != PAD).sum(axis=1)))
    return from_codes(Strings(codes[codes != PAD], offsets))


def _index_in(strings: pa.Array | pa.ChunkedArray, among: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return pc.index_in(strings, among).fill_null(NONE).to_numpy().astype(np.int32)


def _number_tags(words: pa.Table) -> np.ndarray:
    tags = merge_counts([words.select(["tag", "count"]).filter(pc.not_equal(words["tag"], ""))])
    commonest = tags.sort_by([("count", "descending"), ("tag", "ascending")])["tag"][: TAGS - 1]
    return _index_in(words["tag"], commonest) + 1


def _affixes(words: pa.Array, from_end: bool) -> tuple[pa.Array, pa.Array]:
    """List the words' short prefixes or suffixes, and the word that each came from."""
    parts, wholes = [], []
    for length in _AFFIX_LENGTHS:
        wholes.append(words.filter(pc.greater(pc.utf8_length(words), length)))
        parts.append(pc.utf8_slice_codeunits(wholes[-1], *((-length,) if from_end else (0, length))))
    return pa.concat_arrays(parts), pa.concat_arrays(wholes)


def _choose_alphabet(words: Strings, counts: np.ndarray, others: Strings) -> np.ndarray:
    frequencies = np.bincount(words.codes, np.repeat(counts, np.diff(words.offsets)), CODE_POINTS)
    frequencies[others.codes] += 0.5
    seen = np.flatnonzero(frequencies)
    return seen[np.argsort(-frequencies[seen], kind="stable")][: MOST_IDS - FIRST_ID].astype(np.int32)


def _usable(strings: pa.Array, ranks: np.ndarray, size: int) -> pa.Array:
    codes, offsets = to_codes(strings)
    unknown, lengths = np.append(0, np.cumsum(ranks[codes] == size))[offsets], np.diff(offsets)
    return strings.filter((np.diff(unknown) == 0) & (lengths >= 2) & (lengths <= LONGEST_STRING))


def _values_for(
    strings: pa.Array, keys: pa.Array | pa.ChunkedArray, *columns: np.ndarray
) -> list[np.ndarray]:
    """Look up each string among the keys, and give its value in each column, or else 0."""
    places = _index_in(strings, keys)
    return [np.pad(column, (0, 1))[places] for column in columns]


def _number(chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen, np.cumsum(chosen) - 1, NONE).astype(np.int32)


def take_inventory(words: pa.Table, short: pa.Table, lexicon: pa.Table | None, seed: int) -> Inventory:
    """Build the inventory from the pruned totals of `count_tagged_words` and `count_short_strings`."""
    # So that a word's first row has its commonest tag: in the gold corpus, if that gives it one.
    order = np.lexsort((-words["count"].to_numpy(), -words["gold"].to_numpy(), pc.equal(words["tag"], "")))
    words = words.take(order)
    word_codes, counts, tags = to_codes(words["word"]), words["count"].to_numpy(), _number_tags(words)
    entries = lexicon or ENTRIES.empty_table()
    entries = distinct_entries(entries.set_column(0, "word", normalize(entries["word"])))
    listed, totals = entries["word"].combine_chunks(), merge_counts([words.drop_columns("tag")])
    listed_tags = _number_tags(
        pa.table({"tag": entries["tag"].fill_null(""), "count": np.ones(len(listed), int)})
    )
    alphabet = _choose_alphabet(word_codes, counts, to_codes(listed))
    ranks = np.full(CODE_POINTS, len(alphabet))
    ranks[alphabet] = np.arange(len(alphabet))
    ranked = Strings(ranks[word_codes.codes], word_codes.offsets)
    clusters = cluster_characters(ranked, counts, tags, len(alphabet) + 1, seed)[:-1]

    common, occurrences = _spell(short), short["count"].to_numpy()
    known = _usable(pc.unique(words["word"]), ranks, len(alphabet))
    prefixes, suffixes = _affixes(known, from_end=False), _affixes(known, from_end=True)
    every = pc.unique(pa.concat_arrays([common, listed, known, prefixes[0], suffixes[0]]))
    strings = _usable(every, ranks, len(alphabet)).sort()
    codes, offsets = to_codes(strings)
    ends, lengths = np.stack([codes[offsets[:-1]], codes[offsets[1:] - 1]]), np.diff(offsets)
    (short_counts,) = _values_for(strings, common, occurrences)
    (word_counts,) = _values_for(strings, totals["word"], totals["count"].to_numpy())
    is_listed, *features = _values_for(
        strings, listed, np.ones(len(listed), bool), *describe_entries(entries, listed_tags, totals)
    )
    return Inventory(
        alphabet,
        clusters,
        strings,
        words=_number((word_counts > 0) | is_listed),
        pairs=_number((lengths == 2) & (short_counts > 0)),
        prefixes=np.stack([_index_in(side, strings) for side in prefixes]),
        suffixes=np.stack([_index_in(side, strings) for side in suffixes]),
        lengths=lengths.astype(np.uint8),
        counts=np.maximum(short_counts, word_counts).astype(np.int32),
        own_rows=_number(short_counts > 1),  # Own weights would only learn a single occurrence by heart.
        listed=is_listed,
        lexicon=LexiconFeatures(*features),
        tags=_values_for(strings, words["word"], tags.astype(np.uint8))[0],
        end_types=char_types_of(ends[0]) * CHAR_TYPES + char_types_of(ends[1]),
        ends=ranks[ends].astype(np.uint16),
    )
