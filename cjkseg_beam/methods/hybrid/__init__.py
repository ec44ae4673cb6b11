"""The hybrid of Nakagawa (2004): one Markov model over known words and the characters of unknown words.

The lattice has a node for each state (part of speech or induced class) of each known word, and four nodes for
each character, one per position tag. The probability of a path is the product, over its words or characters w
with states t, of

    l1 P(w | t) P(t) + l2 P(w | t) P(t | t-1) + l3 P(w | t) P(t | t-2, t-1) + l4 P(w, t | w-1, t-1)

The weights l1 to l4 come from deleted interpolation. Words seen once are counted as tagged characters, to
stand in for out-of-vocabulary words. By Bayes' theorem, a character's emission probability P(w | t) is
P(t | context) count(w) / count(t), where the first factor comes from a maximum-entropy model.

Departures from the paper: the search has a beam; AdaGrad trains the maximum-entropy model, as it needs few
passes; Baum-Welch takes the words seen once as one symbol, and a word keeps only its likeliest induced class;
a symbol also ends each sentence; and no word of over 64 characters is a node. In deleted interpolation, a tie
goes to the simplest term, and each term starts with one vote, so that no weight is 0. A word seen once stays
in the dictionary with a count of 0.5, and is not split into characters if the lexicon has it. A lexicon's
tags need not be the corpus's, so its other words share 0.5 among the three states that have the most words.
"""

import dataclasses

import numpy as np
import pyarrow as pa

from cjkseg_beam.methods.base import Arrays, Method, Paper, setting
from cjkseg_beam.methods.common.baum_welch import induce_classes, keep_likeliest
from cjkseg_beam.methods.common.counting import plan_lexicon
from cjkseg_beam.methods.common.lattice import Dictionary
from cjkseg_beam.methods.common.tagging.character_model import (
    CUT_OFF,
    EPOCHS,
    CharacterModel,
    train_character_model,
)
from cjkseg_beam.methods.common.tagging.tags import END, INSIDE
from cjkseg_beam.methods.hybrid import counting
from cjkseg_beam.methods.hybrid.counting import FIRST_WORD_STATE, MAX_STATES, STATE_BITS, STATE_MASK
from cjkseg_beam.methods.hybrid.estimation import build_tables, estimate
from cjkseg_beam.methods.hybrid.search import NO_TOKEN, best_tokens
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.training.plan import Plan, Totals, Value
from cjkseg_beam.training.steps import normalized_corpus, word_counts


@dataclasses.dataclass(frozen=True)
class Settings:
    """The settings of `hybrid`."""

    states: str = setting(
        "auto",
        "the corpus's parts of speech, or induced classes; auto takes the former if every sentence has them",
        choices=("auto", "given", "induced"),
    )
    classes: int = setting(64, "states to induce", low=1, high=MAX_STATES)
    word_states: int = setting(
        1, "induced states that a word seen twice or more may have", low=1, high=MAX_STATES
    )
    passes: int = setting(20, "passes of Baum-Welch", low=1, high=200)
    seed: int = setting(0, "seeds the random start of Baum-Welch", high=2**32 - 1)
    cut_off: int = setting(CUT_OFF, "character features seen this often or less are ignored")
    epochs: int = setting(EPOCHS, "passes of the maximum-entropy model over the corpus", low=1, high=100)
    beam: float = setting(
        8.0, "paths less likely than the best by e to this power are dropped", low=1, high=100
    )


class Hybrid:
    """The decoder: a beam search over the lattice of known words and tagged characters."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        self.tag_names = arrays["tag_names"]
        self._tables, self._beam = build_tables(arrays), settings.beam
        self._characters, self._corpus_words = CharacterModel(arrays), len(arrays["words"])
        self._dictionary = Dictionary(pa.concat_arrays([arrays["words"], arrays["lexicon_words"]]))

    def tokens(self, text: Text) -> np.ndarray:
        """Return the token of the best path that starts at each character; see `best_tokens`."""
        lattice, positions = self._dictionary.lattice(text), self._characters.probabilities(text)
        return best_tokens(text, lattice, positions, self._tables, self._beam)

    def cut(self, text: Text) -> np.ndarray:
        return _starts(self.tokens(text)).view(np.uint8)

    def tag(self, text: Text) -> np.ndarray:
        tokens = self.tokens(text)
        tags = (tokens & STATE_MASK) - FIRST_WORD_STATE
        known = (tags >= 0) & (tags < len(self.tag_names)) & (tokens >> STATE_BITS < self._corpus_words)
        return np.stack((_starts(tokens), np.where(known, tags, -1))).astype(np.int32)


def _starts(tokens: np.ndarray) -> np.ndarray:
    states = tokens & STATE_MASK
    return (tokens != NO_TOKEN) & (states != INSIDE) & (states != END)


def _needs_classes(tags: pa.Array) -> bool:
    return not len(tags)


def _drop_unlikely(counted: Totals, word_states: int) -> Totals:
    return counted and keep_likeliest(counted, word_states)  # It is empty if Baum-Welch was skipped.


def _train(plan: Plan, settings: Settings) -> Value[Arrays]:
    corpus = normalized_corpus(plan)
    tag_counts = plan.count("Count parts of speech", counting.count_tags, corpus)
    tags = plan.derive("Choose states", counting.choose_tags, tag_counts, settings.states)
    needed = plan.derive("Decide whether to induce states", _needs_classes, tags)
    symbols, passes = induce_classes(
        plan, settings.classes, 1 if settings.states == "given" else settings.passes, settings.seed, needed
    )
    words = plan.derive(
        "Choose known words", counting.choose_vocabulary, word_counts(plan, corpus), plan_lexicon(plan)
    )
    induced = plan.derive("Drop unlikely states", _drop_unlikely, passes[-1], settings.word_states)
    labelled = plan.map("Assign states", counting.label_words, corpus, words, tags, symbols, induced)
    entries = plan.count("Count dictionary entries", counting.count_entries, labelled)
    events = plan.count("Count trigrams", counting.count_events, labelled, words)
    characters = train_character_model(plan, settings.cut_off, settings.epochs)
    return plan.derive("Interpolate", estimate, events, entries, words, tags, characters)


def _describe(arrays: Arrays) -> list[str]:
    used = len(np.unique(arrays["entry_tokens"] & STATE_MASK))
    return [
        f"states: {used} {'parts of speech' if len(arrays['tag_names']) else 'induced classes'}",
        f"words from a lexicon alone: {len(arrays['lexicon_words']):,}",
        "interpolation weights: " + ", ".join(f"{weight:.3f}" for weight in arrays["interpolation"]),
    ]


METHOD = Method(
    Settings, _train, Hybrid, takes_lexicon=True, paper=Paper("Nakagawa 2004", 95.4), describe=_describe
)
