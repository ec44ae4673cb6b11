"""The `--lexicon` of `tbl`: its words, and the SVM feature that describes their matches in a text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.counting import plan_lexicon
from cjkseg_beam.methods.common.lattice import Dictionary, Lattice
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.training.plan import Plan, Value

LEXICON = "lexicon_words"  # The name of the array, which only a model trained with a lexicon has.
_LENGTHS = 6  # Matches of five characters or more count as five.


def _lexicon_array(lexicon: pa.Array | None) -> Arrays:
    return {} if lexicon is None else {LEXICON: lexicon.filter(pc.greater(pc.utf8_length(lexicon), 1))}


def plan_lexicon_array(plan: Plan) -> Value[Arrays]:
    """Add the step that stores the lexicon's normalized words of two or more characters, if there is one."""
    return plan.derive("List the lexicon's words", _lexicon_array, plan_lexicon(plan))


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
