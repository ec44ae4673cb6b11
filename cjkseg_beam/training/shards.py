"""Deals a corpus into shards by its content alone, so that neither batching nor workers change a model."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError

# Passes that mix the shards' weights lose accuracy as shards get smaller.
SHARD_CHARACTERS = 1 << 20
_RUN = 16  # Neighbouring sentences that are dealt together.

BatchKey = tuple[int, int]


class Shard(NamedTuple):
    """An even sample of the corpus, in corpus order, of about SHARD_CHARACTERS or fewer."""

    number: int
    shards: int  # In the corpus.
    sentences: pa.RecordBatch  # Corpus sentences; never empty.
    ranks: np.ndarray  # int64: each sentence's place in the corpus, from 0.
    corpus_size: int  # In sentences.

    def folds(self, count: int) -> np.ndarray:
        """For each sentence, which of `count` equal runs of neighbouring sentences it lies in; int32."""
        return (self.ranks * count // self.corpus_size).astype(np.int32)


class Sharding(NamedTuple):
    """How a corpus is dealt."""

    first_ranks: dict[BatchKey, int]
    corpus_size: int
    shards: int


def _key(batch: pa.RecordBatch) -> BatchKey:
    return (batch["part"][0].as_py(), batch["line"][0].as_py()) if len(batch) else (-1, -1)


def measure(batch: pa.RecordBatch) -> tuple[BatchKey, int, int]:
    """A batch's place in the corpus, its sentences and its characters."""
    return _key(batch), len(batch), pc.sum(pc.utf8_length(batch["words"].flatten())).as_py() or 0


def plan_shards(measures: Iterable[tuple[BatchKey, int, int]]) -> Sharding:
    """Ranks the sentences of all batches and picks the number of shards."""
    first_ranks: dict[BatchKey, int] = {}
    size = characters = 0
    for key, sentences, length in sorted(measures):
        if sentences and key in first_ranks:
            raise InputError(
                f"two batches of the corpus start at part {key[0]}, line {key[1]}; "
                "give all of its files to one ReadCorpus rather than flattening several"
            )
        first_ranks[key] = size
        size, characters = size + sentences, characters + length
    if not characters:
        raise InputError("the training corpus is empty; give it sentences with their words marked")
    return Sharding(first_ranks, size, min(math.ceil(characters / SHARD_CHARACTERS), math.ceil(size / _RUN)))


def deal(batch: pa.RecordBatch, sharding: Sharding) -> Iterator[tuple[int, pa.RecordBatch]]:
    """The batch's sentences by shard, with a last column of their ranks."""
    ranks = sharding.first_ranks[_key(batch)] + np.arange(len(batch))
    ranked, homes = batch.append_column("rank", pa.array(ranks)), ranks // _RUN % sharding.shards
    for home in np.unique(homes).tolist():
        yield home, ranked.take(np.flatnonzero(homes == home))


def join_shard(number: int, pieces: Iterable[pa.RecordBatch], sharding: Sharding) -> Shard:
    """Puts together what `deal` sent to one shard."""
    (ranked,) = pa.Table.from_batches(list(pieces)).sort_by("rank").combine_chunks().to_batches()
    ranks = ranked["rank"].to_numpy().copy()
    return Shard(number, sharding.shards, ranked.drop_columns("rank"), ranks, sharding.corpus_size)
