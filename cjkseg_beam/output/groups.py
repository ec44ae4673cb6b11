"""Collects segmented batches into row groups, dictionary-encodes their words, and counts the words."""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.output.settings import Settings
from cjkseg_beam.output.word_numbers import WordTable, are_in, number_words
from cjkseg_beam.records.writers import Segmented, with_values
from cjkseg_beam.segmenter_spec import SegmenterSpec

# A row group's size in memory: large enough for dictionary encoding to save space.
_GROUP_BYTES = 16 << 20


class Piece(NamedTuple):
    """A batch of input rows with the columns that segmenting adds to it."""

    batch: pa.RecordBatch
    columns: dict[str, pa.ListArray]  # As `Segmenter.columns` names them.
    rows_by_spec: list[tuple[SegmenterSpec, np.ndarray]]  # The row indices that each segmenter handled.


@functools.lru_cache(maxsize=16)
def _vocabulary(spec: SegmenterSpec) -> WordTable:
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
            size += piece.batch.nbytes + sum(column.nbytes for column in piece.columns.values())
            if size >= _GROUP_BYTES:
                group, pending, size = self._encode(pending), [], 0
                del piece  # Frees its unencoded words before the group is written.
                yield group
                del group
        if pending:
            yield self._encode(pending)

    def _encode(self, pieces: list[Piece]) -> list[Segmented]:
        encoded = number_words([piece.columns["words"].values for piece in pieces])[0]
        self.words += len(encoded)
        specs = {spec for piece in pieces for spec, _ in piece.rows_by_spec}
        is_known = {spec: are_in(_vocabulary(spec), encoded.dictionary) for spec in specs}
        group = []
        for batch, columns, rows_by_spec in pieces:
            count = len(columns["words"].values)
            words, encoded = with_values(columns["words"], encoded[:count]), encoded[count:]
            for spec, indices in rows_by_spec:
                own = (words if len(indices) == len(words) else words.take(indices)).values.indices.to_numpy()
                self.unknown_words += len(own) - int(np.count_nonzero(is_known[spec].take(own)))
            added = columns | {"words": words}
            group.append(Segmented(batch, {new: added[name] for name, new in self._names.items()}))
        return group
