"""Runs a decoder over rows of UTF-8, a block at a time, and computes the columns that are asked for."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
import pyarrow as pa

from cjkseg_beam.methods.base import Tagger, Weigher
from cjkseg_beam.methods.crf.decoder import cut_rows, decode
from cjkseg_beam.methods.crf.pos.tagger import tag_words
from cjkseg_beam.segmenter.columns import ENDS, STARTS, Block, Column, Tables
from cjkseg_beam.text.arrays import Alignment, Text
from cjkseg_beam.text.long_rows import cut_long_row
from cjkseg_beam.text.reading import read_constrained, read_matched
from cjkseg_beam.text.utf8 import Utf8
from cjkseg_beam.text.weighing import weigh_matches
from cjkseg_beam.text.windows import decode_in_windows
from cjkseg_beam.text.word_columns import WordColumns, concatenate
from cjkseg_beam.text.words import Output, append_words, empty_output, output_values

BLOCK_BYTES = 1 << 17  # The text given to a decoder at once, unless a single row is longer.
_FUSED_BYTES = 1 << 23  # The text given to `cut_rows`, which takes it a little at a time by itself.


def row_ranges(offsets: np.ndarray, size: int) -> Iterator[tuple[int, int]]:
    """Split rows into ranges of at most `size` bytes, or of one longer row. There is always a range."""
    start, rows = 0, len(offsets) - 1
    while True:
        end = min(rows, max(start + 1, int(offsets.searchsorted(offsets[start] + size, "right")) - 1))
        yield start, end
        if (start := end) == rows:
            return


def compute_columns(tables: Tables, rows: Utf8, columns: Sequence[Column]) -> WordColumns:
    """Compute columns, each of which comes after those that it needs."""
    found = _decode(tables, rows, columns)
    for column in columns:
        if column.from_rows:
            found = found.replace(**{column.name: column.from_rows(tables, rows, found)})
    return found


def _decode(tables: Tables, rows: Utf8, columns: Sequence[Column]) -> WordColumns:
    """Compute what comes from the decoder. A long row is decoded a window at a time."""
    (data, bounds), offsets = rows, STARTS in columns or ENDS in columns
    if bounds[-1] - bounds[0] <= BLOCK_BYTES:
        return _decode_blocks(tables, columns, offsets, rows)
    long_rows = np.flatnonzero(np.diff(bounds) > BLOCK_BYTES)
    decode_window = functools.partial(_decode_blocks, tables, columns, True)
    pieces = []
    for start, end in itertools.pairwise(sorted({0, *long_rows, *long_rows + 1, len(bounds) - 1})):
        run = Utf8(data, bounds[start : end + 1])
        if bounds[start + 1] - bounds[start] > BLOCK_BYTES:
            pieces.append(cut_long_row(decode_window, run, BLOCK_BYTES, offsets))
        else:
            pieces.append(_decode_blocks(tables, columns, offsets, run))
    return concatenate(pieces)


def _read(tables: Tables, rows: Utf8) -> tuple[tuple[Text, Alignment], np.ndarray]:
    """Read rows with all their constraints, and give the user's entry at each character, if there are any."""
    if not len(tables.rules.user_words.gaps):
        return read_constrained(rows, tables.rules), np.empty(0, np.int32)
    text, alignment, matches = read_matched(rows, tables.rules)
    if len(matches.weighed):
        margins = decode_in_windows(cast(Weigher, tables.decoder).margins, text)
        weigh_matches(text, margins, tables.rules.user_words, matches)
    return (text, alignment), matches.entries


def _decode_block(tables: Tables, rows: Utf8, tagger: Tagger | None, out: Output, first: int) -> Block:
    """Add the words of some rows to `out`, which holds `first` rows already."""
    if tables.crf and rows.offsets[-1] - rows.offsets[0] <= BLOCK_BYTES:
        text, alignment, scores, cuts, entries = decode(rows, tables.rules, tables.crf.tables)
        words = append_words(rows, (text, alignment), cuts, out, first)
        tags = tag_words(text, cuts, tables.crf.pos_tagger.tables) if tagger else None
    else:
        ((text, alignment), entries), scores = _read(tables, rows), None
        marks = decode_in_windows(tagger.tag if tagger else tables.decoder.cut, text)
        words = append_words(
            rows, (text, alignment), marks[0].astype(np.uint8) if tagger else marks, out, first
        )
        tags = marks[1].take(words.firsts[:-1]) if tagger else None
    return Block(
        text, alignment, words, scores, tags, entries[words.firsts[:-1]] if len(entries) else entries
    )


def _decode_blocks(tables: Tables, columns: Sequence[Column], offsets: bool, rows: Utf8) -> WordColumns:
    by_block = [(column, list[pa.Array]()) for column in columns if column.from_block]
    tagger = tables.tagger if any(column.needs_tagger for column, _ in by_block) else None
    out = empty_output(rows, offsets)
    # Only a row that comes alone can be longer than a block.
    is_short = len(rows.offsets) > 2 or rows.offsets[-1] - rows.offsets[0] <= BLOCK_BYTES
    fused = tables.crf if is_short and not by_block else None
    for start, end in row_ranges(rows.offsets, _FUSED_BYTES if fused else BLOCK_BYTES):
        block = Utf8(rows.data, rows.offsets[start : end + 1])
        if fused:
            cut_rows(block, tables.rules, fused.tables, out, start)
            continue
        decoded = _decode_block(tables, block, tagger, out, start)
        for column, pieces in by_block:
            assert column.from_block
            found = column.from_block(tables, decoded)
            pieces.append(pa.array(found) if isinstance(found, np.ndarray) else found)
    values = {column.name: pa.concat_arrays(pieces) for column, pieces in by_block}
    return WordColumns(out.rows, output_values(out) | values)
