"""Measures what raw text and corrections gain in each domain, and what they do to words of other text.

Raw text is weighed by a rule that `benchmarks.adaptation_rule` learns without that domain. Corrections are
simulated as in `benchmarks.learning_curve`. The last column is for raw text and then corrections that each
split a word: it is the change in the share of marked words that come out whole.
"""

import argparse
import itertools
import logging
from collections.abc import Sequence
from pathlib import Path

from benchmarks.accuracy import print_table
from benchmarks.adaptation_domains import Domain, add_domain_arguments, read_domains
from benchmarks.adaptation_rule import learn_rules
from benchmarks.marked_words import MODERN, share_whole
from benchmarks.pages import add_update_argument, updating
from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.partial_annotation import marks_of_words
from cjkseg_beam.methods.crf.adaptation.raw_text import Rule, weigh
from cjkseg_beam.models.adaptation import adapt, raw_candidates, with_raw
from cjkseg_beam.models.model import Model

TINY_RUNS = ["--model {model} {gold} sample-zh:train"]

WORDS, SPLITS = 1000, 40


def _with_splits(domain: Domain, model: Model) -> Model:
    """Correct random clauses in which the gold has a cut that the model lacks."""
    cut = Segmenter(model).cut

    def lacks_a_cut(clause: str) -> bool:
        (gold,) = domain.correct([clause], len(clause))["marks"].to_pylist()
        return any(a > b for a, b in zip(gold, marks_of_words(clause, cut(clause)), strict=True))

    clauses = list(itertools.islice(filter(lacks_a_cut, domain.shuffled(0)), SPLITS))
    return adapt(model, corrections=domain.correct(clauses, sum(map(len, clauses))))


def _row(domain: Domain, rule: Rule, hidden_gain: float, marked: Path) -> Sequence[object]:
    base = domain.model
    adapted = with_raw(base, weigh(raw_candidates(base, domain.statistics), rule))
    whole, part = domain.f1(base, whole=True), domain.f1(base)
    gains = [domain.f1(adapted, whole=True) - whole, hidden_gain]
    for model in (base, adapted):
        corrected = adapt(model, corrections=domain.correct(domain.chosen(model, WORDS), WORDS))
        gains.append(domain.f1(corrected) - part)
    before, after = (
        share_whole(Segmenter(each).cut, marked) for each in (base, _with_splits(domain, adapted))
    )
    return domain.name, whole, *(f"{100 * gain:+.2f}" for gain in (*gains, after - before))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.adaptation", description=__doc__)
    add_domain_arguments(parser)
    parser.add_argument("--marked", type=Path, default=MODERN, metavar="FILE", help="words in braces")
    add_update_argument(parser)
    args = parser.parse_args()
    logging.disable(logging.WARNING)  # Some gold cuts are inside numbers, where no correction can hold.
    domains = read_domains(args)
    rule, left_out = learn_rules(domains)
    print(f"From all the domains: {rule}")
    header = [
        "Domain",
        "F1",
        "Raw text",
        "Raw text, words hidden",
        f"{WORDS:,} words",
        "Both",
        "Modern words",
    ]
    with updating(args):
        print_table(
            header, (_row(domain, *own, args.marked) for domain, own in zip(domains, left_out, strict=True))
        )


if __name__ == "__main__":
    main()
