"""The second pass: how each shortlisted word sits in the raw text, and the ranking that follows.

Variety is the effective number (the exponential of the entropy) of characters seen before the string, or
after it, whichever is fewer. Every punctuation mark or end of text counts as a new one. A fragment of a
longer word has a variety near 1, even if a few misspellings give it other neighbours.

Cohesion is the normalised pointwise mutual information of the two parts of the string, at its weakest cut:
1 if they occur only together, 0 if they meet by chance. A phrase of common words has little cohesion.

    score = cohesion x geometric mean of log2(1 + count), log2(1 + documents), log2(variety)
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.tables import count_rows, merge_counts
from cjkseg_beam.text.arrays import normalize, read_text
from cjkseg_beam.text.characters import OTHER, PAD
from cjkseg_beam.text.trie import build_trie, find_matches
from cjkseg_beam.text.utf8 import to_codes

_ITSELF, _LEFT, _RIGHT = range(3)
_CONTEXT = 12  # Characters on either side of an example.
_COUNTS = pa.schema({"string": pa.int32(), "side": pa.int8(), "neighbour": pa.int32(), "count": pa.int64()})


class NewWord(NamedTuple):
    """A word that the model never saw, and the evidence that it is one."""

    word: str
    occurrences: int
    documents: int
    variety: float
    cohesion: float
    score: float
    # The first occurrence.
    before: str
    after: str


class Evidence(NamedTuple):
    characters: int
    counts: pa.Table  # For each string, its occurrences and, if it is a whole word, its neighbours.
    examples: dict[int, tuple[int, int, str, str]]  # A word's rank: its first (part, line, before, after).


def add_evidence(pieces: Iterable[Evidence]) -> Evidence:
    characters, counts = 0, [_COUNTS.empty_table()]
    examples: dict[int, tuple[int, int, str, str]] = {}
    for piece in pieces:
        characters += piece.characters
        counts.append(piece.counts)
        for word, example in piece.examples.items():
            examples[word] = min(example, examples.get(word, example))
    return Evidence(characters, merge_counts(counts), examples)


class Shortlist:
    """The candidates, ready to be looked for in text along with their prefixes and suffixes."""

    def __init__(self, candidates: pa.Table) -> None:
        self._candidates = candidates
        self._words = candidates["word"].combine_chunks()
        self._folded: list[str] = normalize(self._words).to_pylist()
        whole = dict.fromkeys(self._folded)
        parts = dict.fromkeys(part for word in whole for halves in _halves(word) for part in halves)
        self._whole_words = len(whole)
        self._ids = {string: i for i, string in enumerate(whole | parts)}
        self._trie = build_trie(to_codes(pa.array(list(self._ids), pa.string())))

    def gather(self, sentences: pa.RecordBatch) -> Evidence:
        """The evidence in a SENTENCES batch."""
        text, _ = read_text(sentences["text"])
        offsets, lengths, strings = find_matches(self._trie, text.codes)
        totals = np.bincount(strings)
        found = np.flatnonzero(totals)
        columns = [found, np.full(len(found), _ITSELF), np.full(len(found), PAD), totals[found]]
        tables = [pa.table(columns, schema=_COUNTS)]
        whole = strings < self._whole_words
        starts = np.repeat(np.arange(len(text.codes)), np.diff(offsets))[whole]
        neighbours = np.where(text.char_types == OTHER, PAD, text.codes).astype(np.int32)
        for side, places in ((_LEFT, starts - 1), (_RIGHT, starts + lengths[whole])):
            sides = np.full(len(starts), side, np.int8)
            tables.append(count_rows(string=strings[whole], side=sides, neighbour=neighbours[places]))
        return Evidence(
            int(np.count_nonzero(text.codes != PAD)), pa.concat_tables(tables), self._examples(sentences)
        )

    def _examples(self, sentences: pa.RecordBatch) -> dict[int, tuple[int, int, str, str]]:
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

    def rank(self, evidence: Evidence) -> list[NewWord]:
        """The candidates, best first, given the evidence of the whole corpus."""
        strings, sides, neighbours, counts = (column.to_numpy() for column in evidence.counts.columns)
        totals, repeats = np.zeros((2, 3, len(self._ids)))
        np.add.at(totals, (sides, strings), counts)
        np.add.at(repeats, (sides, strings), np.where(neighbours == PAD, 0, counts * np.log(counts)))
        # Never 0, even if a row's text is not the one that its words came from.
        totals = np.maximum(totals, 1)
        frequency = dict(zip(self._ids, totals[_ITSELF].tolist(), strict=True))
        # Rounded, so that the order in which the floats were added cannot change the ranking.
        varieties = (totals / np.exp(repeats / totals))[[_LEFT, _RIGHT]].min(axis=0).round(6).tolist()
        words = []
        for rank, candidate in enumerate(self._candidates.to_pylist()):
            word, count, documents = candidate.values()
            variety = varieties[self._ids[self._folded[rank]]]
            cohesion = _cohesion(self._folded[rank], frequency, evidence.characters)
            score = cohesion * math.cbrt(math.log2(1 + count) * math.log2(1 + documents) * math.log2(variety))
            words.append(
                NewWord(word, count, documents, variety, cohesion, score, *evidence.examples[rank][2:])
            )
        return sorted(words, key=lambda word: -word.score)


def _halves(word: str) -> list[tuple[str, str]]:
    return [(word[:cut], word[cut:]) for cut in range(1, len(word))]


def _cohesion(word: str, frequency: dict[str, float], characters: int) -> float:
    size = characters + 1
    together = frequency[word] / size
    by_chance = max((frequency[head] * frequency[tail] / size**2 for head, tail in _halves(word)), default=1)
    return min(max(math.log(together / by_chance) / -math.log(together), 0.0), 1.0)
