"""Segments a very long row a window of bytes at a time, so that only the result grows with the row."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from cjkseg_beam.text.utf8 import Utf8, as_utf8
from cjkseg_beam.text.windows import OVERLAP
from cjkseg_beam.text.word_columns import WordColumns
from cjkseg_beam.text.words import empty_output, output_values

Values = dict[str, pa.Array]


def _cut_windows(cut: Callable[[Utf8], WordColumns], row: Utf8, window_bytes: int) -> Iterator[Values]:
    """Yield the words of each window that lie clear of its edges, with offsets into the whole row.

    A window starts at a word, a little before the *seam*, which is where the words yielded so far end.
    """
    data, (begin, row_end) = row.data, row.offsets.tolist()
    origin = seam = 0  # In code points: the window's start in the row, and the seam's place in the window.
    size = window_bytes
    while True:
        end = min(begin + size, row_end)
        for _ in range(3):
            end -= end < row_end and int(data[end]) >> 6 == 2  # Not in the middle of a code point.
        values = cut(Utf8(data, np.array([begin, end]))).values
        starts, ends = values["starts"].to_numpy(), values["ends"].to_numpy()
        places = begin + np.flatnonzero(data[begin:end] >> 6 != 2)  # Each code point's first byte.
        first = ends.searchsorted(seam, "right")
        last = len(ends) if end == row_end else ends.searchsorted(len(places) - OVERLAP, "right")
        if first < len(starts) and starts[first] < seam:  # The windows disagree, so the earlier one decides.
            begin, origin, seam = int(places[seam]), origin + seam, 0
        elif last <= first and end < row_end:  # One word, or whitespace, fills the window.
            size *= 2
        else:
            spans = {"starts": starts[first:last] + origin, "ends": ends[first:last] + origin}
            yield {name: array[first:last] for name, array in values.items()} | {
                name: pa.array(array) for name, array in spans.items()
            }
            if end == row_end:
                return
            restarts = np.append(starts[:last], ends[last - 1])
            context = int(restarts[restarts.searchsorted(ends[last - 1] - OVERLAP)])
            begin, origin, seam = int(places[context]), origin + context, int(ends[last - 1]) - context
            size = window_bytes


def cut_long_row(
    cut: Callable[[Utf8], WordColumns], row: Utf8, window_bytes: int, offsets: bool
) -> WordColumns:
    """Compute `cut(row)` for one row. `cut` must give offsets, which are kept only if `offsets` is true."""
    # The words are most of the result, so they go straight into buffers that are large enough for any.
    out, count = empty_output(row, with_spans=False), 0
    pieces: dict[str, list[pa.Array]] = {}
    for values in _cut_windows(cut, row, window_bytes):
        data, bounds = as_utf8(values.pop("words"))
        size, added = out.offsets[count], len(bounds) - 1
        out.data[size : size + bounds[-1] - bounds[0]] = data[bounds[0] : bounds[-1]]
        out.offsets[count : count + added + 1] = bounds - bounds[0] + size
        count += added
        for name, array in values.items():
            if offsets or name not in ("starts", "ends"):
                pieces.setdefault(name, []).append(array)
    out.rows[1] = count
    return WordColumns(
        out.rows, output_values(out) | {name: pa.concat_arrays(pieces.pop(name)) for name in list(pieces)}
    )
