"""Turns the statistics of raw text into weights for the strings that are words in it.

Varied neighbours and cohesion mark a new word, but they mark a frequent phrase too. What tells the two apart
is how the trained model reads the string in context: it hesitates inside an unknown word, whereas it cuts a
phrase firmly, and often next to a character that is a word by itself. A logistic regression combines these:

    evidence = the log odds that the string is a word + an allowance, or 0 if that is negative

The allowance is a prior: it falls with the logarithm of the share of new words in the text, so text that the
model knows well changes little. Evidence lowers the scores of cuts inside the string, and raises those at its
ends. It is added to what the model already says, so context still decides. `benchmarks.adaptation`
learns `RULE` from several domains, in which it also hides words from the model.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.strings import MAX_STRINGS, excerpt
from cjkseg_beam.methods.base import Arrays, Weigher
from cjkseg_beam.methods.crf.adaptation.changes import RAW, StringWeights, as_integers, with_characters
from cjkseg_beam.methods.crf.features import cut_lane, word_rows
from cjkseg_beam.text.arrays import CUT, Text, read_text
from cjkseg_beam.text.margins import OVERALL
from cjkseg_beam.text.trie import build_trie, find_matches
from cjkseg_beam.text.utf8 import to_codes

MIN_COUNT = 3  # A rarer string has too few neighbours for its entropy to give any evidence.
_LEAST_ENTROPY = 0.6  # In nats. Below it, a string is a piece of a longer one.
_FIRM, _CERTAIN = 2.0, 10.0  # The log odds of a cut.

# Chinese function words of one character, which start or end far more phrases than words.
_PARTICLES = "之的了和与及或而在是于为以将把被不也都就又已还"
_OPENING = f"^[{_PARTICLES}此本该各每某这那其对从向没太很较更最均亦可所一]"
_CLOSING = f"[{_PARTICLES}着过地得中内上下里时后前等吗呢吧啊道说曰]$"


class Features(NamedTuple):
    """What is known of each string, or the weight of each such feature."""

    constant: np.ndarray | float
    entropy: np.ndarray | float  # The lesser of those of its left and right neighbours.
    cohesion: np.ndarray | float
    inner_cut: np.ndarray | float  # The model's mean log odds for the likeliest cut inside it.
    ends_cut: np.ndarray | float  # The share of its occurrences that the model cuts at both ends.
    free_edge: np.ndarray | float  # How often its first or last character is firmly a word, in all the text.
    is_pair: np.ndarray | float
    is_listed: np.ndarray | float  # If the model splits a word of its lexicon, it has learnt to.


class Rule(NamedTuple):
    """How features become changes to the model's weights."""

    weights: Features
    allowance: float  # The model still has a say, so a string gets some weight below even odds.
    at_ends: float  # The weight for a cut at each end, for each unit of evidence.


RULE = Rule(Features(-3.61, 0.78, 0.3, -0.72, 1.96, -1.86, 0.99, -0.68), 2.0, 0.4)

# The shares of new words among a text's frequent words at which the allowance is greatest, and least.
_NOVEL, _LEAST_NOVELTY = 0.1, 0.005
_DOMINANT = 16  # If a string is this much commoner without an end character, that is only a neighbour.
_MOST_EVIDENCE = 5.0
_INSIDE, _LENGTH_EXPONENT = 2.0, 0.4  # The weight against each inner cut grows with the number of them.
_KNOWN = 0.3  # A word of the training corpus gets this share, as raw text says little that is new of it.
_DETACH = 8.0  # The most weight for cutting a function word off a word.


class Candidates(NamedTuple):
    """The strings that may be words."""

    strings: pa.Array
    features: np.ndarray  # [strings, Features]
    counts: np.ndarray
    is_known: np.ndarray  # Whether the training corpus has the word.
    is_new: np.ndarray  # Whether the lexicon lacks it too.


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


def is_phrase(strings: pa.Array) -> np.ndarray:
    """Tell which strings have a function word where a new word would hardly have one. None is ever joined."""
    return _mask(pc.match_substring_regex(strings, f"{_OPENING}|[之的了]|{_CLOSING}"))


def find_spans(strings: pa.Array, text: Text) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List every occurrence of the strings in a text: the string's index, the start and the end."""
    offsets, lengths, indices = find_matches(build_trie(to_codes(strings)), text.codes)
    starts = np.repeat(np.arange(len(text.codes), dtype=np.int32), np.diff(offsets))
    return indices, starts, starts + lengths


def _read_in_context(decoder: Weigher, strings: pa.Array, text: Text) -> tuple[np.ndarray, ...]:
    """Compute whether the text has each string, and its `inner_cut`, `ends_cut` and `free_edge`."""
    odds = decoder.margins(text)[OVERALL].clip(-_CERTAIN, _CERTAIN)
    odds[text.gaps == CUT] = _CERTAIN
    indices, starts, ends = find_spans(strings, text)
    inner = odds[starts + 1]
    for gap in range(2, (ends - starts).max(initial=0)):
        inner = np.maximum(inner, odds[np.minimum(starts + gap, ends - 1)])
    is_free = np.minimum(odds, np.roll(odds, -1)) > _FIRM
    freedom = (np.bincount(text.codes, is_free) / np.maximum(np.bincount(text.codes), 1))[text.codes]
    values = inner, np.minimum(odds[starts], odds[ends]) > 0, np.maximum(freedom[starts], freedom[ends - 1])
    counts = np.bincount(indices, minlength=len(strings))
    return counts > 0, *(np.bincount(indices, each, len(strings)) / np.maximum(counts, 1) for each in values)


def find_candidates(
    decoder: Weigher, statistics: pa.Table, vocabulary: pa.Array, lexicon: pa.Array
) -> Candidates:
    """Describe the strings of a raw text. The decoder is not adapted, and the word lists are normalized."""
    entropy = np.minimum(statistics["left_entropy"], statistics["right_entropy"])
    table = statistics.filter(entropy > _LEAST_ENTROPY)
    strings = table["string"].combine_chunks()
    is_seen, inner_cut, ends_cut, free_edge = _read_in_context(
        decoder, strings, read_text(excerpt(statistics))[0]
    )
    is_known, is_listed = (_mask(pc.is_in(strings, words)) for words in (vocabulary, lexicon))
    # Beyond these bounds, a larger value says nothing more.
    features = Features(
        constant=np.ones(len(strings)),
        entropy=entropy[entropy > _LEAST_ENTROPY].clip(max=3),
        cohesion=table["cohesion"].to_numpy().clip(-1, 7),
        inner_cut=inner_cut.clip(min=-3),
        ends_cut=ends_cut,
        free_edge=free_edge,
        is_pair=pc.utf8_length(strings).to_numpy() == 2,
        is_listed=is_listed,
    )
    columns = np.column_stack(features), table["count"].to_numpy(), is_known, ~(is_known | is_listed)
    return Candidates(strings.filter(is_seen), *(column[is_seen] for column in columns))


def _look_up(wanted: pa.Array, strings: pa.Array, values: np.ndarray) -> np.ndarray:
    """Give the value of each wanted string, or 0 if it is not among the strings."""
    return np.append(values, 0)[pc.index_in(wanted, strings).fill_null(-1).to_numpy()]


def _evidence(candidates: Candidates, rule: Rule) -> np.ndarray:
    strings, counts = candidates.strings, candidates.counts
    odds = (candidates.features * rule.weights).sum(axis=1)
    odds[is_phrase(strings)] = -np.inf
    for part in (pc.utf8_slice_codeunits(strings, 1), pc.utf8_slice_codeunits(strings, 0, -1)):
        odds[_look_up(part, strings, counts) > _DOMINANT * counts] = -np.inf
    words = counts / (1 + np.exp(-odds))  # The expected occurrences of each as a word.
    novelty = (1 + words[candidates.is_new].sum()) / (1 + words.sum())
    allowance = rule.allowance + np.log(np.clip(novelty / _NOVEL, _LEAST_NOVELTY / _NOVEL, 1))
    return (odds + allowance).clip(0, _MOST_EVIDENCE)


def weigh(candidates: Candidates, rule: Rule = RULE) -> StringWeights:
    """Compute the change to each candidate's weights, in log odds."""
    strings, evidence = candidates.strings, _evidence(candidates, rule)
    lengths, used = pc.utf8_length(strings).to_numpy(), evidence * np.where(candidates.is_known, _KNOWN, 1)
    weights = word_rows(lengths, _INSIDE * (lengths - 1) ** _LENGTH_EXPONENT * used, rule.at_ends * used)
    # The model may take a name and the 道 after it for a longer name. So cut a function word off a word.
    for pattern, gaps in ((_OPENING, np.ones_like(lengths)), (_CLOSING, lengths - 1)):
        rests = pc.replace_substring_regex(strings, pattern, "")
        lead = candidates.is_new * (_look_up(rests, strings, evidence) - evidence)
        weights[np.arange(len(strings)), cut_lane(gaps, lengths)] += np.interp(lead, (0, 2), (0, _DETACH))
    return StringWeights(strings, weights)


def adapt_to_raw(arrays: Arrays, changes: StringWeights) -> Arrays:
    """Give a model the changes that `weigh` computed.

    A string of an earlier raw text keeps its weights, unless it is weighed again or there are too many.
    """
    weights, earlier = as_integers(changes.weights, arrays["scale"]), StringWeights.stored(arrays, RAW)
    kept = np.flatnonzero(~_mask(pc.is_in(earlier.strings, changes.strings)))
    kept = kept[: max(MAX_STRINGS - weights.any(axis=1).sum(), 0)]
    strings = pa.concat_arrays([changes.strings, earlier.strings.take(kept)])
    both = StringWeights(strings, np.vstack([weights, earlier.weights[kept]])).as_arrays(RAW)
    return with_characters(arrays, to_codes(both[f"{RAW}strings"]).codes) | both
