"""Fu and Luke's (2003) word-juncture model, and the baselines that it was measured against.

A word is either known, or a sequence of known components e1..en. `juncture` (their M1) puts both in one
lattice, and finds the words that maximise the product over the sentence of

    known:    P(single | w)
    unknown:  P(begin | e1) * P(middle | e2) ... P(end | en) * P(inside | e1 e2) ... P(inside | en-1 en)
    and each: P(between | a b) * P(b | a),   where a ends the word before and b starts this one.

`juncture-two-stage` (M2) scores in the same way, but may only join the words that `bigram` (M4) chose.
`juncture-char` (M3) does so with characters for components. M4 takes the known words that maximise the
product of P(word | word before), and `unigram` (M5) that of their frequencies. M6 is in `max_match`.

A pattern's probability is its count over the string's raw frequency. An unknown word must also pass a filter
on its length, each component's word-formation power (begin + middle + end) and each inner juncture.

The paper has a dictionary and gives no smoothing. Here, without a dictionary, the rare words of the corpus
are also counted as if unknown: unlike held-out folds, that lets counts be merged. Every estimate is smoothed
(see `estimate`). An unseen pair is inside a word as often as its classes' pairs that were seen once, scaled
down because a join pays no bigram factor; its P(between) is 1. A known word may also be decoded as a sequence
of components, and a number or a run of letters is one component. The paper only names M2 to M5: here M2 and
M3 use M1's estimates and filter, and M4 and M5 count and decode an unknown word as its components.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.catalog import Count
from cjkseg_beam.counts.components import Lexicon, find_components
from cjkseg_beam.counts.junctures import junctures_of, patterns_of, strings_of
from cjkseg_beam.methods.base import Arrays, Method, NoSettings, Paper
from cjkseg_beam.methods.common.counting import Counts, Estimate, Tables, counting_method
from cjkseg_beam.methods.juncture.component_counts import ComponentCounts
from cjkseg_beam.methods.juncture.estimate import Stage, bigram_stage, juncture_stage, unigram_stage
from cjkseg_beam.methods.juncture.search import Costs, best_path, pair_table
from cjkseg_beam.methods.juncture.settings import BigramSettings, Settings
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.trie import build_trie
from cjkseg_beam.text.utf8 import to_codes


def as_arrays(words: pa.Array, *stages: Stage) -> Arrays:
    """Name the arrays that a model stores: the components, and the costs of each stage."""
    named = {
        f"{name}_{i}": array for i, stage in enumerate(stages) for name, array in stage._asdict().items()
    }
    return {"words": words, **named}


class LatticeDecoder:
    """Searches the lattice once for each stage. A second stage may only join the words of the first."""

    def __init__(self, arrays: Arrays, settings: Any) -> None:
        self._first_unseen = len(arrays["words"])
        # The edge of a sentence is entered as a pad, so that it is found like any other word.
        self._trie = build_trie(to_codes(pa.concat_arrays([pa.array([chr(PAD)]), arrays["words"][1:]])))
        max_length = getattr(settings, "max_length", 1)
        self._stages = []
        for i in range(1 + ("pairs_1" in arrays)):
            components, pairs, classes = (arrays[f"{name}_{i}"] for name in Stage._fields)
            self._stages.append(Costs(components, pair_table(pairs), classes, max_length))

    def cut(self, text: Text) -> np.ndarray:
        lattice = find_components(text, self._trie, self._first_unseen)
        for costs in self._stages:
            lattice = best_path(text.gaps, lattice, costs)
        cuts = np.zeros(len(text.codes), np.uint8)
        cuts.put(lattice.ends, 1)
        return cuts


def _counts(settings: Settings, *, by_character: bool) -> dict[str, Count]:
    counts = {"word_bigrams": Count("word_bigrams")}
    for name in ("junctures", "patterns") if settings.strings == "text" else ():
        counts[name] = Count(name, rare=settings.rare, by_character=by_character)
    return counts


def derive_tables(counted: ComponentCounts, strings: pa.Table, splitter: Lexicon) -> Tables:
    """Derive the junctures and patterns from word bigrams, as `CountJunctures` does for each batch."""
    return {
        "junctures": junctures_of(counted.bigrams, splitter),
        "patterns": patterns_of(counted.corpus_words, strings, splitter),
    }


def _estimate(
    tables: Tables, lexicon: pa.Array | None, settings: Settings, *, two_stage: bool, by_character: bool
) -> Arrays:
    counted = ComponentCounts(tables["word_bigrams"], lexicon)
    count = Count("junctures", rare=settings.rare, by_character=by_character)
    splitter = count.lexicons(lexicon, counted.corpus_words).splitter
    if settings.strings == "bigrams":
        tables = derive_tables(counted, strings_of(counted.bigrams, counted.known), splitter)
    elif "junctures" not in tables:  # Saved counts hold only what does not depend on the settings.
        tables = derive_tables(counted, tables["strings"], splitter)
    stages = [bigram_stage(counted, settings.discount)] if two_stage else []
    parts = counted.units if by_character else None
    return as_arrays(counted.words, *stages, juncture_stage(counted, tables, splitter, settings, parts))


def _estimate_bigram(tables: Tables, lexicon: pa.Array | None, settings: BigramSettings) -> Arrays:
    counted = ComponentCounts(tables["word_bigrams"], lexicon)
    return as_arrays(counted.words, bigram_stage(counted, settings.discount))


def _estimate_unigram(tables: Tables, lexicon: pa.Array | None, settings: NoSettings) -> Arrays:
    counted = ComponentCounts(tables["word_bigrams"], lexicon)
    return as_arrays(counted.words, unigram_stage(counted))


def _system(
    name: str, score: float, settings: type, tables: Sequence[str] | Counts, estimate: Estimate
) -> Method:
    paper = Paper(f"Fu and Luke 2003, {name}", score)
    return counting_method(settings, tables, estimate, LatticeDecoder, takes_lexicon=True, paper=paper)


def _joining_system(
    name: str, score: float, *, two_stage: bool = False, by_character: bool = False
) -> Method:
    """Make one of the systems that join components into unknown words."""
    counts = functools.partial(_counts, by_character=by_character)
    estimate = functools.partial(_estimate, two_stage=two_stage, by_character=by_character)
    return _system(name, score, Settings, counts, estimate)


INTEGRATED = _joining_system("M1", 96.1)
TWO_STAGE = _joining_system("M2", 95.5, two_stage=True)
BY_CHARACTER = _joining_system("M3", 93.7, two_stage=True, by_character=True)
BIGRAM = _system("M4", 92.2, BigramSettings, ("word_bigrams",), _estimate_bigram)
UNIGRAM = _system("M5", 91.9, NoSettings, ("word_bigrams",), _estimate_unigram)
