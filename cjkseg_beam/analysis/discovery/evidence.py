"""The second pass: ranks the shortlisted words by their statistics in the raw text (see `counts.strings`).

Variety is the perplexity (the exponential of the entropy) of the character before the string, or of the one
after it, whichever is lower. A fragment of a longer word has a variety near 1, even if a few misspellings
give it other neighbours.

Cohesion is the normalized pointwise mutual information of the two parts of the string, at its weakest split:
1 if they occur only together, and 0 if they meet by chance. A phrase of common words has little cohesion.

    score = cohesion x geometric mean of log2(1 + count), log2(1 + documents), log2(variety)
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.strings import StringCounter, text_size
from cjkseg_beam.text.arrays import normalize

_CONTEXT = 12  # Characters on either side of an example.

# For a candidate's row in the shortlist: the part and line where it first occurs, and the text around it.
Examples = dict[int, tuple[int, int, str, str]]


class NewWord(NamedTuple):
    """A word that the model never saw, and the evidence that it is one."""

    word: str
    occurrences: int
    documents: int
    variety: float
    cohesion: float
    score: float
    # The text on either side of the first occurrence.
    before: str
    after: str


def earliest_examples(batches: Iterable[Examples]) -> Examples:
    """Merge the examples of several batches, keeping each word's first in corpus order."""
    earliest: Examples = {}
    for examples in batches:
        for word, example in examples.items():
            earliest[word] = min(example, earliest.get(word, example))
    return earliest


def _normalized_cohesion(mutual_information: float, count: int, characters: int) -> float:
    """Scale it to the range 0 to 1. Counting one more character keeps the probability below 1."""
    characters = max(characters, 1)
    smoothed = mutual_information + math.log1p(1 / characters)
    return min(max(smoothed / math.log((characters + 1) / max(count, 1)), 0.0), 1.0)


class Shortlist:
    """The candidates of the first pass, in columns `word`, `count` and `documents`."""

    def __init__(self, candidates: pa.Table) -> None:
        self._candidates = candidates
        self._words = candidates["word"].combine_chunks()
        self._strings = normalize(pc.utf8_lower(self._words))  # They are sought in text in lower case.

    def counter(self) -> StringCounter:
        """Make the counter whose statistics `rank` needs."""
        return StringCounter(pc.unique(self._strings))

    def examples(self, sentences: pa.RecordBatch) -> Examples:
        """Find the first occurrence of each candidate as a word of a batch of sentences."""
        words = pc.list_flatten(sentences["words"])
        ranks, places = np.unique(pc.index_in(words, self._words).fill_null(-1), return_index=True)
        bounds = np.append(0, np.cumsum(pc.list_value_length(sentences["words"])))
        parts, lines = sentences["part"].to_pylist(), sentences["line"].to_pylist()
        examples = {}
        for rank, place, row in zip(ranks, places, bounds.searchsorted(places, "right") - 1, strict=True):
            if rank >= 0:
                before = "".join(words[max(bounds[row], place - _CONTEXT) : place].to_pylist())
                after = "".join(words[place + 1 : min(bounds[row + 1], place + 1 + _CONTEXT)].to_pylist())
                examples[int(rank)] = (parts[row], lines[row], before[-_CONTEXT:], after[:_CONTEXT])
        return examples

    def rank(self, statistics: pa.Table, examples: Examples) -> list[NewWord]:
        """Score the candidates from the statistics and examples of the whole corpus, best first."""
        strings = statistics.take(pc.index_in(self._strings, statistics["string"])).to_pylist()
        words = []
        for rank, (candidate, string) in enumerate(zip(self._candidates.to_pylist(), strings, strict=True)):
            word, count, documents = candidate.values()
            variety = round(math.exp(min(string["left_entropy"], string["right_entropy"])), 6)
            cohesion = 0.0  # For a single character with a combining mark, which has no split.
            if len(string["string"]) > 1:
                cohesion = _normalized_cohesion(string["cohesion"], string["count"], text_size(statistics))
            score = cohesion * math.cbrt(math.log2(1 + count) * math.log2(1 + documents) * math.log2(variety))
            words.append(NewWord(word, count, documents, variety, cohesion, score, *examples[rank][2:]))
        return sorted(words, key=lambda word: -word.score)
