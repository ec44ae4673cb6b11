"""One segmentation's scores: as a table for the terminal, and as a page."""

import regex

from cjkseg_beam.analysis.report.rendering import Subject, page, percent, text_table
from cjkseg_beam.analysis.scoring import Scores, bootstrap
from cjkseg_beam.analysis.scoring.evaluation import LENGTHS, SCRIPTS, Evaluation

_SAME_TAG_SET = 0.25  # A lower tag accuracy suggests that the two sides name their tags differently.
_KANA = regex.compile(r"[\p{Hiragana}\p{Katakana}]")


def scores_json(scores: Scores) -> dict[str, float | int | None]:
    """The scores as the JSON object that schemas/scores.schema.json describes."""
    return {"version": 1, **scores.as_dict()}


def scores_text(scores: Scores) -> str:
    """The scores as a table for the terminal."""
    rows = [("All words", scores.precision, scores.recall, scores.f1)]
    oov_rate = "unknown without --vocabulary"
    if scores.oov_rate is not None:
        rows.append(("Known (IV)", scores.iv_precision, scores.iv_recall, scores.iv_f1))
        rows.append(("Unknown (OOV)", scores.oov_precision, scores.oov_recall, scores.oov_f1))
        oov_rate = f"{percent(scores.oov_rate)}%"
    if scores.tagged_f1 is not None:
        rows.append(("Word and tag", scores.tagged_precision, scores.tagged_recall, scores.tagged_f1))
    table = [("%", "Precision", "Recall", "F1"), *((name, *map(percent, row)) for name, *row in rows)]
    summary = (
        f"{text_table(table)}\n\n"
        f"{scores.gold_words:,} gold words in {scores.sentences:,} sentence{'s' * (scores.sentences != 1)}; "
        f"OOV rate {oov_rate}\n"
        f"Boundary accuracy {percent(scores.boundary_accuracy)}%; "
        f"{scores.over_generated:,} over-generated, {scores.under_generated:,} under-generated"
    )
    return "\n".join(filter(None, (summary, _tag_summary(scores))))


def _tag_summary(scores: Scores) -> str:
    if scores.tag_accuracy is None:
        return ""
    note = "; the gold seems to use another tag set" if scores.tag_accuracy < _SAME_TAG_SET else ""
    return f"Tag accuracy {percent(scores.tag_accuracy)}% of the correct words{note}"


def scores_page(evaluation: Evaluation, subject: Subject) -> bytes:
    """The HTML report."""
    examples = [example for mistake in evaluation.mistakes for example in mistake.examples]
    # Browsers choose between the Chinese and Japanese shapes of a character by the language.
    has_kana = any(_KANA.search(piece.text) for example in examples for piece in example.pieces)
    scores, samples = evaluation.tally.scores(), bootstrap.resample(evaluation.groups)
    return page(
        "scores.html",
        subject,
        evaluation=evaluation,
        scores=scores,
        tag_summary=_tag_summary(scores),
        intervals={measure: bootstrap.interval(values) for measure, values in samples.items()},
        is_tiny=bootstrap.is_too_small(evaluation.groups),
        resamples=bootstrap.RESAMPLES,
        by_length=[(label, evaluation.recalled[label], evaluation.gold[label]) for label in LENGTHS],
        by_script=[(label, evaluation.recalled[label], evaluation.gold[label]) for label in SCRIPTS],
        language="ja" if has_kana else "zh",
    )
