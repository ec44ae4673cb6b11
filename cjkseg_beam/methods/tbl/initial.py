"""The two initial taggers of `tbl`, a linear SVM and a hidden Markov model, and their training steps.

With a `--lexicon`, the SVM has a further feature, which describes the lexicon's matches in the text.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.counting import plan_lexicon
from cjkseg_beam.methods.common.lattice import Dictionary, Lattice
from cjkseg_beam.methods.common.tagging.classifier import Labelled, choose_features, train_classifier
from cjkseg_beam.methods.common.tagging.features import Scorer, Templates, tabulate, to_potentials
from cjkseg_beam.methods.common.tagging.linear import HINGE, Objective
from cjkseg_beam.methods.common.tagging.tags import NO_TAG, TAGS, obeys_constraints
from cjkseg_beam.methods.common.tagging.viterbi import HISTORY, Chain, best_tags, next_tags
from cjkseg_beam.methods.tbl.alphabet import (
    NO_FOLD,
    Tagged,
    character_ids,
    count_tags,
    row_probabilities,
    tally_tags,
)
from cjkseg_beam.methods.tbl.settings import Settings
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.training.plan import Data, Plan, Value

LEXICON = "lexicon_words"  # The name of the array, which only a model trained with a lexicon has.
_LENGTHS = 6  # Matches of five characters or more count as five.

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
# With a lexicon there is a further row, d, of the lexicon's matches at each character; see `match_symbols`.
LEXICON_TEMPLATES = Templates("catd", (*TEMPLATES.names, "d-1", "d0", "d1", "d-1 d0", "d0 d1", "c0 d0"))
OBJECTIVE = Objective(HINGE, TAGS, rate=0.25, dropout=0.2)

# The gold previous tag reveals whether a word starts here, so an SVM that always saw it would learn no other
# evidence for that. Training therefore shows the tags in only one run of _RUN characters in _SHOWN_EVERY.
_SHOWN_EVERY, _RUN = 12, 32
_HIDDEN = HISTORY  # No feature has this symbol.

# An ambiguity class has a bit for each tag that the character was seen with, so 0 for an unknown one.
_PAD_CLASS = 1 << TAGS
_CLASSES = _PAD_CLASS + 1
_UNSEEN = np.float32(1e-9)  # Replaces a probability of 0, so that the HMM has a path under any constraints.


@kernel
def _longest_matches(lattice: Lattice) -> np.ndarray:
    """Return int32[3, characters]: the longest word that begins at, passes through and ends at each."""
    longest = np.zeros((3, len(lattice.offsets) - 1), np.int32)
    for last in range(longest.shape[1]):
        for node in range(lattice.offsets[last], lattice.offsets[last + 1]):
            start = lattice.starts[node]
            length = min(last + 1 - start, _LENGTHS - 1)
            for i in range(start, last + 1):
                role = 0 if i == start else 1 if i < last else 2
                longest[role, i] = max(longest[role, i], length)
    return longest


def match_symbols(lexicon: Dictionary, text: Text) -> np.ndarray:
    """Describe the lexicon's matches at each character as one int32 symbol.

    The symbol combines three lengths: those of the longest words that begin at the character, that pass
    through it, and that end at it. A length is 0 where there is no such word.
    """
    begins, passes, ends = _longest_matches(lexicon.lattice(text))
    return (begins * _LENGTHS + passes) * _LENGTHS + ends


def _ambiguity_classes(tag_counts: np.ndarray) -> np.ndarray:
    classes = ((tag_counts > 0) @ (1 << np.arange(TAGS))).astype(np.int32)
    classes[0] = _PAD_CLASS
    return classes


def _templates(arrays: Arrays) -> Templates:
    return LEXICON_TEMPLATES if LEXICON in arrays else TEMPLATES


@kernel
def greedy_tags(text: Text, chain: Chain) -> np.ndarray:
    """Choose uint8 tags from left to right, each the best of those that are allowed next."""
    tags = np.full(len(text.codes), NO_TAG, np.uint8)
    for i in range(len(tags)):
        if text.codes[i] == PAD:
            continue
        best = 0.0
        for tag in next_tags(tags[i - 1]):
            potential = chain.unary[i, tag] * chain.history[chain.contexts[i], tags[i - 2], tags[i - 1], tag]
            if potential > best and obeys_constraints(tag, text.gaps[i], text.gaps[i + 1]):
                best, tags[i] = potential, tag
    return tags


class SvmTagger:
    """Tags characters with one-versus-rest linear SVMs."""

    def __init__(self, arrays: Arrays, search: str) -> None:
        self._classes = _ambiguity_classes(arrays["tag_counts"])
        self._scorer = Scorer(arrays, _templates(arrays), without="at")
        self._lexicon = Dictionary(arrays[LEXICON]) if LEXICON in arrays else None
        sizes = {"a0": _CLASSES, "a1": _CLASSES, "a2": _CLASSES, "t-2": HISTORY, "t-1": HISTORY}
        self._history = to_potentials(tabulate(arrays, TEMPLATES, sizes)).reshape(-1, HISTORY, HISTORY, TAGS)
        self._search = greedy_tags if search == "greedy" else best_tags

    def tags(self, text: Text, ids: np.ndarray) -> np.ndarray:
        """Return one uint8 position tag per character. `ids` are the characters' ids in the alphabet."""
        classes = np.pad(self._classes[ids], (0, 2))
        contexts = (classes[:-2] * _CLASSES + classes[1:-1]) * _CLASSES + classes[2:]
        # The scorer reads only the rows c and d; the templates that read a or t are in `_history`.
        rows = [ids, ids, ids, match_symbols(self._lexicon, text)] if self._lexicon else [ids]
        unary = to_potentials(self._scorer.scores(np.stack(rows)))
        return self._search(text, Chain(unary, self._history, contexts, normalised=False))


class HmmTagger:
    """Finds the tags with the highest product of P(tag | previous tag) P(tag | character)."""

    def __init__(self, arrays: Arrays) -> None:
        self._lexical = np.maximum(row_probabilities(arrays["tag_counts"]), _UNSEEN)
        transitions = np.maximum(row_probabilities(arrays["transitions"]), _UNSEEN)
        self._history = np.tile(transitions, (1, HISTORY, 1, 1))

    def tags(self, text: Text, ids: np.ndarray) -> np.ndarray:
        """Return one uint8 position tag per character. `ids` are the characters' ids in the alphabet."""
        unary = self._lexical.take(ids, axis=0)
        return best_tags(text, Chain(unary, self._history, np.zeros_like(ids), normalised=False))


def initial_tagger(arrays: Arrays, tagger: str, search: str) -> SvmTagger | HmmTagger:
    """Build the tagger that the settings `tagger` and `search` name."""
    return SvmTagger(arrays, search) if tagger == "svm" else HmmTagger(arrays)


def label_characters(shard: Tagged, tallies: Arrays, held_out: int) -> Labelled:
    """Make the SVM's training examples from a shard, skipping the fold `held_out`."""
    ids, tags = character_ids(tallies["alphabet"])[shard.text.codes], shard.tags
    classes = _ambiguity_classes(tallies["tag_counts"])[ids]
    # Leave each occurrence out of its own ambiguity class, which would otherwise always hold the gold tag.
    labels = np.where(shard.folds == held_out, np.uint8(NO_TAG), tags)
    real = np.flatnonzero(labels != NO_TAG)
    only = real[tallies["tag_counts"][ids[real], tags[real]] == 1]
    classes[only] ^= 1 << tags[only]
    matches = [match_symbols(Dictionary(tallies[LEXICON]), shard.text)] if LEXICON in tallies else []
    return Labelled(np.stack((ids, classes, tags, *matches)), labels)


def _hide_tags(shard: Labelled) -> Labelled:
    symbols = shard.symbols.copy()
    symbols[TEMPLATES.rows.index("t"), np.arange(len(shard.labels)) // _RUN % _SHOWN_EVERY != 0] = _HIDDEN
    return Labelled(symbols, shard.labels)


def join_arrays(*parts: Arrays) -> Arrays:
    """Merge several dictionaries of arrays into one."""
    return {name: array for part in parts for name, array in part.items()}


def _add_lexicon(tallies: Arrays, lexicon: pa.Array | None) -> Arrays:
    """Store the lexicon's normalized words of two or more characters, if there is one."""
    if lexicon is None:
        return tallies
    return tallies | {LEXICON: lexicon.filter(pc.greater(pc.utf8_length(lexicon), 1))}


def train_tagger(
    plan: Plan, data: Data[Tagged], settings: Settings, held_out: int = NO_FOLD
) -> Value[Arrays]:
    """Add the steps that train an `initial_tagger` on all folds but `held_out`."""
    counts = plan.count("Count tags", count_tags, data)
    tallies = plan.derive("Tally tags", tally_tags, counts, held_out)
    tallies = plan.derive("Add the lexicon", _add_lexicon, tallies, plan_lexicon(plan))
    if settings.tagger == "hmm":
        return tallies
    labelled = plan.map("Label characters", label_characters, data, tallies, held_out)
    templates = plan.derive("Choose feature templates", _templates, tallies)
    keys = choose_features(plan, labelled, templates, settings.cut_off)
    label = "SVM" if held_out == NO_FOLD else f"SVM without fold {held_out + 1}"
    examples = plan.map("Hide most previous tags", _hide_tags, labelled)
    svm = train_classifier(plan, label, examples, templates, keys, OBJECTIVE, settings.epochs)
    return plan.derive(f"{label}: assemble", join_arrays, tallies, svm)
