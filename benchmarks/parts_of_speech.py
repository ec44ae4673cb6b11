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
from benchmarks.racing import race, rate, speedup
from cjkseg_beam import Segmenter
from cjkseg_beam.models.model import load_model

_JIEBA_SENTENCES = 300  # It is too slow to be given them all in every round.


def _pairs(segmenter: Segmenter, texts: list[str]) -> list[list[tuple[str, str]]]:
    """Give Python strings in and out, as jieba does."""
    words, tags = (column.to_pylist() for column in segmenter.columns(texts, tags=True).values())
    return [list(zip(*row, strict=True)) for row in zip(words, tags, strict=True)]


def speeds(segmenter: Segmenter, texts: pa.Array) -> Iterable[tuple[str, str, str]]:
    """Yield a name, a rate and a ratio for each call. The calls of one race take turns on the same text."""
    runs = {
        "`segment`": lambda: segmenter.segment(texts),
        "`columns(tags=True)`": lambda: segmenter.columns(texts, tags=True),
    }
    times, characters = race(runs, 21, time.process_time), sum(map(len, texts.to_pylist()))
    for name in runs:
        yield (
            name,
            f"{rate(times, name, characters):.3g}",
            f"{speedup(times, name, '`segment`'):.2f} × `segment`",
        )
    lines, peer = texts[:_JIEBA_SENTENCES].to_pylist(), "`jieba.posseg.lcut`"
    runs = {
        "`columns(tags=True)`, as Python pairs": lambda: _pairs(segmenter, lines),
        "`jieba.posseg.lcut(HMM=False)`": lambda: [jieba.posseg.lcut(line, HMM=False) for line in lines],
        peer: lambda: list(map(jieba.posseg.lcut, lines)),
    }
    times, characters = race(runs, 3, time.process_time), sum(map(len, lines))
    for name in runs:
        yield name, f"{rate(times, name, characters):.3g}", f"{speedup(times, name, peer):.3g} × {peer}"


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
        print_table(["Call", "M characters/s", "Speed"], speeds(segmenter, texts))


if __name__ == "__main__":
    main()
