"""The maximum-entropy model of Nakagawa (2004) for P(position tag | the characters within two places).

Its feature templates read characters (c) and character types (y). `hybrid` and `maxent` both use it.
"""

import numpy as np

from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.classifier import Labelled, choose_features, train_classifier
from cjkseg_beam.methods.common.tagging.features import Scorer, Templates, to_potentials
from cjkseg_beam.methods.common.tagging.linear import MAXIMUM_ENTROPY, Objective
from cjkseg_beam.methods.common.tagging.tags import TAGS, position_tags
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.characters import CHAR_TYPE_NAMES, DATE_UNIT, DIGIT, HAN, HAN_NUMERAL, PAD
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.training.plan import Plan, Value
from cjkseg_beam.training.shards import Shard

CUT_OFF = 10
EPOCHS = 8
OBJECTIVE = Objective(MAXIMUM_ENTROPY, TAGS, rate=0.3)

_CHARACTERS = ("c-2", "c-1", "c0", "c1", "c2", "c-2 c-1", "c-1 c0", "c-1 c1", "c0 c1", "c1 c2")
TEMPLATES = Templates("cy", (*_CHARACTERS, *(name.replace("c", "y") for name in _CHARACTERS)))

# The paper has six character types: Han numerals count as digits, and date units as ordinary Han.
_TYPES = np.arange(len(CHAR_TYPE_NAMES), dtype=np.int32)
_TYPES[[HAN_NUMERAL, DATE_UNIT]] = DIGIT, HAN
_PAD_TYPE = len(CHAR_TYPE_NAMES)


def character_symbols(text: Text) -> np.ndarray:
    """Return the rows that the templates read, as int32[2, characters]: codes (c) and character types (y)."""
    return np.stack((text.codes, np.where(text.codes == PAD, np.int32(_PAD_TYPE), _TYPES[text.char_types])))


def label_characters(shard: Shard) -> Labelled:
    """Pair a shard's `character_symbols` with their gold position tags."""
    gold = read_gold(shard.sentences)
    return Labelled(character_symbols(gold.text), position_tags(gold))


def train_character_model(plan: Plan, cut_off: int = CUT_OFF, epochs: int = EPOCHS) -> Value[Arrays]:
    """Add the steps that train a `CharacterModel`. Features seen `cut_off` times or fewer are ignored."""
    data = plan.map("Label characters", label_characters, plan.corpus)
    keys = choose_features(plan, data, TEMPLATES, cut_off)
    return train_classifier(plan, "Maximum entropy", data, TEMPLATES, keys, OBJECTIVE, epochs)


class CharacterModel:
    """The trained model, ready to score text."""

    def __init__(self, arrays: Arrays) -> None:
        self._scorer = Scorer(arrays, TEMPLATES)

    def probabilities(self, text: Text) -> np.ndarray:
        """Return P(tag | context) as float32[characters, TAGS], always above 0. Pads get arbitrary values."""
        potentials = to_potentials(self._scorer.scores(character_symbols(text)))
        totals = potentials[:, 0] + potentials[:, 1] + potentials[:, 2] + potentials[:, 3]
        return potentials / totals[:, None]
