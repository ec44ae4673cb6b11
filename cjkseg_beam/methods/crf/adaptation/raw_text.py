"""Turns the statistics of raw text into weights for the strings that behave like words in it.

Such a string has many different neighbours on both sides, and its parts seldom occur without each other:

    evidence = ramp(the lesser of its left and right entropy) * ramp(its cohesion)

The evidence lowers the scores of cuts inside the string, and raises those at its ends a little. It is added
to what the model already says, so a frequent phrase that the model is sure about, such as 看了看, stays cut.
The constants were tuned on dev data, with the condition that news text loses nothing. Weights learnt on the
training corpus do worse, because they join the frequent phrases of a new domain.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.strings import MAX_STRINGS
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.crf.adaptation.changes import RAW, StringWeights, with_characters
from cjkseg_beam.methods.crf.features import LARGEST_WEIGHT, word_rows
from cjkseg_beam.methods.crf.search import best_cuts, score_text
from cjkseg_beam.methods.crf.tables import build_tables
from cjkseg_beam.text.arrays import PADDING, read_text
from cjkseg_beam.text.utf8 import to_codes

MIN_COUNT = 4  # A rarer string has too few neighbours for its entropy to give much evidence.

_ENTROPY_RAMP, _COHESION_RAMP = (0.9, 3.1), (2.0, 5.5)  # In nats: where the evidence rises from 0 to 1.
_KNOWN = 0.3  # The factor for a word of the training corpus, of which raw text says little that is new.
_PLAUSIBLE = 2.0  # The factor for a string that the model takes for one word when it stands alone.
_INSIDE, _AT_ENDS = 5.5, 0.6  # The log odds of full evidence, for each gap.
_LENGTH_EXPONENT = 0.3  # Inside, they grow with the number of gaps: a long string seldom coheres by chance.


def _is_in(strings: pa.Array, among: pa.Array) -> np.ndarray:
    return pc.is_in(strings, among).to_numpy(zero_copy_only=False)


def _is_one_word(arrays: Arrays, strings: pa.Array) -> np.ndarray:
    """Tell for each string whether the model, as it was trained, leaves it whole."""
    trained = {
        name: arrays[name]
        for name in ("alphabet", "clusters", "context_weights", "strings", "string_weights")
    }
    text, alignment = read_text(strings)
    cuts = best_cuts(score_text(text, build_tables(trained)), text.gaps)
    return np.diff(np.append(0, np.cumsum(cuts))[alignment.rows]) == 1 + PADDING


def _weigh(arrays: Arrays, statistics: pa.Table, vocabulary: pa.Array) -> StringWeights:
    entropy = np.minimum(statistics["left_entropy"].to_numpy(), statistics["right_entropy"].to_numpy())
    evidence = np.interp(entropy, _ENTROPY_RAMP, (0, 1)) * np.interp(
        statistics["cohesion"], _COHESION_RAMP, (0, 1)
    )
    strings, evidence = statistics["string"].filter(evidence > 0).combine_chunks(), evidence[evidence > 0]
    evidence *= np.where(_is_in(strings, vocabulary), _KNOWN, 1) * np.where(
        _is_one_word(arrays, strings), _PLAUSIBLE, 1
    )
    lengths = pc.utf8_length(strings).to_numpy()
    weights = word_rows(lengths, _INSIDE * evidence * (lengths - 1) ** _LENGTH_EXPONENT, _AT_ENDS * evidence)
    rounded = np.rint(weights * arrays["scale"]).clip(-2 * LARGEST_WEIGHT, 2 * LARGEST_WEIGHT)
    return StringWeights(strings, rounded.astype(np.int16))


def adapt_to_raw(arrays: Arrays, statistics: pa.Table, vocabulary: pa.Array) -> Arrays:
    """Give a model the weights of a raw text's strings. `vocabulary` is normalized as the strings are.

    A string of an earlier raw text keeps its weights, unless this text has it too or there are too many.
    """
    new, earlier = _weigh(arrays, statistics, vocabulary), StringWeights.stored(arrays, RAW)
    kept = np.flatnonzero(~_is_in(earlier.strings, statistics["string"].combine_chunks()))
    kept = kept[: max(MAX_STRINGS - len(new.strings), 0)]
    strings = pa.concat_arrays([new.strings, earlier.strings.take(kept)])
    both = StringWeights(strings, np.vstack([new.weights, earlier.weights[kept]]))
    return with_characters(arrays, to_codes(new.strings).codes) | both.as_arrays(RAW)
