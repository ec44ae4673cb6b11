"""The chunker of Asahara et al. (2003): a support vector machine that corrects the output of `class-hmm`.

The word HMM gives the n best segmentations of a clause. Each of them labels every character with its word's
class and its position tag. Let x be the binary feature vector of the characters and labels within two
characters of a gap. With a quadratic kernel, a word starts at the gap if

    f(x) = sum over support vectors z of a_z (1 + x . z)^2 = w . phi(x) > 0

where phi(x) holds the features of x and all pairs of them. We learn and evaluate w directly, so the time to
decode does not grow with the number of support vectors.

Departures from the paper: the pairs are hashed into one table of 8-bit weights, with no constant term;
AdaGrad minimises the hinge loss, with dropout in place of a penalty; and there is no feature for the HMM's
confidence, which the paper mentions but does not describe. The n best have no bound on their probability,
must differ in their cuts, and are found for each clause, as those of a paragraph would differ in few places.
A training sentence is analysed without the word counts of its own cross-validation fold (classes and
transitions are not held out), where the paper withholds one fifth of the corpus from the HMM altogether.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import uint64

from cjkseg_beam.counts.tables import count_rows
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.methods import class_hmm
from cjkseg_beam.methods.base import Arrays, Method, Paper, setting
from cjkseg_beam.methods.class_hmm import MAX_CLASSES, ClassHmm
from cjkseg_beam.methods.common.tagging.linear import HINGE, Examples, Objective, fit_examples
from cjkseg_beam.text.arrays import CUT, FREE, JOIN, PADDING, Text, sentence_bounds
from cjkseg_beam.text.characters import CODE_BITS
from cjkseg_beam.text.constraints import KEEP_WHOLE, class_bits
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.text.hashing import scramble
from cjkseg_beam.text.reading import make_rules, read_constrained
from cjkseg_beam.text.utf8 import as_utf8
from cjkseg_beam.text.windows import decode_in_windows
from cjkseg_beam.training.mixing import Learner, learn_weights
from cjkseg_beam.training.plan import Plan, Value
from cjkseg_beam.training.shards import Shard
from cjkseg_beam.training.steps import normalized_corpus

_FOLDS = 10
_OBJECTIVE = Objective(HINGE, 1, rate=0.02, dropout=0.15)
_BLOCK = 1 << 10  # The number of examples whose pair features are held in memory at once.
_CLAUSE_ENDS = np.array([ord(mark) for mark in "。、,;!?"])  # Normalized, so these cover full width.
_WIDTH = 2 * PADDING + 1
_WEIGHTS_PER_CHARACTER = 32  # The table's least size per corpus character, up to `table_bits`.
_LARGEST_WEIGHT = 127


@dataclasses.dataclass(frozen=True)
class Settings(class_hmm.Settings):
    """The settings of `chunker`."""

    classes: int = setting(5, "word classes to induce", low=1, high=MAX_CLASSES)
    n_best: int = setting(2, "analyses of the word HMM that give features", low=1, high=8)
    epochs: int = setting(4, "passes of the SVM over the corpus", low=1, high=100)
    table_bits: int = setting(21, "the SVM has at most 2 to this power weights", low=10, high=26)


class Analysed(NamedTuple):
    """A shard's training examples for the SVM."""

    symbols: np.ndarray  # The characters and their labels, as `analyse` returns them.
    positions: np.ndarray  # int64: the characters before which the gap is free
    inside: np.ndarray  # uint8, one per position: 0 if a word starts there, and otherwise 1


def clauses(text: Text) -> np.ndarray:
    """Split the text at clause-ending punctuation, into int64[clauses, 2] starts and ends.

    The HMM analyses clauses, because the n best segmentations of a paragraph differ in only a few places.
    """
    starts, ends = sentence_bounds(text)
    breaks = np.flatnonzero(np.isin(text.codes[:-1], _CLAUSE_ENDS) & (text.gaps[1:] != JOIN)) + 1
    spans = np.sort(np.concatenate((starts, ends, breaks, breaks))).reshape(-1, 2)
    return spans[spans[:, 0] < spans[:, 1]]


def analyse(text: Text, hmm: ClassHmm, n_best: int) -> np.ndarray:
    """Return int32[1 + n_best, characters]: the character codes, then each analysis's labels."""
    return np.vstack((text.codes, hmm.analyse(text, clauses(text), n_best)))


@inline
def _hash_window(symbols: np.ndarray, centre: int, bits: int, members: np.ndarray) -> None:
    """Fill `members` with a hash of each symbol in the window together with its place.

    The last member stays 0. A pair with it is a single feature, which gives the kernel's linear terms.
    """
    for row in range(len(symbols)):
        for offset in range(_WIDTH):
            place = row * _WIDTH + offset
            mixed = scramble(((place + 1) << CODE_BITS + 1) + symbols[at(row), at(centre + offset - PADDING)])
            members[at(place)] = scramble(mixed ^ mixed >> uint64(32)) >> uint64(64 - bits)


@kernel
def pair_features(symbols: np.ndarray, positions: np.ndarray, bits: int) -> np.ndarray:
    """Return int32[positions, pairs]: the weight index, below 2 ** bits, of each feature and pair."""
    members = np.zeros(len(symbols) * _WIDTH + 1, np.int32)
    features = np.empty((len(positions), len(members) * (len(members) - 1) // 2), np.int32)
    for example in range(len(positions)):
        _hash_window(symbols, positions[example], bits, members)
        pair = 0
        for i in range(1, len(members)):
            for j in range(i):
                features[at(example), at(pair + j)] = members[at(i)] ^ members[at(j)]
            pair += i
    return features


@kernel
def decide(symbols: np.ndarray, gaps: np.ndarray, weights: np.ndarray, bits: int) -> np.ndarray:
    """Return the cuts. A free gap is cut if the weights of its `pair_features` sum to more than 0."""
    members, cuts = np.zeros(len(symbols) * _WIDTH + 1, np.int32), np.empty(len(gaps), np.uint8)
    for centre in range(len(gaps)):
        score = 0
        if gaps[centre] == FREE:
            _hash_window(symbols, centre, bits, members)
            for i in range(1, len(members)):
                member = members[at(i)]
                for j in range(i):
                    score += weights[at(member ^ members[at(j)])]
        cuts[centre] = (score > 0) | (gaps[centre] == CUT)
    return cuts


def _bits(weights: np.ndarray) -> int:
    return len(weights).bit_length() - 1


class Chunker:
    """The decoder: runs the word HMM, then classifies each gap."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        self._hmm, self._n_best, self._weights = ClassHmm(arrays), settings.n_best, arrays["pair_weights"]

    def cut(self, text: Text) -> np.ndarray:
        symbols = analyse(text, self._hmm, self._n_best)
        return decide(symbols, text.gaps, self._weights, _bits(self._weights))


def _count_by_fold(shard: Shard, hmm: Arrays) -> pa.Table:
    words = shard.sentences["words"]
    folds = np.repeat(shard.folds(_FOLDS), pc.list_value_length(words).to_numpy())
    return count_rows(fold=folds, word=pc.index_in(words.flatten(), value_set=hmm["words"]))


def _analyse_sentences(sentences: pa.RecordBatch, hmm: ClassHmm, n_best: int) -> Analysed:
    # The SVM must see the errors that the HMM makes in use, when numbers and letters are kept whole.
    rules = make_rules(class_bits(KEEP_WHOLE))
    text, _ = read_constrained(as_utf8(sentences["text"]), rules)
    gold = read_gold(sentences)
    positions = np.flatnonzero(gold.text.gaps == FREE)
    symbols = decode_in_windows(lambda window: analyse(window, hmm, n_best), text)
    return Analysed(symbols, positions, 1 - gold.cuts[positions])


def _analyse_shard(shard: Shard, hmm: Arrays, counts: pa.Table, n_best: int) -> Analysed:
    """Analyse each fold of the shard with an HMM that lacks that fold's word counts."""
    folds, parts, size = shard.folds(_FOLDS), [], 0
    for fold in np.unique(folds).tolist():
        own = counts.filter(pc.equal(counts["fold"], fold))
        others = class_hmm.without_counts(hmm, own["word"].to_numpy(), own["count"].to_numpy())
        part = _analyse_sentences(shard.sentences.filter(folds == fold), ClassHmm(others), n_best)
        parts.append(part._replace(positions=part.positions + size))
        size += part.symbols.shape[1]
    return Analysed(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


def _run_epoch(shard: Analysed, learner: Learner, epoch: int) -> None:
    order = np.random.RandomState(epoch).permutation(len(shard.positions))
    for start in range(0, len(order), _BLOCK):
        block = order[start : start + _BLOCK]
        features = pair_features(shard.symbols, shard.positions[block], _bits(learner.weights))
        fit_examples(Examples(features, shard.inside[block]), learner, epoch * len(order) + start, _OBJECTIVE)


def _table_size(hmm: Arrays, most_bits: int) -> int:
    size = int(pc.utf8_length(hmm["words"]).to_numpy() @ hmm["word_counts"])
    return 1 << min(most_bits, (size * _WEIGHTS_PER_CHARACTER).bit_length())


def _assemble(hmm: Arrays, weights: np.ndarray) -> Arrays:
    scale = _LARGEST_WEIGHT / (np.abs(weights).max() or 1)
    return {**hmm, "pair_weights": np.rint(weights * scale).astype(np.int8)}


def _train(plan: Plan, settings: Settings) -> Value[Arrays]:
    hmm = class_hmm.train_class_hmm(plan, settings)
    counts = plan.count("Count words by fold", _count_by_fold, normalized_corpus(plan), hmm)
    data = plan.map("Analyse with the word HMM", _analyse_shard, plan.corpus, hmm, counts, settings.n_best)
    size = plan.derive("SVM: size", _table_size, hmm, settings.table_bits)
    weights = learn_weights(plan, "SVM", _run_epoch, data, size, settings.epochs)
    return plan.derive("Assemble chunker", _assemble, hmm, weights)


METHOD = Method(Settings, _train, Chunker, paper=Paper("Asahara et al. 2003", 94.9))
