"""Prints the tables of docs/methods/hybrid.md or docs/methods/chunker.md for a corpus."""

import argparse
import dataclasses
import itertools
import logging
import time
from collections.abc import Callable, Iterator, Sequence

import jieba
import numpy as np
import pyarrow as pa

from benchmarks.accuracy import add_corpus_arguments, load, plan_for, print_table, score, train
from cjkseg_beam import Segmenter
from cjkseg_beam.methods.common.baum_welch import induce_classes, log_likelihood
from cjkseg_beam.models.model import Model
from cjkseg_beam.training.lexicon import read_lexicon
from cjkseg_beam.training.plan import Plan

TINY_RUNS = [
    "hybrid --train sample-zh:train --test sample-zh:test",
    "chunker --train sample-zh:train --test sample-zh:test --n-best 1",
]

Corpus = list[pa.RecordBatch]
_TIMED_SENTENCES = 500
_LIKELIHOOD_HEADER = ["Classes", "Log likelihood a token, first pass", "Last pass", "Smallest change"]


def _seconds(run: Callable[[], object]) -> float:
    start = time.process_time()
    run()
    return time.process_time() - start


def _times_jieba(model: Model, test: Corpus) -> str:
    """The ratio of the best of three alternating runs on one core."""
    texts, segmenter = pa.Table.from_batches(test)["text"][:_TIMED_SENTENCES], Segmenter(model)
    lines = texts.to_pylist()
    runs = (lambda: list(map(jieba.lcut, lines)), lambda: segmenter.segment(texts))
    theirs, ours = np.min([list(map(_seconds, runs)) for _ in range(3)], axis=0)
    return f"{theirs / ours:.1f}"


def _tagged_words(words: list[str], tags: list[str | None]) -> dict[tuple[int, str], str | None]:
    return dict(zip(zip(itertools.accumulate(map(len, words)), words, strict=True), tags, strict=True))


def _tagging(model: Model, test: Corpus) -> list[float]:
    """The right tags, over the rightly cut words that got one, the gold words that are known, and all."""
    segmenter, known, rows = Segmenter(model), set(model.vocabulary.to_pylist()), []
    for batch in test:
        found = segmenter.columns(batch["text"], tags=True)
        ours, gold = (
            map(_tagged_words, side["words"].to_pylist(), side["tags"].to_pylist()) for side in (found, batch)
        )
        for given, wanted in zip(ours, gold, strict=True):
            rows += [
                (given.get(word) == tag, given.get(word) is not None, word[1] in known)
                for word, tag in wanted.items()
            ]
    right, tagged, seen = np.array(rows).T
    return [float(right[among].mean()) for among in (tagged, seen, slice(None))]


def _likelihood_row(plan: Plan, model: Model) -> Sequence[object]:
    classes = model.settings["classes"]
    symbols, steps = induce_classes(plan, classes, model.settings["passes"])
    each = np.array([log_likelihood(step.handle) for step in steps]) / symbols.handle.counts.sum()
    return classes, f"{each[0]:.3f}", f"{each[-1]:.3f}", f"{np.diff(each).min():+.5f}"


def hybrid_tables(plan: Plan, test: Corpus, lexicon_plan: Plan | None) -> None:
    """Given and induced states, the interpolation weights, tagging, and Baum-Welch's likelihood."""
    first, induced = train(plan, "hybrid"), train(plan, "hybrid", states="induced")
    models = {"given states": first} if first.has_tags else {}
    models["induced states"] = induced
    models["induced, any number a word"] = train(plan, "hybrid", states="induced", word_states=64)
    models["`beam=100`"] = dataclasses.replace(first, settings={**first.settings, "beam": 100})
    if lexicon_plan:
        models["with the lexicon"] = train(lexicon_plan, "hybrid")

    def rows() -> Iterator[Sequence[object]]:
        for name, model in models.items():
            found = score(model, test)
            yield (
                name,
                found.recall,
                found.precision,
                found.f1,
                found.iv_recall,
                found.oov_recall,
                _times_jieba(model, test),
            )

    print_table(
        ["Model", "Recall", "Precision", "F1", "Known recall", "Unknown recall", "Times jieba"], rows()
    )
    weights = ([name, *(f"{w:.3f}" for w in model.arrays["interpolation"])] for name, model in models.items())
    print_table(["Model", "λ1", "λ2", "λ3", "λ4"], weights)
    if first.has_tags and not any(batch["tags"].null_count for batch in test):
        print_table(
            ["Of words cut right and tagged", "Of known words", "Of all words"], [_tagging(first, test)]
        )
    print_table(_LIKELIHOOD_HEADER, [_likelihood_row(plan, induced)])


def chunker_tables(new_plan: Callable[[], Plan], test: Corpus, deepest: int) -> None:
    """The chunker's gain over `class-hmm` by classes and n, and Baum-Welch's likelihood."""
    likelihoods = []

    def rows() -> Iterator[Sequence[object]]:
        for classes in (5, 10):
            plan = new_plan()  # A plan keeps the weights of every epoch, so one is not used for all.
            hmm = train(plan, "class-hmm", classes=classes)
            likelihoods.append(_likelihood_row(plan, hmm))
            base = score(hmm, test).f1 or 0.0
            for depth in range(deepest + 1):
                model = train(plan, "chunker", classes=classes, n_best=depth) if depth else hmm
                found = score(model, test)
                gain = f"{100 * ((found.f1 or 0.0) - base):+.2f}" if depth else ""
                scores = found.recall, found.precision, found.f1, gain, found.oov_recall
                yield f"`{model.method}`", classes, depth or "", *scores, _times_jieba(model, test)

    print_table(
        ["Method", "Classes", "n", "Recall", "Precision", "F1", "Gain", "Unknown recall", "Times jieba"],
        rows(),
    )
    print_table(_LIKELIHOOD_HEADER, likelihoods)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=["hybrid", "chunker"])
    add_corpus_arguments(parser)
    parser.add_argument(
        "--lexicon", nargs="+", metavar="FILE", help="for one more row of the hybrid's tables"
    )
    parser.add_argument("--n-best", type=int, default=4, metavar="N", help="the chunker's largest n")
    args = parser.parse_args()
    jieba.setLogLevel(logging.ERROR)
    if args.method == "chunker":
        chunker_tables(lambda: plan_for(args.train), load(args.test), args.n_best)
    else:
        lexicon_plan = plan_for(args.train, read_lexicon(args.lexicon)) if args.lexicon else None
        hybrid_tables(plan_for(args.train), load(args.test), lexicon_plan)


if __name__ == "__main__":
    main()
