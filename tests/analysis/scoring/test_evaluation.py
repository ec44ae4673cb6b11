import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam.analysis.scoring import bootstrap
from cjkseg_beam.analysis.scoring.alignment import align
from cjkseg_beam.analysis.scoring.evaluation import Evaluation, evaluate
from cjkseg_beam.analysis.scoring.mistakes import find_mistakes
from cjkseg_beam.corpus.schema import WORDS, sentence_batch


def aligned(gold, predicted):
    return align(sentence_batch(gold), pa.array(predicted, WORDS))


def groups_of(wrong_rows, size=1000, batch_size=1000):
    """Sentences of two words, of which `wrong_rows` are cut in the wrong place."""
    gold = [[f"{row}号", "楼下"] for row in range(size)]
    predicted = [[f"{row}号楼", "下"] if row in wrong_rows else words for row, words in enumerate(gold)]
    batches = (slice(start, start + batch_size) for start in range(0, size, batch_size))
    return sum(
        (evaluate(aligned(gold[rows], predicted[rows]), None) for rows in batches), Evaluation()
    ).groups


def test_recall_is_counted_by_length_and_script():
    gold = [["東京", "で", "コーヒー", "食べる", "3.5", "Wi-Fi", "。", "Tシャツを着る人"]]
    evaluation = evaluate(aligned(gold, [["東", "京で", *gold[0][2:]]]), None)
    scripts = [
        "Han",
        "Hiragana",
        "Katakana",
        "Han and kana",
        "Digits",
        "Latin",
        "Punctuation",
        "Mixed or other",
    ]
    assert evaluation.gold == {
        "1": 2,
        "2": 1,
        "3": 2,
        "4": 1,
        "5": 1,
        "6 or more": 1,
        **dict.fromkeys(scripts, 1),
    }
    assert evaluation.gold - evaluation.recalled == {"1": 1, "2": 1, "Han": 1, "Hiragana": 1}


def test_the_interval_is_the_binomial_one_where_that_is_known():
    low, high = bootstrap.interval(bootstrap.resample(groups_of(range(200)))["f1"])
    half_width = 1.96 * (0.8 * 0.2 / 1000) ** 0.5
    assert (low, high) == pytest.approx((0.8 - half_width, 0.8 + half_width), abs=0.004)


def test_the_bootstrap_does_not_depend_on_batching():
    assert np.array_equal(groups_of(range(200)), groups_of(range(200), batch_size=97))


def test_significance_is_paired():
    def p_value(first, second):
        return bootstrap.p_value(groups_of(first), groups_of(second))

    # The same gap of ten sentences: always one way, then amid much disagreement.
    assert p_value(range(200), range(210)) < 0.01
    assert p_value(range(200), range(300, 510)) > 0.3
    assert p_value(range(200), range(200)) == 1


def test_three_sentences_prove_nothing():
    # Two of the eight ways to swap three sentences give so large a gap.
    assert bootstrap.p_value(groups_of([], 3), groups_of(range(3), 3)) == pytest.approx(2 / 8, abs=0.02)


def test_holm_corrects_for_the_number_of_questions():
    assert bootstrap.holm({"a": 0.04, "b": 0.01, "c": 0.03}) == pytest.approx(
        {"a": 0.06, "b": 0.03, "c": 0.06}
    )


def mistaken(mistake):
    pieces = [piece for piece in mistake.examples[0].pieces if piece.mistaken]
    return ["".join(" " * piece[side] + piece.text for piece in pieces).split() for side in (1, 2)]


def test_mistakes_are_classed_and_counted():
    gold = [["研究", "生命", "的", "起源"], ["很", "甜"], *[["起源"]] * 3]
    predicted = [["研究生", "命", "的", "起", "源"], ["很甜"], *[["起", "源"]] * 3]
    found = {mistake.error_type: mistake for _, mistake in find_mistakes(aligned(gold, predicted))}
    assert {error_type: (mistake.count, *mistaken(mistake)) for error_type, mistake in found.items()} == {
        "crossing": (1, ["研究", "生命"], ["研究生", "命"]),
        "split": (4, ["起源"], ["起", "源"]),
        "joined": (1, ["很", "甜"], ["很甜"]),
    }
    assert [example.line for example in found["split"].examples] == [1, 3]


def test_an_example_shows_where_its_sentence_goes_on():
    before, after = ["2008", "年"], ["的", "研究生", "们"]
    ((_, mistake),) = find_mistakes(aligned([[*before, "起源", *after]], [[*before, "起", "源", *after]]))
    assert "".join(piece.text for piece in mistake.examples[0].pieces) == "…008年起源的研究生…"


def test_a_huge_mistake_has_a_small_example():
    ((_, mistake),) = find_mistakes(aligned([["字"] * 5000], [["字" * 5000]]))
    assert len(mistake.examples[0].pieces) < 30
