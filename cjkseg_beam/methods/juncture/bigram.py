"""`bigram`: the known words that maximise the product of P(word | word before)."""

import pyarrow as pa

from cjkseg_beam.methods.base import Arrays, Paper
from cjkseg_beam.methods.common.counting import Tables, counting_method
from cjkseg_beam.methods.juncture.component_counts import ComponentCounts
from cjkseg_beam.methods.juncture.decoder import LatticeDecoder, as_arrays
from cjkseg_beam.methods.juncture.estimate import bigram_stage
from cjkseg_beam.methods.juncture.settings import BigramSettings


def _estimate(tables: Tables, lexicon: pa.Array | None, settings: BigramSettings) -> Arrays:
    counted = ComponentCounts(tables["word_bigrams"], lexicon)
    return as_arrays(counted.words, bigram_stage(counted, settings.discount))


_PAPER = Paper("Fu and Luke 2003, M4", 92.2)
METHOD = counting_method(
    BigramSettings, ("word_bigrams",), _estimate, LatticeDecoder, takes_lexicon=True, paper=_PAPER
)
