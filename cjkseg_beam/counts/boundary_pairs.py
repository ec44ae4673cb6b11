"""For each two neighbouring characters, how often a word ends between them (Papageorgiou 1994, 3.2)."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.text.characters import CODE_BITS, CODE_MASK
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes

STATES = ("continuation", "boundary")
_NO_STATE = len(STATES)  # Before a sentence's first character.


def count_boundary_pairs(sentences: pa.RecordBatch) -> pa.Table:
    """Count a batch into the table of schemas/boundary_pairs.json.

    It has a row for each pair of code points, with counts by the state of the gap between them, and by the
    state of the gap before that.
    """
    codes, offsets = to_codes(sentences["words"].flatten())
    last_words = np.cumsum(pc.list_value_length(sentences["words"]).to_numpy(), dtype=np.int64)
    states = np.zeros(len(codes) + 1, np.int64)  # Of the gap before each character.
    states[offsets] = STATES.index("boundary")
    states[0] = states[offsets[last_words]] = _NO_STATE
    gaps = np.flatnonzero(states != _NO_STATE)
    keys, rows = np.unique(codes[gaps - 1].astype(np.int64) << CODE_BITS | codes[gaps], return_inverse=True)
    counts = np.zeros((len(keys), len(STATES), len(STATES) + 1), np.int64)
    np.add.at(counts, (rows, states[gaps], states[gaps - 1]), 1)

    pairs = np.column_stack((keys >> CODE_BITS, keys & CODE_MASK)).ravel()
    columns = {"pair": from_codes(Strings(pairs, np.arange(0, len(pairs) + 1, 2)))}
    columns |= {state: counts[:, i].sum(axis=1) for i, state in enumerate(STATES)}
    for i, j in np.ndindex(len(STATES), len(STATES)):
        columns[f"{STATES[i]}_after_{STATES[j]}"] = counts[:, i, j]
    return pa.table(columns)
