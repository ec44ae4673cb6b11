"""Forward maximum match (Fu and Luke's M6): from each cut, take the longest known word that fits."""

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.components import longest_matches
from cjkseg_beam.methods.base import Arrays, NoSettings, Paper
from cjkseg_beam.methods.common.counting import Tables, counting_method
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.trie import build_trie
from cjkseg_beam.text.utf8 import to_codes


class MaxMatch:
    """The decoder: looks up words in a trie, within the constraints."""

    def __init__(self, arrays: Arrays, settings: NoSettings) -> None:
        self._trie = build_trie(to_codes(arrays["words"]))

    def cut(self, text: Text) -> np.ndarray:
        return longest_matches(text, self._trie)


def _choose_words(tables: Tables, lexicon: pa.Array | None, settings: NoSettings) -> Arrays:
    return {"words": tables["words"]["word"].combine_chunks() if lexicon is None else lexicon}


_PAPER = Paper("Fu and Luke 2003, M6", 90.7)
METHOD = counting_method(NoSettings, ("words",), _choose_words, MaxMatch, takes_lexicon=True, paper=_PAPER)
