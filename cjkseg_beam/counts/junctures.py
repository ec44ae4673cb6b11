"""Word junctures and word-formation patterns (Fu and Luke 2003, section 2).

A word that the lexicon lacks is split into components by forward maximum match; a known word is its own
one component. Junctures and patterns therefore follow from word bigrams. Only raw strings need the text.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.bigrams import EDGE, count_word_bigrams, words_of
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.tables import merge_counts
from cjkseg_beam.counts.vocabulary import count_words

PATTERNS = ("single", "begin", "middle", "end")
RARE = 1  # By default, words seen this often or less stand in for unknown ones.


def _components(words: pa.Table, lexicon: Lexicon) -> tuple[pa.Array, np.ndarray, np.ndarray, np.ndarray]:
    """All the words' components in a row, with each one's count, and whether it starts and ends its word."""
    parts = lexicon.split(words["word"])
    offsets = parts.offsets.to_numpy()
    is_edge = np.zeros(offsets[-1] + 1, bool)
    is_edge[offsets] = True
    return parts.values, np.repeat(words["count"].to_numpy(), np.diff(offsets)), is_edge[:-1], is_edge[1:]


def junctures_of(bigrams: pa.Table, lexicon: Lexicon) -> pa.Table:
    """Columns `left`, `right`, `inside` and `between`, with the junctures at the edges of sentences."""
    words = words_of(bigrams)
    parts, counts, is_first, is_last = _components(words, lexicon)
    left, right = (pc.index_in(bigrams[side], words["word"]).to_numpy() for side in ("left", "right"))
    inner = np.flatnonzero(~is_last)
    junctures = {
        "left": parts.take(np.concatenate((inner, np.flatnonzero(is_last)[left]))),
        "right": parts.take(np.concatenate((inner + 1, np.flatnonzero(is_first)[right]))),
        "inside": np.pad(counts[inner], (0, len(bigrams))),
        "between": np.pad(bigrams["count"].to_numpy(), (len(inner), 0)),
    }
    return merge_counts([pa.table(junctures)])


def patterns_of(words: pa.Table, lexicon: Lexicon) -> pa.Table:
    """From counts of words, a row for each component: `word`, and its count in each of PATTERNS."""
    parts, counts, is_first, is_last = _components(words, lexicon)
    places = (is_first & is_last, is_first & ~is_last, ~is_first & ~is_last, ~is_first & is_last)
    columns = {pattern: counts * place for pattern, place in zip(PATTERNS, places, strict=True)}
    return merge_counts([pa.table({"word": parts, **columns})])


def _with_units(words: pa.Table, lexicon: Lexicon, longer: np.ndarray) -> pa.Table:
    """The counts of the words' units, and `longer`, which runs beside the lexicon."""
    units, counts, _, _ = _components(words, Lexicon(with_rules=lexicon.with_rules))
    found = np.flatnonzero(longer > 0)
    strings = pa.concat_arrays([units, lexicon.words.take(found)])
    return merge_counts([pa.table({"word": strings, "count": np.concatenate((counts, longer[found]))})])


def count_strings(sentences: pa.RecordBatch, lexicon: Lexicon) -> pa.Table:
    """Columns `word` and `count`: each unit and lexicon word in the sentences, whatever their cuts."""
    longer = lexicon.occurrences(pc.binary_join(sentences["words"], ""))
    return _with_units(count_words(sentences), lexicon, longer)


def strings_of(bigrams: pa.Table, lexicon: Lexicon) -> pa.Table:
    """As `count_strings`, without the text: it misses the occurrences that touch three words or more."""
    words = words_of(bigrams)
    words = words.filter(pc.not_equal(words["word"], EDGE))
    pairs = pc.binary_join_element_wise(bigrams["left"], bigrams["right"], "")
    # Each word is in two bigrams, so what lies within it has been counted twice.
    longer = lexicon.occurrences(pairs, bigrams["count"].to_numpy())
    return _with_units(words, lexicon, longer - lexicon.occurrences(words["word"], words["count"].to_numpy()))


def count_junctures(sentences: pa.RecordBatch, lexicon: Lexicon) -> pa.Table:
    """Columns `left`, `right`, `inside` and `between` (schemas/junctures.json)."""
    junctures = junctures_of(count_word_bigrams(sentences), lexicon)
    return junctures.filter(pc.and_(*(pc.not_equal(junctures[side], EDGE) for side in ("left", "right"))))


def count_patterns(sentences: pa.RecordBatch, lexicon: Lexicon) -> pa.Table:
    """Columns `word`, PATTERNS and `string` (schemas/patterns.json)."""
    patterns, strings = patterns_of(count_words(sentences), lexicon), count_strings(sentences, lexicon)
    both = pa.concat_tables([patterns, strings.rename_columns(["word", "string"])], promote_options="default")
    counts = {name: both[name].fill_null(0) for name in (*PATTERNS, "string")}
    return merge_counts([pa.table({"word": both["word"], **counts})])


def common_words(words: pa.Table, rare: int) -> pa.Array:
    """From counts of words, those seen over `rare` times, sorted. The rest stand in for unknown words."""
    return words["word"].filter(pc.greater(words["count"], rare)).combine_chunks().sort()
