"""Segmented sentences as a decoder would see them, with the right answer."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.text.arrays import Text, normalize, read_text
from cjkseg_beam.text.characters import PAD


class Gold(NamedTuple):
    """A gold cut inside a grapheme cluster is dropped, as no decoder could make it."""

    text: Text
    cuts: np.ndarray  # uint8 beside `text.codes`: 1 where a word starts, and on pads
    words: np.ndarray  # int64 beside `text.codes`: an index into the batch's flattened words
    rows: np.ndarray  # int64[sentences + 1]: each sentence's first character; its pads follow it


def read_gold(sentences: pa.RecordBatch) -> Gold:
    """Reads a batch of corpus sentences. The only constraints are those of whitespace."""
    text, alignment = read_text(sentences["text"])
    # Both sides count the bytes that are not whitespace.
    sizes = (alignment.ends - alignment.begins).astype(np.int64)
    word_ends = np.cumsum(pc.binary_length(sentences["words"].flatten()).to_numpy(), dtype=np.int64)
    before = np.cumsum(sizes) - sizes
    words = np.searchsorted(word_ends, before, side="right")
    cuts = (np.concatenate(([0], word_ends))[words] == before) | (text.codes == PAD)
    return Gold(text, cuts.view(np.uint8), np.minimum(words, len(word_ends) - 1), alignment.rows)


def are_words(cuts: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each span, whether it has a cut at both ends and none inside."""
    so_far = np.cumsum(cuts, dtype=np.int64)
    return (cuts[starts] & cuts[ends] == 1) & (so_far[ends] - so_far[starts] == 1)


def normalize_sentences(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """The batch with `text` and `words` folded, so that counts of it match the codes of a `Text`."""
    lengths = pc.list_value_length(sentences["words"]).to_numpy()
    offsets = np.concatenate(([0], np.cumsum(lengths))).astype(np.int32)
    words = pa.ListArray.from_arrays(offsets, normalize(sentences["words"].flatten()))
    folded = {"words": words, "text": pc.binary_join(words, "")}
    columns = [folded.get(name, sentences[name]) for name in sentences.schema.names]
    return pa.RecordBatch.from_arrays(columns, schema=sentences.schema)
