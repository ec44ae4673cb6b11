"""Search granularity, normal forms and filters."""

import dataclasses
import pickle
import unicodedata

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.segmenter.postprocess import normal_forms
from cjkseg_beam.text.respelling import UNLISTED
from tests.support.models import sample_model, train
from tests.support.texts import awkward_text

pytestmark = pytest.mark.xdist_group("crf")


def rows_of(segmenter, text, **options):
    return list(
        zip(*(lists[0].as_py() for lists in segmenter.columns([text], **options).values()), strict=True)
    )


def fold(text):
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())


@pytest.fixture(scope="module")
def places():
    words = "北京大学 北京 大学 京 𠮷野家 𠮷野 T恤衫 T恤"
    others = "string in フランス ラン データベース データ 2008年度 1999年"
    return train("max-match", [words, others])


@pytest.fixture(scope="module")
def tagged(tmp_path_factory):
    path = tmp_path_factory.mktemp("tagged") / "corpus.txt"
    path.write_text(
        "我/r 在/p 北京/ns 看/v 书/n 。/w\n猫/名詞-普通 が/助詞 走る/動詞\n" * 20, encoding="utf-8"
    )
    return train("crf", read_corpus([str(path)]))


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("在 北京大学", "在 北京大学 北京 大学"),
        ("𠮷野家Ｔ恤衫", "𠮷野家 𠮷野 Ｔ恤衫 Ｔ Ｔ恤"),
        ("北\u200b京大学", "北\u200b京大学 北\u200b京 大学"),
        ("string フランス ﾃﾞｰﾀﾍﾞｰｽ", "string フランス ﾃﾞｰﾀﾍﾞｰｽ ﾃﾞｰﾀ"),
        ("2024年度", "2024年度 2024 2024年"),
        ("Wi-Fi6E 3.5mm isn't", "Wi-Fi6E Wi Fi Fi6E 6 E 3.5mm 3.5 mm isn't"),
        ("\x1b[31m北京", "\x1b[31m 北京"),
        ("蓝莓大学城", "蓝莓大学城 蓝莓 大学"),
        ("", ""),
    ],
)
def test_search_adds_the_known_words_inside_each_word(places, text, terms):
    segmenter = Segmenter(places, ["蓝莓大学城", "蓝莓", "Wi-Fi6E", "3.5mm"], granularity="search")
    assert segmenter.cut(text) == segmenter.cut_many(["北京大学", text])[1] == terms.split()
    assert [text[start:end] for start, end in segmenter.spans(text)] == terms.split()


@given(st.text("甲乙丙", max_size=12), st.sets(st.text("甲乙丙", min_size=1, max_size=5), min_size=1))
def test_search_against_every_substring(places, text, known):
    expected = []
    for start, end in Segmenter(places, sorted(known)).spans(text):
        inner = [(i, j) for i in range(start, end) for j in range(i + 2, end + 1) if text[i:j] in known]
        expected += [(start, end), *(span for span in inner if span != (start, end))]
    assert Segmenter(places, sorted(known), granularity="search").spans(text) == expected


def test_a_word_may_have_many_times_more_terms_than_characters(places):
    known = ["a1" * count for count in range(1, 200)]
    terms = Segmenter(places, known, granularity="search").cut(known[-1])
    assert set(terms) == {"a", "1", *known}


def test_search_adds_known_words_that_span_a_cut():
    segmenter = Segmenter(train("max-match", ["学生 生活 活"]), granularity="search")
    assert rows_of(segmenter, "学生活 学 生", offsets=True)[:3] == [
        ("学生", 0, 2),
        ("生活", 1, 3),
        ("活", 2, 3),
    ]
    assert segmenter.cut("学 生") == ["学", "生"]
    assert segmenter.spans("学生活。" * 12_000)[-4:] == [
        (47_996 + i, 47_996 + j) for i, j in ((0, 2), (1, 3), (2, 3), (3, 4))
    ]


@pytest.mark.parametrize(("weight", "terms"), [(1, "甲 甲乙 甲乙丙 乙 乙丙 丙 。"), (25, "甲 乙 丙 。")])
def test_search_adds_new_words_where_the_model_is_unsure(weight, terms):
    model = sample_model()
    arrays = {name: np.zeros_like(model.arrays[name]) for name in ("context_weights", "string_weights")}
    arrays["context_weights"][:, 4] = weight  # For a cut at every gap.
    model = dataclasses.replace(model, arrays=model.arrays | arrays)
    assert Segmenter(model, granularity="search").cut("甲乙丙。") == terms.split()


def test_exactly_the_characters_that_would_become_spaces_are_not_normalized():
    every = [each for each in map(chr, range(0x20000)) if each.isprintable() and each != " "]
    spaced = [each for each in every if " " in fold(each)]
    assert spaced == [each for each in every if not normal_forms._FOLDED.match(each)]
    words = pa.array([f"Ａ{each}Ｂ" for each in spaced])
    assert normal_forms.normal_forms(words).to_pylist() == [f"a{each}b" for each in spaced]


def test_debris_is_dropped_with_punctuation():
    text = "学校\0\x1b[1;31m学校\x1b[0m\ufffd学校\ue8ff\U000f0001OK\x07\x1b(B\x1b[?25l´"
    assert Segmenter(sample_model(), drop_punctuation=True).cut(text) == ["学校", "学校", "学校", "OK"]


def test_normal_forms_keep_the_offsets_of_the_original(places):
    text = "ＡＢＣ Straße ｶﾞ ① ㍿ e\u0301 北\u200b京 👩\u200d🚀"
    segmenter = Segmenter(places, normalize=True)
    assert segmenter.cut(text) == ["abc", "strasse", "ガ", "1", "株式会社", "é", "北京", "👩\u200d🚀"]
    assert [text[start:end] for start, end in segmenter.spans(text)] == text.split()


def test_the_characters_that_are_normalized_by_table_combine_with_nothing():
    codes = np.flatnonzero(normal_forms.simple_forms().indices != UNLISTED)
    listed = [each for each in map(chr, codes) if not each.isspace()]
    forms = normal_forms.normal_forms(pa.array(listed)).to_pylist()
    assert forms == [each if " " in fold(each) else fold(each) for each in listed]
    parts = (unicodedata.decomposition(chr(code)).split() for code in range(0x20000))
    seconds = {chr(int(each[1], 16)) for each in parts if len(each) == 2 and each[0][0] != "<"}
    seconds |= set(map(chr, range(0x1160, 0x1200)))  # Hangul's vowels and final consonants.
    assert not any(unicodedata.combining(each) or each in seconds for each in "".join(forms))


@given(st.lists(st.text(st.characters(categories=["L", "N", "P", "S", "Mc"]), min_size=1)))
def test_normal_forms_against_python(words):
    words = [word for word in words if " " not in fold(word)]
    assert normal_forms.normal_forms(pa.array(words, pa.string())).to_pylist() == list(map(fold, words))


def test_punctuation_is_dropped_but_not_symbols_or_words_that_contain_it(places):
    text = "“ 北京 ” ， —— …… ～ | ‼\ufe0f 3.14 a@b.org 😀 ￥ ℃ 。"
    assert Segmenter(places, drop_punctuation=True).cut(text) == ["北京", "3.14", "a@b.org", "😀", "￥", "℃"]


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ('# 停用词\n北京\n"\n,\n#\n\n The \n', "utf-8"),
        ('北京\r\n"\r\n,\r\n#\r\nThe', "utf-16"),
    ],
)
def test_stop_words_are_read_literally_and_normalized_with_the_words(places, tmp_path, content, encoding):
    path = tmp_path / "stop.txt"
    path.write_bytes(content.encode(encoding))
    text = '北京 北京大学 " , # THE The'
    assert Segmenter(places, stop_words=path).cut(text) == ["北京大学", "THE"]
    segmenter = Segmenter(places, stop_words=[str(path)], normalize=True, granularity="search")
    path.unlink()
    assert pickle.loads(pickle.dumps(segmenter)).cut(text) == ["北京大学", "大学"]


def test_stop_words_in_other_forms(places, tmp_path):
    (tmp_path / "counts.tsv").write_text("北京\t9\n大学\t7\n", encoding="utf-8")
    for given_as in (tmp_path / "counts.tsv", ["北京", "大学", "/"], {"北京", "大学"}):
        assert Segmenter(places, stop_words=given_as).cut("北京 大学 京") == ["京"]
    (tmp_path / "empty.txt").touch()
    for wrong, message in (
        ("missing", "missing"),
        (["no/such.txt"], "such"),
        (tmp_path / "empty.txt", "empty"),
    ):
        with pytest.raises(InputError, match=message):
            Segmenter(places, stop_words=wrong)


@pytest.mark.parametrize(
    ("tags", "kept"),
    [(["n"], "书"), ("n*,v", "北京 看 书"), (["名詞", "動詞"], "猫 走る"), (["名詞-普通"], "猫")],
)
def test_keeping_tags(tagged, tags, kept):
    assert Segmenter(tagged, keep_tags=tags).cut("我在北京看书。猫が走る") == kept.split()


def test_tags_that_the_model_lacks_are_refused(tagged, places):
    with pytest.raises(InputError, match=r"no tag 'NOUN' to keep; choose from .*ns"):
        Segmenter(tagged, keep_tags=["NOUN"])
    with pytest.raises(InputError, match="no parts of speech"):
        Segmenter(places, keep_tags=["n"])


def test_every_column_stays_aligned(tagged):
    segmenter = Segmenter(tagged, granularity="search", stop_words=["在"], drop_punctuation=True)
    assert rows_of(segmenter, "我在北京。 看书。", offsets=True, tags=True, sentences=True) == [
        ("我", 0, 1, "r", 0),
        ("北京", 2, 4, "ns", 0),
        ("看", 6, 7, "v", 1),
        ("书", 7, 8, "n", 1),
    ]
    assert segmenter.segment(["。", None, "", "书"]).to_pylist() == [[], None, [], ["书"]]


@pytest.fixture(scope="module")
def searching():
    return Segmenter(sample_model(), ["今天学校"], granularity="search", drop_punctuation=True)


@given(st.lists(awkward_text, max_size=4))
def test_offsets_index_the_original_in_any_batch(searching, texts):
    columns = (lists.to_pylist() for lists in searching.columns(texts, offsets=True).values())
    for text, words, starts, ends in zip(texts, *columns, strict=True):
        assert words == searching.cut(text) == [text[i:j] for i, j in zip(starts, ends, strict=True)]
        assert starts == sorted(starts)
