from itertools import accumulate, pairwise

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam.analysis.scoring import Tally, score_sentences
from cjkseg_beam.corpus.schema import WORDS, sentence_batch
from cjkseg_beam.errors import InputError


def score(gold, predicted, vocabulary=None):
    known = None if vocabulary is None else pa.array(vocabulary, pa.string())
    return score_sentences(sentence_batch(gold, source="gold.txt"), pa.array(predicted, WORDS), known)


def test_every_measure_on_a_case_that_can_be_counted_by_eye():
    gold = [["研究", "生命", "的", "起源"], ["蓝莓", "很", "甜"]]
    predicted = [["研究生", "命", "的", "起源"], ["蓝莓", "很甜"]]
    scores = score(gold, predicted, ["研究", "研究生", "生命", "的", "很"]).scores()
    assert scores.as_dict() == pytest.approx(
        {
            "precision": 3 / 6,
            "recall": 3 / 7,
            "f1": 6 / 13,
            "oov_rate": 3 / 7,
            "oov_precision": 2 / 4,
            "oov_recall": 2 / 3,
            "oov_f1": 4 / 7,
            "iv_precision": 1 / 2,
            "iv_recall": 1 / 4,
            "iv_f1": 2 / 6,
            "gold_boundaries": 5,
            "boundary_accuracy": 3 / 5,
            "over_generated": 1,
            "under_generated": 2,
            **dict.fromkeys(["tag_accuracy", "tagged_precision", "tagged_recall", "tagged_f1"]),
            "sentences": 2,
            "characters": 11,
            "gold_words": 7,
            "predicted_words": 6,
            "correct_words": 3,
        }
    )


def test_a_right_word_in_the_wrong_place_is_wrong():
    assert score([["哈", "哈哈"]], [["哈哈", "哈"]]).scores().f1 == 0


def test_without_a_vocabulary_the_oov_figures_are_none():
    scores = score([["甲", "乙"]], [["甲", "乙"]]).scores().as_dict()
    assert {value for name, value in scores.items() if name.startswith(("oov_", "iv_"))} == {None}


def test_whitespace_is_a_boundary_and_never_scored():
    gold = [["去", "New", "York", "玩"]]
    assert score(gold, [["去", "\u3000", "New York", "", " 玩\n"]]) == score(gold, gold)


@pytest.mark.parametrize(
    ("predicted", "message"),
    [
        ([["甲乙"], ["丙", "戊"]], "gold.txt, line 2: from character 2 the gold has '丁' but .* '戊'"),
        ([["甲"], ["乙丙丁"]], "gold.txt, line 1: from character 2"),
        ([["甲乙"], None], "gold.txt, line 2: the prediction is empty"),
        ([["甲乙"]], "gold.txt, line 2: has no prediction"),
        ([["甲乙"], ["丙丁"], ["戊"]], "extra prediction after gold.txt, line 2"),
    ],
)
def test_a_prediction_of_other_text_is_refused(predicted, message):
    with pytest.raises(InputError, match=message):
        score([["甲", "乙"], ["丙丁"]], predicted)


@st.composite
def two_segmentations(draw):
    text = draw(st.text("a中𠮷", min_size=1, max_size=7))
    cuts = (sorted({0, len(text), *draw(st.sets(st.integers(0, len(text))))}) for _ in range(2))
    return [[text[start:end] for start, end in pairwise(boundaries)] for boundaries in cuts]


def spans(sentences):
    boundaries = (accumulate(map(len, words), initial=0) for words in sentences)
    return {(row, *span) for row, cuts in enumerate(boundaries) for span in pairwise(cuts)}


@given(st.lists(two_segmentations(), min_size=1, max_size=6), st.integers(1, 4))
def test_sliced_batches_add_up_to_a_plain_count_of_spans(pairs, size):
    gold, predicted = zip(*pairs, strict=True)
    batch, words = sentence_batch(gold), pa.array(predicted, pa.large_list(pa.large_string()))
    slices = (score_sentences(batch[i : i + size], words[i : i + size]) for i in range(0, len(gold), size))
    scores = sum(slices, Tally()).scores()
    gold_cuts, predicted_cuts = ({span[:2] for span in spans(side)} for side in (gold, predicted))
    assert scores.correct_words == len(spans(gold) & spans(predicted))
    assert scores.over_generated == len(predicted_cuts - gold_cuts)
    assert scores.under_generated == len(gold_cuts - predicted_cuts)
