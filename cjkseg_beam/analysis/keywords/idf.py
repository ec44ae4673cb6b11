"""Inverse document frequencies, smoothed as scikit-learn's are: ln((1 + rows) / (1 + documents)) + 1."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.counts.documents import read_description, spelling
from cjkseg_beam.counts.tables import hash_keys
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import parquet
from cjkseg_beam.records.encodings import detect_encodings
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.text.hashing import HashTable, build_table, find_all

logger = logging.getLogger(__name__)

_NO_KEYS = np.zeros(0, np.int64)
_IDF = re.compile(r"\d{1,9}(\.\d*)?([eE]-\d+)?")
_CURE = "give a file that 'cjkseg count' wrote, or a list like jieba's idf.txt"


def _keys(words: pa.Array) -> np.ndarray:
    return hash_keys(pa.table([words.cast(pa.string())], ["word"])).view(np.int64)


class Idf(NamedTuple):
    """Words are known by a hash of 64 bits, so each takes about 35 bytes, however long it is."""

    table: HashTable
    weights: np.ndarray  # float64. The last is that of any word that the table lacks.

    def of(self, words: pa.Array) -> np.ndarray:
        """Look up each word's IDF."""
        return self.weights[find_all(self.table, _keys(words))]


def _from_counts(urls: Sequence[str]) -> Idf:
    """A word may have several rows, for several files or groups. No document is in two, so they add up."""
    keys, documents, rows = [_NO_KEYS], [], 0
    for url in urls:
        rows += read_description(url)["rows"]
        with parquet.explained(url), parquet.open_parquet(url) as file:
            for batch in file.iter_batches(columns=["word", "documents"], use_threads=False):
                keys.append(_keys(batch["word"]))
                documents.append(batch["documents"].to_numpy())
    pa.default_memory_pool().release_unused()  # What counting has freed would not be reused here.
    table, totals = build_table(np.concatenate(keys)), np.ones(sum(map(len, keys)) + 1)
    for own, counts in zip(keys[1:], documents, strict=True):
        np.add.at(totals, find_all(table, own), counts.astype(np.float64))
    del keys, documents
    return Idf(table, np.log((1 + rows) / totals) + 1)


def _from_list(url: str) -> Idf:
    """Read jieba's format. As there, a word that is not listed gets the median."""
    words, weights = [], []
    for block in read_blocks(url, detect_encodings([url], None)[0]):
        for number, line in enumerate(block.checked().lines(), block.first_line):
            if fields := line.rsplit(maxsplit=1):
                if not (len(fields) == 2 and _IDF.fullmatch(fields[1])):
                    raise InputError(f"{url}, line {number}: is not a word and its IDF; {_CURE}")
                words.append(fields[0].strip())
                weights.append(float(fields[1]))
    if not words:
        raise InputError(f"{url}: is empty; {_CURE}")
    return Idf(build_table(_keys(pa.array(words))), np.append(weights, np.median(weights)))


def _is_parquet(url: str) -> bool:
    with storage.open_decompressed(url) as stream:
        return stream.read(4) == b"PAR1"


def read_idf(urls: Sequence[str]) -> Idf:
    """Read files of counts, or one list of words with their IDFs. With no file, every word's IDF is 1."""
    lists = [url for url in urls if not _is_parquet(url)]
    if lists and len(urls) > 1:
        raise InputError(f"{lists[0]}: is no file of counts, and only those can be added up; give it alone")
    return _from_list(lists[0]) if lists else _from_counts(urls)


def warn_of_other_spelling(urls: Sequence[str], options: Mapping[str, Any]) -> None:
    """Warn of counts whose words are not spelt as those of a segmenter with these options."""
    for url in filter(_is_parquet, urls):
        if read_description(url).get("spelling", {}) != spelling(options):
            logger.warning("%s: was counted with another --normalize, --word-form or --words-column", url)
