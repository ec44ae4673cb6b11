"""Measures what corrections gain: clauses that `cjkseg review` chooses, against random ones.

The last 40% of each gold file plays the user's raw text, and its gold words play the corrections. The
first 60% is scored, and nothing else reads it.
"""

import argparse
import random
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path

import pyarrow as pa

from benchmarks.accuracy import load, print_table, score
from benchmarks.pages import add_update_argument, updating
from cjkseg_beam import Segmenter
from cjkseg_beam.analysis.report.charts import curve_chart
from cjkseg_beam.analysis.review.choice import choose_clauses
from cjkseg_beam.analysis.review.clauses import sample_clauses
from cjkseg_beam.corpus.corrections import CORRECTIONS
from cjkseg_beam.corpus.partial_annotation import CUT, marks_of_words
from cjkseg_beam.models.adaptation import adapt
from cjkseg_beam.models.model import Model, load_model

TINY_RUNS = ["{gold} --model {model} --words 50 100 --draws 1 --chart {folder}/curve.svg"]

SCORED_SHARE = 0.6


class Domain:
    """A gold file, split into the part that is scored and the part that is corrected."""

    def __init__(self, path: str) -> None:
        sentences = pa.Table.from_batches(load([path]))
        split = int(SCORED_SHARE * len(sentences))
        self.name, self.scored, rest = Path(path).name.partition(".")[0], sentences[:split], sentences[split:]
        self.clauses = sample_clauses([rest["text"].combine_chunks()])
        self._text = "\n".join(rest["text"].to_pylist())
        self._marks = marks_of_words(self._text, rest["words"].combine_chunks().flatten().to_pylist())

    def chosen(self, model: Model, words: int) -> list[str]:
        # The model's count of words differs from the gold's, so ask for more than are needed.
        return ["".join(each.words) for each in choose_clauses(Segmenter(model), self.clauses, 2 * words)]

    def shuffled(self, seed: int) -> list[str]:
        clauses = list(dict.fromkeys(self.clauses.to_pylist()))
        return random.Random(seed).sample(clauses, len(clauses))

    def correct(self, clauses: Iterable[str], words: int) -> pa.Table:
        """The gold marks of as many of the first clauses as fit into this many words."""
        rows: list[dict[str, object]] = []
        for clause in clauses:
            # Best where it stands as a clause, as a short one may also be part of other words.
            starts = [self._text.find(before + clause) + 1 for before in "\n，。"]
            start = next(filter(None, starts), self._text.index(clause))
            marks = self._marks[start : start + len(clause) - 1]
            if (words := words - 1 - marks.count(CUT)) < 0:
                break
            rows.append({"text": clause, "marks": marks, "source": self.name, "line": len(rows) + 1})
        return pa.Table.from_pylist(rows, CORRECTIONS)

    def f1(self, model: Model) -> float:
        return score(model, self.scored.to_batches()).f1 or 0.0

    def curve(self, model: Model, clauses: Sequence[str], budgets: Sequence[int]) -> list[float]:
        return [self.f1(adapt(model, corrections=self.correct(clauses, words))) for words in budgets]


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
    model, domains = load_model(args.model), list(map(Domain, args.gold))
    before = [domain.f1(model) for domain in domains]
    curves = {
        "chosen": [each.curve(model, each.chosen(model, max(args.words)), args.words) for each in domains],
        "random": [
            _means(each.curve(model, each.shuffled(seed), args.words) for seed in range(args.draws))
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
