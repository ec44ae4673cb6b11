"""Induces word classes with Baum-Welch, the EM algorithm for hidden Markov models.

The observations are the words of a segmented corpus, and the hidden states are the classes:

    P(w_1 .. w_n) = sum over c_1 .. c_n of prod_i P(c_i | c_{i-1}) P(w_i | c_i)

In each pass, every shard computes expected counts under the previous model (the E-step). The counts are
summed over the shards and normalized into the next model (the M-step).

Two observation symbols are special. EDGE marks a sentence boundary, and is the only symbol of the last class.
RARE replaces every word seen once: a single occurrence says little about a word's class, and together these
words show how out-of-vocabulary words behave.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.training.plan import Plan, Totals, Value
from cjkseg_beam.training.shards import Shard
from cjkseg_beam.training.steps import normalized_corpus, word_counts

EDGE, RARE = range(2)
_FIRST_WORD = 2
_ONE = 1 << 20  # Counts are in fixed point, so that their sums do not depend on the order of the shards.
_INITIAL_SPREAD = 0.3  # The probability mass of a word that starts outside its randomly chosen class.


class Symbols(NamedTuple):
    """The HMM's observation symbols: EDGE, RARE, and then the words seen at least twice."""

    words: pa.Array
    counts: np.ndarray  # float64[symbols], at least 1

    def find(self, words: pa.Array) -> np.ndarray:
        """Return each word's symbol, as int32."""
        found = pc.index_in(words, value_set=self.words).fill_null(RARE - _FIRST_WORD)
        return found.to_numpy() + np.int32(_FIRST_WORD)


class Tokens(NamedTuple):
    """A shard's words as one sequence of symbols, with an EDGE before and after each sentence."""

    symbols: np.ndarray  # int32
    edges: np.ndarray  # int64[sentences + 1]: the positions of the EDGE symbols


class Expectations(NamedTuple):
    """The expected counts of one pass, in fixed point. `maximise` turns them into the next model."""

    posteriors: np.ndarray  # int32[symbols, classes + 1]: P(class | symbol)
    transitions: np.ndarray  # int64[classes + 1, classes + 1]: counts, from a row's class to a column's
    log_likelihood: np.ndarray  # int64[1]: of the corpus, under the previous model


class Hmm(NamedTuple):
    """The parameters of a hidden Markov model, as float64 probabilities (or expected counts)."""

    emissions: np.ndarray  # [symbols, classes + 1]: P(symbol | class)
    transitions: np.ndarray  # [classes + 1, classes + 1]: P(column | row)


class Induced(NamedTuple):
    """The steps that `induce_classes` added to a plan."""

    symbols: Value[Symbols]
    passes: list[Value[Totals]]  # The `Expectations` of each pass.


def _with_edges(values: np.ndarray, sentences: pa.RecordBatch, edge: int) -> np.ndarray:
    """Take one value per word of the batch, and insert `edge` before each sentence and after the last."""
    ends = np.cumsum(pc.list_value_length(sentences["words"]).to_numpy())
    return np.insert(values, np.concatenate(([0], ends)), edge)


def read_tokens(shard: Shard, symbols: Symbols) -> Tokens:
    """Convert a normalized shard to symbols."""
    found = _with_edges(symbols.find(shard.sentences["words"].flatten()), shard.sentences, EDGE)
    return Tokens(found, np.flatnonzero(found == EDGE))


def class_posteriors(counted: Totals) -> np.ndarray:
    """Return P(class | symbol), as float64[symbols, classes + 1]. It is uniform for an unseen symbol."""
    posteriors = Expectations(*counted).posteriors.astype(np.float64)
    posteriors[~posteriors.any(axis=1), :-1] = 1
    return posteriors / posteriors.sum(axis=1, keepdims=True)


def keep_likeliest(counted: Totals, most: int) -> Totals:
    """Return the counts with each symbol restricted to its `most` likeliest classes."""
    expected = Expectations(*counted)
    posteriors = expected.posteriors.copy()
    np.put_along_axis(posteriors, np.argsort(-posteriors, kind="stable")[:, most:], 0, axis=1)
    posteriors[RARE] = expected.posteriors[RARE]  # RARE stands for many words, so it keeps every class.
    return expected._replace(posteriors=posteriors)


def maximise(counted: Totals, symbols: Symbols) -> Hmm:
    """Estimate the model from expected counts: the M-step. Every transition keeps a probability above 0."""
    emissions = class_posteriors(counted) * symbols.counts[:, None]
    transitions = Expectations(*counted).transitions + 1.0
    return Hmm(
        emissions / np.maximum(emissions.sum(axis=0), 1 / _ONE),
        transitions / transitions.sum(axis=1, keepdims=True),
    )


@inline
def _multiply(vector: np.ndarray, matrix: np.ndarray, product: np.ndarray) -> None:
    """Set `product` to `vector @ matrix`.

    BLAS is avoided because its rounding varies by processor, and because `vector` soon becomes sparse.
    """
    for j in range(len(product)):
        product[at(j)] = 0
    for i in range(len(vector)):
        weight = vector[at(i)]
        if weight:
            for j in range(len(product)):
                product[at(j)] += weight * matrix[at(i), at(j)]


@kernel
def forward_backward(
    tokens: Tokens, hmm: Hmm, backward: np.ndarray, counts: Hmm, likeliest: np.ndarray
) -> float:
    """Compute expected transition and emission counts: the E-step of Baum-Welch.

    Probabilities are rescaled at each position, so that long sentences do not underflow.

    Args:
        tokens: The sentences.
        hmm: The current model.
        backward: `hmm.transitions` transposed, in C order.
        counts: Receives the expected counts. The caller must still multiply `counts.transitions` by
            `hmm.transitions`.
        likeliest: One int32 per token, which receives the class with the highest posterior.

    Returns:
        The log likelihood of the sentences.
    """
    size, longest, log_likelihood = len(backward), 0, 0.0
    for sentence in range(len(tokens.edges) - 1):
        longest = max(longest, tokens.edges[sentence + 1] - tokens.edges[sentence])
    alpha, scales = np.zeros((longest + 1, size)), np.zeros(longest + 1)
    beta, onward = np.zeros(size), np.zeros(size)
    alpha[0, size - 1] = 1
    for sentence in range(len(tokens.edges) - 1):
        first, steps = tokens.edges[sentence], tokens.edges[sentence + 1] - tokens.edges[sentence]
        for step in range(1, steps + 1):
            _multiply(alpha[step - 1], hmm.transitions, alpha[step])
            emission, total = hmm.emissions[tokens.symbols[first + step]], 0.0
            for j in range(size):
                alpha[step, j] *= emission[j]
                total += alpha[step, j]
            scales[step] = 1 / total
            for j in range(size):
                alpha[step, j] *= 1 / total
            log_likelihood += np.log(total)
        for j in range(size):
            beta[j] = 1
        for step in range(steps, 0, -1):
            symbol, best = tokens.symbols[first + step], 0.0
            for j in range(size):
                posterior = alpha[step, j] * beta[j]
                counts.emissions[symbol, j] += posterior
                onward[j] = hmm.emissions[symbol, j] * beta[j] * scales[step]
                if posterior > best:
                    best, likeliest[first + step] = posterior, j
            for i in range(size):
                weight = alpha[step - 1, i]
                if weight:
                    for j in range(size):
                        counts.transitions[at(i), at(j)] += weight * onward[at(j)]
            _multiply(onward, backward, beta)
    return log_likelihood


def expect(tokens: Tokens, hmm: Hmm) -> tuple[Hmm, float, np.ndarray]:
    """Run the E-step. Returns the expected counts, the log likelihood and each word's likeliest class."""
    counts = Hmm(np.zeros_like(hmm.emissions), np.zeros_like(hmm.transitions))
    likeliest = np.zeros(len(tokens.symbols), np.int32)
    log_likelihood = forward_backward(tokens, hmm, hmm.transitions.T.copy(), counts, likeliest)
    counts = counts._replace(transitions=counts.transitions * hmm.transitions)
    return counts, log_likelihood, likeliest[tokens.symbols != EDGE]


def _fixed(values: np.ndarray, dtype: type) -> np.ndarray:
    return np.rint(values * _ONE).astype(dtype)


def _run_pass(tokens: Tokens, counted: Totals, symbols: Symbols) -> Totals:
    counts, log_likelihood, _ = expect(tokens, maximise(counted, symbols))
    return Expectations(
        _fixed(counts.emissions / symbols.counts[:, None], np.int32),
        _fixed(counts.transitions, np.int64),
        _fixed(np.array([log_likelihood]), np.int64),
    )


def log_likelihood(counted: Totals) -> float:
    """Return the corpus's log likelihood, in nats, under the model that a pass started from."""
    return float(Expectations(*counted).log_likelihood[0] / _ONE)


def _count_sentences(shard: Shard) -> Totals:
    return [np.array([len(shard.sentences)])]


def _choose_symbols(words: pa.Table, sentences: Totals) -> Symbols:
    common = words.filter(pc.greater(words["count"], 1))
    counts = np.concatenate((sentences[0], [max(len(words) - len(common), 1)], common["count"].to_numpy()))
    return Symbols(common["word"].combine_chunks(), counts.astype(np.float64))


def _random_start(symbols: Symbols, classes: int, seed: int) -> Totals:
    """Make the counts that the first pass starts from: each word is mostly in one random class."""
    generator = np.random.RandomState(seed)  # Unlike Generator's, its stream is the same in every numpy.
    size = len(symbols.counts)
    posteriors = np.zeros((size, classes + 1))
    posteriors[:, :-1] = generator.uniform(0.5, 1.5, (size, classes)) * _INITIAL_SPREAD / classes
    posteriors[np.arange(size), generator.randint(classes, size=size)] += 1 - _INITIAL_SPREAD
    posteriors[EDGE] = np.arange(classes + 1) == classes
    transitions = np.tile(symbols.counts.astype(np.int64) @ _fixed(posteriors, np.int64), (classes + 1, 1))
    return Expectations(_fixed(posteriors, np.int32), transitions, np.zeros(1, np.int64))


def induce_classes(
    plan: Plan, classes: int, passes: int, seed: int = 0, needed: Value[bool] | None = None
) -> Induced:
    """Add the steps that run Baum-Welch over the normalized corpus, from a random start.

    Steps are declared before the corpus is read. If `needed` then turns out false, no pass runs, and the
    result of each is an empty list.
    """
    corpus = normalized_corpus(plan)
    sentences = plan.total("Count sentences", _count_sentences, corpus)
    symbols = plan.derive("Baum-Welch: symbols", _choose_symbols, word_counts(plan, corpus), sentences)
    shards = corpus if needed is None else plan.only_if(needed, corpus)
    tokens = plan.map("Baum-Welch: tokens", read_tokens, shards, symbols)
    counted = [plan.derive("Baum-Welch: start", _random_start, symbols, classes, seed)]
    for number in range(1, passes + 1):
        counted.append(
            plan.total(f"Baum-Welch: pass {number} of {passes}", _run_pass, tokens, counted[-1], symbols)
        )
    return Induced(symbols, counted[1:])
