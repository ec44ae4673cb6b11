"""What the hybrid counts: each token of the corpus after the two before it.

A *token* is a known word in a state, or a character of a word seen once with its position tag. Both are one
uint32: symbol << STATE_BITS | state. A word's symbol is its index, and a character's its code. States 0 to 3
are the position tags; then come EDGE, between sentences, and the words' states.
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
MOST_STATES = 250
MOST_WORDS = 1 << 32 - STATE_BITS


class Vocabulary(NamedTuple):
    """The corpus's folded words."""

    words: pa.Array
    split: np.ndarray  # bool beside `words`: whether it stands in for unknown words
    lexicon_only: pa.Array  # The lexicon's other words, folded.


class Labelled(NamedTuple):
    """A shard's words."""

    words: np.ndarray  # int32: an index into the vocabulary
    states: np.ndarray  # int32, from FIRST_WORD_STATE
    ends: np.ndarray  # int64: the number of words up to the end of each sentence


def count_tags(shard: Shard) -> pa.Table:
    """Columns `tag` and `count`. An empty tag stands for the sentences that have none."""
    tags = shard.sentences["tags"]
    return count_rows(
        tag=pa.concat_arrays([tags.flatten().fill_null(""), pa.array([""] * tags.null_count, pa.string())])
    )


def choose_tags(counts: pa.Table, states: str) -> pa.Array:
    """The parts of speech that are to be the states; none if states are to be induced."""
    tags = counts["tag"].combine_chunks()
    complete = tags[0].as_py() != ""
    if states == "induced" or (states == "auto" and not complete):
        return pa.array([], pa.string())
    if not complete:
        raise InputError(
            f"states=given needs parts of speech, which {counts['count'][0].as_py():,} sentences of the "
            "corpus lack; tag them, leave them out or use --set states=induced"
        )
    if len(tags) > MOST_STATES:
        raise InputError(
            f"the corpus has {len(tags):,} parts of speech, and 'hybrid' takes at most {MOST_STATES}; "
            "use coarser ones or --set states=induced"
        )
    return tags


def choose_vocabulary(counts: pa.Table, lexicon: pa.Array | None) -> Vocabulary:
    """Words seen once are split into characters, unless the folded lexicon would have known them."""
    words, once = counts["word"].combine_chunks(), counts["count"].to_numpy() == 1
    listed = pa.array([], pa.string()) if lexicon is None else lexicon
    others = listed.filter(pc.invert(pc.is_in(listed, value_set=words)))
    if len(words) + len(others) > MOST_WORDS:
        raise InputError(
            f"'hybrid' takes at most {MOST_WORDS:,} distinct words; use a smaller corpus or lexicon"
        )
    in_lexicon = pc.is_in(words, value_set=listed).to_numpy(zero_copy_only=False)
    return Vocabulary(words, once & ~in_lexicon, others)


def label_words(
    shard: Shard, vocabulary: Vocabulary, tags: pa.Array, symbols: Symbols, counted: Totals
) -> Labelled:
    """Gives each word of a folded shard its part of speech or, without `tags`, its likeliest class."""
    if len(tags):
        states = pc.index_in(shard.sentences["tags"].flatten(), value_set=tags).to_numpy()
    else:
        _, _, states = expect(read_tokens(shard, symbols), maximise(counted, symbols))
    words = shard.sentences["words"]
    found = pc.index_in(words.flatten(), value_set=vocabulary.words).to_numpy()
    return Labelled(found, states + FIRST_WORD_STATE, np.cumsum(pc.list_value_length(words).to_numpy()))


def count_entries(shard: Labelled) -> pa.Table:
    """Columns `token` and `count`, with every word whole: the dictionary."""
    return count_rows(token=(shard.words << STATE_BITS | shard.states).astype(np.uint32))


def _tokens(shard: Labelled, vocabulary: Vocabulary) -> np.ndarray:
    """The tokens, with an EDGE before each sentence and after the last."""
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
    """Columns `earlier`, a state, `previous` and `token`, the two tokens after it, and `count`."""
    tokens = _tokens(shard, vocabulary)
    previous = tokens[:-1]
    earlier = np.where(previous == EDGE, EDGE, np.roll(previous, 1) & STATE_MASK).astype(np.uint8)
    return count_rows(previous=previous, token=tokens[1:], earlier=earlier)
