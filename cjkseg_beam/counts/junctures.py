"""Word junctures and word-formation patterns (Fu and Luke 2003, section 2).

A word that the lexicon lacks is split into components by forward maximum match, and a known word is a single
component. Junctures and patterns therefore follow from the word bigrams. Only the frequencies of strings
need the text. The functions named `count_*` take sentences, and those named `*_of` take other counts.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.bigrams import EDGE, count_word_bigrams, is_at_edge, words_of
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.tables import merge_counts
from cjkseg_beam.counts.vocabulary import count_words

PATTERNS = ("single", "begin", "middle", "end")
RARE = 1  # By default, words seen this often or less are treated as unknown.


class Lexicons(NamedTuple):
    """The word lists that junctures and patterns are counted by."""

    splitter: Lexicon  # Splits the words that it lacks into components.
    searched: Lexicon  # Its words are counted as strings of the text, whatever the cuts.


def common_words(words: pa.Table, rare: int) -> pa.Array:
    """From counts of words, list those seen more than `rare` times, sorted."""
    return words["word"].filter(pc.greater(words["count"], rare)).combine_chunks().sort()


def _components(words: pa.Table, lexicon: Lexicon) -> tuple[pa.Array, np.ndarray, np.ndarray, np.ndarray]:
    """Split counted words. Returns the components, their counts, and whether each starts and ends a word."""
    parts = lexicon.split(words["word"])
    offsets = parts.offsets.to_numpy()
    is_edge = np.zeros(offsets[-1] + 1, bool)
    is_edge[offsets] = True
    return parts.values, np.repeat(words["count"].to_numpy(), np.diff(offsets)), is_edge[:-1], is_edge[1:]


def outer_junctures_of(bigrams: pa.Table, splitter: Lexicon) -> pa.Table:
    """Turn each word bigram into the juncture between its two words. The rows are not merged."""
    words = pc.unique(pa.chunked_array([*bigrams["left"].chunks, *bigrams["right"].chunks], pa.string()))
    parts = splitter.split(words)
    offsets = parts.offsets.to_numpy()
    left, right = (pc.index_in(bigrams[side], words).to_numpy() for side in ("left", "right"))
    return pa.table(
        {
            "left": parts.values.take(offsets[left + 1] - 1),
            "right": parts.values.take(offsets[right]),
            "inside": np.zeros(len(bigrams), np.int64),
            "between": bigrams["count"],
        }
    )


def junctures_of(bigrams: pa.Table, splitter: Lexicon) -> pa.Table:
    """Derive the table of schemas/junctures.json from word bigrams."""
    parts, counts, _, is_last = _components(words_of(bigrams), splitter)
    lefts = np.flatnonzero(~is_last)
    inner = {
        "left": parts.take(lefts),
        "right": parts.take(lefts + 1),
        "inside": counts[lefts],
        "between": np.zeros(len(lefts), np.int64),
    }
    outer = outer_junctures_of(bigrams.filter(pc.invert(is_at_edge(bigrams))), splitter)
    return merge_counts([pa.table(inner), outer])


def positions_of(words: pa.Table, splitter: Lexicon) -> pa.Table:
    """From counts of words, count each component (`word`) in each of the PATTERNS."""
    parts, counts, is_first, is_last = _components(words, splitter)
    places = (is_first & is_last, is_first & ~is_last, ~is_first & ~is_last, ~is_first & is_last)
    columns = {pattern: counts * place for pattern, place in zip(PATTERNS, places, strict=True)}
    return merge_counts([pa.table({"word": parts, **columns})])


def patterns_of(words: pa.Table, strings: pa.Table, splitter: Lexicon) -> pa.Table:
    """Derive the table of schemas/patterns.json from the counts of words and of strings."""
    positions = positions_of(words.filter(pc.not_equal(words["word"], EDGE)), splitter)
    both = pa.concat_tables(
        [positions, strings.rename_columns(["word", "string"])], promote_options="default"
    )
    counts = {name: both[name].fill_null(0) for name in (*PATTERNS, "string")}
    return merge_counts([pa.table({"word": both["word"], **counts})])


def _with_units(words: pa.Table, searched: Lexicon, longer: np.ndarray) -> pa.Table:
    """Join the counts of the words' units with `longer`, which has a count for each word of the lexicon."""
    units, counts, _, _ = _components(words, Lexicon(normalized=searched.normalized))
    found = np.flatnonzero(longer > 0)
    strings = pa.concat_arrays([units, searched.words.take(found)])
    return merge_counts([pa.table({"word": strings, "count": np.concatenate((counts, longer[found]))})])


def strings_of(bigrams: pa.Table, searched: Lexicon) -> pa.Table:
    """Estimate `count_strings` from word bigrams. It misses occurrences that touch three words or more."""
    words = words_of(bigrams)
    words = words.filter(pc.not_equal(words["word"], EDGE))
    pairs = pc.binary_join_element_wise(bigrams["left"], bigrams["right"], "")
    # Each word is in two bigrams, so what lies within it has been counted twice.
    longer = searched.occurrences(pairs, bigrams["count"].to_numpy())
    return _with_units(
        words, searched, longer - searched.occurrences(words["word"], words["count"].to_numpy())
    )


def count_strings(sentences: pa.RecordBatch, lexicons: Lexicons) -> pa.Table:
    """Count each unit and lexicon word in the text, whatever the cuts, in columns `word` and `count`."""
    longer = lexicons.searched.occurrences(pc.binary_join(sentences["words"], ""))
    return _with_units(count_words(sentences), lexicons.searched, longer)


def count_junctures(sentences: pa.RecordBatch, lexicons: Lexicons) -> pa.Table:
    """Count a batch into the table of schemas/junctures.json."""
    return junctures_of(count_word_bigrams(sentences), lexicons.splitter)


def count_patterns(sentences: pa.RecordBatch, lexicons: Lexicons) -> pa.Table:
    """Count a batch into the table of schemas/patterns.json."""
    return patterns_of(count_words(sentences), count_strings(sentences, lexicons), lexicons.splitter)
