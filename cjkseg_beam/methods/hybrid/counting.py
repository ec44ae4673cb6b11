"""The counts that `hybrid` is estimated from: each token of the corpus, with the two tokens before it.

A *token* is either a known word with its state, or one character of a word seen once with its position tag.
It is packed into a uint32 as `symbol << STATE_BITS | state`, where the symbol is the word's index in the
vocabulary or the character's code. States 0 to 3 are the position tags, state 4 is EDGE (the sentence
boundary), and the rest are the states of words.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.tables import count_rows
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.common.baum_welch import Symbols, expect, maximise, read_tokens
from cjkseg_beam.methods.common.tagging.tags import BEGIN, END, INSIDE, SINGLE, TAGS
from cjkseg_beam.text.utf8 import to_codes
from cjkseg_beam.training.plan import Totals
from cjkseg_beam.training.shards import Shard

STATE_BITS = 8
STATE_MASK = (1 << STATE_BITS) - 1
EDGE = TAGS
FIRST_WORD_STATE = EDGE + 1
MAX_STATES = 250
MAX_WORDS = 1 << 32 - STATE_BITS


class Vocabulary(NamedTuple):
    """The known words, in normalized form."""

    words: pa.Array  # The corpus's words.
    split: np.ndarray  # bool, one per word: whether it is counted as characters, like an unknown word
    lexicon_only: pa.Array  # The words that only the lexicon has.


class Labelled(NamedTuple):
    """A shard's words, each with its state."""

    words: np.ndarray  # int32: an index into the vocabulary
    states: np.ndarray  # int32, from FIRST_WORD_STATE
    ends: np.ndarray  # int64: the number of words up to the end of each sentence


def count_tags(shard: Shard) -> pa.Table:
    """Count parts of speech, in columns `tag` and `count`. The empty tag counts untagged sentences."""
    tags = shard.sentences["tags"]
    return count_rows(
        tag=pa.concat_arrays([tags.flatten().fill_null(""), pa.array([""] * tags.null_count, pa.string())])
    )


def choose_tags(counts: pa.Table, states: str) -> pa.Array:
    """Return the parts of speech to use as states, or an empty array if the states are to be induced."""
    tags = counts["tag"].combine_chunks()
    complete = tags[0].as_py() != ""
    if states == "induced" or (states == "auto" and not complete):
        return pa.array([], pa.string())
    if not complete:
        raise InputError(
            f"states=given needs parts of speech, which {counts['count'][0].as_py():,} sentences of the "
            "corpus lack; tag them, leave them out or use --set states=induced"
        )
    if len(tags) > MAX_STATES:
        raise InputError(
            f"the corpus has {len(tags):,} parts of speech, and 'hybrid' takes at most {MAX_STATES}; "
            "use coarser ones or --set states=induced"
        )
    return tags


def choose_vocabulary(counts: pa.Table, lexicon: pa.Array | None) -> Vocabulary:
    """List the known words. A word seen once is split into characters, unless the lexicon has it."""
    words, once = counts["word"].combine_chunks(), counts["count"].to_numpy() == 1
    listed = pa.array([], pa.string()) if lexicon is None else lexicon
    others = listed.filter(pc.invert(pc.is_in(listed, value_set=words)))
    if len(words) + len(others) > MAX_WORDS:
        raise InputError(
            f"'hybrid' takes at most {MAX_WORDS:,} distinct words; use a smaller corpus or lexicon"
        )
    in_lexicon = pc.is_in(words, value_set=listed).to_numpy(zero_copy_only=False)
    return Vocabulary(words, once & ~in_lexicon, others)


def label_words(
    shard: Shard, vocabulary: Vocabulary, tags: pa.Array, symbols: Symbols, counted: Totals
) -> Labelled:
    """Give each word of a normalized shard its part of speech or, if `tags` is empty, its likeliest class."""
    if len(tags):
        states = pc.index_in(shard.sentences["tags"].flatten(), value_set=tags).to_numpy()
    else:
        _, _, states = expect(read_tokens(shard, symbols), maximise(counted, symbols))
    words = shard.sentences["words"]
    found = pc.index_in(words.flatten(), value_set=vocabulary.words).to_numpy()
    return Labelled(found, states + FIRST_WORD_STATE, np.cumsum(pc.list_value_length(words).to_numpy()))


def count_entries(shard: Labelled) -> pa.Table:
    """Count each pair of a word and a state, without splitting any word, in columns `token` and `count`."""
    return count_rows(token=(shard.words << STATE_BITS | shard.states).astype(np.uint32))


def _tokens(shard: Labelled, vocabulary: Vocabulary) -> np.ndarray:
    """Return the shard's tokens, with an EDGE before each sentence and after the last."""
    split = vocabulary.split[shard.words]
    codes, offsets = to_codes(vocabulary.words.take(shard.words[split]))
    positions = np.full(len(codes), INSIDE)
    positions[offsets[1:] - 1] = END
    positions[offsets[:-1]] = np.where(np.diff(offsets) == 1, SINGLE, BEGIN)
    sizes = np.ones(len(split), np.int64)
    sizes[split] = np.diff(offsets)
    tokens = np.repeat((shard.words << STATE_BITS | shard.states).astype(np.uint32), sizes)
    tokens[np.repeat(split, sizes)] = codes << STATE_BITS | positions
    return np.insert(tokens, np.append(0, np.cumsum(sizes)[shard.ends - 1]), EDGE)


def count_events(shard: Labelled, vocabulary: Vocabulary) -> pa.Table:
    """Count trigrams, in columns `earlier` (a state), `previous` and `token` (the next two) and `count`."""
    tokens = _tokens(shard, vocabulary)
    previous = tokens[:-1]
    earlier = np.where(previous == EDGE, EDGE, np.roll(previous, 1) & STATE_MASK).astype(np.uint8)
    return count_rows(previous=previous, token=tokens[1:], earlier=earlier)
