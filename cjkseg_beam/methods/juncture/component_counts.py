"""Arranges the count tables as Fu and Luke's equations need them: as arrays over numbered components."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.bigrams import EDGE, is_at_edge, words_of
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import PATTERNS, outer_junctures_of, positions_of
from cjkseg_beam.counts.tables import merge_counts
from cjkseg_beam.text.characters import CHAR_TYPE_NAMES

CHAR_TYPES = len(CHAR_TYPE_NAMES)


class Junctures(NamedTuple):
    """A row for each pair of components that were neighbours, sorted by their numbers."""

    left: np.ndarray  # int32
    right: np.ndarray  # int32
    inside: np.ndarray  # int64: times that both were in one word
    between: np.ndarray  # int64: times that a word boundary lay between them


class ComponentCounts:
    """Numbers the components: first `words`, starting with EDGE, then an unseen unit of each character type.

    Args:
        bigrams: The word bigrams of the normalized corpus.
        lexicon: The words that a decoder may look up. Without one, they are all the words of the corpus.
    """

    def __init__(self, bigrams: pa.Table, lexicon: pa.Array | None) -> None:
        self.bigrams, self.corpus_words = bigrams, words_of(bigrams)
        seen = self.corpus_words["word"].combine_chunks()
        self.known = Lexicon(seen if lexicon is None else lexicon, normalized=True)
        self.units = pc.unique(Lexicon(normalized=True).split(seen).values)
        self.words = pc.unique(pa.concat_arrays([pa.array([EDGE]), self.known.words, self.units])).sort()
        self.size = len(self.words) + CHAR_TYPES

    def numbers(self, strings: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """Return each string's component number (int32), or `size` if it is not a component."""
        return pc.index_in(strings, self.words).fill_null(self.size).to_numpy()

    def by_component(self, table: pa.Table, *columns: str) -> np.ndarray:
        """Spread a table keyed by `word` into float64[components, columns]."""
        rows = self.numbers(table["word"])
        sums = [np.bincount(rows, table[name].to_numpy(), self.size + 1)[:-1] for name in columns]
        return np.column_stack(sums)

    def _pseudo_unknown(self, splitter: Lexicon) -> pa.Table:
        """Count the known words that were split as if unknown. A decoder knows them, so they count twice."""
        words = self.corpus_words.filter(pc.is_in(self.corpus_words["word"], self.known.words))
        return words.filter(pc.greater(pc.list_value_length(splitter.split(words["word"])), 1))

    def junctures(self, junctures: pa.Table, splitter: Lexicon) -> Junctures:
        """Add the junctures at sentence boundaries, and count the split rare words as whole words too."""
        edges = outer_junctures_of(self.bigrams.filter(is_at_edge(self.bigrams)), splitter)
        split = self._pseudo_unknown(splitter)["word"]
        whole = self.bigrams.filter(
            pc.or_(*(pc.is_in(self.bigrams[side], split) for side in ("left", "right")))
        )
        whole = whole.add_column(2, "inside", pa.array(np.zeros(len(whole), np.int64)))
        table = merge_counts([junctures, edges, whole.rename_columns(edges.column_names)])
        left, right = self.numbers(table["left"]), self.numbers(table["right"])
        order = np.lexsort((right, left))
        columns = (left, right, table["inside"].to_numpy(), table["between"].to_numpy())
        return Junctures(*(column[order] for column in columns))

    def patterns(self, patterns: pa.Table, splitter: Lexicon) -> np.ndarray:
        """Complete a table of patterns in the same way, as float64[components, PATTERNS]."""
        edge = self.corpus_words.filter(pc.equal(self.corpus_words["word"], EDGE))
        whole = positions_of(pa.concat_tables([edge, self._pseudo_unknown(splitter)]), self.known)
        return self.by_component(patterns, *PATTERNS) + self.by_component(whole, *PATTERNS)
