"""The rules for text as the web has it, seen through two decoders: one always cuts, and one never does."""

import dataclasses

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.models.model import parse_model, plan_model
from cjkseg_beam.training.plan import LocalPlan
from tests.support.models import sample_model, train

pytestmark = pytest.mark.xdist_group("crf")


def decided(cut, corpus=("好",), lexicon=None, **options):
    model = train("crf", corpus, lexicon)
    arrays = {name: np.zeros_like(model.arrays[name]) for name in ("context_weights", "string_weights")}
    arrays["context_weights"][:, 4] = 1 if cut else -1
    return Segmenter(dataclasses.replace(model, arrays=model.arrays | arrays), **options)


@pytest.fixture(scope="module")
def always():
    return decided(True)


@pytest.fixture(scope="module")
def never():
    return decided(False)


@pytest.mark.parametrize(
    "word",
    [
        *[
            "2019-07-21",
            "2019−07−21",
            "２０１９－０７－２１",
            "2019/7/21",
            "2019.7.21",
            "2019-07",
            "07-01",
            "7/21",
        ],
        *[
            "8:05",
            "23:59:59.250",
            "８：０５",
            "3∶1",
            "v3.12.1",
            "V2",
            "1.0.0",
            "021-55550123",
            "400-555-0123",
        ],
        *["１，２００", "1,200", "@night_owl7", "@first.last", "＠ｏｗｌ"],
    ],
)
def test_what_stays_whole(always, word):
    assert always.cut(f"在{word}前") == ["在", word, "前"]


@pytest.mark.parametrize("sign", ["-", "－", "–", "−", "—", "~", "～", "〜", "∼", "--"])
@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("300", "450"),
        ("1998", "2004"),
        ("8:30", "17:45"),
        ("9", "10:30"),
        ("0.5", "1.5"),
        ("5%", "8%"),
        ("3万元", "5万元"),
        ("2019/7/1", "2019/7/21"),
    ],
)
def test_the_sign_of_a_range_is_apart(never, low, sign, high):
    assert never.cut(low + sign + high) == [low, sign, high]


@pytest.mark.parametrize(
    "expected",
    [
        "101 ， 102",
        "降到 -8",
        "3 ~ -8",
        "http://a.org/x , http://b.org/y ; www.c.org | me@d.org",
        "http://a.org/?at=35.6,139.7",
        "请看 PDF 文件",
        "これは PDF です",
        "不错 . 80",
        "花了80 . 不错",
        "价格 : 80",
        "他说 “ 好 ” 吧",
        "( OK )",
        "好 🎈 🎈 👍🏽 🇯🇵 🇫🇷 👩‍🚀 7️⃣ 7️⃣ ok 🎈 !",
        "问 @ann @bob . 好",
        "玛丽·居里",
        "C++",
    ],
)
def test_what_is_cut_apart(never, expected):
    assert never.cut(expected.replace(" ", "")) == expected.split()


@pytest.mark.parametrize(
    "source",
    [{"corpus": ["X光 维C 4S店"]}, {"lexicon": ["X光", "维C", "4S店"]}, {"user_words": ["X光", "维C"]}],
)
def test_a_known_word_may_mix_scripts(source):
    never = decided(False, **source)
    assert never.cut("Ｘ光，维C，MAX光，维CD，Y光") == [
        "Ｘ光",
        "，",
        "维C",
        "，",
        "MAX",
        "光",
        "，",
        "维",
        "CD",
        "，",
        "Y",
        "光",
    ]


@given(
    st.lists(
        st.tuples(st.integers(0, 30), st.sampled_from("\u200b\u200c\u200d\u2060\ufeff\u00ad\u200e\ufe0f"))
    )
)
def test_invisible_characters_change_no_cut(insertions):
    segmenter, clean = Segmenter(sample_model()), "今天我们在 学校看PDF，14:30见a@b.org。"
    characters = list(clean)
    for index, invisible in insertions:
        characters.insert(index, invisible)
    text = "".join(characters)
    words = segmenter.cut(text)
    assert words == [text[start:end] for start, end in segmenter.spans(text)]
    assert ["".join(filter(clean.__contains__, word)) for word in words] == segmenter.cut(clean)


def test_radicals_and_compatibility_ideographs_are_the_characters_that_they_look_like():
    segmenter = Segmenter(train("max-match", ["长江 大门 旅行 西瓜"]))
    assert segmenter.cut("⻓江⼤⻔\uf983\ufa08⻄⽠") == ["⻓江", "⼤⻔", "\uf983\ufa08", "⻄⽠"]


@pytest.mark.parametrize("method", ["crf", "max-match"])
def test_variants_are_cut_as_the_characters_that_stand_in_for_them(method):
    variants = np.array([list(map(ord, "學們著")), list(map(ord, "学们着"))], np.int32)
    plan = LocalPlan(
        [sentence_batch([["我们", "学习", "著名", "大学"]] * 20)], pa.array(["大学", "學習", "我们", "著名"])
    )
    model = parse_model(plan_model(plan, method, {}, variants).handle.data, "the model")
    assert Segmenter(model).cut("我們學習著名大學") == ["我們", "學習", "著名", "大學"]
    assert "著名" in model.vocabulary.to_pylist()
    assert Segmenter(model, ["们学"]).cut("我們學習") == ["我們", "學習"]


@pytest.mark.parametrize(
    "expected",
    [
        "It| |works|.| |Try| |it|.",
        "So| |did| |I|.| |Gate| |12|.| |Go",
        "fine|.|Thanks",
        "note|:| |see",
        "the| |U.S.| |way",
    ],
)
def test_a_mark_that_ends_an_english_clause_is_cut_off(never, expected):
    assert never.cut(expected.replace("|", "")) == expected.replace("|", " ").split()


@pytest.mark.parametrize("word", ["C++", "g++", "Notepad++", "C#", "F#", "ｃ＃"])
def test_names_that_end_in_plus_or_sharp_stay_whole(always, word):
    assert always.cut(f"{word} or {word}. 学{word}吧") == [word, "or", word, ".", "学", word, "吧"]


def test_other_pluses_and_sharps_are_left_to_the_model(always):
    assert always.cut("a+b ok+++ #mac# C#D") == ["a", "+", "b", "ok", *"+++#", "mac", "#", *"C#D"]
