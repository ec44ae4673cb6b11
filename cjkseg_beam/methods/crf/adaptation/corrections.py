"""Fine-tunes a model on corrections, then adjusts long n-grams until it reproduces every marked boundary.

The epochs make a correction generalise. They learn weights for the strings of the corrected clauses and, more
slowly, for their characters. Each of those scores only the gaps inside and beside itself, and the weights of
character types do not move. Otherwise a few splits before a comma would break words all over other text.

The repair makes every correction hold. It changes only the weights of long strings, which other text rarely
has.
"""

import itertools
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.adaptation.changes import (
    CORRECTED,
    StringWeights,
    add_up,
    as_integers,
    with_changes_added,
    with_characters,
    without_changes,
)
from cjkseg_beam.methods.crf.examples import as_examples, string_features
from cjkseg_beam.methods.crf.features import (
    LANES,
    LONGEST_STRING,
    NEIGHBOURS,
    context_count,
    cut_lane,
)
from cjkseg_beam.methods.crf.learning import (
    WIDTH,
    Layout,
    lay_out,
    merged_contexts,
    run_epoch,
    score_examples,
)
from cjkseg_beam.methods.crf.scoring import score_text
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.methods.crf.string_rows import OWN
from cjkseg_beam.methods.crf.tables import build_tables
from cjkseg_beam.methods.crf.viterbi import best_cuts
from cjkseg_beam.text.arrays import CUT, FREE, Text, sentence_bounds
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.trie import build_trie, find_matches
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes
from cjkseg_beam.training.mixing import Learner

_EPOCHS = 10
_SETTINGS = Settings(rate=0.25, dropout=0.05, margin=6.0)
# AdaGrad's first sums of squared gradients: the larger, the less one correction moves a weight.
_CHARACTER_SQUARES, _STRING_SQUARES = 100.0, 0.3
_BESIDE_CHARACTER = slice(4, 7)  # The lanes of a context row for the gaps before and after its character.
_REPAIRS = 60


def _strings(text: Text, spans: Iterable[tuple[int, int]]) -> pa.Array:
    pieces = [text.codes[start:end] for start, end in spans]
    offsets = np.cumsum([0, *map(len, pieces)])
    return from_codes(Strings(np.concatenate([text.codes[:0], *pieces]), offsets))


def _choose_strings(text: Text, cuts: np.ndarray) -> pa.Array:
    """List the pairs, the triples and the longer words of the text."""
    real, starts = text.codes != PAD, np.flatnonzero(cuts).tolist()
    pairs = np.flatnonzero(real[:-1] & real[1:])
    spans = [(start, start + 2) for start in pairs.tolist()]
    spans += [(start, start + 3) for start in pairs[real[pairs + 2]].tolist()]
    spans += [span for span in itertools.pairwise(starts) if 3 < span[1] - span[0] <= LONGEST_STRING]
    return _strings(text, spans).unique().sort()


def _first_squares(layout: Layout, lengths: np.ndarray) -> np.ndarray:
    """Set how slowly each weight learns, given the lengths of the strings. Infinity freezes a weight."""
    squares = np.full((layout.strings + OWN + len(lengths), WIDTH), np.inf, np.float32)
    for characters in (slice(NEIGHBOURS, layout.three_types), slice(layout.characters, layout.strings)):
        squares[characters, _BESIDE_CHARACTER] = _CHARACTER_SQUARES
    lanes, ends = np.arange(WIDTH), lengths[:, None]
    is_within = (cut_lane(0, ends) <= lanes) & (lanes <= cut_lane(ends, ends))
    squares[layout.strings + OWN :][is_within] = _STRING_SQUARES
    return squares


def _learn(arrays: Arrays, text: Text, marked: np.ndarray) -> tuple[np.ndarray, StringWeights]:
    """Learn the changes to the context rows and the strings. Unmarked gaps take the best cuts so far."""
    tables, scale = build_tables(arrays), arrays["scale"]
    scores = score_text(text, tables)
    cuts = best_cuts(scores, marked)
    strings = _choose_strings(text, cuts)
    matches = find_matches(build_trie(to_codes(strings)), text.codes)
    features = string_features(matches, OWN + matches.values[None])
    examples = as_examples(0, text, cuts, tables.characters, features)
    examples = examples._replace(offsets=(scores / scale).astype(np.float32))

    layout = lay_out(context_count(arrays["alphabet"]))
    squares = _first_squares(layout, pc.utf8_length(strings).to_numpy())
    learner = Learner(np.zeros(squares.size, np.float32), squares.ravel())
    for epoch in range(_EPOCHS):
        run_epoch(examples, learner, epoch, layout, _SETTINGS)
        scores = np.rint(score_examples(examples, learner.weights, layout) * scale).clip(-(2**14), 2**14)
        examples = examples._replace(cuts=best_cuts(scores.astype(np.int16), marked))
    rows = learner.weights.reshape(-1, WIDTH)[:, :LANES]
    contexts = as_integers(merged_contexts(rows, layout), scale)
    return contexts, StringWeights(strings, as_integers(rows[layout.strings + OWN :], scale))


def _repair(text: Text, marked: np.ndarray, failed: np.ndarray, length: int, step: int) -> StringWeights:
    """For each gap that is still wrong, adjust the weights of one n-gram on each side of it."""
    firsts, ends = sentence_bounds(text)
    sentences = firsts.searchsorted(failed, "right") - 1
    pushes = []  # The start and end of a string, the lane, and the gap.
    for gap, first, end in zip(failed, firsts[sentences], ends[sentences], strict=True):
        start = max(first, gap + 1 - length)
        pushes.append((start, gap + 1, cut_lane(gap - start, gap + 1 - start), gap))
        if gap + 1 < end:
            pushes.append((gap, min(end, gap + length), cut_lane(0, length), gap))
    strings = _strings(text, (push[:2] for push in pushes)).dictionary_encode()
    weights, (*_, lanes, gaps) = np.zeros((len(strings.dictionary), LANES), np.int16), np.array(pushes).T
    weights[strings.indices.to_numpy(), lanes] = np.where(marked[gaps] == CUT, step, -step)
    return StringWeights(strings.dictionary, weights)


def adapt_to_corrections(arrays: Arrays, text: Text, marked: np.ndarray) -> Arrays:
    """Give a model the changes that corrections call for, in place of those of earlier corrections.

    Args:
        arrays: The model's.
        text: The corrected clauses, with the rules' constraints.
        marked: `text.gaps`, with CUT or JOIN also at each free gap that is marked.
    """
    arrays = with_characters(without_changes(arrays, CORRECTED), text.codes)
    base = with_changes_added(arrays)
    contexts, changes = _learn(base, text, marked)
    # Only the strings in the clauses matter while repairing, and tables of those alone are quick to build.
    present = np.unique(find_matches(build_trie(to_codes(base["strings"])), text.codes).values)
    base |= {"strings": base["strings"].take(present), "string_weights": base["string_weights"][present]}
    for attempt in range(_REPAIRS + 1):
        changed = changes.as_arrays(CORRECTED) | {f"{CORRECTED}context_weights": contexts}
        cuts = best_cuts(score_text(text, build_tables(base | changed)), text.gaps)
        failed = np.flatnonzero((marked != FREE) & (cuts != (marked == CUT)))
        if not len(failed) or attempt == _REPAIRS:
            break
        length = 4 + attempt // 2 % (LONGEST_STRING - 3)
        changes = add_up(
            [changes, _repair(text, marked, failed, length, max(1, round(float(arrays["scale"][0]))))]
        )
    return arrays | changed
