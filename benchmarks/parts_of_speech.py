"""The speed of tagging, beside plain cutting and jieba.posseg: python -m benchmarks.parts_of_speech"""

import argparse
import logging
import time
from collections.abc import Iterable

import jieba
import jieba.posseg
import pyarrow as pa

from benchmarks.accuracy import add_corpus_arguments, load, plan_for, print_table, train
from benchmarks.pages import add_update_argument, updating
from benchmarks.racing import race, speedup
from cjkseg_beam import Segmenter
from cjkseg_beam.models.model import load_model

TINY_RUNS = ["--model {model} --test sample-zh:test"]

_JIEBA_SENTENCES = 300  # It is too slow to be given them all in every round.


def _pairs(segmenter: Segmenter, texts: list[str]) -> list[list[tuple[str, str]]]:
    """Give Python strings in and out, as jieba does."""
    words, tags = (column.to_pylist() for column in segmenter.columns(texts, tags=True).values())
    return [list(zip(*row, strict=True)) for row in zip(words, tags, strict=True)]


def speeds(segmenter: Segmenter, texts: pa.Array) -> Iterable[tuple[str, str, str]]:
    """Yield a call, what it is timed against, and the ratio. The calls of a race take turns on one text."""
    tagging = "`columns(tags=True)`"
    runs = {
        "`segment`": lambda: segmenter.segment(texts),
        tagging: lambda: segmenter.columns(texts, tags=True),
    }
    yield tagging, "`segment`", f"{speedup(race(runs, 21, time.process_time), tagging, '`segment`'):.2f}"
    lines, ours = texts[:_JIEBA_SENTENCES].to_pylist(), "The same, as Python pairs"
    peers = {
        "`jieba.posseg.lcut`": lambda: list(map(jieba.posseg.lcut, lines)),
        "`jieba.posseg.lcut(HMM=False)`": lambda: [jieba.posseg.lcut(line, HMM=False) for line in lines],
    }
    times = race({ours: lambda: _pairs(segmenter, lines), **peers}, 3, time.process_time)
    for peer in peers:
        yield ours, peer, f"{speedup(times, ours, peer):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", metavar="FILE", help="default: crf, trained on --train")
    add_corpus_arguments(parser)
    add_update_argument(parser)
    args = parser.parse_args()
    jieba.setLogLevel(logging.WARNING)
    segmenter = Segmenter(load_model(args.model) if args.model else train(plan_for(args.train), "crf"))
    texts = pa.concat_arrays([batch["text"] for batch in load(args.test)])
    with updating(args):
        print_table(["Call", "Against", "Times as fast"], speeds(segmenter, texts))


if __name__ == "__main__":
    main()
