import csv
import dataclasses
import math
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.analysis.discovery.candidates import candidates_among, comparable, most_widespread
from cjkseg_beam.analysis.discovery.evidence import Shortlist, earliest_examples
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.counts.documents import Documents, count_documents
from cjkseg_beam.counts.tables import merge_counts

REVIEWS = [
    "我 喜欢 蓝莓 的 甜",
    "蓝莓 很 甜 ， 吃 蓝莓 了",
    '=1+1 ," 酸奶 很 好吃',
    "吃 酸奶 了",
    "我 喜欢 吃 榴莲",
    *["我 研究的 起源"] * 4,
]


def count_candidates(batch, known):
    return candidates_among(count_documents(Documents.of([batch["words"]]), {}), comparable(known))


def rank(lines, batch_size):
    rows = [line.split() for line in lines]
    batches = [
        sentence_batch(rows[i : i + batch_size], lines=range(i, len(rows))[:batch_size])
        for i in range(0, len(rows), batch_size)
    ]
    shortlist = Shortlist(
        most_widespread([count_candidates(sentence_batch(rows), pa.array([], pa.string()))])
    )
    counter = shortlist.counter()
    summary = counter.summarize(merge_counts(counter.count(batch["text"]) for batch in batches))
    examples = earliest_examples(map(shortlist.examples, reversed(batches)))
    return shortlist.rank(counter.statistics(summary), examples)


def test_numbers_addresses_and_known_words_are_no_candidates():
    numbers = "2024年 ３．５ 三百五十 百分之五 第十二 十二月 十分钟 三ヶ月"
    others = f"{numbers} a@b.cn http://例子.cn/词 hello 甜 ＝甜 …… 😀😀 ｹｰｷ 蓝莓"
    batch = sentence_batch([[*others.split(), "点赞", "点赞", "スマホ"], ["点赞", "T恤"]])
    assert most_widespread([count_candidates(batch, pa.array(["蓝莓", "ケーキ"]))]).to_pylist() == [
        {"word": "点赞", "count": 3, "documents": 2},
        {"word": "T恤", "count": 1, "documents": 1},
        {"word": "スマホ", "count": 1, "documents": 1},
    ]


def test_the_evidence_on_a_case_that_can_be_counted_by_eye():
    (word,) = rank(["吃 蓝莓 了", "吃 蓝莓 吧 蓝莓", "蓝 天"], 3)
    assert (word.occurrences, word.documents, word.before, word.after) == (3, 2, "吃", "了")
    # On its left, one character twice and another once.
    assert word.variety == pytest.approx(1 / ((2 / 3) ** (2 / 3) * (1 / 3) ** (1 / 3)))
    # Of 12 characters, and one for smoothing: the word 3 times, its first half 4 times, its second 3.
    assert word.cohesion == pytest.approx(math.log((3 / 13) / (4 / 13 * 3 / 13)) / -math.log(3 / 13))


def test_a_frequent_fragment_ranks_below_a_rare_word():
    fragments = [f"{chr(0x5000 + i)} 性价 {'比' if i > 1 else '必币'[i]}" for i in range(300)]
    words = [f"{chr(0x6000 + i)} 蓝莓 {chr(0x7000 + i)}" for i in range(8)]
    assert [new.word for new in rank(fragments + words, 1000)] == ["蓝莓", "性价"]


def test_the_ranking_does_not_depend_on_batching():
    assert rank(REVIEWS, 2) == rank(REVIEWS, 100)


def test_the_list_is_a_user_dictionary_and_safe_in_a_spreadsheet(cjkseg, model):
    Path("cut.txt").write_text("\n".join(REVIEWS), "utf-8")
    listed = cjkseg("discover cut.txt --model m.cjkseg").out
    rows = list(csv.reader(listed.splitlines()[1:], delimiter="\t"))
    # The phrase is the most frequent, but always has the same neighbour.
    assert [row[:3] for row in rows] == [["蓝莓", "3", "2"], ["酸奶", "2", "2"], ["研究的", "4", "4"]]
    assert rows[1][-1] == "…=1+1，＂【酸奶】很好吃…"

    Path("new.tsv").write_text(listed, "utf-8")
    assert Segmenter(model, user_dict="new.tsv").cut("吃蓝莓酸奶") == ["吃", "蓝莓", "酸奶"]
    assert cjkseg("discover cut.txt --model m.cjkseg --user-dict new.tsv").out == listed.splitlines(True)[0]


def test_raw_text_draws_a_warning(cjkseg, model):
    Path("raw.txt").write_text("蓝莓很甜，我很喜欢吃。", "utf-8")
    assert "raw.txt: looks unsegmented" in cjkseg("discover raw.txt --model m.cjkseg").err


def test_json_from_an_output_folder(cjkseg, model, parse):
    Path("raw.txt").write_text("\n".join(REVIEWS).replace(" ", ""), "utf-8")
    Path("words.txt").write_text("蓝莓\n酸奶\n榴莲", "utf-8")
    cjkseg("segment raw.txt --model m.cjkseg --user-dict words.txt --output out --output-format jsonl")
    found = parse(cjkseg("discover out --model m.cjkseg --min-count 1 --limit 2 --json").out, "new-words")
    assert [word["word"] for word in found["words"]] == ["蓝莓", "酸奶"]


def test_words_of_the_lexicon_are_not_new_in_any_script_or_case(cjkseg, model):
    variants = np.array([[ord("藍")], [ord("蓝")]], np.int32)
    dataclasses.replace(model, lexicon=pa.array(["T恤", "蓝莓"]), variants=variants).save("m.cjkseg")
    Path("cut.txt").write_text("蓝莓 藍莓 t恤 酸奶\n" * 2, "utf-8")
    listed = cjkseg("discover cut.txt --model zh=m.cjkseg").out
    assert [line.split()[0] for line in listed.splitlines()[1:]] == ["酸奶"]


@pytest.mark.parametrize("output_format", ["parquet", "jsonl"])
def test_filters_change_no_evidence(cjkseg, model, parse, output_format):
    Path("raw.txt").write_text("吃Ａ酸奶，很甜\n喜欢Ａ酸奶了\n的Ａ酸奶。很甜", "utf-8")
    Path("words.txt").write_text("A酸奶", "utf-8")
    found = []
    for options in ("", "--normalize --drop-punctuation --output-column terms"):
        command = "segment raw.txt --model m.cjkseg --user-dict words.txt --output out --overwrite"
        cjkseg(f"{command} --output-format {output_format} {options}")
        (word,) = parse(cjkseg("discover out --model m.cjkseg --json").out, "new-words")["words"]
        found.append((word["word"], word["score"]))
    assert found == [("Ａ酸奶", found[0][1]), ("a酸奶", found[0][1])]
    assert found[0][1] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--model cut.txt", "not a cjkseg model"), ("--model m.cjkseg --limit 0", "from 1 to")],
)
def test_mistakes_are_refused(cjkseg, model, arguments, message):
    Path("cut.txt").write_text("蓝莓 很 甜", "utf-8")
    assert message in cjkseg(f"discover cut.txt {arguments}", status=2).err
