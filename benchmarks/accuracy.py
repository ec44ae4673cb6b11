"""Trains and scores in this process, for the scripts that try many settings of a method."""

import argparse
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from cjkseg_beam import Segmenter
from cjkseg_beam.analysis.scoring import Scores, Tally, score_sentences
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.models.model import Model, plan_model
from cjkseg_beam.training.plan import LocalPlan, Plan


def add_corpus_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds --train and --test, as `cjkseg compare` takes them."""
    parser.add_argument("--train", nargs="+", metavar="CORPUS", default=["pku-1998:train+dev"])
    parser.add_argument("--test", nargs="+", metavar="CORPUS", default=["pku-1998:test"])


def load(paths: Sequence[str]) -> list[pa.RecordBatch]:
    """Reads a whole corpus into memory."""
    return list(read_corpus(paths))


def plan_for(paths: Sequence[str], lexicon: pa.Array | None = None) -> Plan:
    """A training plan over a corpus. Models trained on one plan share the steps that they have in common."""
    return LocalPlan(load(paths), lexicon)


def train(plan: Plan, method: str, **settings: Any) -> Model:
    """The model that `TrainModel` would make."""
    model: Model = plan_model(plan, method, settings).handle
    return model


def score(model: Model, gold: Iterable[pa.RecordBatch]) -> Scores:
    """The model's scores, with the default constraints."""
    segmenter = Segmenter(model)
    tallies = (score_sentences(batch, segmenter.segment(batch["text"]), model.vocabulary) for batch in gold)
    return sum(tallies, Tally()).scores()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, each row as soon as it is ready. A float is shown as a percentage."""
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for row in rows:
        cells = (f"{100 * cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)
