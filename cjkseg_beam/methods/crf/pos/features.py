"""The tagger's feature templates.

Features are hashed. A feature's weights, one per tag, start at the index that its hash gives in one flat
table. The rows of different features overlap there, which does little harm because each uses only a few tags.
Stored weights depend on the templates and on the hash, so changing either needs a new model format.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from cjkseg_beam.kernels.jit import at, inline
from cjkseg_beam.methods.crf.pos.dictionary import BOTH_TAGS, FIRST_TAG, FREQUENT, LEXICON_SHIFT
from cjkseg_beam.text.hashing import scramble

# Every word has the first COMMON_FEATURES templates. The rest read the characters of a rare or unknown word.
COMMON_FEATURES, MAX_FEATURES = 12, 20
ROW_ROOM = 256  # The weights after the last index at which a row can start.
_LONGEST = 5  # Longer words count as this long.


class Sentences(NamedTuple):
    """A text that has been cut, with everything that the templates read."""

    codes: np.ndarray  # int32, one per character
    char_types: np.ndarray  # uint8, one per character
    starts: np.ndarray  # int32[words + 1], as in `Words`
    keys: np.ndarray  # uint32, one per word
    profiles: np.ndarray  # int64, one per word
    tags: np.ndarray  # uint8, one per word: the tags chosen so far


@inline
def _put(rows: np.ndarray, size: int, template: int, first: int, second: int) -> None:
    """Set `rows[template]` to an index below `size`, by hashing the template with two values."""
    offset = scramble(template + 1)
    hashed = scramble((uint64(first) << uint64(32) | uint64(second)) + (offset ^ offset >> uint64(29)))
    rows[template] = (hashed >> uint64(32)) * uint64(size) >> uint64(32)


@inline
def _word(text: Sentences, i: int) -> int:
    """Return word i's key. The words that the corpus lacks all share one, which training can then learn."""
    key = int64(text.keys[at(i)])
    return key if text.profiles[at(i)] & FIRST_TAG else min(key, 1)


@inline
def find_history_rows(text: Sentences, i: int, size: int, rows: np.ndarray) -> None:
    """Write the rows of word i's features that read the previous tags to the start of `rows`."""
    previous, length = text.tags[at(i - 1)], min(text.starts[at(i + 1)] - text.starts[at(i)], _LONGEST)
    _put(rows, size, 0, previous, _word(text, i))
    _put(rows, size, 1, previous, text.tags[at(i - 2)])
    _put(rows, size, 2, previous, (text.profiles[at(i + 1)] & FIRST_TAG) << 8 | length)


@inline
def find_word_rows(text: Sentences, i: int, size: int, rows: np.ndarray) -> int:
    """Write the rows of word i's other features after those, and return the number of features in all."""
    word, before, after = _word(text, i), _word(text, i - 1), _word(text, i + 1)
    profile, next_class = text.profiles[at(i)], text.profiles[at(i + 1)] & BOTH_TAGS
    _put(rows, size, 3, 0, word)
    _put(rows, size, 4, 0, profile)
    _put(rows, size, 5, 0, before)
    _put(rows, size, 6, 0, after)
    _put(rows, size, 7, 0, _word(text, i + 2))
    _put(rows, size, 8, before, word)
    _put(rows, size, 9, word, after)
    _put(rows, size, 10, word, next_class)
    _put(rows, size, 11, next_class, text.profiles[at(i + 2)] & FIRST_TAG)
    if profile & FREQUENT:
        return COMMON_FEATURES
    start, end = text.starts[at(i)], text.starts[at(i + 1)]
    first, second = text.codes[at(start)], text.codes[at(min(start + 1, end - 1))]
    last, penultimate = text.codes[at(end - 1)], text.codes[at(max(end - 2, start))]
    length = min(end - start, _LONGEST)
    char_types = text.char_types[at(start)] << 8 | text.char_types[at(end - 1)]
    _put(rows, size, 12, 0, first)
    _put(rows, size, 13, 0, last)
    _put(rows, size, 14, length, first)
    _put(rows, size, 15, length, last)
    _put(rows, size, 16, first, second)
    _put(rows, size, 17, penultimate, last)
    _put(rows, size, 18, length, char_types << 2 | (first == second) << 1 | (penultimate == last))
    _put(rows, size, 19, length, profile >> LEXICON_SHIFT)
    return MAX_FEATURES
