"""A comparison of methods: as a table for the terminal, JSON, Markdown, a chart and a page."""

import functools
import json
import re
from collections.abc import Callable
from typing import Any

from markupsafe import Markup

from cjkseg_beam.analysis.report import charts
from cjkseg_beam.analysis.report.rendering import ABSENT, page, percent, text_table
from cjkseg_beam.analysis.report.scores import scores_json
from cjkseg_beam.analysis.scoring import bootstrap
from cjkseg_beam.analysis.scoring.comparison import Comparison, Result

# For each chart's heading: the title of its x axis, and the value plotted along it.
_COSTS: dict[str, tuple[str, Callable[[Result], float]]] = {
    "speed": ("Characters a second, one thread", lambda result: result.characters_per_second),
    "training time": ("Training, CPU seconds", lambda result: max(result.training_seconds, 1e-3)),
    "model size": ("Model file, bytes", lambda result: result.model_bytes),
}
_COST_COLUMNS = ("M chars/s", "Training s", "Model MB")
# The field of `Scores` that each of these columns shows.
_SCORE_COLUMNS = {
    "Precision": "precision",
    "Recall": "recall",
    **{
        f"{words} {letter}": prefix + measure
        for words, prefix in (("Known", "iv_"), ("Unknown", "oov_"))
        for letter, measure in (("P", "precision"), ("R", "recall"), ("F1", "f1"))
    },
    "Boundary accuracy": "boundary_accuracy",
}
_STAR = f"* Significantly below the best (paired permutation test, p < {bootstrap.SIGNIFICANCE_LEVEL})."


def model_file(method: str) -> str:
    return f"{method}.cjkseg"


def _figure(value: float) -> str:
    """Formats a number with three significant digits, but at most two decimals."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def _cells(result: Result, best: Result) -> dict[str, str]:
    """Every column that any table shows."""
    paper, p_value = result.paper, result.p_value
    gap = f"{100 * (result.f1 - best.f1):.2f}{'*' if result.significant else ''}"
    return {
        "Method": result.method + " + lexicon" * result.used_lexicon,
        "F1": percent(result.f1),
        "95% interval": "–".join(map(percent, result.f1_interval)),
        "Gap": "best" if result is best else gap,
        # Smaller values are limited by the number of permutations, so their digits mean little.
        "p": ABSENT if p_value is None else "<0.01" if p_value < 0.01 else f"{p_value:.3f}",
        **{column: percent(getattr(result.scores, name)) for column, name in _SCORE_COLUMNS.items()},
        "M chars/s": _figure(result.characters_per_second / 1e6),
        "Training s": _figure(result.training_seconds),
        "Model MB": _figure(result.model_bytes / 1e6),
        "In the paper": f"{paper.score:g} {paper.measure}".removesuffix(" F1") if paper else ABSENT,
        "Paper": paper.citation if paper else ABSENT,
    }


def _table(comparison: Comparison, *columns: str) -> list[list[str]]:
    """The header, and one row per method."""
    rows = (_cells(result, comparison.results[0]) for result in comparison.results)
    return [["Method", *columns], *([cells[column] for column in ("Method", *columns)] for cells in rows)]


def _summary(comparison: Comparison) -> str:
    scores = comparison.results[0].scores
    return (
        f"Trained on {comparison.training_words:,} words and scored on {scores.gold_words:,}, "
        f"of which {percent(scores.oov_rate)}% are unknown."
    )


def comparison_text(comparison: Comparison) -> str:
    table = _table(comparison, "F1", "Gap", "Unknown R", *_COST_COLUMNS)
    return f"{text_table(table)}\n\n{_STAR}\n{_summary(comparison)}"


def _markdown(comparison: Comparison) -> bytes:
    def table(*columns: str) -> str:
        header, *rows = _table(comparison, *columns)
        rule = ["---" if column in ("Method", "Paper") else "---:" for column in header]
        return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))

    parts = [
        *("Warning: " + re.sub(r"[^\w ,*]", r"\\\g<0>", warning) + "." for warning in comparison.warnings),
        table("F1", "Gap", *_COST_COLUMNS, "In the paper", "Paper"),
        f"{_STAR} {_summary(comparison)} A paper's figure is on its own data.",
        table(*_SCORE_COLUMNS),
    ]
    return ("\n\n".join(parts).replace("*", r"\*") + "\n").encode()


def _result_json(result: Result) -> dict[str, Any]:
    fields = {name: value for name, value in vars(result).items() if name != "f1"}
    return fields | {
        "model": model_file(result.method),
        "scores": scores_json(result.scores),
        "significant": result.significant,
        "paper": result.paper and result.paper._asdict(),
        "learning_curve": [point._asdict() for point in result.learning_curve],
    }


def _json(comparison: Comparison) -> bytes:
    stored = {"version": 1, **vars(comparison), "results": list(map(_result_json, comparison.results))}
    return json.dumps(stored, indent=2).encode() + b"\n"


def _cost_chart(comparison: Comparison, cost: str, width: int = charts.WIDE) -> Markup:
    title, value = _COSTS[cost]
    points = {result.method: (value(result), 100 * result.f1) for result in comparison.results}
    return charts.scatter_chart(points, title, width)


def _page(comparison: Comparison) -> bytes:
    drawings = {cost: functools.partial(_cost_chart, comparison, cost) for cost in _COSTS}
    curves = {
        result.method: [(point.training_words, 100 * point.f1) for point in result.learning_curve]
        for result in comparison.results
    }
    if any(curves.values()):
        drawings["training size"] = functools.partial(charts.curve_chart, curves, "Training words")
    return page(
        "comparison.html",
        {"Training": comparison.train, "Test": comparison.test, "Lexicon": comparison.lexicon},
        comparison=comparison,
        summary=_summary(comparison),
        model_file=model_file,
        overview=_table(comparison, "F1", "Gap", "p", "95% interval", *_COST_COLUMNS),
        details=_table(comparison, *_SCORE_COLUMNS),
        papers=[row for row in _table(comparison, "F1", "In the paper", "Paper")[1:] if row[-1] != ABSENT],
        charts={name: (draw(charts.WIDE), draw(charts.NARROW)) for name, draw in drawings.items()},
        significance_level=bootstrap.SIGNIFICANCE_LEVEL,
    )


# The reports that `compare` writes, by file name. schemas/comparison.schema.json describes the JSON.
FILES: dict[str, Callable[[Comparison], bytes]] = {
    "comparison.html": _page,
    "comparison.md": _markdown,
    "accuracy-speed.svg": lambda comparison: _cost_chart(comparison, "speed").encode(),
    "comparison.json": _json,
}
