"""Prints the tables of docs/methods/tbl.md (Lu's Tables 2 and 3) or docs/methods/hybrid.md for a corpus."""

import argparse
import dataclasses
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
import pyarrow as pa

from benchmarks.accuracy import add_corpus_arguments, load, plan_for, print_table, score, train
from cjkseg_beam.methods.common.tagging.character_model import CUT_OFF
from cjkseg_beam.methods.common.tagging.tags import NO_TAG, position_tags
from cjkseg_beam.methods.tbl import Tbl
from cjkseg_beam.models.model import Model
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.training.plan import Plan

TINY_RUNS = [
    "tbl --train sample-zh:train --test sample-zh:test",
    "maxent --train sample-zh:train --test sample-zh:test",
]

Corpus = list[pa.RecordBatch]
_SCORES = ["Recall", "Precision", "F1", "Unknown recall", "Known recall"]
_UNKNOWN_WORDS = ("numbers", "derivation", "names")
_HEURISTICS = (*_UNKNOWN_WORDS, "long_words", "non_words")
_GROUPS = {
    "Tags alone": (),
    "+ unknown words": _UNKNOWN_WORDS,
    **{f"+ `{name}`": (name,) for name in _HEURISTICS},
    "+ all": _HEURISTICS,
}


def _scores(model: Model, test: Corpus) -> Sequence[object]:
    found = score(model, test)
    return found.recall, found.precision, found.f1, found.oov_recall, found.iv_recall


def _tag_accuracy(model: Model, test: Corpus) -> float:
    right = []
    for gold in map(read_gold, test):
        truth = position_tags(gold)
        right.append((cast(Tbl, model.decoder).positions(gold.text) == truth)[truth != NO_TAG])
    return float(np.concatenate(right).mean())


def _with_heuristics(model: Model, names: Sequence[str]) -> Model:
    switches = {name: name in names for name in _HEURISTICS}
    return dataclasses.replace(model, settings={**model.settings, **switches})


def tbl_tables(plan: Plan, test: Corpus) -> None:
    """The plan trains each SVM once, whatever the search and the rules."""
    variants: dict[str, dict[str, object]] = {
        "HMM": {"tagger": "hmm", "rule_characters": 0},
        "HMM + rules": {"tagger": "hmm"},
        "SVM, greedy": {"search": "greedy", "rule_characters": 0},
        "SVM, greedy + rules, threshold 1": {"search": "greedy", "svm_threshold": 1},
        "SVM": {"rule_characters": 0},
        "SVM + rules, threshold 1": {"svm_threshold": 1},
        "SVM + rules (the default)": {},
    }

    def rows() -> Iterator[Sequence[object]]:
        for name, settings in variants.items():
            model = train(plan, "tbl", **settings)
            f1s = (score(each, test).f1 for each in (_with_heuristics(model, ()), model))
            yield name, f"{len(model.arrays['rules']):,}", _tag_accuracy(model, test), *f1s

    print_table(["Tagger", "Rules", "Tag accuracy", "F1, tags alone", "F1, all heuristics"], rows())
    print()
    model = train(plan, "tbl")
    groups = ([name, *_scores(_with_heuristics(model, names), test)] for name, names in _GROUPS.items())
    print_table(["Heuristics", *_SCORES], groups)


def maxent_table(plan: Plan, test: Corpus) -> None:
    """With the default cut-off, and with the paper's."""
    models = (train(plan, "maxent", **settings) for settings in ({}, {"cut_off": CUT_OFF}))
    print_table(
        ["`cut_off`", *_SCORES], ([each.settings["cut_off"], *_scores(each, test)] for each in models)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=["tbl", "maxent"])
    add_corpus_arguments(parser)
    args = parser.parse_args()
    (tbl_tables if args.method == "tbl" else maxent_table)(plan_for(args.train), load(args.test))


if __name__ == "__main__":
    main()
