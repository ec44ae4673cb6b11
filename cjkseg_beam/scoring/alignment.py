"""Lays the gold and the predicted words of a batch along the characters that they share."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError

_QUOTED_CHARACTERS = 12


@dataclass(frozen=True)
class Cuts:
    """One segmentation of a batch. Positions count characters, without whitespace, across the batch."""

    words: pa.Array  # string[words]
    edges: np.ndarray  # int64[words + 1]: word i covers edges[i]:edges[i + 1]
    firsts: np.ndarray  # int64[sentences + 1]: sentence i has the words firsts[i]:firsts[i + 1]

    @classmethod
    def of(cls, word_lists: pa.Array | pa.ChunkedArray) -> "Cuts":
        """From a list of words a sentence. Whitespace is a boundary, even inside a word, and is dropped."""
        if isinstance(word_lists, pa.ChunkedArray):
            word_lists = word_lists.combine_chunks()
        given = pc.list_flatten(word_lists).cast(pa.string()).fill_null("")
        pieces = pc.utf8_split_whitespace(given)
        words = pc.list_flatten(pieces)
        lengths = pc.utf8_length(words).to_numpy()
        kept = lengths > 0
        firsts = _offsets(pc.list_value_length(word_lists).fill_null(0).to_numpy())
        firsts = _offsets(kept)[pieces.offsets.to_numpy()[firsts]]
        return cls(words.filter(kept), _offsets(lengths[kept]), firsts)

    @cached_property
    def texts(self) -> pa.Array:
        """Each sentence's characters."""
        return pc.binary_join(pa.ListArray.from_arrays(self.firsts.astype(np.int32), self.words), "")

    def hashes(self) -> np.ndarray:
        """A number a sentence that depends on its characters alone."""
        return np.fromiter(map(zlib.crc32, self.texts.cast(pa.binary()).to_pylist()), np.int64)

    def per_sentence(self, chosen: np.ndarray) -> np.ndarray:
        """How many of each sentence's words a mask over the words picks."""
        return np.diff(_offsets(chosen)[self.firsts])

    def found_in(self, other: "Cuts") -> np.ndarray:
        """A mask over the words: which have a word of `other` with the same start and end."""
        places = np.searchsorted(other.edges, self.edges)
        shared = other.edges[places] == self.edges
        return shared[:-1] & shared[1:] & (np.diff(places) == 1)


@dataclass(frozen=True)
class Alignment:
    """Two segmentations of the same sentences."""

    sentences: pa.RecordBatch
    gold: Cuts
    predicted: Cuts

    @cached_property
    def recalled(self) -> np.ndarray:
        """A mask over the gold words: which were predicted."""
        return self.gold.found_in(self.predicted)

    @cached_property
    def shared_edges(self) -> np.ndarray:
        """The positions at which both sides cut, with the ends of every sentence."""
        return np.intersect1d(self.gold.edges, self.predicted.edges, assume_unique=True)


def align(gold_batch: pa.RecordBatch, predicted_words: pa.Array | pa.ChunkedArray) -> Alignment:
    """Pairs a SENTENCES batch with a list of words a row. InputError unless their characters agree."""
    size = min(gold_batch.num_rows, len(predicted_words))
    gold, predicted = Cuts.of(gold_batch["words"]), Cuts.of(predicted_words)
    row = pc.index(pc.equal(gold.texts[:size], predicted.texts[:size]), False).as_py()
    if row >= 0:
        difference = describe_difference(gold.texts[row].as_py(), predicted.texts[row].as_py())
        raise InputError(f"{place(gold_batch, row)}: {difference}; predict on exactly the gold text")
    if size < gold_batch.num_rows:
        raise InputError(f"{place(gold_batch, size)}: has no prediction; predict every gold sentence")
    if size < len(predicted_words):
        where = f"after {place(gold_batch, size - 1)}" if size else "for an empty batch"
        raise InputError(f"there is an extra prediction {where}; predict only the gold sentences")
    return Alignment(gold_batch, gold, predicted)


def place(sentences: pa.RecordBatch, row: int) -> str:
    """Where a row of a SENTENCES batch came from, for a message."""
    return f"{sentences['source'][row].as_py()}, line {sentences['line'][row].as_py()}"


def describe_difference(gold: str, predicted: str) -> str:
    """Says where two unequal texts part."""
    if not predicted:
        return "the prediction is empty"
    same = next(i for i, (ours, theirs) in enumerate(zip_longest(gold, predicted)) if ours != theirs)
    rests = (text[same : same + _QUOTED_CHARACTERS] for text in (gold, predicted))
    ours, theirs = (repr(rest) if rest else "nothing more" for rest in rests)
    return f"from character {same + 1} the gold has {ours} but the prediction has {theirs}"


def _offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
