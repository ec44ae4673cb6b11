"""Lu's segmenter: tag each character's position in its word, correct the tags by rules, then merge.

    cuts = heuristics(rule_n(.. rule_1(initial tags)))

The tags L, M, R and W are BEGIN, INSIDE, END and SINGLE here. The initial tagger is an SVM or an HMM. Each
rule is the one that removed the most remaining errors from text that the initial tagger had not seen.

It departs from the paper in the SVM's training and search, in learning rules from a bounded sample, and in
narrower lists of long words and name characters. docs/methods/tbl.md has every departure.
"""

import numpy as np

from cjkseg_beam.methods.base import Arrays, Method, Paper
from cjkseg_beam.methods.tbl.alphabet import character_ids, tag_shard
from cjkseg_beam.methods.tbl.held_out import train_rules
from cjkseg_beam.methods.tbl.initial import initial_tagger, join_arrays, train_tagger
from cjkseg_beam.methods.tbl.merging import Merger
from cjkseg_beam.methods.tbl.rules import TAG, anchor_rules, apply_rules, describe_rules, find_occurrences
from cjkseg_beam.methods.tbl.settings import Settings
from cjkseg_beam.methods.tbl.word_lists import describe_lists, learn_word_lists
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.training.plan import Plan, Value


class Tbl:
    """The decoder."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        self._ids, self._alphabet_size = character_ids(arrays["alphabet"]), len(arrays["alphabet"])
        self._tagger = initial_tagger(arrays, settings.tagger, settings.search)
        triggers, tags, _ = arrays["rules"].T.tolist()
        self._rules = anchor_rules(triggers, tags)
        self._merger = Merger(arrays, settings)

    def positions(self, text: Text) -> np.ndarray:
        """The tags (uint8) after the rules. These may not spell words or fit the gaps."""
        ids = self._ids[text.codes]
        symbols = np.stack((ids, self._tagger.tags(text, ids)))
        apply_rules(symbols, find_occurrences(ids, self._alphabet_size), self._rules)
        return symbols[TAG].astype(np.uint8)

    def cut(self, text: Text) -> np.ndarray:
        return self._merger.cuts(text, self._ids[text.codes], self.positions(text))


def _train(plan: Plan, settings: Settings) -> Value[Arrays]:
    data = plan.map("Tag characters", tag_shard, plan.corpus)
    parts = (
        train_tagger(plan, data, settings),
        train_rules(plan, data, settings),
        learn_word_lists(plan, data),
    )
    return plan.derive("Join tagger, rules and lists", join_arrays, *parts)


def _describe(arrays: Arrays) -> list[str]:
    return [*describe_lists(arrays), *describe_rules(arrays)]


METHOD = Method(Settings, _train, Tbl, paper=Paper("Lu 2007", 95.0), describe=_describe)
