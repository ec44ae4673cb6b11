"""The second pass: counts given strings and their neighbours, and derives each string's statistics."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.strings.text import CharacterMap, in_batches, read_characters
from cjkseg_beam.counts.tables import RunningCounts, merge_counts
from cjkseg_beam.text.characters import CODE_POINTS, OTHER, PAD
from cjkseg_beam.text.trie import build_trie, find_matches
from cjkseg_beam.text.utf8 import to_codes

_LEFT, _RIGHT = range(2)
_BOUNDARY = 0  # The neighbour class of punctuation, symbols, whitespace and the ends of a text.
_FIXED_POINT = 1 << 24  # Sums of logarithms are integers in this unit, so that any order gives the same sum.
_MOST_DENSE_CELLS = 1 << 26
# Runs of cells go to the partitions in turn. A run is small enough to be one element of a shuffle.
_CELLS_PER_RUN, _PARTITIONS = 1 << 17, 293
_TEXT_SIZE = b"characters"


def text_size(statistics: pa.Table) -> int:
    """The number of characters, without whitespace, of the text that a table of statistics describes."""
    return int(statistics.schema.metadata[_TEXT_SIZE])


def _cell_table(cells: np.ndarray, counts: np.ndarray) -> pa.Table:
    return pa.table({"cell": cells.astype(np.uint64), "count": counts.astype(np.int64)})


def partition_cells(neighbours: pa.Table) -> Iterator[tuple[int, pa.Table]]:
    """Split a table of cells for a shuffle. Unlike a hash, this leaves a run of neighbouring cells whole."""
    numbers = neighbours["cell"].to_numpy() // _CELLS_PER_RUN % _PARTITIONS
    for number in np.flatnonzero(np.bincount(numbers.view(np.int64))).tolist():
        yield number, neighbours.filter(numbers == number)


def _splits(strings: pa.Array) -> tuple[np.ndarray, pa.Array, pa.Array]:
    """List every way to split each string in two: the string's index, the head and the tail."""
    lengths = pc.utf8_length(strings).to_numpy()
    owners, heads, tails = [], [], []
    for cut in range(1, lengths.max(initial=2)):
        owners.append(np.flatnonzero(lengths > cut))
        longer = strings.take(owners[-1])
        heads.append(pc.utf8_slice_codeunits(longer, 0, cut))
        tails.append(pc.utf8_slice_codeunits(longer, cut))
    return np.concatenate(owners), pa.concat_arrays(heads), pa.concat_arrays(tails)


class StringCounter:
    """Counts a fixed list of strings in text.

    Call `count` on each batch of text and merge the tables. Call `summarize` on the result, or on each of its
    partitions and merge again. `statistics` then gives the final table.

    Args:
        strings: Distinct normalized strings.
        character_map: Applied to the text after normalizing.
        neighbour_classes: Neighbouring characters count as the same if their code points are equal modulo
            this number. The default tells all characters apart.
    """

    def __init__(
        self, strings: pa.Array, character_map: CharacterMap = None, neighbour_classes: int = CODE_POINTS
    ) -> None:
        self._strings, self._character_map, self._classes = strings, character_map, neighbour_classes
        # Items are what is counted: the strings, then their heads and tails, and last the empty string,
        # which stands for the characters of the text.
        self._items = pc.unique(pa.concat_arrays([strings, *_splits(strings)[1:], pa.array([""])]))
        self._trie = build_trie(to_codes(self._items))

    def _cells(self, items: np.ndarray, side: int, neighbours: np.ndarray | int) -> np.ndarray:
        """Number the cells of a table with the dimensions item, side and neighbour class."""
        return (2 * items.astype(np.int64) + side) * (self._classes + 1) + neighbours

    @property
    def cell_count(self) -> int:
        """The number of cells that the strings can have. Those of the other items come after them."""
        return 2 * len(self._strings) * (self._classes + 1)

    def find(self, texts: pa.Array) -> tuple[np.ndarray, pa.Table]:
        """Find the strings in a batch of raw text.

        Returns:
            Two cells for each occurrence of a string, and a count table of the other items. They need only a
            frequency, which is stored as if they had no neighbours.
        """
        codes, char_types = read_characters(texts, self._character_map)
        neighbours = np.where(char_types == OTHER, _BOUNDARY, 1 + codes % self._classes)
        offsets, lengths, items = find_matches(self._trie, codes)
        is_string = items < len(self._strings)
        starts, found = np.repeat(np.arange(len(codes)), np.diff(offsets))[is_string], items[is_string]
        left = self._cells(found, _LEFT, neighbours[starts - 1])
        right = self._cells(found, _RIGHT, neighbours[starts + lengths[is_string]])
        frequencies = np.bincount(items[~is_string], minlength=len(self._items))
        frequencies[-1] = np.count_nonzero(codes != PAD)
        others = np.flatnonzero(frequencies)
        return np.append(left, right), _cell_table(self._cells(others, _LEFT, _BOUNDARY), frequencies[others])

    def count(self, texts: pa.Array) -> pa.Table:
        """Count the neighbours of the strings in a batch of raw text, in columns `cell` and `count`."""
        cells, others = self.find(texts)
        return pa.concat_tables([_cell_table(*np.unique(cells, return_counts=True)), others])

    def summarize(self, neighbours: pa.Table) -> pa.Table:
        """Reduce finished counts to a row an item: its `count`, and the sum of c log c on either side."""
        counts = neighbours["count"].to_numpy()
        sides, classes = np.divmod(neighbours["cell"].to_numpy().view(np.int64), self._classes + 1)
        terms = np.where(classes == _BOUNDARY, 0, np.rint(counts * np.log(counts) * _FIXED_POINT))
        items, sides = np.divmod(sides, 2)
        columns = {
            "item": items.astype(np.int32),
            "count": counts * (sides == _LEFT),
            "left": terms.astype(np.int64) * (sides == _LEFT),
            "right": terms.astype(np.int64) * (sides == _RIGHT),
        }
        return merge_counts([pa.table(columns)])

    def statistics(self, summary: pa.Table, min_count: int = 0) -> pa.Table:
        """Compute the statistics of the strings that occur at least `min_count` times, in their given order.

        Returns:
            `string` and `count`, and three columns of floats in nats. `left_entropy` and `right_entropy` are
            the entropies of the character before and after the string, where each punctuation mark, space or
            end of text counts as a character never seen before. `cohesion` is the least pointwise mutual
            information over the ways to split the string: log(count * characters / (heads * tails)).
        """
        counts, left, right = np.zeros((3, len(self._items)), np.int64)
        for column, name in ((counts, "count"), (left, "left"), (right, "right")):
            np.add.at(column, summary["item"].to_numpy(), summary[name].to_numpy())
        size, seen = len(self._strings), np.maximum(counts, 1).astype(np.float64)
        owners, *halves = _splits(self._strings)
        heads, tails = (seen[pc.index_in(half, self._items).to_numpy()] for half in halves)
        cohesion = np.full(size, np.inf)
        np.minimum.at(cohesion, owners, np.log(seen[owners] * seen[-1] / (heads * tails)))
        before, after = (np.log(seen) - sums / (_FIXED_POINT * seen) for sums in (left, right))
        columns = {
            "string": self._strings,
            "count": counts[:size],
            "left_entropy": before[:size].clip(0),
            "right_entropy": after[:size].clip(0),
            "cohesion": cohesion,
        }
        return pa.table(columns, metadata={_TEXT_SIZE: str(counts[-1])}).filter(counts[:size] >= min_count)


class RunningNeighbours:
    """The sum of `StringCounter.count` over many batches.

    If there are few enough cells, each has a slot in an array. That is several times faster than merging
    tables, and its memory does not grow with the text.
    """

    def __init__(self, counter: StringCounter) -> None:
        self._counter, self._sparse = counter, RunningCounts()
        self._dense = np.zeros(counter.cell_count * (counter.cell_count <= _MOST_DENSE_CELLS), np.uint32)

    def add(self, texts: pa.Array) -> None:
        """Count a batch of raw text of any size."""
        for batch in in_batches(texts):
            if len(self._dense):
                cells, others = self._counter.find(batch)
                np.add.at(self._dense, cells, np.uint32(1))
                self._sparse.add(others)
            else:
                self._sparse.add(self._counter.count(batch))

    def tables(self) -> Iterator[pa.Table]:
        """Yield the sum, as count tables that share no cell. `add` must have been called."""
        yield self._sparse.total()
        for start in range(0, len(self._dense), _CELLS_PER_RUN):
            cells = start + np.flatnonzero(self._dense[start : start + _CELLS_PER_RUN])
            yield _cell_table(cells, self._dense[cells])
