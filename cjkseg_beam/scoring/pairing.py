"""Finds each gold sentence's prediction, when the two are stored apart.

They are paired by their characters, not by position, as a pipeline's output has neither the gold's shards
nor, in general, its order. Repeats of a sentence pair up in corpus order.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.corpus.schema import SENTENCES
from cjkseg_beam.errors import InputError
from cjkseg_beam.scoring.alignment import Cuts, describe_difference, place

# A worker holds one bucket at a time.
_BUCKETS = 64
_BATCH_ROWS = 4096


class Stray(NamedTuple):
    """The first, in corpus order, of some sentences without a partner, and how many those are."""

    order: tuple[int, int]
    place: str
    text: str
    total: int


class Pairing(NamedTuple):
    pairs: list[tuple[pa.RecordBatch, pa.Array]]
    missing: Stray | None
    extra: Stray | None


def deal_sentences(sentences: pa.RecordBatch) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Splits a SENTENCES batch into buckets, so that equal sentences meet in one."""
    buckets = Cuts.of(sentences["words"]).hashes() % _BUCKETS
    for bucket in np.unique(buckets).tolist():
        yield bucket, sentences.filter(buckets == bucket)


def pair_sentences(gold_batches: Iterable[pa.RecordBatch], predictions: Iterable[pa.RecordBatch]) -> Pairing:
    """Pairs the two sides of one bucket, as (gold batch, predicted words)."""
    gold, predicted = _in_order(gold_batches), _in_order(predictions)
    gold_texts, predicted_texts = (Cuts.of(side["words"]).texts.to_pylist() for side in (gold, predicted))
    waiting: dict[str, deque[int]] = defaultdict(deque)
    for row, text in enumerate(predicted_texts):
        waiting[text].append(row)
    partners = np.array([waiting[text].popleft() if waiting[text] else -1 for text in gold_texts], np.int64)
    paired = partners >= 0
    sentences, words = gold.filter(paired), predicted["words"].take(partners[paired])
    pairs = []
    for batch in sentences.to_batches(_BATCH_ROWS):
        pairs.append((batch, words[: len(batch)].combine_chunks()))
        words = words[len(batch) :]
    return Pairing(
        pairs,
        _first_stray(gold, gold_texts, np.flatnonzero(~paired)),
        _first_stray(predicted, predicted_texts, np.setdiff1d(np.arange(len(predicted)), partners)),
    )


def refuse_strays(strays: Iterable[tuple[Stray | None, Stray | None]]) -> None:
    """Given each bucket's (missing, extra), raises an InputError that names the first of all, if any."""
    buckets = list(strays)
    missing, extra = (_earliest([bucket[side] for bucket in buckets]) for side in (0, 1))
    if missing and extra:
        raise InputError(
            f"{missing.place}: no prediction has the characters of this sentence{_others(missing)}; "
            f"against the first unmatched one ({extra.place}), "
            f"{describe_difference(missing.text, extra.text)}; predict on exactly the gold text"
        )
    if missing:
        raise InputError(
            f"{missing.place}: the prediction is missing for this sentence{_others(missing)}; "
            "predict every gold sentence"
        )
    if extra:
        raise InputError(
            f"{extra.place}: the gold has no sentence left for this extra prediction{_others(extra)}; "
            "predict each gold sentence once, and nothing else"
        )


def _in_order(batches: Iterable[pa.RecordBatch]) -> pa.Table:
    return pa.Table.from_batches(batches, SENTENCES).sort_by([("part", "ascending"), ("line", "ascending")])


def _first_stray(sentences: pa.Table, texts: list[str], rows: np.ndarray) -> Stray | None:
    if not len(rows):
        return None
    row = int(rows[0])
    where = place(sentences, row)
    # Which of several equal sentences lacks its partner cannot be told.
    if (twin := texts.index(texts[row])) != row:
        where += f" (or a copy of it, the first being {place(sentences, twin)})"
    return Stray(
        (sentences["part"][row].as_py(), sentences["line"][row].as_py()), where, texts[row], len(rows)
    )


def _earliest(strays: list[Stray | None]) -> Stray | None:
    found = [stray for stray in strays if stray]
    return min(found)._replace(total=sum(stray.total for stray in found)) if found else None


def _others(stray: Stray) -> str:
    return f" (and {stray.total - 1:,} more)" if stray.total > 1 else ""
