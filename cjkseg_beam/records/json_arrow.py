"""The fast path for JSON Lines: Arrow's reader, which releases the GIL, on blocks that it reads exactly.

Left to infer types, Arrow turns strings that look like dates into timestamps and rounds large integers.
So it is always given the types, and a block is rejected if it has any other key or type, or anything
else that Arrow might read otherwise than `json_values` does.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from cjkseg_beam.records.byte_search import slices
from cjkseg_beam.records.json_strings import unescaped
from cjkseg_beam.records.json_types import EXACT_INTEGERS
from cjkseg_beam.records.lines import Block
from cjkseg_beam.records.text_columns import leaf_arrays

_LARGEST_BLOCK = 1 << 30
_LARGEST_COPY = 16 << 20


class ParsedBlock(NamedTuple):
    """The lines of a block that are not empty."""

    batch: pa.RecordBatch
    lines: np.ndarray
    data: bytes
    starts: np.ndarray
    stops: np.ndarray

    def verbatim(self) -> pa.Array:
        """Each row as the file writes it."""
        return slices(self.data, self.starts, self.stops)


def _is_exact(batch: pa.RecordBatch, may_hold_surrogates: bool) -> bool:
    for column in batch.columns:
        # Arrow builds invalid lists from `[null]`, and invalid UTF-8 from half of a surrogate pair.
        column.validate(full=may_hold_surrogates)
        for values in leaf_arrays(column):
            # A large number may have been an integer, and Arrow accepts more names for infinity.
            if (
                values.type == pa.float64()
                and pc.all(pc.less(pc.abs(values), float(EXACT_INTEGERS))).as_py() is False
            ):
                return False
    return True


def parse_block(block: Block, schema: pa.Schema) -> ParsedBlock | None:
    """The block in this schema, or None if the fallback parser must take it."""
    data = block.data
    if block.damaged or not len(schema) or len(data) > _LARGEST_BLOCK or b"\0" in data:
        return None
    starts = block.starts
    filled = np.flatnonzero(starts < block.newlines)
    starts, stops, codes = starts[filled], block.newlines[filled], np.frombuffer(data, np.uint8)
    # No object can go on over such a line break, so if the counts agree, each line holds exactly one.
    if not len(filled) or np.any(codes[starts] != ord("{")) or np.any(codes[stops - 1] != ord("}")):
        return None
    has_escapes = b"\\" in data
    # A writer that escapes Han characters writes only ASCII. A huge row is not worth a second copy.
    is_escaped = has_escapes and len(data) <= _LARGEST_COPY and data.isascii()
    try:
        table = pa.json.read_json(
            pa.BufferReader(unescaped(data) if is_escaped else data),
            pa.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pa.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
        )
        [batch] = table.combine_chunks().to_batches()
        if len(batch) != len(filled) or not _is_exact(batch, has_escapes):
            return None
    except (pa.ArrowException, ValueError):
        return None
    return ParsedBlock(batch, block.first_line + filled, data, starts, stops)


def count_rows(block: Block) -> int:
    """How many of the block's lines are not blank."""
    starts = block.starts
    if np.all(np.frombuffer(block.data, np.uint8)[starts] == ord("{")):
        return len(starts)
    return sum(bool(line.strip()) for line in block.lines())
