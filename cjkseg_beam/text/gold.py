"""Segmented sentences as a decoder sees them, with their gold cuts."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.text.arrays import Text, normalize, read_text
from cjkseg_beam.text.characters import LINE_BREAK, PAD, ROLE_SHIFT, SPACE, characters
from cjkseg_beam.text.utf8 import byte_lengths, to_codes


class Gold(NamedTuple):
    """A text and its gold cuts. One inside a grapheme cluster is dropped, as no decoder can make it."""

    text: Text
    cuts: np.ndarray  # uint8 for each of `text.codes`: 1 where a word starts, and on pads
    words: np.ndarray  # int64 for each of `text.codes`: an index into the batch's flattened words
    rows: np.ndarray  # int64[sentences + 1]: each sentence's first character; its pads follow it


def _without_whitespace(strings: pa.Array) -> np.ndarray:
    """For each byte offset into the strings, count the bytes before it that are not whitespace."""
    codes = to_codes(strings).codes
    counted = ~np.isin(characters().table[codes] >> ROLE_SHIFT, (SPACE, LINE_BREAK))
    return np.concatenate(([0], np.cumsum(np.repeat(counted, byte_lengths(codes)))))


def read_gold(sentences: pa.RecordBatch) -> Gold:
    """Read a batch of corpus sentences. The only constraints are those of whitespace."""
    text, alignment = read_text(sentences["text"])
    # Characters are matched to words by their offsets in the text without its whitespace.
    offsets = _without_whitespace(sentences["text"])
    word_ends = np.cumsum(pc.binary_length(sentences["words"].flatten()).to_numpy(), dtype=np.int64)
    words = np.searchsorted(word_ends, offsets[alignment.begins], side="right")
    previous_ends = np.concatenate(([0], offsets[alignment.ends[:-1]]))
    cuts = (np.concatenate(([0], word_ends))[words] >= previous_ends) | (text.codes == PAD)
    return Gold(text, cuts.view(np.uint8), np.minimum(words, len(word_ends) - 1), alignment.rows)


def are_words(cuts: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Tell for each span whether it has a cut at both ends and none inside."""
    so_far = np.cumsum(cuts, dtype=np.int64)
    return (cuts[starts] & cuts[ends] == 1) & (so_far[ends] - so_far[starts] == 1)


def normalize_sentences(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """Normalize the `text` and `words` of a batch, so that counts of it match the codes of a `Text`."""
    lengths = pc.list_value_length(sentences["words"]).to_numpy()
    offsets = np.concatenate(([0], np.cumsum(lengths))).astype(np.int32)
    words = pa.ListArray.from_arrays(offsets, normalize(sentences["words"].flatten()))
    normalized = {"words": words, "text": pc.binary_join(words, "")}
    columns = [normalized.get(name, sentences[name]) for name in sentences.schema.names]
    return pa.RecordBatch.from_arrays(columns, schema=sentences.schema)
