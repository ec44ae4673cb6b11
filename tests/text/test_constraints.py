"""What is kept whole, seen through a decoder that cuts wherever it may."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam import InputError, Segmenter
from tests.support.models import sample_model, train

pytestmark = pytest.mark.xdist_group("crf")


@pytest.fixture(scope="module")
def eager():
    model = train("crf", ["好"])
    weights = np.zeros_like(model.arrays["context_weights"])
    weights[:, 4] = 1
    return dataclasses.replace(model, arrays=model.arrays | {"context_weights": weights})


@pytest.mark.parametrize(
    "expected",
    [
        "涨 7.25 % ， 共 4,096 件",
        "１２．５ 和 1,234,567.89 和 192.168.0.1",
        "1 , 2 , 3 和 2023 , 2024 和 5 .",
        "crème 和 слон 和 don't 和 ＵＳＢ 3",
        "见 https://example.org/a?b=1&c=%20#d ， 或 first.last+tag@mail.example.org 。",
        "( http://example.org/a_(b) ) .",
        "见 www.example.org/a , 或 ｈｔｔｐ：／／ａ．ｊｐ／ｂ 。",
        "http://a.org/b ？ 和 @name 和 a @ b 和 http : / /",
    ],
)
def test_default_classes(eager, expected):
    assert Segmenter(eager).cut(expected.replace(" ", "")) == expected.split()


@pytest.mark.parametrize(
    ("keep_whole", "expected"),
    [
        (["letters", "addresses"], "1 2 ab 和 a@b.cc"),
        (["numbers", "addresses"], "12 a b 和 a@b.cc"),
        (["numbers", "letters"], "12 ab 和 a @ b . cc"),
    ],
)
def test_each_class_can_be_switched_off(eager, keep_whole, expected):
    assert Segmenter(eager, keep_whole=keep_whole).cut("12ab和a@b.cc") == expected.split()


def test_a_class_that_may_be_cut_takes_user_words_inside(eager):
    segmenter = Segmenter(eager, ["OS", "4K"], keep_whole=["numbers"])
    assert segmenter.cut("POST24K") == ["P", "OS", "T", "24", "K"]


def test_user_words_can_ignore_case(eager):
    text = "见WiFi和见ｗｉｆｉ和见ДА"
    assert (
        Segmenter(eager, ["见wifi", "见да"], ignore_case=True).cut(text) == text.replace("和", " 和 ").split()
    )
    assert "见WiFi" not in Segmenter(eager, ["见wifi"]).cut(text)


def test_an_unknown_class_is_refused(eager):
    with pytest.raises(InputError, match=r"'digits' is no class.*numbers"):
        Segmenter(eager, keep_whole=["digits"])


@pytest.mark.parametrize(
    "unit",
    ["a.", "a@", "a:", "www.", "http://(", "1,", "a.b@c", "a'", "http://,", "1-", "1:", "@a", "http://a/,a"],
)
def test_near_misses_are_not_searched_twice(eager, unit):
    text = unit * 100_000  # Would take hours if each mark sent the search to the end of the row.
    assert "".join(Segmenter(eager).cut(text)) == text


@pytest.mark.parametrize(
    ("user_words", "text", "expected"),
    [
        (["塔酱", "蓝莓", "蓝莓塔"], "蓝莓塔酱", ["蓝莓塔", "酱"]),
        (["见或", "见或和共"], "见或和件", ["见或", "和", "件"]),
        (["Star Mug", "K/9型"], "见Star\u3000Mug和K/9型", ["见", "Star\u3000Mug", "和", "K/9型"]),
        (["Star Mug"], "Star\nMug", ["Star", "Mug"]),
        (["见或"], "见 或", ["见", "或"]),
        (["USB见"], "ＵＳＢ见", ["ＵＳＢ见"]),
        (["5见"], "6见", ["6", "见"]),
        ([("ab", "c")], "和abc", ["和", "ab", "c"]),
        (["OS"], "见POST和OS和OSX", ["见", "POST", "和", "OS", "和", "OSX"]),
        (["4K见"], "24K见4K见", ["24", "K", "见", "4K见"]),
        (["见6", "见61"], "见618见6和", ["见", "618", "见6", "和"]),
        (["见6", "见6和1"], "见6和12", ["见6", "和", "12"]),
        (["docs"], "http://a.org/docs/x和docs", ["http://a.org/docs/x", "和", "docs"]),
        (["见或"], "见\u200b或", ["见\u200b或"]),
        (["见👩"], "见👩‍🚀", ["见", "👩‍🚀"]),
        (["见🇯🇵"], "见🇯🇲见🇯🇵", ["见", "🇯🇲", "见🇯🇵"]),
        (["辻见"], "辻\U000e0100见", ["辻\U000e0100见"]),
    ],
)
def test_user_words(eager, user_words, text, expected):
    assert Segmenter(eager, user_words).cut(text) == expected


@given(st.lists(st.text("见或和", min_size=1, max_size=4)), st.text("见或和", max_size=15))
def test_the_leftmost_user_word_wins_then_the_longest(eager, user_words, text):
    expected, rest = [], text
    while rest:
        expected.append(max((word for word in user_words if rest.startswith(word)), key=len, default=rest[0]))
        rest = rest.removeprefix(expected[-1])
    assert Segmenter(eager, user_words).cut(text) == expected


def test_segmenters_do_not_affect_each_other():
    plain = Segmenter(sample_model())
    before = plain.cut("今天我们去学校")
    custom = Segmenter(sample_model(), ["天我"])
    assert "天我" in custom.cut("今天我们去学校")
    assert plain.cut("今天我们去学校") == before
    assert custom.cut("他们去学校") == plain.cut("他们去学校")


@pytest.mark.parametrize("entry", ["", " ", "a\nb", "\u200b", "\ud800", (), ("a", ""), 5])
def test_a_user_word_that_cannot_work_is_named(eager, entry):
    with pytest.raises(InputError, match="can never match") as error:
        Segmenter(eager, ["好", entry])
    assert repr(entry) in str(error.value)
