"""Prepares a corpus for counting or training: batches lists of words, and checks that words are marked."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.corpus.format_detection import why_unsegmented
from cjkseg_beam.corpus.schema import FORMS, SENTENCES, sentence_batch
from cjkseg_beam.errors import InputError
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.training.shards import EMPTY_CORPUS

_BUCKETS = 1024
_BATCH_ROWS = 4096
_LISTS = "lists"
_REWRITTEN = {b"cjkseg.rewritten": b""}
_SAMPLE = 1000  # Sentences that show whether a corpus is segmented.


def mark_rewritten(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """Mark a batch whose words were dropped, added or respelt. It can be counted, but not trained on."""
    return sentences.replace_schema_metadata(_REWRITTEN)


def _route(element: Any, is_for_training: bool) -> Iterator[Any]:
    if isinstance(element, pa.RecordBatch) and element.schema in (SENTENCES, SENTENCES.append(FORMS)):
        if is_for_training and element.schema.metadata == _REWRITTEN:
            raise InputError(
                f"{element['source'][0]}: its words do not spell its text; to train on it, segment it "
                "without filters, search terms or other forms"
            )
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
    # Lists come in no order, so they get one from their content. A negative part belongs to no file.
    return sentence_batch(sorted(sentences), part=-2 - bucket)


class AsSentences(beam.PTransform):
    """Passes corpus batches through, and turns lists of words into such batches.

    Args:
        ordered: Whether to shuffle the lists into a repeatable order, which counting does not need.
        then: A function to apply to each batch. The local runner holds whatever is flattened in memory, so
            what shrinks a batch should come here, before the two kinds of input are joined.
    """

    def __init__(self, ordered: bool = True, then: Callable[[pa.RecordBatch], Any] | None = None) -> None:
        super().__init__()
        self._ordered, self._then = ordered, then

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        routed = corpus | "Route" >> beam.FlatMap(_route, self._ordered).with_outputs(_LISTS, main="batches")
        if self._ordered:
            batch = beam.Map(_bucket) | beam.GroupByKey() | beam.MapTuple(_batch)
        else:
            batch = beam.BatchElements(_BATCH_ROWS, _BATCH_ROWS) | beam.Map(sentence_batch)
        both = [routed.batches, routed[_LISTS] | "Batch" >> batch]
        if self._then:
            both = [each | f"Then {number}" >> beam.Map(self._then) for number, each in enumerate(both)]
        return both | "Both" >> beam.Flatten()


def check_segmented(sentences: pa.RecordBatch) -> None:
    """Refuse a shard that has only invisible characters, or whose first sentences look like raw text."""
    if not any(normalize(sentences["text"]).to_pylist()):
        raise InputError(EMPTY_CORPUS)
    if reason := why_unsegmented(sentences["words"][:_SAMPLE].to_pylist()):
        raise InputError(f"the corpus looks unsegmented ({reason}); training needs its words marked")
