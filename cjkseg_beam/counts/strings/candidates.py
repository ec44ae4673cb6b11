"""The first pass: chooses the frequent strings from a bounded sample of the text.

A clause is a maximal run of Han and kana. The sample is a bottom-k sketch: it holds the distinct clauses with
the smallest hashes, each with its count, up to a fixed number of characters. It therefore depends only on
what the text holds, and not on how the text was split or in which order the pieces were merged. A text whose
distinct clauses fit is its own sample, and then no frequent string is missed.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.strings.counter import StringCounter
from cjkseg_beam.counts.strings.text import CharacterMap, read_characters
from cjkseg_beam.counts.tables import PARTITIONS, count_rows, hash_keys, partition_counts
from cjkseg_beam.text.characters import CODE_BITS, DATE_UNIT, HAN, HAN_NUMERAL, HIRAGANA, KATAKANA, PAD
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes

SHORTEST, LONGEST = 2, 6
SAMPLE_CHARACTERS = 12_000_000
EXCERPT_CHARACTERS = 2_000_000  # The part of the sample that stays with the statistics.
# Neighbours are told apart by their code point modulo this prime, which bounds the counts of each string.
NEIGHBOUR_CLASSES = 61

_CLAUSE_TYPES = (HAN, HAN_NUMERAL, DATE_UNIT, HIRAGANA, KATAKANA)
_RARE = -1
_EXCERPT = b"excerpt"


def count_clauses(texts: pa.Array, character_map: CharacterMap = None) -> pa.Table:
    """Count the clauses of a batch of texts, in columns `clause` and `count`. `trim_sample` bounds a sum."""
    codes, char_types = read_characters(texts, character_map)
    inside = np.isin(char_types, _CLAUSE_TYPES)
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    lengths = edges[1::2] - edges[0::2]
    clauses = from_codes(Strings(codes[inside], np.append(0, np.cumsum(lengths))))
    return count_rows(clause=clauses.filter(lengths >= SHORTEST))


def _sample_partitions(clauses: pa.Table, characters: int) -> list[tuple[pa.Table, bool]]:
    """Return the sample of each partition of the keys, and whether that partition's share is used up."""
    samples = []
    for _, partition in partition_counts(clauses, PARTITIONS):
        order = np.argsort(hash_keys(partition))
        ends = np.cumsum(pc.utf8_length(partition["clause"]).to_numpy()[order])
        # The clause that crosses the limit is kept, so that a later merge cannot let a larger hash in.
        last = int(np.searchsorted(ends, characters // PARTITIONS))
        samples.append((partition.take(order[: last + 1]), last < len(ends)))
    return samples


def trim_sample(clauses: pa.Table) -> pa.Table:
    """Keep the sample of merged clause counts. Each partition has its own share, so it can be done apart."""
    return pa.concat_tables(sample for sample, _ in _sample_partitions(clauses, SAMPLE_CHARACTERS))


def with_excerpt(statistics: pa.Table, clauses: pa.Table) -> pa.Table:
    """Store some of the sampled clauses in the table's metadata, to show its strings in context."""
    samples = [sample["clause"] for sample, _ in _sample_partitions(clauses, EXCERPT_CHARACTERS)]
    lines = "\n".join(clause for sample in samples for clause in sample.to_pylist())
    # Text without punctuation can have clauses of any length.
    return statistics.replace_schema_metadata(
        statistics.schema.metadata | {_EXCERPT: lines[: 2 * EXCERPT_CHARACTERS]}
    )


def excerpt(statistics: pa.Table) -> pa.Array:
    """Give the clauses that `with_excerpt` stored. In an earlier release's table, the strings stand in."""
    if (lines := statistics.schema.metadata.get(_EXCERPT)) is None:
        return statistics["string"].combine_chunks()
    return pa.array([lines], pa.string())


def _least_count(counts: np.ndarray, least: int, limit: int) -> int:
    """Raise the minimum count `least` until at most `limit` of the counts reach it."""
    if len(counts) <= limit:
        return least
    return max(least, int(np.partition(counts, -limit - 1)[-limit - 1]) + 1)


def frequent_strings(clauses: pa.Table, min_count: int, limit: int) -> pa.Array:
    """Find the strings that occur at least `min_count` times in counted clauses; at most `limit` of them.

    This is the Apriori algorithm: a string is counted only where both of its longest substrings are frequent.
    """
    spelled, offsets = to_codes(clauses["clause"])
    codes = np.insert(spelled, offsets[1:], PAD)
    weights = np.repeat(clauses["count"].to_numpy().astype(np.float64), np.diff(offsets) + 1)
    # At each position, a number for the string of the current length that starts there, or _RARE.
    numbers = np.where(codes == PAD, _RARE, codes)
    strings, counts = [], np.empty(0, np.int64)
    for length in range(SHORTEST, LONGEST + 1):
        starts = np.flatnonzero((numbers[:-1] != _RARE) & (numbers[1:] != _RARE))
        keys = numbers[starts].astype(np.int64) << CODE_BITS | codes[starts + length - 1]
        groups = pa.array(keys).dictionary_encode().indices.to_numpy()
        totals = np.bincount(groups, weights[starts]).astype(np.int64)
        min_count = _least_count(np.append(counts, totals), min_count, limit)
        is_frequent = totals >= min_count
        numbers[:] = _RARE
        numbers[starts] = np.where(is_frequent[groups], groups, _RARE)
        examples = np.empty(len(totals), np.int64)
        examples[groups] = starts
        found = codes[examples[is_frequent, None] + np.arange(length)].ravel()
        strings.append(from_codes(Strings(found, np.arange(0, len(found) + 1, length))))
        counts = np.append(counts, totals[is_frequent])
    return pa.concat_arrays(strings).filter(counts >= min_count).sort()


def choose_strings(
    clauses: pa.Table, min_count: int, limit: int, character_map: CharacterMap = None
) -> StringCounter:
    """Make the counter of the second pass from the merged `count_clauses` of all the text."""
    samples, are_full = zip(*_sample_partitions(clauses, SAMPLE_CHARACTERS), strict=True)
    # A string that is rare in a sample may yet be frequent enough in the whole text.
    least = min(min_count, 2) if any(are_full) else min_count
    strings = frequent_strings(pa.concat_tables(samples), least, limit)
    return StringCounter(strings, character_map, NEIGHBOUR_CLASSES)
