"""The counts that Fu and Luke's equations need, with components numbered."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.bigrams import EDGE, words_of
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import PATTERNS, junctures_of, patterns_of
from cjkseg_beam.counts.tables import merge_counts
from cjkseg_beam.text.characters import CHAR_TYPE_NAMES

CHAR_TYPES = len(CHAR_TYPE_NAMES)


class Junctures(NamedTuple):
    """A row for each pair of components that met, in order."""

    left: np.ndarray  # int32
    right: np.ndarray  # int32
    inside: np.ndarray  # int64
    between: np.ndarray  # int64


class Spelling(Lexicon):
    """Splits an unknown word into its units rather than into words."""

    def split(self, strings: pa.Array | pa.ChunkedArray) -> pa.ListArray:
        is_known = pc.is_in(strings, self.words).to_numpy(zero_copy_only=False)
        both = pa.concat_arrays([Lexicon(with_rules=True).split(strings), super().split(strings)])
        return both.take(np.arange(len(strings)) + len(strings) * is_known)


class Evidence:
    """The components are `words`, of which EDGE is the first, and then an unseen unit of each kind.

    `lexicon` is what a decoder may look up; without one, that is every word of the corpus.
    """

    def __init__(self, bigrams: pa.Table, lexicon: pa.Array | None) -> None:
        self._bigrams, self.corpus_words = bigrams, words_of(bigrams)
        seen = self.corpus_words["word"].combine_chunks()
        self.known = Lexicon(seen if lexicon is None else lexicon, with_rules=True)
        self.units = pc.unique(Lexicon(with_rules=True).split(seen).values)
        self.words = pc.unique(pa.concat_arrays([pa.array([EDGE]), self.known.words, self.units])).sort()
        self.size = len(self.words) + CHAR_TYPES

    def numbers(self, strings: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """Each string's component (int32), or `size` if it is none."""
        return pc.index_in(strings, self.words).fill_null(self.size).to_numpy()

    def by_component(self, table: pa.Table, *columns: str) -> np.ndarray:
        """float64[components, columns] from a table keyed by `word`."""
        rows = self.numbers(table["word"])
        sums = [np.bincount(rows, table[name].to_numpy(), self.size + 1)[:-1] for name in columns]
        return np.column_stack(sums)

    def _stand_ins(self, counted_by: Lexicon) -> pa.Table:
        """The known words that count as unknown. They count as themselves too, as decoders know them."""
        words = self.corpus_words.filter(pc.is_in(self.corpus_words["word"], self.known.words))
        return words.filter(pc.greater(pc.list_value_length(counted_by.split(words["word"])), 1))

    def junctures(self, counted_by: Lexicon) -> Junctures:
        """With the words that `counted_by` lacks split into components."""
        stand_ins = self._stand_ins(counted_by)["word"]
        sides = (pc.is_in(self._bigrams[side], stand_ins) for side in ("left", "right"))
        touching = self._bigrams.filter(pc.or_(*sides))
        whole = touching.add_column(2, "inside", pa.array(np.zeros(len(touching), np.int64)))
        split = junctures_of(self._bigrams, counted_by)
        table = merge_counts([split, whole.rename_columns(split.column_names)])
        left, right = self.numbers(table["left"]), self.numbers(table["right"])
        order = np.lexsort((right, left))
        columns = (left, right, table["inside"].to_numpy(), table["between"].to_numpy())
        return Junctures(*(column[order] for column in columns))

    def patterns(self, counted_by: Lexicon) -> np.ndarray:
        """float64[components, PATTERNS], with the words that `counted_by` lacks split into components."""
        whole = patterns_of(self._stand_ins(counted_by), self.known)
        return self.by_component(merge_counts([patterns_of(self.corpus_words, counted_by), whole]), *PATTERNS)
