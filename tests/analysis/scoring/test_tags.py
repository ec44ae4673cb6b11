"""Scores of parts of speech."""

import json
from pathlib import Path

import pyarrow as pa
import pytest

from cjkseg_beam.analysis.scoring.alignment import align
from cjkseg_beam.analysis.scoring.tally import tally_alignment
from cjkseg_beam.corpus.schema import WORDS, sentence_batch
from tests.support.models import sample_model_path

MEASURES = ("tag_accuracy", "tagged_precision", "tagged_recall", "tagged_f1")


def test_a_tag_counts_on_a_correct_word_of_a_sentence_with_tags_on_both_sides():
    gold = sentence_batch(
        [["没有", "标注"], ["研究", "生命", "的", "起源"], ["只有", "这边"], ["New", "York", "好"]],
        [None, ["v", "n", "u", "n"], ["v", "r"], ["ns", "ns", "a"]],
    )
    words = [["没有", "标注"], ["研究生", "命", "的", "起", "源"], ["只有", "这边"], ["New York", "好"]]
    tags = [["v", "n"], ["v", "n", "u", "n", "n"], None, ["ns", None]]
    scores = tally_alignment(align(gold, pa.array(words), pa.array(tags, WORDS)), None).scores().as_dict()
    assert [scores[name] for name in MEASURES] == pytest.approx([3 / 4, 3 / 8, 3 / 7, 6 / 15])


def test_tagged_predictions_are_scored_and_another_tag_set_is_pointed_out(cjkseg):
    Path("gold.txt").write_text("我/r 喜欢/v 蓝莓/n\n很/d 甜/a\n", "utf-8")
    Path("ours.txt").write_text("很/d 甜/v\n我/r 喜欢/v 蓝/a 莓/n\n", "utf-8")
    Path("other.txt").write_text("很/ADV 甜/ADJ\n我/PRON 喜欢/VERB 蓝莓/NOUN\n", "utf-8")
    table = cjkseg("score gold.txt --predicted ours.txt --report page.html").out
    assert "Word and tag 50.00 60.00 54.55" in " ".join(table.split())
    assert table.endswith("Tag accuracy 75.00% of the correct words\n")
    assert "Tag accuracy 75.00%" in Path("page.html").read_text("utf-8")
    assert "another tag set" in cjkseg("score gold.txt --predicted other.txt").out


@pytest.mark.xdist_group("crf")
@pytest.mark.parametrize("options", ["--output-column cut", "--output-format jsonl"])
def test_a_model_and_its_output_folder_get_the_same_tag_scores(cjkseg, parse, options):
    Path("gold.txt").write_text("我们/r 在/p 图书馆/n 学习/n 。/w\n", "utf-8")
    Path("raw.txt").write_text("我们在图书馆学习。\n", "utf-8")
    by_model = parse(cjkseg(f"score gold.txt --model {sample_model_path()} --json").out, "scores")
    assert [by_model[name] for name in MEASURES] == pytest.approx([0.8] * 4)
    cjkseg(f"segment raw.txt --model {sample_model_path()} --output out --tags {options}")
    assert json.loads(cjkseg("score gold.txt --predicted out --json").out) == by_model
