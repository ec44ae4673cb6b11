"""Estimates the stored arrays of `hybrid` from its counts, and builds the search's tables from those."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.tags import TAGS
from cjkseg_beam.methods.hybrid.counting import EDGE, STATE_BITS, STATE_MASK, Vocabulary
from cjkseg_beam.methods.hybrid.pairs import Pairs, build_pairs, pair_keys

UNSEEN = 0.5  # The pseudo-count of an unseen event.
_LEXICON_STATES = 3  # The number of states given to a word that only the lexicon has.


class Tables(NamedTuple):
    """The probabilities in the model's formula.

    An entry is a word with one of its states. Word w has the entries `entries[w]:entries[w + 1]`.
    """

    entries: np.ndarray  # int64[words + 1]
    tokens: np.ndarray  # uint32[entries]
    emissions: np.ndarray  # float32[entries]: P(w | t)
    character_counts: np.ndarray  # float32[codes + 1]: in split words; the last is for all higher codes
    state_counts: np.ndarray  # float32[states]
    transitions: np.ndarray  # float32[t_i-2, t_i-1, t_i]: the factor of P(w | t) in the first three terms
    pairs: Pairs  # The fourth term.


def _sums(keys: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each row, return the total count of all the rows that have its key."""
    _, groups = np.unique(keys, return_inverse=True)
    return np.bincount(groups, counts)[groups]


def deleted_interpolation(
    earlier: np.ndarray, previous: np.ndarray, tokens: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Estimate the four interpolation weights.

    Each trigram votes for the term that predicts it best once that occurrence is removed from the counts. A
    tie goes to the simplest term, and each term starts with one vote, so that no weight is 0.
    """

    def share(event: np.ndarray, context: np.ndarray) -> np.ndarray:
        return (_sums(event, counts) - 1) / np.maximum(_sums(context, counts) - 1, 1)

    state, last = tokens & STATE_MASK, previous & STATE_MASK
    history = earlier.astype(np.uint32) << STATE_BITS | last
    emission = share(tokens, state)
    terms = (
        emission * share(state, np.zeros_like(state)),
        emission * share(last << STATE_BITS | state, last),
        emission * share(history << STATE_BITS | state, history),
        share(pair_keys(previous, tokens), previous),
    )
    votes = np.bincount(np.argmax(terms, axis=0), counts, len(terms)) + 1
    return votes / votes.sum()


def _lexicon_entries(tokens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the states of the words that only the lexicon has, and such a word's pseudo-count in each.

    UNSEEN is divided among the states that have the most distinct words, which are the open word classes.
    """
    sizes = np.bincount(tokens & STATE_MASK)
    states = np.argsort(-sizes, kind="stable")[: min(_LEXICON_STATES, np.count_nonzero(sizes))]
    return states.astype(np.uint8), UNSEEN * sizes[states] / sizes[states].sum()


def estimate(
    events: pa.Table, entries: pa.Table, vocabulary: Vocabulary, tags: pa.Array, characters: Arrays
) -> Arrays:
    """Assemble the model's arrays. `characters` holds the arrays of the maximum-entropy character model."""
    earlier, previous, tokens, counts = (
        events[name].to_numpy() for name in ("earlier", "previous", "token", "count")
    )
    known = entries["token"].to_numpy()
    lexicon_states, lexicon_counts = _lexicon_entries(known)
    return {
        **characters,
        "tag_names": tags,
        "words": vocabulary.words,
        "entry_tokens": known,
        "entry_counts": np.where(vocabulary.split[known >> STATE_BITS], 0, entries["count"].to_numpy()),
        "lexicon_words": vocabulary.lexicon_only,
        "lexicon_states": lexicon_states,
        "lexicon_counts": lexicon_counts,
        "event_earlier": earlier,
        "event_previous": previous,
        "event_tokens": tokens,
        "event_counts": counts,
        "interpolation": deleted_interpolation(earlier, previous, tokens, counts),
    }


def _transitions(trigrams: np.ndarray, weights: np.ndarray) -> np.ndarray:
    def given(counts: np.ndarray) -> np.ndarray:
        return counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1)

    unigrams = np.maximum(trigrams.sum(axis=(0, 1)), UNSEEN)
    mixed = weights[0] * given(unigrams) + weights[1] * given(trigrams.sum(axis=0))
    return (mixed + weights[2] * given(trigrams)).astype(np.float32)


def build_tables(arrays: Arrays) -> Tables:
    """Build the search's tables. Words are numbered as in `words` followed by `lexicon_words`."""
    previous, tokens, counts = (arrays[f"event_{name}"] for name in ("previous", "tokens", "counts"))
    states, weights = tokens & STATE_MASK, arrays["interpolation"]
    size = int((arrays["entry_tokens"] & STATE_MASK).max(initial=EDGE)) + 1
    places = np.ravel_multi_index((arrays["event_earlier"], previous & STATE_MASK, states), (size,) * 3)
    trigrams = np.bincount(places, counts, size**3).reshape((size,) * 3)
    state_counts = np.maximum(trigrams.sum(axis=(0, 1)), 1)

    words = len(arrays["words"]) + len(arrays["lexicon_words"])
    listed = np.arange(len(arrays["words"]), words)[:, None] << STATE_BITS | arrays["lexicon_states"]
    known = np.append(arrays["entry_tokens"], listed).astype(np.uint32)
    listed_counts = np.broadcast_to(arrays["lexicon_counts"], listed.shape)
    known_counts = np.append(np.maximum(arrays["entry_counts"], UNSEEN), listed_counts)
    characters = np.bincount(tokens[states < TAGS] >> STATE_BITS, counts[states < TAGS])

    pairs = pair_keys(previous, tokens)
    firsts = np.flatnonzero(np.append(True, pairs[1:] != pairs[:-1]))  # Events are sorted by their pairs.
    pair_counts = np.add.reduceat(counts, firsts)
    return Tables(
        entries=np.searchsorted(known >> STATE_BITS, np.arange(words + 1)),
        tokens=known,
        emissions=(known_counts / state_counts[known & STATE_MASK]).astype(np.float32),
        character_counts=np.maximum(np.append(characters, 0), UNSEEN).astype(np.float32),
        state_counts=state_counts.astype(np.float32),
        transitions=_transitions(trigrams, weights),
        pairs=build_pairs(pairs[firsts], weights[3] * pair_counts / _sums(previous[firsts], pair_counts)),
    )
