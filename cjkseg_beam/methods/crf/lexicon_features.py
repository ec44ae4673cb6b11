"""Features of a lexicon's entries: frequency, tag, and likelihood against the best split into two words.

A lexicon rarely shares the corpus's word standard. These classes let training find out which entries the
corpus keeps whole, such as frequent nouns, and which it cuts, such as rare compounds of two common words.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

FREQUENCY_CLASSES, COHESION_CLASSES, PART_CLASSES = 8, 7, 3
_LONGEST_PART = 4
_COMMON_SINGLE = 10  # A single character counts as a word of the corpus from this count on.


class LexiconFeatures(NamedTuple):
    """Each is uint8, with one value for each string, and is 0 for a string that is not listed."""

    frequencies: np.ndarray  # On a logarithmic scale from the lexicon's lowest to its highest; 0 for none.
    tags: np.ndarray  # A number for each of the commonest tags; 0 for none.
    cohesion: np.ndarray  # How much likelier the word is than its likeliest two parts; 0 if it has none.
    # Whether a part is no word (0), a word of the lexicon (1) or a word of the corpus (2).
    heads: np.ndarray  # All but the last character.
    tails: np.ndarray  # All but the first character.
    halves: np.ndarray  # The lesser of two parts, neither of them a single character.


def _look_up(strings: pa.Array, words: pa.ChunkedArray, values: np.ndarray, missing: float) -> np.ndarray:
    return np.append(values, missing)[pc.index_in(strings, words).fill_null(-1).to_numpy()]


def describe_entries(entries: pa.Table, tags: np.ndarray, words: pa.Table) -> LexiconFeatures:
    """Classify normalized lexicon entries, given their tags' numbers and the corpus's `word` and `count`."""
    listed, frequencies = entries["word"].combine_chunks(), entries["frequency"].fill_null(0).to_numpy()
    logs, given = np.log(np.maximum(frequencies, 1)), frequencies > 0
    low, high = logs[given].min(initial=np.inf) if given.any() else 0, logs.max(initial=0)
    scale = np.sqrt(np.clip((logs - low) / max(high - low, 1e-9), 0, 1 - 1e-9))
    frequency_classes = np.where(given, 1 + scale * (FREQUENCY_CLASSES - 1), 0)

    lengths = pc.utf8_length(listed).to_numpy()
    in_corpus = words["count"].to_numpy() >= np.where(
        pc.utf8_length(words["word"]).to_numpy() > 1, 2, _COMMON_SINGLE
    )
    log_shares = logs - np.log(max(np.maximum(frequencies, 1).sum(), 1))
    best_split = np.full(len(listed), -np.inf)
    heads, tails, halves = np.zeros((3, len(listed)))
    for cut in range(1, _LONGEST_PART + 1):
        some = np.flatnonzero(lengths > cut)
        parts = [pc.utf8_slice_codeunits(listed.take(some), *span) for span in ((0, cut), (cut,))]
        shares = [_look_up(part, entries["word"], log_shares, -np.inf) for part in parts]
        left, right = (
            np.where(_look_up(part, words["word"], in_corpus, False), 2, np.isfinite(share))
            for part, share in zip(parts, shares, strict=True)
        )
        best_split[some] = np.maximum(best_split[some], shares[0] + shares[1])
        is_head = lengths[some] == cut + 1
        heads[some[is_head]] = left[is_head]
        if cut == 1:
            tails[some] = right
        else:
            halves[some] = np.maximum(halves[some], np.minimum(left, right) * ~is_head)
    cohesion = np.where(np.isfinite(best_split), 1 + np.digitize(log_shares - best_split, [0, 2, 4, 6, 9]), 0)
    columns = (frequency_classes, tags, cohesion, heads, tails, halves)
    return LexiconFeatures(*(column.astype(np.uint8) for column in columns))
