"""The steps that train the tagger.

The tag dictionary is counted over the whole corpus, for the words that the segmenter keeps. The weights are
learnt on one worker, from an even sample of up to _SAMPLE_WORDS words, gold ones first: that takes seconds,
which is less than mixing the shards' weights would cost.
A training sentence sees the dictionary without the counts of its own cross-validation fold, so that the
weights are learnt with as many unknown words and unseen tags as new text has.
"""

import logging
import operator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.tables import count_rows, merge_counts
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.pos.dictionary import (
    MAX_TAGS,
    NO_TAG,
    Entries,
    TagCounts,
    build_dictionary,
    find_profiles,
    hash_words,
    keys_of,
    lexicon_classes,
    merge_entries,
    summarize,
)
from cjkseg_beam.methods.crf.pos.features import Sentences
from cjkseg_beam.methods.crf.pos.learning import learn_weights
from cjkseg_beam.methods.crf.pos.tagger import KEYS, PROFILES, TAG_NAMES, WEIGHTS
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.text.arrays import PADDING
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.text.hashing import MISSING, HashTable, build_table, find_all
from cjkseg_beam.training.lexicon import ENTRIES
from cjkseg_beam.training.plan import Plan, Value
from cjkseg_beam.training.shards import Shard
from cjkseg_beam.training.steps import with_gold_counts

logger = logging.getLogger(__name__)

_FOLDS = 10
_SAMPLE_WORDS = 5_000_000


class _Sample(NamedTuple):
    """Tagged sentences. Samples can be joined by concatenating each of their arrays."""

    codes: np.ndarray  # int32, one per character
    char_types: np.ndarray  # uint8, one per character
    cuts: np.ndarray  # uint8, one per character
    tags: np.ndarray  # int32, one per word or pad: a tag's number, or NO_TAG
    folds: np.ndarray  # uint8, one per word or pad


def _tagged_rows(shard: Shard) -> np.ndarray:
    return np.flatnonzero(shard.sentences["tags"].is_valid().to_numpy(zero_copy_only=False))


def _folds(shard: Shard) -> np.ndarray:
    """Give each sentence's fold. Where some have no tags, the others may all lie in one of the corpus's."""
    is_tagged = shard.sentences["tags"].is_valid().to_numpy(zero_copy_only=False)
    if is_tagged.all():
        return shard.folds(_FOLDS)
    return (np.cumsum(is_tagged) - 1) * _FOLDS // is_tagged.sum()


def _read(shard: Shard, rows: np.ndarray, names: pa.Array) -> _Sample:
    """Read some of a shard's tagged sentences. Tags are numbered from 1, by their place in `names`."""
    sentences = shard.sentences.take(rows)
    gold = read_gold(sentences)
    numbers = pc.index_in(sentences["tags"].flatten(), value_set=names).fill_null(NO_TAG - 1).to_numpy() + 1
    starts, keys = hash_words(gold.text.codes, gold.cuts)
    folds = np.pad(np.repeat(_folds(shard)[rows].astype(np.uint8), np.diff(gold.rows)), (PADDING, 0))
    tags = np.where(keys == 0, NO_TAG, numbers[gold.words[starts[:-1]]]).astype(np.int32)
    return _Sample(gold.text.codes, gold.text.char_types, gold.cuts, tags, folds[starts[:-1]])


def _count_tags(shard: Shard) -> pa.Table:
    """Count the tags, in columns `tag`, `count` and `gold` (its gold part)."""
    tags = shard.sentences["tags"].flatten()
    return with_gold_counts(count_rows(tag=tags.filter(pc.not_equal(tags, ""))), shard)


def _choose_tags(counts: pa.Table) -> pa.Array:
    """List the tags by descending frequency."""
    if len(counts) > MAX_TAGS:
        logger.warning(
            "The corpus has %d parts of speech, and the tagger learns only the %d most frequent; "
            "use coarser ones to have them all",
            len(counts),
            MAX_TAGS,
        )
    order = np.argsort(-counts["count"].to_numpy(), kind="stable")
    return counts["tag"].take(order[:MAX_TAGS]).combine_chunks()


def _index_words(words: pa.Table) -> HashTable:
    return build_table(keys_of(words["word"]).astype(np.int64))


def _count_word_tags(shard: Shard, names: pa.Array, known: HashTable) -> pa.Table:
    """Count the known tagged words, in columns `key`, `tag`, `fold`, `count` and `gold`."""
    keys, tags, folds = np.zeros(0, np.uint32), np.zeros(0, np.int32), np.zeros(0, np.uint8)
    if len(rows := _tagged_rows(shard)):
        sample = _read(shard, rows, names)
        keys, tags, folds = hash_words(sample.codes, sample.cuts).keys, sample.tags, sample.folds
    chosen = (tags != NO_TAG) & (find_all(known, keys.astype(np.int64)) != MISSING)
    return with_gold_counts(count_rows(key=keys[chosen], tag=tags[chosen], fold=folds[chosen]), shard)


def _sample_shard(shard: Shard, names: pa.Array, tag_counts: pa.Table) -> _Sample | None:
    """Take evenly spaced tagged sentences: gold ones and then taught ones, up to _SAMPLE_WORDS words."""
    total, gold = (int(tag_counts[name].to_numpy().sum()) for name in ("count", "gold"))
    words, wanted = (total - gold, _SAMPLE_WORDS - gold) if shard.is_taught else (gold, _SAMPLE_WORDS)
    rows = _tagged_rows(shard)
    rows = rows[np.arange(len(rows)) * wanted % max(words, 1) < wanted]
    return _read(shard, rows, names) if len(rows) else None


def _weigh(counts: pa.Table, gold_weight: float) -> pa.Table:
    """Count a word's gold tags `gold_weight` times, if it has taught ones too."""
    keys, total, gold = (counts[name].to_numpy() for name in ("key", "count", "gold"))
    extra = np.rint(gold * (gold_weight - 1) * np.isin(keys, keys[total > gold])).astype(np.int64)
    return counts.drop_columns(["count", "gold"]).append_column("count", pa.array(total + extra))


def _entries(counts: pa.Table) -> Entries:
    merged = merge_counts([counts.drop_columns("fold")])
    return summarize(TagCounts(*(merged[name].to_numpy() for name in ("key", "tag", "count"))))


def _learn(
    names: pa.Array,
    counts: pa.Table,
    samples: list[_Sample | None],
    lexicon: pa.Table | None,
    settings: Settings,
) -> Arrays:
    if not len(counts):
        return {}
    counts = _weigh(counts, settings.gold_weight)
    sample = _Sample(*map(np.concatenate, zip(*filter(None, samples), strict=True)))
    starts, keys = hash_words(sample.codes, sample.cuts)
    listed = lexicon_classes(lexicon or ENTRIES.empty_table())
    profiles = find_profiles(build_dictionary(listed), keys)
    for fold in range(_FOLDS):
        others = _entries(counts.filter(pc.not_equal(counts["fold"], fold)))
        profiles[sample.folds == fold] |= find_profiles(build_dictionary(others), keys[sample.folds == fold])
    text = Sentences(sample.codes, sample.char_types, starts, keys, profiles, np.zeros(len(keys), np.uint8))
    weights = learn_weights(text, sample.tags.astype(np.uint8), len(names), settings.seed)
    entries = merge_entries(_entries(counts), listed)
    return {TAG_NAMES: names, KEYS: entries.keys, PROFILES: entries.profiles, WEIGHTS: weights}


def add_tagger(
    plan: Plan, words: Value[pa.Table], arrays: Value[Arrays], settings: Settings
) -> Value[Arrays]:
    """Add the steps that train a `PosTagger`, and join its arrays to `arrays`. Without tags it has none.

    The column `word` of `words` has those that its dictionary may hold.
    """
    corpus = plan.corpus
    tag_counts = plan.count("Count parts of speech", _count_tags, corpus)
    names = plan.derive("List parts of speech", _choose_tags, tag_counts)
    known = plan.derive("Index words", _index_words, words)
    counts = plan.count("Count the words' parts of speech", _count_word_tags, corpus, names, known)
    samples = plan.gather("Sample tagged sentences", _sample_shard, corpus, names, tag_counts)
    tagger = plan.derive(
        "Learn parts of speech", _learn, names, counts, samples, plan.lexicon_entries, settings
    )
    return plan.derive("Add the tagger", operator.or_, arrays, tagger)
