"""Each heuristic is learned from a small invented corpus, and then given wrong tags to repair."""

import functools

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam.methods.common.tagging.tags import NO_TAG
from cjkseg_beam.methods.tbl.alphabet import character_ids
from cjkseg_beam.methods.tbl.merging import Merger, group_spans
from cjkseg_beam.methods.tbl.names import name_characters
from cjkseg_beam.methods.tbl.patterns import Spans
from cjkseg_beam.methods.tbl.settings import Settings
from cjkseg_beam.text.arrays import CUT, JOIN, read_text
from tests.support.exhaustive import short_text
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("tbl")

OFF = dict.fromkeys(["numbers", "derivation", "names", "long_words", "non_words"], False)
ROOTS = ["工作", "学习", "研究", "劳动", "消费"]
CORPUS = [
    *["在 1998年 增长 3.5% 了", "三分之一 和 五分之二 和 八分之七", "这 一定 好", "高高兴兴 的 人"] * 6,
    *(f"{root} 的 {root}者 和 非{root} 的 {root}家 家 家" for root in ROOTS),
    *["乔治·布什 和 玛丽·居里 来 哪里 布置", "中华人民共和国 人民共和 这 但 来 去 去 来", "コンピュータ"] * 6,
    "蝴蝶 来 天气 天 气 来去 人来",
    *["个人 所得 税"] * 3 + ["个人所得税"],
]


@functools.cache
def arrays():
    return train("tbl", CORPUS, tagger="hmm", rule_characters=0).arrays


def merge(spaced, gap=None, **settings):
    """The words, given the tags of `spaced`. `gap` is a place and its constraint."""
    tags = "".join("W" if len(word) == 1 else f"L{'M' * (len(word) - 2)}R" for word in spaced.split())
    sentence = spaced.replace(" ", "")
    text = short_text(sentence)
    if gap:
        text.gaps[2 + gap[0]] = gap[1]
    ids, tags = character_ids(arrays()["alphabet"])[text.codes], [*map("LMRW#".index, f"##{tags}##")]
    cuts = Merger(arrays(), Settings(**OFF | settings)).cuts(text, ids, np.array(tags, np.uint8))
    return "".join(" " * cut + letter for cut, letter in zip(cuts[2:-2].tolist(), sentence, strict=True))[1:]


REPAIRS = [
    ("numbers", "在2024 年来", "在 2024年 来"),
    ("numbers", "7 .2 %", "7.2%"),
    ("numbers", "九 分 之四", "九分之四"),
    ("derivation", "开开 心心", "开开心心"),
    ("derivation", "志愿 者", "志愿者"),
    ("derivation", "非 金属", "非金属"),
    ("names", "和 玛 治丽 来", "和 玛治丽 来"),
    ("names", "乔治 鑫 · 淼 什", "乔治鑫·淼什"),
    ("names", "哪里 玛 治丽 布置", "哪里 玛治丽 布置"),
    ("long_words", "在中华 人民 共和 国的", "在 中华人民共和国 的"),
    ("non_words", "但去", "但 去"),
    ("non_words", "来这", "来 这"),
    ("non_words", "蝴 蝶", "蝴蝶"),
    ("non_words", "天 气人", "天气 人"),
]


@pytest.mark.parametrize(("heuristic", "given", "wanted"), REPAIRS)
def test_a_heuristic_repairs_the_tags_and_its_switch_stops_it(heuristic, given, wanted):
    assert merge(given, **{heuristic: True}) == wanted
    assert merge(given) == given


@pytest.mark.parametrize(
    "given",
    [
        pytest.param("24 年", id="a number of another length"),
        pytest.param("三 定", id="one word with a numeral is no pattern"),
        pytest.param("研究 研究", id="a reduplication that the corpus does not group"),
        pytest.param("龘 者", id="a root of one character"),
        pytest.param("志愿 家", id="an affix that is often a word"),
        pytest.param("玛 治", id="two name characters"),
        pytest.param("龘玛 治丽", id="a name that would start inside a word"),
        pytest.param("来 · 7", id="a dot outside a name"),
        pytest.param("个人 所得 税", id="a long word that is usually a phrase"),
        pytest.param("コンピュータ ー", id="a known word"),
        pytest.param("コンピューターズ", id="kana inside a longer word"),
        pytest.param("天 气", id="a pair that was sometimes two words"),
        pytest.param("人 来去", id="W L R where both pairs are known"),
        pytest.param("龘靐", id="a new pair"),
    ],
)
def test_the_heuristics_leave_alone(given):
    assert merge(given, **dict.fromkeys(OFF, True)) == given


def test_a_new_pair_is_split_below_its_joint_probability():
    # With 1 added to each count, 蝶 is first in 1 of 5 and 蝴 last in 1 of 5.
    assert merge("蝶蝴", non_words=True, non_word_probability=0.041) == "蝶 蝴"
    assert merge("蝶蝴", non_words=True, non_word_probability=0.039) == "蝶蝴"
    assert merge("蝴蝶", non_words=True, non_word_probability=1) == "蝴蝶"


@pytest.mark.parametrize(("heuristic", "given", "_"), REPAIRS)
def test_no_heuristic_overrides_a_constraint(heuristic, given, _):
    for place in range(1, len(given.replace(" ", ""))):
        for gap in (CUT, JOIN):
            words = merge(given, (place, gap), **{heuristic: True}).split()
            assert (place in np.cumsum([*map(len, words)])) == (gap == CUT)


def test_tags_that_form_no_words_are_cut_after_each_r_and_w():
    text, _ = read_text(pa.array(["龘" * 6]))
    tags = np.array([NO_TAG, NO_TAG, *map("LMRW".index, "RLLWML"), NO_TAG, NO_TAG], np.uint8)
    cuts = Merger(arrays(), Settings(**OFF)).cuts(text, np.zeros_like(text.codes), tags)
    assert cuts[2:-1].tolist() == [1, 1, 0, 0, 1, 0, 1]


def test_of_overlapping_spans_the_leftmost_longest_that_fits_wins():
    rng = np.random.default_rng(0)
    for _ in range(200):
        text = short_text("好" * 12, rng)
        spans = sorted({tuple(sorted(rng.choice(np.arange(2, 15), 2, replace=False))) for _ in range(6)})
        found = rng.integers(0, 2, 16, np.uint8)
        wanted, done = found.copy(), 0
        for start, end in sorted(spans, key=lambda span: (span[0], -span[1])):
            if (
                start >= done
                and JOIN not in text.gaps[[start, end]]
                and CUT not in text.gaps[start + 1 : end]
            ):
                wanted[start : end + 1], done = [1, *[0] * (end - start - 1), 1], end
        group_spans(text, found, Spans(*np.array(spans).T.copy(), np.zeros(len(spans), np.int64)))
        assert found.tolist() == wanted.tolist()


def test_name_characters_grow_from_the_dotted_names():
    counts = dict.fromkeys(["乔治·布什", "乔治布斯", "布什斯坦", "斯坦乔治", "乔布什娜", "天气很好"], 1)
    # 斯 brings in 坦; 娜 is in one candidate only.
    assert name_characters(counts) == set("乔治·布什斯坦")
    assert name_characters({**counts, "斯": 1000}) == set("乔治·布什")


def test_there_are_no_name_characters_where_a_dot_stands_between_words():
    assert name_characters({"東京・大阪": 1, "・": 100}) == set()
