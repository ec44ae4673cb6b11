"""The decoder of `crf`, with fused kernels that go from UTF-8 rows to words."""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.confidence import word_probabilities
from cjkseg_beam.methods.crf.pos.tagger import PosTagger
from cjkseg_beam.methods.crf.scoring import Tables, score_text
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.methods.crf.tables import build_tables
from cjkseg_beam.methods.crf.viterbi import best_cuts, find_margins
from cjkseg_beam.text.arrays import Alignment, Text
from cjkseg_beam.text.margins import Margins
from cjkseg_beam.text.reading import Rules, read_constrained, read_matched
from cjkseg_beam.text.utf8 import Utf8
from cjkseg_beam.text.weighing import weigh_matches
from cjkseg_beam.text.words import Output, append_words

# The text that is decoded at once. More would push the model out of the cache, and less would leave the
# processor waiting for the first rows of each tile.
_TILE_BYTES = 1 << 15
# Training with a margin inflates the scores. This divisor for each unit of it calibrates them on dev data.
_TEMPERATURE_PER_MARGIN = 0.45
_USUAL_SCALE = 12.0  # Stands in for the scale of a model from a release that stored none.


class Decoded(NamedTuple):
    """Some rows, with all that the decoder has found in them."""

    text: Text
    alignment: Alignment
    scores: np.ndarray  # As `score_text` gives them.
    cuts: np.ndarray  # As `best_cuts` gives them.
    entries: np.ndarray  # As in `UserMatches`, or empty if there are no user words.


@kernel
def decode(rows: Utf8, rules: Rules, tables: Tables) -> Decoded:
    """Read rows, apply the rules and the user's entries, and find the best cuts."""
    if not len(rules.user_words.gaps):
        text, alignment = read_constrained(rows, rules)
        scores = score_text(text, tables)
        return Decoded(text, alignment, scores, best_cuts(scores, text.gaps), text.codes[:0])
    text, alignment, matches = read_matched(rows, rules)
    scores = score_text(text, tables)
    if len(matches.weighed):
        weigh_matches(text, find_margins(scores, text.gaps, tables.unit), rules.user_words, matches)
    return Decoded(text, alignment, scores, best_cuts(scores, text.gaps), matches.entries)


@kernel
def cut_rows(rows: Utf8, rules: Rules, tables: Tables, out: Output, first: int) -> None:
    """Decode rows and add their words to `out`, as `append_words` does."""
    start, count = 0, len(rows.offsets) - 1
    while start < count:
        end = start + 1
        while end < count and rows.offsets[end + 1] - rows.offsets[start] <= _TILE_BYTES:
            end += 1
        tile = Utf8(rows.data, rows.offsets[start : end + 1])
        text, alignment, _, cuts, _ = decode(tile, rules, tables)
        append_words(tile, (text, alignment), cuts, out, first + start)
        start = end


class CrfDecoder:
    """A `Decoder`, a `Tagger`, a `ConfidenceEstimator` and a `Weigher`."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        self.pos_tagger = PosTagger(arrays)
        self.tag_names = self.pos_tagger.tag_names
        self.has_confidence = "scale" in arrays
        temperature = 1 + _TEMPERATURE_PER_MARGIN * settings.margin
        scale = float(arrays["scale"][0]) if self.has_confidence else _USUAL_SCALE
        self.tables = build_tables(arrays)._replace(unit=1 / (temperature * scale))

    def cut(self, text: Text) -> np.ndarray:
        return best_cuts(score_text(text, self.tables), text.gaps)

    def tag(self, text: Text) -> np.ndarray:
        return self.pos_tagger.tag(text, self.cut(text))

    def confidence(self, text: Text) -> np.ndarray:
        scores = score_text(text, self.tables)
        return word_probabilities(scores, text.gaps, best_cuts(scores, text.gaps), self.tables.unit)

    def margins(self, text: Text) -> Margins:
        return find_margins(score_text(text, self.tables), text.gaps, self.tables.unit)
