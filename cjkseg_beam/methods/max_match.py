"""Forward maximum match: from each cut, take the longest known word that the constraints allow."""

import numpy as np
import pyarrow as pa

from cjkseg_beam.jit import kernel
from cjkseg_beam.methods.base import Arrays, Method, NoSettings, Paper
from cjkseg_beam.methods.plan import Plan, Value
from cjkseg_beam.methods.training import folded_corpus, word_counts
from cjkseg_beam.text.arrays import CUT, JOIN, Text, fold
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.trie import ROOT, Trie, build_trie, step
from cjkseg_beam.text.utf8 import to_codes


@kernel
def longest_matches(text: Text, trie: Trie) -> np.ndarray:
    """The cuts. Where no word fits, the next cut is at the first gap that allows one."""
    codes, _, gaps = text
    cuts = np.zeros(len(codes), np.uint8)
    start = 0
    while start < len(codes) - 1:
        cuts[start] = 1
        node, end = np.int64(ROOT), start + 1
        for i in range(start, len(codes) - 1):
            node = step(trie, node, codes[i])
            if node == MISSING:
                break
            if trie.values[node] != MISSING and gaps[i + 1] != JOIN:
                end = i + 1
            if gaps[i + 1] == CUT:
                break
        while gaps[end] == JOIN:
            end += 1
        start = end
    return cuts


class MaxMatch:
    """The decoder."""

    def __init__(self, arrays: Arrays, settings: NoSettings) -> None:
        self._trie = build_trie(to_codes(arrays["words"]))

    def cut(self, text: Text) -> np.ndarray:
        return longest_matches(text, self._trie)


def _choose_words(counts: pa.Table, lexicon: pa.Array | None) -> Arrays:
    return {"words": counts["word"].combine_chunks() if lexicon is None else fold(lexicon)}


def _train(plan: Plan, settings: NoSettings) -> Value[Arrays]:
    return plan.derive("Choose words", _choose_words, word_counts(plan, folded_corpus(plan)), plan.lexicon)


METHOD = Method(NoSettings, _train, MaxMatch, takes_lexicon=True, paper=Paper("Fu and Luke 2003, M6", 90.7))
