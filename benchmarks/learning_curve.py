"""Measures what corrections gain: clauses that `cjkseg review` chooses, against random ones.

The last 40% of each gold file plays the user's raw text, and its gold words play the corrections. The
first 60% is scored, and nothing else reads it.
"""

import argparse
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.accuracy import print_table
from benchmarks.adaptation_domains import Domain
from benchmarks.pages import add_update_argument, updating
from cjkseg_beam.analysis.report.charts import curve_chart
from cjkseg_beam.models.adaptation import adapt
from cjkseg_beam.models.model import load_model

TINY_RUNS = ["{gold} --model {model} --words 50 100 --draws 1 --chart {folder}/curve.svg"]


def _curve(domain: Domain, clauses: Sequence[str], budgets: Sequence[int]) -> list[float]:
    return [domain.f1(adapt(domain.model, corrections=domain.correct(clauses, words))) for words in budgets]


def _means(curves: Iterable[Sequence[float]]) -> list[float]:
    return list(map(statistics.mean, zip(*curves, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.learning_curve", description=__doc__)
    parser.add_argument("gold", nargs="+", metavar="GOLD", help="a file for each domain")
    parser.add_argument("--model", default="zh", help="by path or name (default: %(default)s)")
    parser.add_argument("--words", nargs="+", type=int, default=[100, 300, 1000, 3000], metavar="N")
    parser.add_argument("--draws", type=int, default=3, help="of random clauses (default: %(default)s)")
    parser.add_argument("--chart", type=Path, metavar="FILE.svg", help="draw the means over the domains")
    add_update_argument(parser)
    args = parser.parse_args()
    model = load_model(args.model)
    domains = [Domain(path, model) for path in args.gold]
    before = [domain.f1(model) for domain in domains]
    curves = {
        "chosen": [_curve(each, each.chosen(model, max(args.words)), args.words) for each in domains],
        "random": [
            _means(_curve(each, each.shuffled(seed), args.words) for seed in range(args.draws))
            for each in domains
        ],
    }
    rows = [
        (f"{domain.name}, {way}", before[number], *curves[way][number])
        for number, domain in enumerate(domains)
        for way in curves
    ]
    means = {way: _means(each) for way, each in curves.items()}
    rows += [(f"**Mean, {way}**", statistics.mean(before), *f1s) for way, f1s in means.items()]
    with updating(args):
        print_table(["Word F1", "Before", *(f"{words:,} words" for words in args.words)], rows)
    if args.chart:
        means["not adapted"] = [statistics.mean(before)] * len(args.words)
        lines = {
            way: [(n, 100 * f1) for n, f1 in zip(args.words, f1s, strict=True)] for way, f1s in means.items()
        }
        args.chart.write_text(curve_chart(lines, "Corrected words"), encoding="utf-8")


if __name__ == "__main__":
    main()
