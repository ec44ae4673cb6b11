"""Prints the tables of docs/methods/boundary-hmm.md or docs/methods/juncture.md for a corpus."""

import argparse
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.accuracy import add_corpus_arguments, load, plan_for, print_table, score, train
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import RARE, common_words
from cjkseg_beam.counts.tables import count_rows
from cjkseg_beam.methods.common.counting import plan_counts
from cjkseg_beam.methods.juncture import as_arrays, derive_tables
from cjkseg_beam.methods.juncture.component_counts import ComponentCounts
from cjkseg_beam.methods.juncture.estimate import juncture_stage
from cjkseg_beam.methods.juncture.settings import Settings
from cjkseg_beam.models.model import Model
from cjkseg_beam.training.lexicon import read_lexicon
from cjkseg_beam.training.plan import Plan
from cjkseg_beam.training.shards import Shard
from cjkseg_beam.training.steps import normalized_corpus

TINY_RUNS = [
    "boundary-hmm --train sample-zh:train --test sample-zh:test",
    "juncture --train sample-zh:train --test sample-zh:test",
    "juncture --train sample-zh:train --test sample-zh:test --trials",
]

Corpus = list[pa.RecordBatch]

SYSTEMS = ("juncture", "juncture-two-stage", "juncture-char", "bigram", "unigram", "max-match")
TRIALS: dict[str, dict[str, Sequence[Any]]] = {
    "boundary-hmm": {"other_state": (1, 0.1, 0.001)},
    "juncture": {
        "discount": (0.7, 1),
        "rare": (0, 2),
        "unseen_juncture": (0.0003, 0.03, 1),
        "max_length": (4, 8, 32),
        "min_power": (0, 0.03),
        "min_juncture": (0, 0.01),
        "strings": ("bigrams",),
    },
}
_WORDS = ("f1", "recall", "precision")
_MEASURES = (*_WORDS, *(f"{sort}_{name}" for sort in ("iv", "oov") for name in _WORDS))
_HEADER = ("Model", "F1", "R", "P", "Known F1", "R", "P", "Unknown F1", "R", "P")


def _print_scores(models: Mapping[str, Model], test: Corpus) -> None:
    found = {name: score(model, test).as_dict() for name, model in models.items()}
    print_table(_HEADER, ([name, *map(scores.get, _MEASURES)] for name, scores in found.items()))


def _print_boundaries(model: Model, test: Corpus) -> None:
    found = score(model, test)
    errors = (count / found.gold_boundaries for count in (found.over_generated, found.under_generated))
    print_table(
        ["Boundary accuracy", "Over-generated", "Under-generated", "Unknown words"],
        [[found.boundary_accuracy, *errors, found.oov_rate]],
    )


def _words_by_part(shard: Shard, parts: int) -> pa.Table:
    words = shard.sentences["words"]
    return count_rows(word=words.flatten(), part=shard.folds(parts)[pc.list_parent_indices(words).to_numpy()])


def _held_out(plan: Plan, usual: Model, parts: int) -> Model:
    """`juncture` in which a word also counts as unknown if no other fold of the corpus has it."""
    by_part = plan.count("Count by part", _words_by_part, normalized_corpus(plan), parts).handle
    splitter = Lexicon(common_words(count_rows(word=by_part["word"]), 1), normalized=True)
    counted = ComponentCounts(plan_counts(plan, "word_bigrams").handle, None)
    tables = derive_tables(counted, plan_counts(plan, "strings").handle, splitter)
    stage = juncture_stage(counted, tables, splitter, Settings(), None)
    return dataclasses.replace(usual, arrays=as_arrays(counted.words, stage))


def _pseudo_unknown_words(paths: Sequence[str]) -> Iterator[tuple[str, Model]]:
    plan = plan_for(paths)
    common = common_words(plan_counts(plan, "vocabulary").handle, RARE)
    yield "rare words, left out of the lexicon", train(plan_for(paths, common), "juncture")
    yield "rare words, kept", (usual := train(plan, "juncture"))
    for parts in 2, 10, 100:
        yield f"words of just one part in {parts}, kept", _held_out(plan, usual, parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=TRIALS)
    add_corpus_arguments(parser)
    parser.add_argument("--lexicon", nargs="+", metavar="FILE", help="for juncture and its baselines")
    parser.add_argument("--trials", action="store_true", help="try other choices; give a dev split as --test")
    args = parser.parse_args()
    plan, test = plan_for(args.train, read_lexicon(args.lexicon)), load(args.test)
    if args.trials:
        trials = [(name, value) for name, values in TRIALS[args.method].items() for value in values]
        models = {f"`{name}={value}`": train(plan, args.method, **{name: value}) for name, value in trials}
        _print_scores({"defaults": train(plan, args.method), **models}, test)
        if args.method == "juncture":
            _print_scores(dict(_pseudo_unknown_words(args.train)), test)
    else:
        methods = SYSTEMS if args.method == "juncture" else [args.method]
        _print_scores({f"`{method}`": train(plan, method) for method in methods}, test)
        _print_boundaries(train(plan, args.method), test)


if __name__ == "__main__":
    main()
