"""The word segmenter of Asahara et al. (2003): a hidden Markov model of words with a few induced classes.

    the best words W and classes C maximise the product of P(w_i | c_i) P(c_i | c_i-1)

Baum-Welch gives both from segmented text. The paper does not say what becomes of unknown characters: here
each is a word, seen half a time, with the classes that the words seen once have in common.
"""

import dataclasses

import numpy as np
import pyarrow as pa

from cjkseg_beam.methods.base import Arrays, Method, Paper, setting
from cjkseg_beam.methods.common.baum_welch import RARE, Symbols, class_shares, induce_classes, maximise
from cjkseg_beam.methods.common.lattice import Dictionary
from cjkseg_beam.methods.common.nbest import LogHmm, best_paths
from cjkseg_beam.methods.common.tagging.tags import BEGIN, SINGLE, TAGS
from cjkseg_beam.text.arrays import Text, sentence_bounds
from cjkseg_beam.training.plan import Plan, Totals, Value
from cjkseg_beam.training.steps import normalized_corpus, word_counts

_UNKNOWN_COUNT = 0.5
MOST_CLASSES = 32


@dataclasses.dataclass(frozen=True)
class Settings:
    """Of `class-hmm`."""

    classes: int = setting(10, "word classes to induce", low=1, high=MOST_CLASSES)
    passes: int = setting(20, "passes of Baum-Welch", low=1, high=200)
    seed: int = setting(0, "decides the classes that Baum-Welch starts from", high=2**32 - 1)


class ClassHmm:
    """The decoder."""

    def __init__(self, arrays: Arrays, settings: object = None) -> None:
        counts = arrays["class_shares"] * np.append(arrays["word_counts"], _UNKNOWN_COUNT)[:, None]
        with np.errstate(divide="ignore"):
            emissions = np.log(counts / np.maximum(counts.sum(axis=0), 1))
        self.hmm = LogHmm(emissions, np.log(arrays["transitions"]))
        self._dictionary = Dictionary(arrays["words"])

    def analyse(self, text: Text, spans: np.ndarray, depth: int) -> np.ndarray:
        """The labels of the `depth` best segmentations of each span; see `best_paths`."""
        return best_paths(self._dictionary.lattice(text), text.gaps, spans, self.hmm, depth)

    def cut(self, text: Text) -> np.ndarray:
        positions = self.analyse(text, np.stack(sentence_bounds(text), axis=1), 1)[0] % TAGS
        return ((positions == BEGIN) | (positions == SINGLE)).view(np.uint8)


def _assemble(words: pa.Table, symbols: Symbols, counted: Totals) -> Arrays:
    spelt = words["word"].combine_chunks()
    return {
        "words": spelt,
        "word_counts": words["count"].to_numpy(),
        # P(class | word), with a last row for unknown words.
        "class_shares": class_shares(counted)[np.append(symbols.find(spelt), RARE), :-1].astype(np.float16),
        "transitions": maximise(counted, symbols).transitions,
    }


def train_class_hmm(plan: Plan, settings: Settings) -> Value[Arrays]:
    """The arrays of a `ClassHmm`."""
    induced = induce_classes(plan, settings.classes, settings.passes, settings.seed)
    words = word_counts(plan, normalized_corpus(plan))
    return plan.derive("Assemble word HMM", _assemble, words, induced.symbols, induced.passes[-1])


def without_counts(arrays: Arrays, words: np.ndarray, counts: np.ndarray) -> Arrays:
    """The model with these counts taken from the words of these indices. A word left with none goes."""
    left = arrays["word_counts"].copy()
    left[words] -= counts
    kept = np.flatnonzero(left)
    shares = arrays["class_shares"][np.append(kept, -1)]
    return {**arrays, "words": arrays["words"].take(kept), "word_counts": left[kept], "class_shares": shares}


METHOD = Method(Settings, train_class_hmm, ClassHmm, paper=Paper("Asahara et al. 2003, HMM alone", 92.4))
