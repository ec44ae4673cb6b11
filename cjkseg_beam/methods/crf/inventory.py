"""From counts of the corpus to the characters and strings that a model knows."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.tables import count_rows, merge_counts
from cjkseg_beam.methods.crf.clusters import cluster_characters
from cjkseg_beam.methods.crf.features import CHAR_TYPES, FIRST_ID, LONGEST_STRING, MOST_IDS
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.text.arrays import normalize, read_text
from cjkseg_beam.text.characters import CODE_BITS, CODE_MASK, CODE_POINTS, PAD, char_types_of
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes
from cjkseg_beam.training.shards import Shard

NONE = -1
TAGS = 64  # Number 0 stands for no tag, and for the rarest.
_AFFIX_LENGTHS = (2, 3)


class Inventory(NamedTuple):
    """The strings are the words of the corpus and lexicon, affixes, pairs and frequent triples."""

    alphabet: np.ndarray  # int32 codes, the most frequent first
    clusters: np.ndarray  # uint8 beside `alphabet`
    strings: pa.Array  # Folded and sorted.
    # Indices into `strings`.
    words: np.ndarray  # Of the corpus.
    pairs: np.ndarray  # Of neighbouring characters in the corpus.
    prefixes: np.ndarray  # [2, :]: a string, and a longer word that starts with it.
    suffixes: np.ndarray
    # Beside `strings`.
    frequent: np.ndarray  # bool: it gets weights of its own.
    listed: np.ndarray  # bool: the lexicon has it.
    tags: np.ndarray  # uint8: its commonest tag as a word.
    end_types: np.ndarray  # uint8: the kinds of its first and last characters, as one number.
    last_clusters: np.ndarray  # uint8


def count_tagged_words(shard: Shard, use_tags: bool) -> pa.Table:
    """Columns `word` (folded), `tag` ("" for none) and `count`."""
    words, tags = shard.sentences["words"], shard.sentences["tags"]
    tagged = pc.and_(tags.is_valid(), use_tags)
    with_tags, without = words.filter(tagged).flatten(), words.filter(pc.invert(tagged)).flatten()
    labels = pa.concat_arrays([tags.filter(tagged).flatten().fill_null(""), pa.repeat("", len(without))])
    spelt = count_rows(word=pa.concat_arrays([with_tags, without]), tag=labels)
    return merge_counts([spelt.set_column(0, "word", normalize(spelt["word"]))])


def count_short_strings(shard: Shard) -> pa.Table:
    """Columns `codes` and `count`. A key packs three codes, of which a pair's last is PAD."""
    codes = read_text(shard.sentences["text"])[0].codes.astype(np.uint64)
    real = codes != PAD
    pairs, is_pair = (codes[:-2] << CODE_BITS | codes[1:-1]) << CODE_BITS, real[:-2] & real[1:-1]
    keys = np.concatenate([pairs[is_pair], (pairs | codes[2:])[is_pair & real[2:]]])
    distinct, counts = np.unique(keys, return_counts=True)
    return pa.table({"codes": distinct, "count": counts})


def _commonest(short: pa.Table, most: int) -> tuple[pa.Array, np.ndarray]:
    """The commonest pairs and triples, with their counts. A triple seen once is of no use."""
    keys, counts = short["codes"].to_numpy().view(np.int64), short["count"].to_numpy()
    useful = np.flatnonzero((counts > 1) | (keys & CODE_MASK == PAD))
    chosen = useful[np.argsort(-counts[useful], kind="stable")[:most]]
    codes = (keys[chosen, None] >> np.array([2 * CODE_BITS, CODE_BITS, 0]) & CODE_MASK).astype(np.int32)
    offsets = np.append(0, np.cumsum((codes != PAD).sum(axis=1)))
    return from_codes(Strings(codes[codes != PAD], offsets)), counts[chosen]


def _index_in(strings: pa.Array | pa.ChunkedArray, among: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return pc.index_in(strings, among).fill_null(NONE).to_numpy().astype(np.int32)


def _number_tags(words: pa.Table) -> np.ndarray:
    tags = merge_counts([words.select(["tag", "count"]).filter(pc.not_equal(words["tag"], ""))])
    commonest = tags.sort_by([("count", "descending"), ("tag", "ascending")])["tag"][: TAGS - 1]
    return _index_in(words["tag"], commonest) + 1


def _affixes(words: pa.Array, from_end: bool) -> tuple[pa.Array, pa.Array]:
    """The words' short prefixes or suffixes, and beside each its word."""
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
    strangers, lengths = np.append(0, np.cumsum(ranks[codes] == size))[offsets], np.diff(offsets)
    return strings.filter((np.diff(strangers) == 0) & (lengths >= 2) & (lengths <= LONGEST_STRING))


def take_inventory(
    words: pa.Table, short: pa.Table, lexicon: pa.Array | None, settings: Settings
) -> Inventory:
    """From the merged `count_tagged_words` and `count_short_strings`."""
    words = words.sort_by([("count", "descending")])  # So that a word's first row has its commonest tag.
    spelt, counts, tags = to_codes(words["word"]), words["count"].to_numpy(), _number_tags(words)
    listed = pa.array([], pa.string()) if lexicon is None else normalize(lexicon)
    alphabet = _choose_alphabet(spelt, counts, to_codes(listed))
    ranks = np.full(CODE_POINTS, len(alphabet))
    ranks[alphabet] = np.arange(len(alphabet))
    ranked = Strings(ranks[spelt.codes], spelt.offsets)
    clusters = cluster_characters(ranked, counts, tags, len(alphabet) + 1, settings.seed)[:-1]

    common, occurrences = _commonest(short, settings.strings)
    frequent = common.filter(occurrences > 1)  # Own weights would only learn a single occurrence by heart.
    known = _usable(pc.unique(words["word"]), ranks, len(alphabet))
    prefixes, suffixes = _affixes(known, from_end=False), _affixes(known, from_end=True)
    every = pc.unique(pa.concat_arrays([common, listed, known, prefixes[0], suffixes[0]]))
    strings = _usable(every, ranks, len(alphabet)).sort()
    codes, offsets = to_codes(strings)
    firsts, lasts = codes[offsets[:-1]], codes[offsets[1:] - 1]
    return Inventory(
        alphabet,
        clusters,
        strings,
        words=_index_in(known, strings),
        pairs=np.flatnonzero((np.diff(offsets) == 2) & (_index_in(strings, common) != NONE)),
        prefixes=np.stack([_index_in(side, strings) for side in prefixes]),
        suffixes=np.stack([_index_in(side, strings) for side in suffixes]),
        frequent=_index_in(strings, frequent) != NONE,
        listed=_index_in(strings, listed) != NONE,
        tags=tags[_index_in(strings, words["word"])].astype(np.uint8),
        end_types=char_types_of(firsts) * CHAR_TYPES + char_types_of(lasts),
        last_clusters=clusters[ranks[lasts]],
    )
