"""The two initial taggers."""

import numpy as np

from cjkseg_beam.jit import kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.classifier import Labelled, choose_features, train_classifier
from cjkseg_beam.methods.common.tagging.features import Templates
from cjkseg_beam.methods.common.tagging.linear import HINGE, Objective
from cjkseg_beam.methods.common.tagging.scorer import Scorer, tabulate, to_odds
from cjkseg_beam.methods.common.tagging.tags import NO_TAG, TAGS, fits
from cjkseg_beam.methods.common.tagging.viterbi import HISTORY, Chain, best_tags, next_tags
from cjkseg_beam.methods.tbl.alphabet import NO_FOLD, Tagged, character_ids, count_tags, shares, tally_tags
from cjkseg_beam.methods.tbl.settings import Settings
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.training.plan import Data, Plan, Value

# Lu's Table 1: c is a character, t a tag and a an ambiguity class.
TEMPLATES = Templates(
    "cat",
    (
        *("c-2", "c-1", "c0", "c1", "c2", "t-2", "t-1", "a0", "a1", "a2"),
        *("c-2 c-1", "c-1 c1", "c-1 c0", "c0 c1", "c1 c2", "t-2 t-1", "t-1 a1", "a1 a2"),
        *("c-2 c-1 c0", "c-2 c-1 c1", "c-1 c0 c1", "c0 c1 c2", "c-1 c1 c2"),
        *("t-2 t-1 a0", "t-2 t-1 a1", "t-1 a0 a1", "t-1 a1 a2"),
    ),
)
OBJECTIVE = Objective(HINGE, TAGS, rate=0.25, dropout=0.2)

# Given the right previous tag, an SVM learns nothing about whether a word starts here, and a search then has
# no evidence against a wrong one. So training shows the tags in one run of characters out of _SHOWN_EVERY.
_SHOWN_EVERY, _RUN = 12, 32
_HIDDEN = HISTORY  # No feature has this symbol.

# An ambiguity class has a bit for each tag that the character was seen with, so 0 for an unknown one.
_PAD_CLASS = 1 << TAGS
_CLASSES = _PAD_CLASS + 1
_UNSEEN = np.float32(1e-9)  # For a probability of 0, so that any constraints leave the HMM a path.


def _ambiguity_classes(tag_counts: np.ndarray) -> np.ndarray:
    classes = ((tag_counts > 0) @ (1 << np.arange(TAGS))).astype(np.int32)
    classes[0] = _PAD_CLASS
    return classes


@kernel
def greedy_tags(text: Text, chain: Chain) -> np.ndarray:
    """From left to right, the tag (uint8) with the best odds of those that can come next."""
    tags = np.full(len(text.codes), NO_TAG, np.uint8)
    for i in range(len(tags)):
        if text.codes[i] == PAD:
            continue
        best = 0.0
        for tag in next_tags(tags[i - 1]):
            odds = chain.own[i, tag] * chain.history[chain.contexts[i], tags[i - 2], tags[i - 1], tag]
            if odds > best and fits(tag, text.gaps[i], text.gaps[i + 1]):
                best, tags[i] = odds, tag
    return tags


class SvmTagger:
    """One linear SVM a tag."""

    def __init__(self, arrays: Arrays, search: str) -> None:
        self._classes = _ambiguity_classes(arrays["tag_counts"])
        self._scorer = Scorer(arrays, TEMPLATES, without="at")
        sizes = {"a0": _CLASSES, "a1": _CLASSES, "a2": _CLASSES, "t-2": HISTORY, "t-1": HISTORY}
        self._history = to_odds(tabulate(arrays, TEMPLATES, sizes)).reshape(-1, HISTORY, HISTORY, TAGS)
        self._search = greedy_tags if search == "greedy" else best_tags

    def tags(self, text: Text, ids: np.ndarray) -> np.ndarray:
        """uint8 beside the characters' ids."""
        classes = np.pad(self._classes[ids], (0, 2))
        contexts = (classes[:-2] * _CLASSES + classes[1:-1]) * _CLASSES + classes[2:]
        own = to_odds(self._scorer.scores(ids[None]))
        return self._search(text, Chain(own, self._history, contexts, normalised=False))


class HmmTagger:
    """The tags with the greatest product of P(tag | previous tag) P(tag | character)."""

    def __init__(self, arrays: Arrays) -> None:
        self._lexical = np.maximum(shares(arrays["tag_counts"]), _UNSEEN)
        self._history = np.tile(np.maximum(shares(arrays["transitions"]), _UNSEEN), (1, HISTORY, 1, 1))

    def tags(self, text: Text, ids: np.ndarray) -> np.ndarray:
        """uint8 beside the characters' ids."""
        own = self._lexical.take(ids, axis=0)
        return best_tags(text, Chain(own, self._history, np.zeros_like(ids), normalised=False))


def initial_tagger(arrays: Arrays, tagger: str, search: str) -> SvmTagger | HmmTagger:
    """The one that the two settings name."""
    return SvmTagger(arrays, search) if tagger == "svm" else HmmTagger(arrays)


def label_characters(shard: Tagged, tallies: Arrays, held_out: int) -> Labelled:
    """The rows that TEMPLATES read, with no labels in the fold `held_out`."""
    ids, tags = character_ids(tallies["alphabet"])[shard.text.codes], shard.tags
    classes = _ambiguity_classes(tallies["tag_counts"])[ids]
    # A character's class leaves out that very occurrence, or it would always hold the right tag.
    labels = np.where(shard.folds == held_out, np.uint8(NO_TAG), tags)
    real = np.flatnonzero(labels != NO_TAG)
    only = real[tallies["tag_counts"][ids[real], tags[real]] == 1]
    classes[only] ^= 1 << tags[only]
    return Labelled(np.stack((ids, classes, tags)), labels)


def _hide_tags(shard: Labelled) -> Labelled:
    symbols = shard.symbols.copy()
    symbols[TEMPLATES.rows.index("t"), np.arange(len(shard.labels)) // _RUN % _SHOWN_EVERY != 0] = _HIDDEN
    return Labelled(symbols, shard.labels)


def join_arrays(*parts: Arrays) -> Arrays:
    """All the parts' arrays."""
    return {name: array for part in parts for name, array in part.items()}


def train_tagger(
    plan: Plan, data: Data[Tagged], settings: Settings, held_out: int = NO_FOLD
) -> Value[Arrays]:
    """The arrays of an `initial_tagger` that has not seen the fold `held_out`."""
    counts = plan.count("Count tags", count_tags, data)
    tallies = plan.derive("Tally tags", tally_tags, counts, held_out)
    if settings.tagger == "hmm":
        return tallies
    labelled = plan.map("Label characters", label_characters, data, tallies, held_out)
    keys = choose_features(plan, labelled, TEMPLATES, settings.cut_off)
    label = "SVM" if held_out == NO_FOLD else f"SVM without fold {held_out + 1}"
    examples = plan.map("Hide most previous tags", _hide_tags, labelled)
    svm = train_classifier(plan, label, examples, TEMPLATES, keys, OBJECTIVE, settings.epochs)
    return plan.derive(f"{label}: assemble", join_arrays, tallies, svm)
