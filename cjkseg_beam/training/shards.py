"""Splits a corpus into shards by its content alone, so that neither batching nor workers change a model."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError

# Passes that mix the shards' weights lose accuracy as shards get smaller.
SHARD_CHARACTERS = 1 << 20
_RUN = 16  # Neighbouring sentences that go to the same shard.

EMPTY_CORPUS = "the training corpus is empty; give it sentences with their words marked"

BatchKey = tuple[int, int]


class Shard(NamedTuple):
    """An even sample of the corpus, in corpus order, of about SHARD_CHARACTERS or fewer."""

    number: int
    shards: int  # In the corpus.
    sentences: pa.RecordBatch  # Corpus sentences; never empty.
    ranks: np.ndarray  # int64: each sentence's index in the corpus, from 0.
    corpus_size: int  # In sentences.

    def folds(self, count: int) -> np.ndarray:
        """Split the corpus into `count` contiguous folds, and return each sentence's fold as int32."""
        return (self.ranks * count // self.corpus_size).astype(np.int32)


class Sharding(NamedTuple):
    """What every worker needs to assign sentences to shards."""

    first_ranks: dict[BatchKey, int]  # The index in the corpus of each batch's first sentence.
    corpus_size: int
    shards: int


def _key(batch: pa.RecordBatch) -> BatchKey:
    return (batch["part"][0].as_py(), batch["line"][0].as_py()) if len(batch) else (-1, -1)


def measure(batch: pa.RecordBatch) -> tuple[BatchKey, int, int]:
    """Return a batch's (part, line) in the corpus, and its numbers of sentences and characters."""
    return _key(batch), len(batch), pc.sum(pc.utf8_length(batch["words"].flatten())).as_py() or 0


def plan_shards(measures: Iterable[tuple[BatchKey, int, int]]) -> Sharding:
    """Number the sentences of all batches, and choose the number of shards."""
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
        raise InputError(EMPTY_CORPUS)
    return Sharding(first_ranks, size, min(math.ceil(characters / SHARD_CHARACTERS), math.ceil(size / _RUN)))


def assign_to_shards(batch: pa.RecordBatch, sharding: Sharding) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Yield each shard's number with its sentences from this batch, whose ranks are a new last column."""
    ranks = sharding.first_ranks[_key(batch)] + np.arange(len(batch))
    ranked, numbers = batch.append_column("rank", pa.array(ranks)), ranks // _RUN % sharding.shards
    for number in np.unique(numbers).tolist():
        yield number, ranked.take(np.flatnonzero(numbers == number))


def join_shard(number: int, pieces: Iterable[pa.RecordBatch], sharding: Sharding) -> Shard:
    """Build a shard from the pieces that `assign_to_shards` gave it."""
    (ranked,) = pa.Table.from_batches(list(pieces)).sort_by("rank").combine_chunks().to_batches()
    ranks = ranked["rank"].to_numpy().copy()
    return Shard(number, sharding.shards, ranked.drop_columns("rank"), ranks, sharding.corpus_size)
