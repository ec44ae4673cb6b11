"""Finds the rows that cannot be segmented: those with invalid UTF-8, and those that are too long."""

import numpy as np
import pyarrow as pa

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.text.utf8 import INVALID, Utf8, as_utf8, count_codes, next_code

# A row takes about 25 bytes of memory a character while it is segmented.
MAX_ROW_CHARACTERS = 64_000_000

REASONS = {
    "invalid_utf8": "is not valid UTF-8; convert it from its real encoding first",
    "too_long": f"is longer than the limit of {MAX_ROW_CHARACTERS:,} characters; split it first",
}


@kernel
def _invalid(rows: Utf8) -> np.ndarray:
    data, offsets = rows
    invalid = np.zeros(len(offsets) - 1, np.bool_)
    for row in range(len(invalid)):
        position, end, code = offsets[row], offsets[row + 1], 0
        while position < end and code != INVALID:
            code, position = next_code(data, position, end)
        invalid[row] = code == INVALID
    return invalid


def too_long(rows: Utf8) -> list[int]:
    """List the rows of more than MAX_ROW_CHARACTERS."""
    data, offsets = rows
    suspects = np.flatnonzero(np.diff(offsets) > MAX_ROW_CHARACTERS).tolist()
    return [row for row in suspects if count_codes(data, offsets[row], offsets[row + 1]) > MAX_ROW_CHARACTERS]


def bad_rows(rows: Utf8) -> dict[int, str]:
    """Map each row that cannot be segmented, in order, to its key in `REASONS`."""
    reasons = dict.fromkeys(np.flatnonzero(_invalid(rows)).tolist(), "invalid_utf8")
    return dict(sorted((reasons | dict.fromkeys(too_long(rows), "too_long")).items()))


def find_bad_rows(strings: pa.Array | pa.ChunkedArray) -> dict[int, str]:
    """Apply `bad_rows` to Arrow strings."""
    return bad_rows(as_utf8(strings))
