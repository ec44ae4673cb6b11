"""Lets the transforms that take corpus batches take plain lists of words as well."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.corpus.schema import SENTENCES, sentence_batch
from cjkseg_beam.errors import InputError

_BUCKETS = 1024
_BATCH_ROWS = 4096
_LISTS = "lists"


def _sort_out(element: Any) -> Iterator[Any]:
    if isinstance(element, pa.RecordBatch) and element.schema.equals(SENTENCES):
        yield element
    elif isinstance(element, list | tuple) and all(isinstance(word, str) for word in element):
        if words := " ".join(element).split():
            yield beam.pvalue.TaggedOutput(_LISTS, words)
    else:
        raise InputError(
            f"a corpus cannot hold this {type(element).__name__}; give ReadCorpus's batches or lists of words"
        )


def _bucket(words: Sequence[str]) -> tuple[int, Sequence[str]]:
    return zlib.crc32("".join(words).encode()) % _BUCKETS, words


def _batch(bucket: int, sentences: Iterable[list[str]]) -> pa.RecordBatch:
    # Lists come in no order, so they get one from their content. Parts below 0 are no file's.
    return sentence_batch(sorted(sentences), part=-2 - bucket)


class AsSentences(beam.PTransform):
    """Corpus batches, or a list of words for each sentence, in; corpus batches out.

    Lists are shuffled to give them a repeatable order, unless `ordered` is false.
    """

    def __init__(self, ordered: bool = True) -> None:
        super().__init__()
        self._ordered = ordered

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        sorted_out = corpus | "Sort out" >> beam.FlatMap(_sort_out).with_outputs(_LISTS, main="batches")
        if self._ordered:
            batch = beam.Map(_bucket) | beam.GroupByKey() | beam.MapTuple(_batch)
        else:
            batch = beam.BatchElements(_BATCH_ROWS, _BATCH_ROWS) | beam.Map(sentence_batch)
        batched = sorted_out[_LISTS] | "Batch" >> batch
        return (sorted_out.batches, batched) | "Both" >> beam.Flatten()
