"""Learns the rule by which raw text changes a model. `benchmarks.adaptation` prints it.

Each domain counts twice: as it is, and with half of its own frequent words hidden from the model. That gives
many more new words than the domains have, among the same phrases. A logistic regression is fitted to which
candidate strings are gold words. The rule's other two settings are those with the best mean F1.
"""

import dataclasses
import itertools
import zlib
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.accuracy import score
from benchmarks.adaptation_domains import Domain
from cjkseg_beam.methods.crf.adaptation.changes import StringWeights
from cjkseg_beam.methods.crf.adaptation.raw_text import Features, Rule, find_spans, is_phrase, weigh
from cjkseg_beam.models.adaptation import raw_candidates, with_raw
from cjkseg_beam.models.model import Model
from cjkseg_beam.text.gold import are_words, read_gold
from cjkseg_beam.text.scripts import replace_variants

# Each is an allowance and a weight at the ends. A larger allowance gains a little more on average, but begins
# to join names with their titles, and in a novel one such phrase can be wrong hundreds of times.
_SETTINGS = list(itertools.product((1.5, 2.0), (0.4, 0.6)))
_PENALTY, _NEWTON_STEPS = 0.1, 12  # For the regression.
_COMMON_WORDS = 1500  # The commonest words of the other domains are never hidden.
_HIDDEN_WEIGHT = 0.1  # Of a domain with hidden words, against the domain as it is.
_FLATTENING = 0.7  # A string counts by this power of its frequency, so that no few strings decide.


def _hide_words(domain: Domain, others: Sequence[Domain]) -> Model:
    def counted(each: Domain) -> Counter[str]:
        return Counter(pc.list_flatten(each.gold["words"]).to_pylist())

    model, common = domain.model, dict(sum(map(counted, others), Counter()).most_common(_COMMON_WORDS))
    words = {word for word, count in counted(domain).items() if count >= 3 and word not in common}
    words = {word for word in words if len(word) > 1 and zlib.crc32(word.encode()) % 2}
    # With a word go the pairs and triples that only it could have taught the model.
    pieces = {word[i : i + size] for word in words for size in (2, 3) for i in range(len(word) - 1)}
    strings: pa.Array = model.arrays["strings"]
    hidden = pa.array(sorted(words), pa.string())
    heads, tails = pc.utf8_slice_codeunits(strings, 0, 2), pc.utf8_slice_codeunits(strings, 1)
    is_near = np.array(pc.is_in(strings, pa.array(sorted(pieces), pa.string())))
    is_near |= np.array(pc.is_in(heads, hidden)) | np.array(pc.is_in(tails, hidden))
    kept = ~(np.array(pc.is_in(strings, hidden)) | is_near & ~np.array(pc.is_in(strings, model.vocabulary)))
    arrays = {"strings": strings.filter(kept), "string_weights": model.arrays["string_weights"][kept]}
    vocabulary, lexicon = (
        each and each.filter(pc.invert(pc.is_in(each, hidden))) for each in (model.vocabulary, model.lexicon)
    )
    return dataclasses.replace(model, arrays=model.arrays | arrays, vocabulary=vocabulary, lexicon=lexicon)


class Trial:
    """A domain with a model. Only the strings of its gold text are kept, which makes scoring quick."""

    def __init__(self, domain: Domain, model: Model, weight: float = 1.0) -> None:
        self._weight = weight
        self.domain, (batch,) = domain, domain.gold.combine_chunks().to_batches()
        gold = read_gold(batch.set_column(0, "text", replace_variants(batch["text"], model.variants)))
        candidates, arrays = raw_candidates(model, domain.statistics), model.arrays
        present = np.unique(find_spans(arrays["strings"], gold.text)[0])
        used = {
            "strings": arrays["strings"].take(present),
            "string_weights": arrays["string_weights"][present],
        }
        lexicon = model.lexicon and model.lexicon.filter(pc.match_substring_regex(model.lexicon, "[!-~]"))
        self._model = dataclasses.replace(model, arrays=arrays | used, lexicon=lexicon)

        indices, starts, ends = find_spans(candidates.strings, gold.text)
        self._candidates, self._present = candidates, np.unique(indices)
        cuts_so_far, size = np.cumsum(gold.cuts), len(candidates.strings)
        self._whole = np.bincount(indices, are_words(gold.cuts, starts, ends), size)
        self._split = np.bincount(indices, cuts_so_far[ends - 1] > cuts_so_far[starts], size)
        self._before = self._f1(self._model)

    def _f1(self, model: Model) -> float:
        return score(model, self.domain.gold.to_batches()).f1 or 0.0

    def examples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each string in doubt: its features, the share of its occurrences as a word, and its weight."""
        strings, features, _, is_known, _ = self._candidates
        totals = self._whole + self._split
        used = ~is_known & ~is_phrase(strings) & (totals > 0) & (Features(*features.T).inner_cut > -3)
        weights = totals[used] ** _FLATTENING
        weights *= self._weight / np.sqrt(max(weights.sum(), 1))
        return features[used], self._whole[used] / totals[used], weights

    def gain(self, rule: Rule) -> float:
        strings, weights = weigh(self._candidates, rule)
        changes = StringWeights(strings.take(self._present), weights[self._present])
        return self._f1(with_raw(self._model, changes)) - self._before


def _fit(trials: Sequence[Trial]) -> Features:
    """Fit a logistic regression to shares by Newton's method, with a penalty on squared weights."""
    features, shares, weights = map(np.concatenate, zip(*(trial.examples() for trial in trials), strict=True))
    fitted = np.zeros(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        predicted = 1 / (1 + np.exp(-features @ fitted))
        gradient = features.T @ (weights * (shares - predicted)) - _PENALTY * fitted
        curvature = (features.T * weights * predicted * (1 - predicted)) @ features
        fitted += np.linalg.solve(curvature + _PENALTY * np.eye(len(fitted)), gradient)
    return Features(*fitted.round(2).tolist())


def learn_rules(domains: Sequence[Domain]) -> tuple[Rule, list[tuple[Rule, float]]]:
    """Learn a rule from all the domains, and one without each. Each of those has its gain on hidden words."""
    others = [[other for other in domains if other is not domain] for domain in domains]
    pairs = [
        (Trial(domain, domain.model), Trial(domain, _hide_words(domain, rest), _HIDDEN_WEIGHT))
        for domain, rest in zip(domains, others, strict=True)
    ]
    weights = [_fit([trial for pair in pairs if pair is not own for trial in pair]) for own in pairs]
    gains = np.array(  # By domain, trial and setting.
        [
            [[trial.gain(Rule(own, *setting)) for setting in _SETTINGS] for trial in pair]
            for pair, own in zip(pairs, weights, strict=True)
        ]
    )
    # Hidden words are easier to find than real ones, so they do not choose the settings.
    real = gains[:, 0]
    best = (real.sum(axis=0) - real).argmax(axis=1)
    left_out = [(Rule(weights[i], *_SETTINGS[j]), float(gains[i, 1, j])) for i, j in enumerate(best)]
    return Rule(_fit(list(itertools.chain(*pairs))), *_SETTINGS[real.sum(axis=0).argmax()]), left_out
