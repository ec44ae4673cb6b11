"""`unigram`: the known words that maximise the product of their frequencies."""

import pyarrow as pa

from cjkseg_beam.methods.base import Arrays, NoSettings, Paper
from cjkseg_beam.methods.common.counting import Tables, counting_method
from cjkseg_beam.methods.juncture.component_counts import ComponentCounts
from cjkseg_beam.methods.juncture.decoder import LatticeDecoder, as_arrays
from cjkseg_beam.methods.juncture.estimate import unigram_stage


def _estimate(tables: Tables, lexicon: pa.Array | None, settings: NoSettings) -> Arrays:
    counted = ComponentCounts(tables["word_bigrams"], lexicon)
    return as_arrays(counted.words, unigram_stage(counted))


_PAPER = Paper("Fu and Luke 2003, M5", 91.9)
METHOD = counting_method(
    NoSettings, ("word_bigrams",), _estimate, LatticeDecoder, takes_lexicon=True, paper=_PAPER
)
