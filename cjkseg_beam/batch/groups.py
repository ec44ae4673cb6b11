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
from cjkseg_beam.segmenter.spec import SegmenterSpec

# A row group's size in memory: large enough for dictionary encoding to save space.
_GROUP_BYTES = 16 << 20


class SegmentedText(NamedTuple):
    """One text column of a batch, segmented. The arrays and indices follow `text_columns.flatten(texts)`."""

    texts: pa.Array
    columns: dict[str, pa.ListArray]  # As `Segmenter.columns` names them.
    strings_by_spec: list[tuple[SegmenterSpec, np.ndarray]]  # The indices that each segmenter handled.


class Piece(NamedTuple):
    """A batch of input rows with what segmenting adds to it."""

    batch: pa.RecordBatch
    segmented: dict[str, SegmentedText]  # By text column.

    def size(self) -> int:
        """Its bytes in memory."""
        added = (column for text in self.segmented.values() for column in text.columns.values())
        return int(self.batch.nbytes + sum(column.nbytes for column in added))


@functools.lru_cache(maxsize=16)
def vocabulary_table(spec: SegmenterSpec) -> WordTable:
    """Index the words of the model's training corpus."""
    return number_words([spec.get().model.vocabulary.cast(pa.string())])[1]


class Grouper:
    """Forms row groups. Once `groups` is exhausted, the attributes count all and out-of-vocabulary words."""

    def __init__(self, settings: Settings) -> None:
        self._names = settings.added_columns()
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
        specs = {spec for text in texts for spec, _ in text.strings_by_spec}
        is_known = {spec: are_in(vocabulary_table(spec), encoded.dictionary) for spec in specs}
        group = []
        for batch, segmented in pieces:
            added: dict[str, pa.Array] = {}
            for column, (shape, columns, strings_by_spec) in segmented.items():
                count = len(columns["words"].values)
                words, encoded = with_values(columns["words"], encoded[:count]), encoded[count:]
                for spec, indices in strings_by_spec:
                    own = (words if len(indices) == len(words) else words.take(indices)).values.indices
                    self.unknown_words += len(own) - int(np.count_nonzero(is_known[spec][own.to_numpy()]))
                # The writers take encoded words only as one list for each row.
                columns = columns if depth_of(shape.type) else columns | {"words": words}
                added |= {new: nest(shape, columns[name]) for name, new in self._names[column].items()}
            group.append(Segmented(batch, added))
        return group
