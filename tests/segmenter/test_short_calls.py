"""`cut` and `spans` on one text give what the general path gives, without taking it."""

import dataclasses
import gc
import random
import sys

import numpy as np
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.segmenter.decoding import BLOCK_BYTES
from tests.support.forms import japanese_model
from tests.support.models import sample_model
from tests.support.texts import PIECES

pytestmark = pytest.mark.xdist_group("crf")

USUAL = [
    *"学校 に を 行っ た 。 お 問合せ 窓口 会議 コーヒー 今天 図書館 房間 哈哈 哈 タピオカ ぴえん".split(),  # noqa: SIM905
    *["iPhone15", "ＯＫ", "3.14", "，", "…", "(^o^)", " ", "\n", "😀"],
]
UNUSUAL = ["おいしーーい", "ｺｰﾋｰ", "ﾟ", "İ", "\x1b[31m", *PIECES]
ENTRIES = ["問合せ窓口", "哈哈", ("学校", "に"), ("今天", 100, "NOUN"), ("iPhone", "名詞")]
DICTIONARY = "会議,,,100,動詞,自立,*,*,*,*,かいぎ,カイギー,カイギー\n"
FILTERS = {"stop_words": ["に", "ok", "行く"], "drop_punctuation": True}
OPTIONS = [
    {},
    {"granularity": "search"},
    {"normalize": True},
    FILTERS,
    {"keep_tags": ["NOUN"]},
    {"keep_tags": ["名詞", "VERB"], "word_form": "base"},
    {"word_form": "reading", "granularity": "search"},
    {"word_form": "lemma", "granularity": "search", "keep_tags": ["名詞", "動詞"], "normalize": True}
    | FILTERS,
]


def check(segmenter):
    draw = random.Random(0)
    usual, unusual = (
        ["".join(draw.choices(pieces, k=draw.randrange(9))) for _ in range(count)]
        for pieces, count in ((USUAL, 100), (USUAL + UNUSUAL, 50))
    )
    columns = (lists.to_pylist() for lists in segmenter.columns(usual + unusual, offsets=True).values())
    for text, words, starts, ends in zip(usual + unusual, *columns, strict=True):
        assert segmenter.cut(text) == words, text
        assert segmenter.spans(text) == list(zip(starts, ends, strict=True)), text
    for call in (segmenter._short_cut, segmenter._short_spans):
        assert sum(call(text.encode()) is not None for text in usual) > 90


@pytest.mark.parametrize("with_entries", [False, True])
@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "+".join(options))
def test_one_text_gets_what_a_batch_gets(options, with_entries, tmp_path):
    (path := tmp_path / "user.csv").write_text(DICTIONARY, encoding="utf-8")
    check(Segmenter(japanese_model(), *([ENTRIES, path] if with_entries else []), **options))


def test_simplified_spellings():
    model = dataclasses.replace(sample_model(), variants=np.array([[ord("間")], [ord("间")]], np.int32))
    check(Segmenter(model, ["房間"], word_form="lemma", granularity="search"))


@pytest.mark.parametrize("options", [{}, FILTERS])
def test_a_long_text_takes_the_general_path(options):
    segmenter, text = Segmenter(japanese_model(), **options), "学校 " * (BLOCK_BYTES // 7 + 1)
    assert segmenter.cut(text) == text.split()
    assert segmenter._short_cut(text.encode()) is None
    assert segmenter.spans(text)[-1] == (len(text) - 3, len(text) - 1)


def test_steps_leak_nothing_and_keep_their_tables_alive():
    segmenter, text = Segmenter(japanese_model(), ENTRIES, **OPTIONS[-1]), " " * 300 + "お問合せ窓口に行った"
    expected = [segmenter.cut(text), segmenter.spans(text)]
    calls = segmenter._short_cut, segmenter._short_spans
    del segmenter
    gc.collect()
    before = sys.getallocatedblocks()
    for _ in range(2000):
        assert [call(text.encode()) for call in calls] == expected
    assert sys.getallocatedblocks() - before < 500
