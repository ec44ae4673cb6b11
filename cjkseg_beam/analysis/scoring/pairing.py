"""Finds each gold sentence's prediction, when the two are stored apart.

They are paired by their characters, not by position, as a pipeline's output has neither the gold's shards
nor, in general, its order. Repeats of a sentence pair up in corpus order.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.analysis.scoring.alignment import Segmentation, describe_difference, location
from cjkseg_beam.corpus.schema import SENTENCES
from cjkseg_beam.errors import InputError

# A worker holds one bucket at a time.
_BUCKETS = 64
_BATCH_ROWS = 4096


class Unpaired(NamedTuple):
    """Sentences that have no match on the other side: the first in corpus order, and their total number."""

    order: tuple[int, int]
    location: str
    text: str
    total: int


class Pairing(NamedTuple):
    """One bucket's pairs, its gold sentences with no prediction, and its predictions with no gold."""

    pairs: list[tuple[pa.RecordBatch, pa.Array, pa.Array]]
    missing: Unpaired | None
    extra: Unpaired | None


def assign_to_buckets(sentences: pa.RecordBatch) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Splits a `SENTENCES` batch by a hash of the text, so that equal sentences get the same bucket."""
    buckets = Segmentation.of(sentences["words"]).hashes() % _BUCKETS
    for bucket in np.unique(buckets).tolist():
        yield bucket, sentences.filter(buckets == bucket)


def pair_sentences(gold_batches: Iterable[pa.RecordBatch], predictions: Iterable[pa.RecordBatch]) -> Pairing:
    """Pairs the gold sentences of one bucket with its predictions, as (gold batch, words, tags)."""
    gold, predicted = _in_order(gold_batches), _in_order(predictions)
    gold_texts = Segmentation.of(gold["words"]).texts.to_pylist()
    predicted_texts = Segmentation.of(predicted["words"]).texts.to_pylist()
    waiting: dict[str, deque[int]] = defaultdict(deque)
    for row, text in enumerate(predicted_texts):
        waiting[text].append(row)
    partners = np.array([waiting[text].popleft() if waiting[text] else -1 for text in gold_texts], np.int64)
    paired = partners >= 0
    sentences, found = gold.filter(paired), predicted.select(["words", "tags"]).take(partners[paired])
    pairs = []
    for batch in sentences.to_batches(_BATCH_ROWS):
        pairs.append((batch, *(column[: len(batch)].combine_chunks() for column in found.columns)))
        found = found[len(batch) :]
    missing = _first_unpaired(gold, gold_texts, np.flatnonzero(~paired))
    extra = _first_unpaired(predicted, predicted_texts, np.setdiff1d(np.arange(len(predicted)), partners))
    return Pairing(pairs, missing, extra)


def refuse_unpaired(unpaired: Iterable[tuple[Unpaired | None, Unpaired | None]]) -> None:
    """Takes each bucket's (missing, extra), and raises an InputError for the first unpaired sentence."""
    buckets = list(unpaired)
    missing, extra = (_earliest([bucket[side] for bucket in buckets]) for side in (0, 1))
    if missing and extra:
        raise InputError(
            f"{missing.location}: no prediction has the characters of this sentence{_others(missing)}; "
            f"against the first unmatched one ({extra.location}), "
            f"{describe_difference(missing.text, extra.text)}; predict on exactly the gold text"
        )
    if missing:
        raise InputError(
            f"{missing.location}: the prediction is missing for this sentence{_others(missing)}; "
            "predict every gold sentence"
        )
    if extra:
        raise InputError(
            f"{extra.location}: the gold has no sentence left for this extra prediction{_others(extra)}; "
            "predict each gold sentence once, and nothing else"
        )


def _in_order(batches: Iterable[pa.RecordBatch]) -> pa.Table:
    plain = [batch.select(SENTENCES.names) for batch in batches]
    return pa.Table.from_batches(plain, SENTENCES).sort_by([("part", "ascending"), ("line", "ascending")])


def _first_unpaired(sentences: pa.Table, texts: list[str], rows: np.ndarray) -> Unpaired | None:
    if not len(rows):
        return None
    row = int(rows[0])
    where = location(sentences, row)
    # Of several equal sentences, any could be the unpaired one, so the message names the first too.
    if (twin := texts.index(texts[row])) != row:
        where += f" (or a copy of it, the first being {location(sentences, twin)})"
    order = sentences["part"][row].as_py(), sentences["line"][row].as_py()
    return Unpaired(order, where, texts[row], len(rows))


def _earliest(unpaired: list[Unpaired | None]) -> Unpaired | None:
    found = [unmatched for unmatched in unpaired if unmatched]
    return min(found)._replace(total=sum(unmatched.total for unmatched in found)) if found else None


def _others(unmatched: Unpaired) -> str:
    return f" (and {unmatched.total - 1:,} more)" if unmatched.total > 1 else ""
