"""The sentences to teach depend on the text alone, and come to about the number of words wanted."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam.teaching import sampling
from cjkseg_beam.teaching.report import unseen_sentences
from cjkseg_beam.teaching.sampling import LONGEST_SENTENCE, SKETCH_SIZE, in_hash_order, split_sentences


def split(*texts):
    return split_sentences(pa.array(texts, pa.string())).to_pylist()


def test_sentences_end_at_stops_line_breaks_and_controls():
    texts = "他说：“好。”走吧！？ 见 a.com/?x=1 \r\n甲\0乙\u200b丙", None, "\u3000"
    assert split(*texts) == ["他说：“好。”", "走吧！？", "见 a.com/?x=1", "甲", "乙丙"]


def test_a_long_sentence_is_split_after_a_clause():
    clause = "甲" * 199 + "，"
    assert split(clause * 4 + "乙") == [clause * 2, clause * 2 + "乙"]


@given(st.lists(st.tuples(st.sampled_from("甲𠀀a，。」 \n"), st.integers(1, 700)), max_size=6))
def test_splitting_loses_only_whitespace(runs):
    text = "".join(character * count for character, count in runs)
    sentences = split(text)
    assert all(0 < len(sentence) <= LONGEST_SENTENCE for sentence in sentences)
    assert sorted("".join("".join(sentences).split())) == sorted("".join(text.split()))


def test_the_sketch_ignores_order_batching_and_repeats():
    sentences = pa.array([f"第{i}句" for i in range(500)])
    partial = [in_hash_order([part], 50) for part in (sentences[200:], sentences[:300], sentences[:9])]
    assert in_hash_order(partial, 50) == in_hash_order([sentences])[:50]


@pytest.mark.parametrize(
    ("distinct", "max_words", "expected"),
    [(100_000, 50_000, 5_250), (100_000, 600_000, 63_000), (100_000, 10**7, 95_000), (1_000, 10**7, 950)],
)
def test_the_selection_is_a_little_over_the_limit_and_apart_from_the_held_out(distinct, max_words, expected):
    sentences = pa.array([f"{i:010}" for i in range(distinct)])  # Of ten words each.
    sketch = in_hash_order([sentences], SKETCH_SIZE)
    held_out = sampling.held_out_size(sketch, max_words)
    selection = sampling.select(sketch, held_out, 1.0, max_words)
    chosen = selection.choose(sentences)
    assert len(chosen) == pytest.approx(expected, rel=0.02)
    assert selection.is_everything == (max_words == 10**7)
    buckets = dict(selection.partition([chosen, chosen[:99]]))
    assert list(buckets) == list(range(selection.buckets))
    assert pa.concat_arrays(buckets.values()) == in_hash_order([sentences])[held_out:][: len(chosen)]


def test_a_sentence_that_the_model_cannot_tell_from_a_taught_one_is_not_unseen():
    held_out = pa.record_batch({"text": ["订单 １２ 已发货", "订单已取消"]})
    seen = [np.zeros(0, np.uint64), sampling.normal_hashes(pa.array(["订单98已发货"]))]
    assert unseen_sentences(held_out, seen)["text"].to_pylist() == ["订单已取消"]
