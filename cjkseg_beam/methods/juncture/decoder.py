"""The decoder of every system except maximum match."""

from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.components import find_components
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.juncture.estimate import Stage
from cjkseg_beam.methods.juncture.search import Costs, best_path, pair_table
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.trie import build_trie
from cjkseg_beam.text.utf8 import to_codes


def as_arrays(words: pa.Array, *stages: Stage) -> Arrays:
    """Name the arrays that a model stores: the components, and the costs of each stage."""
    named = {
        f"{name}_{i}": array for i, stage in enumerate(stages) for name, array in stage._asdict().items()
    }
    return {"words": words, **named}


class LatticeDecoder:
    """Searches the lattice once for each stage. A second stage may only join the words of the first."""

    def __init__(self, arrays: Arrays, settings: Any) -> None:
        self._first_unseen = len(arrays["words"])
        # The edge of a sentence is entered as a pad, so that it is found like any other word.
        self._trie = build_trie(to_codes(pa.concat_arrays([pa.array([chr(PAD)]), arrays["words"][1:]])))
        stages = [
            Stage(*(arrays[f"{name}_{i}"] for name in Stage._fields))
            for i in (0, 1)
            if f"pairs_{i}" in arrays
        ]
        max_length = getattr(settings, "max_length", 1)
        self._stages = [
            Costs(stage.components, pair_table(stage.pairs), stage.classes, max_length) for stage in stages
        ]

    def cut(self, text: Text) -> np.ndarray:
        lattice = find_components(text, self._trie, self._first_unseen)
        for costs in self._stages:
            lattice = best_path(text.gaps, lattice, costs)
        cuts = np.zeros(len(text.codes), np.uint8)
        cuts.put(lattice.ends, 1)
        return cuts
