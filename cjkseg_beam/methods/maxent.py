"""The baseline of Nakagawa (2004): a maximum-entropy Markov model that tags each character B, I, E or S.

    tags = argmax prod_i P(t_i | c_{i-2} .. c_{i+2}, t_{i-2}, t_{i-1})

The feature templates are those of the character model of `hybrid`, plus the previous tag and the previous two
tags. Departures from the paper: AdaGrad replaces generalised iterative scaling, and the default frequency
cut-off for features is lower. The paper does not describe its search; here it is exact.
"""

import dataclasses

import numpy as np

from cjkseg_beam.methods.base import Arrays, Method, Paper, setting
from cjkseg_beam.methods.common.tagging import character_model
from cjkseg_beam.methods.common.tagging.character_model import character_symbols, label_characters
from cjkseg_beam.methods.common.tagging.classifier import Labelled, choose_features, train_classifier
from cjkseg_beam.methods.common.tagging.features import Scorer, Templates, tabulate, to_potentials
from cjkseg_beam.methods.common.tagging.tags import cuts_after
from cjkseg_beam.methods.common.tagging.viterbi import HISTORY, Chain, best_tags
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.training.plan import Plan, Value
from cjkseg_beam.training.shards import Shard

TEMPLATES = Templates("cyt", (*character_model.TEMPLATES.names, "t-1", "t-2 t-1"))


@dataclasses.dataclass(frozen=True)
class Settings:
    """The settings of `maxent`."""

    cut_off: int = setting(1, "ignore features seen this many times or fewer")
    epochs: int = setting(character_model.EPOCHS, "passes over the corpus", low=1, high=100)


class MaxEnt:
    """The decoder: second-order Viterbi search over position tags."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        self._scorer = Scorer(arrays, TEMPLATES, without="t")
        self._history = to_potentials(tabulate(arrays, TEMPLATES, {"t-2": HISTORY, "t-1": HISTORY}))[None]

    def cut(self, text: Text) -> np.ndarray:
        unary = to_potentials(self._scorer.scores(character_symbols(text)))
        chain = Chain(unary, self._history, np.zeros(len(unary), np.int32), normalised=True)
        return cuts_after(best_tags(text, chain))


def _label(shard: Shard) -> Labelled:
    symbols, tags = label_characters(shard)
    return Labelled(np.vstack((symbols, tags)), tags)


def _train(plan: Plan, settings: Settings) -> Value[Arrays]:
    data = plan.map("Label characters", _label, plan.corpus)
    keys = choose_features(plan, data, TEMPLATES, settings.cut_off)
    objective = character_model.OBJECTIVE
    return train_classifier(plan, "Maximum entropy", data, TEMPLATES, keys, objective, settings.epochs)


METHOD = Method(Settings, _train, MaxEnt, paper=Paper("Nakagawa 2004, character tagging", 93.1))
