"""The word segmenter of Asahara et al. (2003): a hidden Markov model of words with a few induced classes.

    words, classes = argmax prod_i P(w_i | c_i) P(c_i | c_{i-1})

Baum-Welch estimates the emission and transition probabilities from segmented text. The paper does not say how
out-of-vocabulary characters are handled. Here each is a word with a count of 0.5, whose class distribution is
that of the words seen once; so is an unknown run that may not be cut. Baum-Welch takes the words seen once as
one symbol, and stops short of convergence. No word of over 64 characters is a node, so the lattice is linear.
"""

import dataclasses

import numpy as np
import pyarrow as pa

from cjkseg_beam.methods.base import Arrays, Method, Paper, setting
from cjkseg_beam.methods.common.baum_welch import RARE, Symbols, class_posteriors, induce_classes, maximise
from cjkseg_beam.methods.common.lattice import Dictionary
from cjkseg_beam.methods.common.nbest import LogHmm, best_paths
from cjkseg_beam.methods.common.tagging.tags import BEGIN, SINGLE, TAGS
from cjkseg_beam.text.arrays import Text, sentence_bounds
from cjkseg_beam.training.plan import Plan, Totals, Value
from cjkseg_beam.training.steps import normalized_corpus, word_counts

_UNKNOWN_COUNT = 0.5
MAX_CLASSES = 32


@dataclasses.dataclass(frozen=True)
class Settings:
    """The settings of `class-hmm`."""

    classes: int = setting(10, "word classes to induce", low=1, high=MAX_CLASSES)
    passes: int = setting(20, "passes of Baum-Welch", low=1, high=200)
    seed: int = setting(0, "seeds the random start of Baum-Welch", high=2**32 - 1)


class ClassHmm:
    """The decoder: Viterbi search over the lattice of training words."""

    def __init__(self, arrays: Arrays, settings: object = None) -> None:
        counts = arrays["class_shares"] * np.append(arrays["word_counts"], _UNKNOWN_COUNT)[:, None]
        with np.errstate(divide="ignore"):
            emissions = np.log(counts / np.maximum(counts.sum(axis=0), 1))
        self.hmm = LogHmm(emissions, np.log(arrays["transitions"]))
        self._dictionary = Dictionary(arrays["words"])

    def analyse(self, text: Text, spans: np.ndarray, depth: int) -> np.ndarray:
        """Label the characters by the `depth` best segmentations of each span; see `best_paths`."""
        return best_paths(self._dictionary.lattice(text), text.gaps, spans, self.hmm, depth)

    def cut(self, text: Text) -> np.ndarray:
        positions = self.analyse(text, np.stack(sentence_bounds(text), axis=1), 1)[0] % TAGS
        return ((positions == BEGIN) | (positions == SINGLE)).view(np.uint8)


def _assemble(words: pa.Table, symbols: Symbols, counted: Totals) -> Arrays:
    surface_forms = words["word"].combine_chunks()
    posteriors = class_posteriors(counted)[np.append(symbols.find(surface_forms), RARE), :-1]
    return {
        "words": surface_forms,
        "word_counts": words["count"].to_numpy(),
        # P(class | word), with a last row for unknown words.
        "class_shares": posteriors.astype(np.float16),
        "transitions": maximise(counted, symbols).transitions,
    }


def train_class_hmm(plan: Plan, settings: Settings) -> Value[Arrays]:
    """Add the steps that train the arrays of a `ClassHmm`."""
    induced = induce_classes(plan, settings.classes, settings.passes, settings.seed)
    words = word_counts(plan, normalized_corpus(plan))
    return plan.derive("Assemble word HMM", _assemble, words, induced.symbols, induced.passes[-1])


def without_counts(arrays: Arrays, words: np.ndarray, counts: np.ndarray) -> Arrays:
    """Subtract `counts` from the words with the indices `words`, and drop the words left with no count."""
    left = arrays["word_counts"].copy()
    left[words] -= counts
    kept = np.flatnonzero(left)
    shares = arrays["class_shares"][np.append(kept, -1)]
    return arrays | {"words": arrays["words"].take(kept), "word_counts": left[kept], "class_shares": shares}


METHOD = Method(Settings, train_class_hmm, ClassHmm, paper=Paper("Asahara et al. 2003, HMM alone", 92.4))
