"""The tag dictionary: for each word, a summary of the tags that it had in the training corpus.

Words are identified by 32-bit hashes of their normalized characters, called keys. Tags are numbered from 1 by
descending frequency, and 0 is NO_TAG. A word's summary, its *profile*, is packed into an int64:

    bits 0-7     its most frequent tag; NO_TAG if the corpus lacks the word
    bits 8-15    its second most frequent tag, or NO_TAG
    bits 16-23   its third most frequent tag, or NO_TAG
    bits 24-25   its frequency class, an index into _FREQUENCY_BOUNDS
    bits 26-27   how dominant its most frequent tag is, an index into _DOMINANCE_BOUNDS
    bit 28       UNAMBIGUOUS: the word takes its most frequent tag, whatever the context
    bits 32-39   its class in the `--lexicon`: 0 if that gives it no tag, or else a number for that tag
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import uint64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import prefetch
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.text.hashing import HashTable, empty_table, find, first_slot, insert, scramble
from cjkseg_beam.text.utf8 import to_codes

NO_TAG = 0
MAX_TAGS = 255
FIRST_TAG, BOTH_TAGS = 0xFF, 0xFFFF  # Masks of a profile. The two tags are the word's ambiguity class.
_FREQUENCY_SHIFT, _DOMINANCE_SHIFT, LEXICON_SHIFT = 24, 26, 32
FREQUENT = (
    2 << _FREQUENCY_SHIFT
)  # Set in the two higher frequency classes, whose words keep to their three tags.
UNAMBIGUOUS = 1 << 28

_FREQUENCY_BOUNDS = (2, 5, 20)
_DOMINANCE_BOUNDS = (0.6, 0.8, 0.95)
_UNAMBIGUOUS_COUNT, _UNAMBIGUOUS_SHARE = 5, 0.98
_AHEAD = 32  # A word's slot is prefetched this many words before it is read.


class Words(NamedTuple):
    """The words of a text. Each pad counts as a word, so two of them stand on either side of a sentence."""

    starts: np.ndarray  # int32[words + 1]: each word's first character, and then the length of the text
    keys: np.ndarray  # uint32[words]; 0 for a pad


class TagCounts(NamedTuple):
    """How often words had tags, with one element per distinct pair of a word and a tag."""

    keys: np.ndarray  # uint32
    tags: np.ndarray  # int32
    counts: np.ndarray  # int64


class Entries(NamedTuple):
    """Words with their profiles."""

    keys: np.ndarray  # uint32
    profiles: np.ndarray  # int64


@inline
def candidate_tags(profile: int) -> tuple[int, int, int]:
    """Return the three tags of a word that the corpus has. Its first tag stands in for any that it lacks."""
    first, second, third = profile & FIRST_TAG, profile >> 8 & FIRST_TAG, profile >> 16 & FIRST_TAG
    return first, second if second else first, third if third else first


@kernel
def hash_words(codes: np.ndarray, cuts: np.ndarray) -> Words:
    """List the words that `cuts` marks. It must be 1 at every pad."""
    starts, keys = np.empty(len(codes) + 1, np.int32), np.empty(len(codes) + 1, np.uint32)
    count, state = 0, uint64(0)
    for i in range(len(codes)):  # Without branches, because cuts are unpredictable.
        starts[at(count)] = i
        count += cuts[i]
        state = scramble((state & uint64(cuts[i]) - uint64(1)) ^ uint64(codes[i]))
        keys[at(count)] = state >> uint64(32)
    starts[count] = len(codes)
    return Words(starts[: count + 1], keys[1 : count + 1])


def keys_of(words: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Compute the key of each normalized word that is not empty."""
    codes, offsets = to_codes(words)
    cuts = np.zeros(len(codes) + 1, np.uint8)
    cuts[offsets] = 1
    return hash_words(codes, cuts[:-1]).keys


def summarize(counted: TagCounts) -> Entries:
    """Compute the profile of each word that has a count above 0. The most frequent words come first."""
    keys, tags, counts = (array[counted.counts > 0] for array in counted)
    order = np.lexsort((tags, -counts, keys))
    keys, tags, counts = keys[order], tags[order], counts[order]
    distinct, firsts, sizes = np.unique(keys, return_index=True, return_counts=True)
    totals = np.add.reduceat(counts, firsts)
    share = counts[firsts] / totals
    profiles = (
        tags[firsts]
        | np.where(sizes > 1, np.roll(tags, -1)[firsts], NO_TAG) << 8
        | np.where(sizes > 2, np.roll(tags, -2)[firsts], NO_TAG) << 16
        | np.digitize(totals, _FREQUENCY_BOUNDS) << _FREQUENCY_SHIFT
        | np.digitize(share, _DOMINANCE_BOUNDS) << _DOMINANCE_SHIFT
        | ((totals >= _UNAMBIGUOUS_COUNT) & (share >= _UNAMBIGUOUS_SHARE)) * UNAMBIGUOUS
    )
    order = np.argsort(-totals, kind="stable")
    return Entries(distinct[order], profiles[order].astype(np.int64))


def lexicon_classes(lexicon: pa.Table) -> Entries:
    """List the words that have a tag in a table of lexicon entries, with only their class as a profile.

    The lexicon's tag set need not be the corpus's: training learns what each of its tags predicts.
    """
    lexicon = lexicon.filter(lexicon["tag"].is_valid())
    words = normalize(lexicon["word"])
    keys, firsts = np.unique(keys_of(words), return_index=True)
    tags = (
        lexicon["tag"]
        .combine_chunks()
        .dictionary_encode()
        .indices.to_numpy()[pc.binary_length(words).to_numpy() > 0]
    )
    ranks = np.argsort(np.argsort(-np.bincount(tags), kind="stable"))
    return Entries(keys, np.minimum(ranks[tags[firsts]] + 1, MAX_TAGS).astype(np.int64) << LEXICON_SHIFT)


def merge_entries(corpus: Entries, lexicon: Entries) -> Entries:
    """Add the lexicon's classes to the profiles of the corpus's words, and append its other words."""
    classes = find_profiles(build_dictionary(lexicon), corpus.keys)
    new = ~np.isin(lexicon.keys, corpus.keys)
    return Entries(
        np.append(corpus.keys, lexicon.keys[new]), np.append(corpus.profiles | classes, lexicon.profiles[new])
    )


@kernel
def build_dictionary(entries: Entries) -> HashTable:
    """Map keys to profiles. The earlier an entry comes, the fewer probes it takes to find it."""
    table = empty_table(len(entries.keys) + 1)
    insert(table, 0, UNAMBIGUOUS | NO_TAG)  # A pad.
    for i in range(len(entries.keys)):
        insert(table, entries.keys[i], entries.profiles[i])
    return table


@kernel
def find_profiles(dictionary: HashTable, keys: np.ndarray) -> np.ndarray:
    """Return each word's int64 profile, which is 0 for a word that the dictionary lacks."""
    profiles = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        prefetch(dictionary.slots, 2 * first_slot(dictionary.slots, keys[min(i + _AHEAD, len(keys) - 1)]))
        profiles[i] = max(find(dictionary, keys[i]), 0)
    return profiles
