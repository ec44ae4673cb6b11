"""The steps of training, and the rounding of the result to 8 bits."""

import numpy as np

from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.examples import Hiding, make_examples
from cjkseg_beam.methods.crf.features import CHAR_TYPES, LANES, LARGEST_WEIGHT, context_count, word_rows
from cjkseg_beam.methods.crf.inventory import (
    Inventory,
    count_short_strings,
    count_tagged_words,
    prune_short_strings,
    prune_words,
    take_inventory,
)
from cjkseg_beam.methods.crf.learning import WIDTH, Layout, lay_out, merged_contexts, run_epoch
from cjkseg_beam.methods.crf.occurrences import (
    NO_FOLD,
    HeldOut,
    count_occurrences,
    find_strings,
    hold_out,
    index_strings,
)
from cjkseg_beam.methods.crf.pos.training import add_tagger
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.methods.crf.string_rows import (
    OWN,
    Evidence,
    gather_evidence,
    string_row_count,
    string_rows,
    sum_rows,
)
from cjkseg_beam.text.characters import DIGIT, LETTER, OTHER
from cjkseg_beam.training.mixing import learn_weights
from cjkseg_beam.training.plan import Plan, Value, applied

_LEAST_RANGE = 10.0  # The 8 bits cover at least these log odds, which leaves room for adaptation.
# The log odds against each cut in a lexicon's word of mixed script, unless the corpus has it this often.
_MIXED_WORD_ODDS, _MIXED_WORD_COUNT = 8.0, 3


def _layout(inventory: Inventory) -> Layout:
    return lay_out(context_count(inventory.alphabet))


def _size(inventory: Inventory, layout: Layout) -> int:
    return (layout.strings + string_row_count(inventory)) * WIDTH


def _favour_mixed_words(strings: np.ndarray, inventory: Inventory, evidence: Evidence) -> None:
    """Add weight to the lexicon's words such as T恤, of which a corpus has too few to learn their class."""
    low, high = np.sort(np.divmod(inventory.end_types, CHAR_TYPES), axis=0)
    is_mixed = (high == LETTER) & (low > OTHER) & (low < DIGIT)
    chosen = is_mixed & evidence.listed & (evidence.words[0] < _MIXED_WORD_COUNT)
    lengths = inventory.lengths[chosen]
    strings[chosen] += word_rows(lengths, np.full(len(lengths), _MIXED_WORD_ODDS), np.zeros(len(lengths)))


def _compile(weights: np.ndarray, inventory: Inventory, counts: HeldOut, prune: float) -> Arrays:
    """Sum each string's rows into one, and leave out the strings whose weights are then all 0."""
    rows, layout = weights.reshape(-1, WIDTH)[:, :LANES], _layout(inventory)
    contexts, parts = merged_contexts(rows, layout), rows[layout.strings :].copy()
    parts[OWN:][np.abs(parts[OWN:]).max(axis=1) < prune] = 0
    evidence = gather_evidence(inventory, counts, NO_FOLD, np.arange(len(inventory.strings)))
    strings = sum_rows(parts, string_rows(inventory, evidence))
    _favour_mixed_words(strings, inventory, evidence)
    scale = LARGEST_WEIGHT / max(np.abs(contexts).max(), np.abs(strings).max(initial=0), _LEAST_RANGE)
    contexts, strings = (np.rint(table * scale).astype(np.int8) for table in (contexts, strings))
    kept = strings.any(axis=1)
    return {
        "alphabet": inventory.alphabet,
        "clusters": inventory.clusters,
        "context_weights": contexts,
        "strings": inventory.strings.filter(kept),
        "string_weights": strings[kept],
        # The weight that stands for log odds of 1. Confidence and adaptation need it; old models lack it.
        "scale": np.array([scale], np.float32),
    }


def train(plan: Plan, settings: Settings) -> Value[Arrays]:
    """Declare the steps: count the corpus, find its features, run the epochs, round the weights."""
    prune = applied(prune_words, most=settings.words)
    words = plan.count(
        "Count words and tags", count_tagged_words, plan.corpus, settings.use_tags, prune=prune
    )
    prune = applied(prune_short_strings, most=settings.strings)
    short = plan.count("Count pairs and triples", count_short_strings, plan.corpus, prune=prune)
    inventory = plan.derive(
        "Choose features", take_inventory, words, short, plan.lexicon_entries, settings.seed
    )
    trie = plan.derive("Index strings", index_strings, inventory)
    found = plan.map("Find strings", find_strings, plan.corpus, trie)
    counts = plan.reduce("Count how strings are cut", count_occurrences, hold_out, found, inventory)
    hiding = Hiding(settings.word_dropout, settings.lexicon_dropout, settings.seed)
    examples = plan.map("Find features", make_examples, found, inventory, counts, hiding)
    layout = plan.derive("Lay out weights", _layout, inventory)
    size = plan.derive("Size weights", _size, inventory, layout)
    weights = learn_weights(plan, "CRF", run_epoch, examples, size, settings.epochs, layout, settings)
    arrays = plan.derive("Round weights", _compile, weights, inventory, counts, settings.prune)
    return add_tagger(plan, words, arrays, settings) if settings.tagger else arrays
