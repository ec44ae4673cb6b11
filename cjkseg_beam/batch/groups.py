"""Collects segmented batches into row groups, dictionary-encodes their words, and counts the words."""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.batch.word_numbers import WordTable, are_in, number_words
from cjkseg_beam.records.text_columns import depth_of, nest
from cjkseg_beam.records.writers import Segmented, with_values
from cjkseg_beam.segmenter.spec import SegmenterSpec, Specs

# A row group's size in memory: large enough for dictionary encoding to save space.
_GROUP_BYTES = 16 << 20


class SegmentedText(NamedTuple):
    """One text column of a batch, segmented. The arrays and indices follow `text_columns.flatten(texts)`."""

    texts: pa.Array
    columns: dict[str, pa.ListArray]  # As `Segmenter.columns` names them.
    routes: np.ndarray | None  # The index of each string's segmenter, if there are several.

    def combined(self) -> "SegmentedText":
        """The same, without the chunks that very much text gives."""
        whole = {
            name: lists.combine_chunks() if isinstance(lists, pa.ChunkedArray) else lists
            for name, lists in self.columns.items()
        }
        return self._replace(columns=whole)

    def are_unknown(self, unknown: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Mark each word that its own model lacks, given `find_unknown` and the word's column in that."""
        if self.routes is None:
            return unknown[0].take(numbers)
        counts = np.diff(self.columns["words"].offsets.to_numpy())
        return unknown.take((self.routes * np.int64(unknown.shape[1])).repeat(counts) + numbers)


class Piece(NamedTuple):
    """A batch of input rows with what segmenting adds to it."""

    batch: pa.RecordBatch
    segmented: dict[str, SegmentedText]  # By text column.
    languages: pa.Array | None

    def size(self) -> int:
        """Its bytes in memory."""
        added = (column for text in self.segmented.values() for column in text.columns.values())
        return int(self.batch.nbytes + sum(column.nbytes for column in added))


@functools.lru_cache(maxsize=16)
def _vocabulary_table(spec: SegmenterSpec) -> WordTable:
    return number_words([spec.get().model.vocabulary.cast(pa.string())])[1]


def find_unknown(specs: Specs, words: pa.Array) -> np.ndarray:
    """bool[segmenters, words]: whether the model's training corpus lacks the word. False without a model."""
    return np.array(
        [
            ~are_in(_vocabulary_table(spec), words) if spec.model else np.zeros(len(words), bool)
            for spec in specs.values()
        ]
    )


class Grouper:
    """Forms row groups. Once `groups` is exhausted, the attributes count all and out-of-vocabulary words."""

    def __init__(self, settings: Settings, specs: Specs) -> None:
        self._names, self._language, self._specs = settings.added_columns(), settings.language_name(), specs
        self.words = self.unknown_words = 0

    def groups(self, pieces: Iterable[Piece]) -> Iterator[list[Segmented]]:
        pending, size = [], 0
        for piece in pieces:
            pending.append(piece)
            size += piece.size()
            if size >= _GROUP_BYTES:
                group, is_huge, pending, size = self._encode(pending), size > 8 * _GROUP_BYTES, [], 0
                del piece  # Frees its unencoded words before the group is written.
                if is_huge:  # It is one very long row. The writer's buffers would not reuse what was freed.
                    pa.default_memory_pool().release_unused()
                yield group
                del group
        if pending:
            yield self._encode(pending)

    def _encode(self, pieces: list[Piece]) -> list[Segmented]:
        texts = [text for piece in pieces for text in piece.segmented.values()]
        encoded = number_words([text.columns["words"].values for text in texts])[0]
        self.words += len(encoded)
        unknown, group = find_unknown(self._specs, encoded.dictionary), []
        for batch, segmented, languages in pieces:
            added: dict[str, pa.Array] = {}
            for column, text in segmented.items():
                shape, columns, _ = text
                count = len(columns["words"].values)
                words, encoded = with_values(columns["words"], encoded[:count]), encoded[count:]
                numbers = words.values.indices.to_numpy()
                self.unknown_words += int(np.count_nonzero(text.are_unknown(unknown, numbers)))
                # The writers take encoded words only as one list for each row.
                columns = columns if depth_of(shape.type) else columns | {"words": words}
                added |= {new: nest(shape, columns[name]) for name, new in self._names[column].items()}
            group.append(Segmented(batch, added | ({self._language: languages} if self._language else {})))
        return group
