"""Generates a tagged corpus of any size, whose words, pairs and triples keep growing in number.

Its sentences are those of a real corpus. A third of their words are replaced by others with the same tag, and
each rare word by a made-up one from an endless Zipf distribution, spelt with the characters of rare words.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.accuracy import load
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes

_REPLACED, _RARE_COUNT = 1 / 3, 2
_ZIPF_HEAD, _ZIPF_TAIL = 5000, 0.2  # The number of distinct words grows as the 1 / (1 + tail) power.
_SENTENCES = 2000  # Generated at once.


def _made_up(ranks: np.ndarray, characters: np.ndarray) -> pa.Array:
    """Spell each rank as the same two to four characters every time."""
    hashes = (ranks[:, None].astype(np.uint64) * np.uint64(5) + np.arange(5, dtype=np.uint64)) + np.uint64(1)
    for _ in range(2):
        hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    draws = (hashes >> np.uint64(33)).astype(np.int64)
    lengths = np.array([2, 3, 3, 4])[draws[:, 4] % 4]
    codes = characters[draws[:, :4] % len(characters)][np.arange(4) < lengths[:, None]]
    return from_codes(Strings(codes, np.append(0, np.cumsum(lengths))))


def _sentences(corpus: Sequence[str], seed: int) -> Iterator[pa.ListArray]:
    """Yield batches of sentences without end, each word written as word/tag."""
    table, random = pa.Table.from_batches(load(corpus)).combine_chunks(), np.random.RandomState(seed)
    words, tags = (table[name].chunk(0).flatten() for name in ("words", "tags"))
    bounds = table["words"].chunk(0).offsets.to_numpy()
    word_ids, tag_ids = (column.dictionary_encode().indices.to_numpy() for column in (words, tags))
    is_rare = np.bincount(word_ids)[word_ids] <= _RARE_COUNT
    characters = to_codes(words.filter(is_rare)).codes
    characters = characters[(characters >= ord("一")) & (characters <= ord("鿿"))]
    by_tag, tag_sizes = np.argsort(tag_ids, kind="stable"), np.bincount(tag_ids)
    tag_starts = np.cumsum(tag_sizes) - tag_sizes
    while True:
        chosen = random.randint(len(table), size=_SENTENCES)
        places = np.concatenate([np.arange(bounds[row], bounds[row + 1]) for row in chosen])
        others = by_tag[tag_starts[tag_ids[places]] + random.randint(tag_sizes[tag_ids[places]])]
        places = np.where(random.random_sample(len(places)) < _REPLACED, others, places)
        ranks = _ZIPF_HEAD * (random.uniform(0.002, 1, is_rare[places].sum()) ** (-1 / _ZIPF_TAIL) - 1)
        spelt = pc.replace_with_mask(words.take(places), is_rare[places], _made_up(ranks, characters))
        offsets = np.append(0, np.cumsum(np.diff(bounds)[chosen])).astype(np.int32)
        yield pa.ListArray.from_arrays(offsets, pc.binary_join_element_wise(spelt, tags.take(places), "/"))


def write_corpus(corpus: Sequence[str], words: int, path: Path, seed: int = 0) -> int:
    """Write one text file of just over that many words, from a tagged corpus. Returns the distinct words."""
    written, distinct = 0, []
    with path.open("w", encoding="utf-8") as file:
        for batch in _sentences(corpus, seed):
            batch = batch[: batch.offsets.to_numpy().searchsorted(words - written)]
            file.writelines(f"{line}\n" for line in pc.binary_join(batch, " ").to_pylist())
            distinct.append(pc.replace_substring_regex(batch.flatten().unique(), "/[^/]*$", ""))
            if (written := written + len(batch.flatten())) >= words:
                break
    return len(pa.chunked_array(distinct).unique())
