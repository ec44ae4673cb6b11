"""Induces word classes: Baum-Welch for a hidden Markov model whose symbols are a corpus's words.

    P(w_1 .. w_n) = the sum over classes c_1 .. c_n of the product of P(c_i | c_i-1) P(w_i | c_i)

Each pass adds up the shards' expected counts under the model of the pass before. The edge between sentences
is one more symbol, EDGE, with a class of its own, the last. Words seen once are all the symbol RARE: one
sighting says little about a word's class, and together they say how unknown words behave.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.jit import at, inline, kernel
from cjkseg_beam.training.plan import Plan, Totals, Value
from cjkseg_beam.training.shards import Shard
from cjkseg_beam.training.steps import normalized_corpus, word_counts

EDGE, RARE = range(2)
_FIRST_WORD = 2
_ONE = 1 << 20  # In fixed point, so that sums do not depend on the order of the shards.
_FIRST_DOUBT = 0.3  # At the start, the share of a word that is spread beyond the class it is dealt.


class Symbols(NamedTuple):
    """EDGE, RARE, and then the words seen twice or more."""

    words: pa.Array
    counts: np.ndarray  # float64[symbols], at least 1

    def find(self, words: pa.Array) -> np.ndarray:
        """Each word's symbol; int32."""
        found = pc.index_in(words, value_set=self.words).fill_null(RARE - _FIRST_WORD)
        return found.to_numpy() + np.int32(_FIRST_WORD)


class Tokens(NamedTuple):
    """A shard's words, with an EDGE before and after each sentence."""

    symbols: np.ndarray  # int32
    edges: np.ndarray  # int64[sentences + 1]: where the EDGEs are


class Expectations(NamedTuple):
    """What a pass counted, in fixed point. The next model follows from it."""

    shares: np.ndarray  # int32[symbols, classes + 1]: P(class | symbol)
    transitions: np.ndarray  # int64[classes + 1, classes + 1]: counts, from a row's class to a column's
    log_likelihood: np.ndarray  # int64[1]: of the corpus, under the model that was counted with


class Hmm(NamedTuple):
    """Probabilities, float64."""

    emissions: np.ndarray  # [symbols, classes + 1]: P(symbol | class)
    transitions: np.ndarray  # [classes + 1, classes + 1]: P(column | row)


class Induced(NamedTuple):
    """The steps of a plan that `induce_classes` added."""

    symbols: Value[Symbols]
    passes: list[Value[Totals]]  # The `Expectations` of each.


def _with_edges(values: np.ndarray, sentences: pa.RecordBatch, edge: int) -> np.ndarray:
    """Values beside the batch's flattened words, with `edge` put before each sentence and after the last."""
    ends = np.cumsum(pc.list_value_length(sentences["words"]).to_numpy())
    return np.insert(values, np.concatenate(([0], ends)), edge)


def read_tokens(shard: Shard, symbols: Symbols) -> Tokens:
    """The symbols of a folded shard."""
    found = _with_edges(symbols.find(shard.sentences["words"].flatten()), shard.sentences, EDGE)
    return Tokens(found, np.flatnonzero(found == EDGE))


def class_shares(counted: Totals) -> np.ndarray:
    """float64[symbols, classes + 1]: P(class | symbol). Even for a symbol that never came."""
    shares = Expectations(*counted).shares.astype(np.float64)
    shares[~shares.any(axis=1), :-1] = 1
    return shares / shares.sum(axis=1, keepdims=True)


def keep_likeliest(counted: Totals, most: int) -> Totals:
    """The counts with each symbol left in its `most` likeliest classes only."""
    expected = Expectations(*counted)
    shares = expected.shares.copy()
    np.put_along_axis(shares, np.argsort(-shares, kind="stable")[:, most:], 0, axis=1)
    shares[RARE] = expected.shares[RARE]  # It stands for many words.
    return expected._replace(shares=shares)


def maximise(counted: Totals, symbols: Symbols) -> Hmm:
    """The model under which the counts are likeliest. No transition is quite impossible."""
    emissions = class_shares(counted) * symbols.counts[:, None]
    transitions = Expectations(*counted).transitions + 1.0
    return Hmm(
        emissions / np.maximum(emissions.sum(axis=0), 1 / _ONE),
        transitions / transitions.sum(axis=1, keepdims=True),
    )


@inline
def _multiply(vector: np.ndarray, matrix: np.ndarray, product: np.ndarray) -> None:
    """product = vector @ matrix. Most words soon have few classes, and BLAS's sums vary by processor."""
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
    """The log likelihood. `backward` is the transitions transposed, in C order.

    Adds expected counts to `counts`, where each transition's still lacks its probability as a factor, and
    fills `likeliest`, int32 beside the tokens, with each word's likeliest class.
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
    """The expected counts, the log likelihood, and the likeliest class (int32) of each word."""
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
    """Of the corpus at the start of a pass, in nats."""
    return float(Expectations(*counted).log_likelihood[0] / _ONE)


def _count_sentences(shard: Shard) -> Totals:
    return [np.array([len(shard.sentences)])]


def _choose_symbols(words: pa.Table, sentences: Totals) -> Symbols:
    common = words.filter(pc.greater(words["count"], 1))
    counts = np.concatenate((sentences[0], [max(len(words) - len(common), 1)], common["count"].to_numpy()))
    return Symbols(common["word"].combine_chunks(), counts.astype(np.float64))


def _deal_classes(symbols: Symbols, classes: int, seed: int) -> Totals:
    generator = np.random.RandomState(seed)  # Its stream is the same in every numpy.
    size = len(symbols.counts)
    shares = np.zeros((size, classes + 1))
    shares[:, :-1] = generator.uniform(0.5, 1.5, (size, classes)) * _FIRST_DOUBT / classes
    shares[np.arange(size), generator.randint(classes, size=size)] += 1 - _FIRST_DOUBT
    shares[EDGE] = np.arange(classes + 1) == classes
    transitions = np.tile(symbols.counts.astype(np.int64) @ _fixed(shares, np.int64), (classes + 1, 1))
    return Expectations(_fixed(shares, np.int32), transitions, np.zeros(1, np.int64))


def induce_classes(plan: Plan, classes: int | Value[int], passes: int, seed: int = 0) -> Induced:
    """Runs Baum-Welch over the folded corpus, from classes dealt to its words at random."""
    corpus = normalized_corpus(plan)
    sentences = plan.total("Count sentences", _count_sentences, corpus)
    symbols = plan.derive("Baum-Welch: symbols", _choose_symbols, word_counts(plan, corpus), sentences)
    tokens = plan.map("Baum-Welch: tokens", read_tokens, corpus, symbols)
    counted = [plan.derive("Baum-Welch: start", _deal_classes, symbols, classes, seed)]
    for number in range(1, passes + 1):
        counted.append(
            plan.total(f"Baum-Welch: pass {number} of {passes}", _run_pass, tokens, counted[-1], symbols)
        )
    return Induced(symbols, counted[1:])
