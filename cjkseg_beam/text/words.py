"""From a decoder's cuts to the buffers of Arrow lists: the words, and their offsets in code points."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64

from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.lanes import (
    EIGHT,
    bits_of,
    count_ones,
    load,
    load_padded,
    set_bits,
    store,
    take,
    trailing_zeros,
)
from cjkseg_beam.text.arrays import Alignment, Text
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.utf8 import BYTE_LANES, Utf8, count_codes

SPARE_BYTES = 16  # Follow the last word in its buffer, so that kernels can read any word as two integers.


class Words(NamedTuple):
    """The words of a `Text`."""

    firsts: np.ndarray  # int32[words + 1]: each word's first character, then the length of the text
    rows: np.ndarray  # int32[rows + 1]: each row's first word
    # int32, with spare ones at the end. Word i is the bytes from `begins[i]` to `ends[i + 1]`.
    begins: np.ndarray
    ends: np.ndarray


class Output(NamedTuple):
    """The buffers of the resulting Arrow lists. They are filled a block of rows at a time."""

    data: np.ndarray  # uint8: the words
    offsets: np.ndarray  # int32: where each word starts in `data`
    rows: np.ndarray  # int32[rows + 1]: each row's first word
    spans: np.ndarray  # int32[2, :]: as from `locate_words`; empty if they are not wanted


@kernel
def find_words(text: Text, alignment: Alignment, cuts: np.ndarray) -> Words:
    """Lists the words that `cuts` marks."""
    size, bounds = len(text.codes), alignment.rows
    found, rows = np.empty((4, size + 2 * EIGHT), np.int32), np.empty(len(bounds), np.int32)
    firsts, begins, ends, steps = found[0], found[1], found[2], found[3]
    count = 0
    for step in range(size // EIGHT + 1):
        i = EIGHT * step
        starts = bits_of((load_padded(cuts, i, EIGHT) != 0) & (load_padded(text.codes, i, EIGHT) != PAD))
        store(firsts, count, set_bits(starts) + i)
        steps[at(2 * step)], steps[at(2 * step + 1)], count = count, starts, count + count_ones(starts)
    for row in range(len(bounds)):
        step, lane = divmod(bounds[row], EIGHT)
        rows[row] = steps[at(2 * step)] + count_ones(steps[at(2 * step + 1)] & (1 << lane) - 1)
    firsts[count], begins[count] = size, -1
    take(alignment.begins, firsts[:count], begins)
    for word in range(count + 1):
        ends[word] = alignment.ends[at(firsts[word] - 1)]
    return Words(firsts[: count + 1], rows, begins, ends)


@inline
def byte_span(words: Words, word: int) -> tuple[int, int]:
    """Where a word begins and ends, in bytes from the start of the first row."""
    return words.begins[at(word)], words.ends[at(word + 1)]


@inline
def copy_bytes(source: np.ndarray, begin: int, end: int, target: np.ndarray, position: int) -> None:
    """`target[position:...] = source[begin:end]`, without numba's test for overlap."""
    for i in range(end - begin):
        target[at(position + i)] = source[at(begin + i)]


@inline
def _copy_words(rows: Utf8, words: Words, out: Output, done: int) -> None:
    """Append the words to `out`, which holds `done` words already. Those that touch are copied as one run."""
    origin, word = rows.offsets[0], 0
    while word < len(words.firsts) - 1:
        begin, target = int64(words.begins[at(word)]), int64(out.offsets[at(done + word)])
        while True:
            ends = load(words.ends, word + 1, EIGHT)
            store(out.offsets, done + word + 1, ends + (target - begin))
            apart = bits_of(load(words.begins, word + 1, EIGHT) != ends)
            if apart:
                break
            word += EIGHT
        word += trailing_zeros(apart) + 1
        for i in range(0, words.ends[at(word)] - begin, BYTE_LANES):
            store(out.data, target + i, load_padded(rows.data, origin + begin + i, BYTE_LANES))


@kernel
def locate_words(rows: Utf8, words: Words) -> np.ndarray:
    """int32[2, words]: where each word starts and ends in its row, in code points."""
    data = rows.data[rows.offsets[0] : rows.offsets[-1]]
    before = np.empty(len(data) + 1, np.int32)  # The code points before each byte.
    count = before[0] = 0
    for i in range(len(data)):
        count += data[i] >> 6 != 2
        before[i + 1] = count
    spans = np.empty((2, len(words.firsts) - 1), np.int32)
    for row in range(len(words.rows) - 1):
        origin = before[rows.offsets[row] - rows.offsets[0]]
        for word in range(words.rows[row], words.rows[row + 1]):
            begin, end = byte_span(words, word)
            spans[0, at(word)], spans[1, at(word)] = before[at(begin)] - origin, before[at(end)] - origin
    return spans


@kernel
def append_words(
    rows: Utf8, read: tuple[Text, Alignment], cuts: np.ndarray, out: Output, first: int
) -> Words:
    """Adds the words that `cuts` marks to `out`, which holds `first` rows already."""
    text, alignment = read
    words, done = find_words(text, alignment, cuts), int64(out.rows[first])
    _copy_words(rows, words, out, done)
    for row in range(len(words.rows)):
        out.rows[first + row] = done + words.rows[row]
    if out.spans.size:
        spans = locate_words(rows, words)
        for word in range(spans.shape[1]):
            out.spans[0, done + word], out.spans[1, done + word] = spans[0, word], spans[1, word]
    return words


def empty_output(rows: Utf8, with_spans: bool) -> Output:
    """Allocate buffers large enough for the words of the rows.

    They come from Arrow's memory pool, which reuses its pages; numpy's would cause a page fault for each.
    """
    first, last = rows.offsets[0], rows.offsets[-1]
    most = count_codes(rows.data, first, last) + 1 + EIGHT  # Whole vectors are written.
    offsets = np.frombuffer(pa.allocate_buffer(4 * most), np.int32)
    offsets[0] = 0
    spans = np.frombuffer(pa.allocate_buffer(8 * most * with_spans), np.int32).reshape(2, most * with_spans)
    data = np.frombuffer(pa.allocate_buffer(last - first + max(SPARE_BYTES, BYTE_LANES)), np.uint8)
    return Output(data, offsets, np.zeros(len(rows.offsets), np.int32), spans)


def output_values(out: Output) -> dict[str, pa.Array]:
    """View the buffers as flat Arrow arrays of words, starts and ends. Their list offsets are `out.rows`."""
    count = int(out.rows[-1])
    size = out.offsets[count]
    out.data[size : size + SPARE_BYTES] = 0
    offsets, data = pa.py_buffer(out.offsets[: count + 1]), pa.py_buffer(out.data[: size + SPARE_BYTES])
    values = {"words": pa.StringArray.from_buffers(count, offsets, data)}
    if out.spans.size:
        values["starts"], values["ends"] = map(pa.array, out.spans[:, :count])
    return values
