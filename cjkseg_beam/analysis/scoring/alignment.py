"""Aligns the gold and the predicted words of a batch by their character offsets."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError
from cjkseg_beam.text.characters import INVISIBLE_PATTERN

_QUOTED_CHARACTERS = 12


@dataclass(frozen=True)
class Segmentation:
    """The words of a batch of sentences. Offsets count characters from the batch's start, less whitespace."""

    words: pa.Array  # string[words]
    boundaries: np.ndarray  # int64[words + 1]: word i covers boundaries[i]:boundaries[i + 1]
    sentence_starts: np.ndarray  # int64[sentences + 1]: the index of each sentence's first word
    tags: pa.Array  # string[words]: null in a sentence without tags, and empty for a word without one

    @classmethod
    def of(cls, word_lists: pa.Array | pa.ChunkedArray, tag_lists: pa.Array | None = None) -> "Segmentation":
        """Reads one list of words per sentence, and perhaps a parallel list of tags or a null.

        Whitespace is dropped, and is a boundary even inside a word. Invisible characters are dropped too.
        """
        if isinstance(word_lists, pa.ChunkedArray):
            word_lists = word_lists.combine_chunks()
        given = pc.list_flatten(word_lists).cast(pa.string()).fill_null("")
        given = pc.replace_substring_regex(given, INVISIBLE_PATTERN, "")
        pieces = pc.utf8_split_whitespace(given)
        words = pc.list_flatten(pieces)
        lengths = pc.utf8_length(words).to_numpy()
        kept = lengths > 0
        sizes = pc.list_value_length(word_lists).fill_null(0).to_numpy()
        tags = pa.nulls(int(kept.sum()), pa.string())
        if tag_lists is not None and tag_lists.null_count < len(tag_lists):
            has_tag = np.repeat(tag_lists.is_valid().to_numpy(zero_copy_only=False), sizes)
            places = pa.array(np.cumsum(has_tag) - 1, mask=~has_tag).take(pieces.value_parent_indices())
            tags = tag_lists.flatten().fill_null("").take(places.filter(kept))
        sentence_starts = _offsets(sizes)
        sentence_starts = _offsets(kept)[pieces.offsets.to_numpy()[sentence_starts]]
        return cls(words.filter(kept), _offsets(lengths[kept]), sentence_starts, tags)

    @cached_property
    def texts(self) -> pa.Array:
        """The text of each sentence, without whitespace."""
        return pc.binary_join(pa.ListArray.from_arrays(self.sentence_starts.astype(np.int32), self.words), "")

    def hashes(self) -> np.ndarray:
        """A hash of each sentence's text, which is the same however the sentence is segmented."""
        return np.fromiter(map(zlib.crc32, self.texts.cast(pa.binary()).to_pylist()), np.int64)

    def per_sentence(self, chosen: np.ndarray) -> np.ndarray:
        """Counts, for each sentence, the words that the boolean mask `chosen` selects."""
        return np.diff(_offsets(chosen)[self.sentence_starts])

    def found_in(self, other: "Segmentation") -> np.ndarray:
        """A boolean for each word: whether `other` has a word with the same start and end."""
        places = np.searchsorted(other.boundaries, self.boundaries)
        shared = other.boundaries[places] == self.boundaries
        return shared[:-1] & shared[1:] & (np.diff(places) == 1)


@dataclass(frozen=True)
class Alignment:
    """Two segmentations of the same sentences."""

    sentences: pa.RecordBatch
    gold: Segmentation
    predicted: Segmentation

    @cached_property
    def recalled(self) -> np.ndarray:
        """A boolean for each gold word: whether the prediction has it."""
        return self.gold.found_in(self.predicted)

    @cached_property
    def shared_boundaries(self) -> np.ndarray:
        """The offsets that are a boundary in both segmentations, including the ends of every sentence."""
        return np.intersect1d(self.gold.boundaries, self.predicted.boundaries, assume_unique=True)


def align(
    gold_batch: pa.RecordBatch,
    predicted_words: pa.Array | pa.ChunkedArray,
    predicted_tags: pa.Array | None = None,
) -> Alignment:
    """Aligns a `SENTENCES` batch with one list of words per row. Raises InputError if their texts differ."""
    size = min(gold_batch.num_rows, len(predicted_words))
    gold = Segmentation.of(gold_batch["words"], None if predicted_tags is None else gold_batch["tags"])
    predicted = Segmentation.of(predicted_words, predicted_tags)
    row = pc.index(pc.equal(gold.texts[:size], predicted.texts[:size]), False).as_py()
    if row >= 0:
        difference = describe_difference(gold.texts[row].as_py(), predicted.texts[row].as_py())
        raise InputError(f"{location(gold_batch, row)}: {difference}; predict on exactly the gold text")
    if size < gold_batch.num_rows:
        raise InputError(f"{location(gold_batch, size)}: has no prediction; predict every gold sentence")
    if size < len(predicted_words):
        where = f"after {location(gold_batch, size - 1)}" if size else "for an empty batch"
        raise InputError(f"there is an extra prediction {where}; predict only the gold sentences")
    return Alignment(gold_batch, gold, predicted)


def location(sentences: pa.RecordBatch, row: int) -> str:
    """The file and line that a row of a `SENTENCES` batch came from, for use in a message."""
    return f"{sentences['source'][row].as_py()}, line {sentences['line'][row].as_py()}"


def describe_difference(gold: str, predicted: str) -> str:
    """Describes the first place at which two unequal texts differ."""
    if not predicted:
        return "the prediction is empty"
    same = next(i for i, (left, right) in enumerate(zip_longest(gold, predicted)) if left != right)
    rests = (text[same : same + _QUOTED_CHARACTERS] for text in (gold, predicted))
    expected, found = (repr(rest) if rest else "nothing more" for rest in rests)
    return f"from character {same + 1} the gold has {expected} but the prediction has {found}"


def _offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
