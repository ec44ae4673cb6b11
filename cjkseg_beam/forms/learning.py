"""Estimates a lexicon of forms from a corpus that has them, as a hidden Markov model.

A word's state is its grammar, and each of the commonest entries is a state of its own, so that に行っ and
を行っ differ. A transition between states is smoothed with that between their grammars (Witten-Bell).
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.corpus.schema import FORMS
from cjkseg_beam.dictionaries.features import Features
from cjkseg_beam.forms.lexicon import ENTRIES, UNKNOWN, Lexicon
from cjkseg_beam.text.characters import char_types_of
from cjkseg_beam.text.utf8 import to_codes
from cjkseg_beam.training.shards import Shard

_MOST_SHARDS = 24  # Of taught text. All gold text counts.
_OWN_STATES, _MOST_STATES, _LEAST_COUNT = 1500, 4096, 3
_UNKNOWN_ENTRIES = 4  # For each character type.
_COST_FACTOR = 700  # The cost of one nat, as in MeCab's dictionaries.


class Sample(NamedTuple):
    """The words of some sentences, with their forms."""

    analyses: pa.Array  # Distinct strings: a word, a tab, and its forms as a corpus has them.
    sequence: np.ndarray  # int32: an index into those for each word, and -1 after each sentence.


def sample_forms(shard: Shard) -> Sample | None:
    """Read the sentences of a shard that have forms."""
    sentences, step = shard.sentences, 1 + shard.is_taught * (shard.shards // _MOST_SHARDS)
    if FORMS.name not in sentences.schema.names or shard.number % step:
        return None
    words, forms = sentences["words"], sentences[FORMS.name]
    sentences = sentences.filter(pc.equal(words.value_lengths(), forms.value_lengths()))
    words, forms = sentences["words"], sentences[FORMS.name]
    if not len(sentences):
        return None
    found = pc.binary_join_element_wise(words.flatten(), forms.flatten(), "\t").dictionary_encode()
    ends = np.cumsum(words.value_lengths().to_numpy())
    return Sample(found.dictionary, np.insert(found.indices.to_numpy(), ends, -1))


def _costs(probabilities: np.ndarray) -> np.ndarray:
    return np.rint(-_COST_FACTOR * np.log(probabilities)).astype(np.int32)


def _transitions(states: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Estimate P(state | previous state) as [state, previous], backing off to `prior`."""
    size = len(prior)
    pairs = np.bincount(states * size + np.roll(states, 1), minlength=size * size).reshape(size, size)
    weights = 2 * np.count_nonzero(pairs, axis=0) + 1
    return (pairs + weights * prior) / (pairs.sum(axis=0) + weights)


def _unknown_entries(rare: pa.Table) -> pa.Table:
    """Give unknown words the commonest grammars of the rare words that start with their character type."""
    codes, offsets = to_codes(rare["word"])
    words = pa.array(UNKNOWN).take(char_types_of(codes[offsets[:-1]]))
    keys = ["word", "grammar", "left", "right"]
    groups = (
        rare.set_column(0, "word", words).group_by(keys, use_threads=False).aggregate([([], "count_all")])
    )
    rows = groups.sort_by([("count_all", "descending"), ("left", "ascending")]).to_pylist()
    chosen = [
        row | {"word": word}
        for word in UNKNOWN
        for row in ([each for each in rows if each["word"] == word] or rows)[:_UNKNOWN_ENTRIES]
    ]
    blank = dict.fromkeys(("base", "lemma", "reading"), "")
    costs = _costs(np.array([row["count_all"] for row in chosen]) / max(len(rare), 1))
    return pa.Table.from_pylist(
        [r | blank | {"cost": c} for r, c in zip(chosen, costs, strict=True)], ENTRIES
    )


def learn_forms(samples: list[Sample | None]) -> Lexicon | None:
    """Estimate the lexicon, or give None if no sentence had forms."""
    if not (found := list(filter(None, samples))):
        return None
    analyses = pa.concat_arrays([sample.analyses for sample in found]).unique()
    numbers = (np.append(pc.index_in(sample.analyses, analyses).to_numpy(), -1) for sample in found)
    sequence = np.concatenate([each[sample.sequence] for each, sample in zip(numbers, found, strict=True)])
    counts, cells = np.bincount(sequence + 1)[1:], pc.split_pattern(analyses, "\t")
    fields = {name: pc.list_element(cells, i) for i, name in enumerate(("word", *Features._fields))}
    grammar = pc.binary_join_element_wise(*(fields[name] for name in Features._fields[:3]), "\t")

    # States are numbered from 1. First come the grammars, of which the rarest may have to share a state.
    kinds = grammar.dictionary_encode().indices.to_numpy()
    ranks = np.argsort(np.argsort(-np.bincount(kinds, counts), kind="stable"))
    coarse = np.minimum(ranks[kinds], _MOST_STATES - _OWN_STATES) + 1
    own = np.argsort(-counts, kind="stable")[: min(_OWN_STATES, np.count_nonzero(counts >= _LEAST_COUNT))]
    fine, shared = coarse.copy(), coarse.max() + 1
    fine[own] = shared + np.arange(len(own))
    parents, states = np.append(np.arange(shared), coarse[own]), np.append(fine, 0)[sequence]
    totals = np.bincount(states, minlength=len(parents)) + 0.1
    parent_totals = np.bincount(parents, totals)
    between = _transitions(parents[states], parent_totals[:, None] / parent_totals.sum())
    prior = between[np.ix_(parents, parents)] * (totals / parent_totals[parents])[:, None]

    fields |= {"grammar": grammar, "left": fine, "right": fine, "cost": _costs(counts / totals[fine])}
    entries = pa.table({name: fields[name] for name in ENTRIES.names}).cast(ENTRIES)
    rare = pa.table({"word": fields["word"], "grammar": grammar, "left": coarse, "right": coarse})
    unknown = _unknown_entries(rare.filter(counts == counts.min()))
    return Lexicon(pa.concat_tables([entries, unknown]), _costs(_transitions(states, prior)))
