"""Turns position tags into words: a cut follows each END or SINGLE, then heuristics regroup some strings.

The non-word filter runs first, because it reads the tags. Each later heuristic overrides the earlier ones,
and none can override a cut constraint.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.kernels.jit import inline, kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.tags import BEGIN, END, SINGLE, cuts_after
from cjkseg_beam.methods.tbl.alphabet import row_probabilities
from cjkseg_beam.methods.tbl.initial import LEXICON
from cjkseg_beam.methods.tbl.known import (
    FIXED,
    KNOWN,
    LONG,
    NOT_FIRST,
    NOT_LAST,
    PREFIX,
    SHORTEST_ROOT,
    SUFFIX,
    Words,
    is_listed,
)
from cjkseg_beam.methods.tbl.names import find_names
from cjkseg_beam.methods.tbl.patterns import Spans, find_numbers, find_reduplications, find_words, is_han
from cjkseg_beam.methods.tbl.settings import Settings
from cjkseg_beam.text.arrays import CUT, FREE, JOIN, Text
from cjkseg_beam.text.characters import CODE_POINTS
from cjkseg_beam.text.trie import build_trie
from cjkseg_beam.text.utf8 import to_codes


class _Filter(NamedTuple):
    words: Words
    tag_probabilities: np.ndarray  # float32[ids, TAGS]: P(tag | character), with 1 added to each count
    probability: float  # An out-of-vocabulary word of two characters is split if it is less likely.


@inline
def _make_word(text: Text, cuts: np.ndarray, start: int, end: int) -> bool:
    """Make the span one word if the constraints allow it. Returns whether they did."""
    if text.gaps[start] == JOIN or text.gaps[end] == JOIN:
        return False
    for i in range(start + 1, end):
        if text.gaps[i] == CUT:
            return False
    for i in range(start, end + 1):
        cuts[i] = i in (start, end)
    return True


@kernel
def group_spans(text: Text, cuts: np.ndarray, spans: Spans) -> None:
    """Make each span a word in `cuts`. Among overlapping spans the leftmost wins, then the longest."""
    first = done = 0
    for last in range(len(spans.starts)):
        start = spans.starts[last]
        if last + 1 < len(spans.starts) and spans.starts[last + 1] == start:
            continue
        for span in range(last, first - 1, -1):
            if start >= done and _make_word(text, cuts, start, spans.ends[span]):
                done = spans.ends[span]
        first = last + 1


@inline
def _is_non_word(known: _Filter, codes: np.ndarray, ids: np.ndarray, i: int) -> bool:
    return not is_listed(known.words, KNOWN, codes, i, i + 2) and (
        is_listed(known.words, NOT_FIRST, codes, i, i + 1)
        or is_listed(known.words, NOT_LAST, codes, i + 1, i + 2)
        or known.tag_probabilities[ids[i], BEGIN] * known.tag_probabilities[ids[i + 1], END]
        < known.probability
    )


@kernel
def _filter_non_words(
    text: Text, cuts: np.ndarray, ids: np.ndarray, tags: np.ndarray, known: _Filter
) -> None:
    codes, words, done = text.codes, known.words, 0
    for i in range(len(tags) - 2):
        if i < done:
            continue
        if tags[i] == BEGIN and tags[i + 1] == END:
            are_han = is_han(text.char_types[i]) and is_han(text.char_types[i + 1])
            if are_han and _is_non_word(known, codes, ids, i):
                _make_word(text, cuts, i, i + 1)
        elif tags[i] == SINGLE:
            if tags[i + 1] == SINGLE:
                joins = is_listed(words, FIXED, codes, i, i + 2)
            else:
                joins = (
                    tags[i + 1] == BEGIN
                    and tags[i + 2] == END
                    and is_listed(words, KNOWN, codes, i, i + 2)
                    and not is_listed(words, KNOWN, codes, i + 1, i + 3)
                )
            if joins and _make_word(text, cuts, i, i + 2):
                done = i + 2


@kernel
def _attach_affixes(text: Text, cuts: np.ndarray, words: Words) -> None:
    bounds = np.flatnonzero(cuts)
    for word in range(1, len(bounds) - 1):
        start, gap, end = bounds[word - 1], bounds[word], bounds[word + 1]
        if text.gaps[gap] == FREE and (
            (end - gap >= SHORTEST_ROOT and is_listed(words, PREFIX, text.codes, start, gap))
            or (gap - start >= SHORTEST_ROOT and is_listed(words, SUFFIX, text.codes, gap, end))
        ):
            cuts[gap] = 0


class Merger:
    """Applies the merging heuristics that the settings enable."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        self._settings = settings
        words, flags = arrays["words"], arrays["word_flags"]
        if LEXICON in arrays:  # The trie keeps the first of two equal words, so the corpus's flags win.
            words = pa.concat_arrays([words, arrays[LEXICON]])
            flags = np.pad(flags, (0, len(arrays[LEXICON])), constant_values=KNOWN)
        self._words = Words(build_trie(to_codes(words)), flags)
        self._filter = _Filter(
            self._words, row_probabilities(arrays["tag_counts"] + 1), float(settings.non_word_probability)
        )
        self._numeric_patterns = build_trie(to_codes(arrays["numeric_patterns"]))
        self._compounds, self._reduplications = arrays["numeric_compounds"], arrays["reduplications"]
        self._in_names = np.zeros(CODE_POINTS, bool)
        self._in_names[arrays["name_characters"]] = True

    def cuts(self, text: Text, ids: np.ndarray, tags: np.ndarray) -> np.ndarray:
        """Return cuts as `Decoder.cut` does. The tags need not be a valid sequence."""
        cuts = np.where(text.gaps == FREE, cuts_after(tags), text.gaps == CUT)
        if self._settings.non_words:
            _filter_non_words(text, cuts, ids, tags, self._filter)
        if self._settings.names:
            # The list lacks some characters of names, so a run that ends inside a word is only part of one.
            spans = find_names(text, self._in_names, self._words)
            group_spans(text, cuts, spans.where((cuts[spans.starts] & cuts[spans.ends]) == 1))
        if self._settings.numbers:
            spans = find_numbers(self._numeric_patterns, text)
            group_spans(text, cuts, spans.where(self._compounds[spans.values]))
        if self._settings.derivation:
            spans = find_reduplications(text, cuts)
            group_spans(text, cuts, spans.where(self._reduplications[spans.values]))
            _attach_affixes(text, cuts, self._words)
        if self._settings.long_words:
            spans = find_words(self._words.trie, text.codes)
            group_spans(text, cuts, spans.where((self._words.flags[spans.values] & LONG) != 0))
        return cuts
