"""Splits a corpus into shards by its content alone, so that neither batching nor workers change a model.

Gold and taught sentences go to different shards. Within each kind, long stripes of sentences are dealt to
*bands* of a few shards, and within a band short runs are dealt to its shards. So a shard samples the whole
corpus, and yet one worker can build a band from a small part of the corpus's batches.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.corpus.schema import FIRST_TAUGHT_PART
from cjkseg_beam.errors import InputError

SHARD_CHARACTERS = 1 << 20  # This bounds the memory of a step on one shard.
_RUN = 16  # Neighbouring sentences that go to the same shard.
_BAND_SHARDS, _BAND_STRIPES = 8, 32

EMPTY_CORPUS = "the training corpus is empty; give it sentences with their words marked"

BatchKey = tuple[int, int]


class Shard(NamedTuple):
    """An even sample of the gold or of the taught sentences, in corpus order, of about SHARD_CHARACTERS."""

    number: int
    shards: int  # In the corpus.
    sentences: pa.RecordBatch  # Corpus sentences; never empty.
    ranks: np.ndarray  # int64: each sentence's index among those of its kind, from 0.
    corpus_size: int  # In sentences of its kind.
    is_taught: bool = False

    def folds(self, count: int) -> np.ndarray:
        """Split the corpus into `count` contiguous folds, and return each sentence's fold as int32."""
        return (self.ranks * count // self.corpus_size).astype(np.int32)


class ShardCounts(NamedTuple):
    """How many shards there are of each kind. The gold ones have the lower numbers."""

    gold: int
    taught: int


class Measure(NamedTuple):
    """A batch's place in the corpus, and its size."""

    key: BatchKey  # The part and line of its first sentence.
    sentences: int
    characters: int


class _Kind(NamedTuple):
    """The gold or the taught sentences."""

    size: int  # In sentences.
    bands: int
    width: int  # The shards in each band.
    first_shard: int

    def shards_of(self, ranks: np.ndarray) -> np.ndarray:
        turn = _RUN * self.width
        stripe = turn * max(1, self.size // (turn * self.bands * _BAND_STRIPES))
        return self.first_shard + ranks // stripe % self.bands * self.width + ranks // _RUN % self.width


class Sharding(NamedTuple):
    """What every worker needs to assign sentences to shards. A band is the range of its shards' numbers."""

    first_ranks: dict[BatchKey, int]  # The rank of each batch's first sentence.
    kinds: tuple[_Kind, _Kind]  # Gold, then taught.

    @property
    def counts(self) -> ShardCounts:
        return ShardCounts(*(kind.bands * kind.width for kind in self.kinds))

    def band_of(self, shard: int) -> range:
        kind = self.kinds[shard >= self.counts.gold]
        first = shard - (shard - kind.first_shard) % kind.width
        return range(first, first + kind.width)

    def place(self, key: BatchKey, sentences: int) -> tuple[np.ndarray, np.ndarray]:
        """Find the rank and the shard of each sentence of a batch that is not empty."""
        ranks = self.first_ranks[key] + np.arange(sentences)
        return ranks, self.kinds[key[0] >= FIRST_TAUGHT_PART].shards_of(ranks)

    def bands_of(self, batch: Measure) -> list[range]:
        """List the bands that have sentences of a batch."""
        shards = np.unique(self.place(batch.key, batch.sentences)[1]).tolist() if batch.sentences else []
        return list(dict.fromkeys(map(self.band_of, shards)))


def _key(batch: pa.RecordBatch) -> BatchKey:
    return (batch["part"][0].as_py(), batch["line"][0].as_py()) if len(batch) else (-1, -1)


def measure(batch: pa.RecordBatch) -> Measure:
    """Measure a batch of corpus sentences."""
    return Measure(_key(batch), len(batch), pc.sum(pc.utf8_length(batch["words"].flatten())).as_py() or 0)


def _divide(size: int, characters: int, first_shard: int) -> _Kind:
    runs = math.ceil(size / _RUN)
    shards = min(math.ceil(characters / SHARD_CHARACTERS), runs)
    bands = math.ceil(shards / _BAND_SHARDS)
    return _Kind(size, bands, min(math.ceil(shards / bands), runs // bands) if bands else 0, first_shard)


def plan_shards(measures: Iterable[Measure]) -> Sharding:
    """Number the sentences of all batches, and choose the number of shards."""
    first_ranks: dict[BatchKey, int] = {}
    sizes, characters = [0, 0], [0, 0]
    for key, sentences, length in sorted(each for each in measures if each.sentences):
        if key in first_ranks:
            raise InputError(
                f"two batches of the corpus start at part {key[0]}, line {key[1]}; "
                "give all of its files to one ReadCorpus rather than flattening several"
            )
        is_taught = key[0] >= FIRST_TAUGHT_PART
        first_ranks[key] = sizes[is_taught]
        sizes[is_taught] += sentences
        characters[is_taught] += length
    if not any(characters):
        raise InputError(EMPTY_CORPUS)
    gold = _divide(sizes[0], characters[0], 0)
    return Sharding(first_ranks, (gold, _divide(sizes[1], characters[1], gold.bands * gold.width)))


def build_band(batches: Iterable[pa.RecordBatch], band: range, sharding: Sharding) -> Iterator[Shard]:
    """Build a band's shards in order, from the batches that have its sentences."""
    pieces: dict[int, list[pa.RecordBatch]] = {number: [] for number in band}
    for batch in batches:
        ranks, numbers = sharding.place(_key(batch), len(batch))
        ranked = batch.append_column("rank", pa.array(ranks))
        for number in band:
            pieces[number].append(ranked.take(np.flatnonzero(numbers == number)))
    is_taught = band.start >= sharding.counts.gold
    for number in band:
        # Only some batches may have forms.
        table = pa.concat_tables(map(pa.table, pieces.pop(number)), promote_options="default")
        (ranked,) = table.sort_by("rank").combine_chunks().to_batches()
        sentences, ranks = ranked.drop_columns("rank"), ranked["rank"].to_numpy().copy()
        yield Shard(number, sum(sharding.counts), sentences, ranks, sharding.kinds[is_taught].size, is_taught)
