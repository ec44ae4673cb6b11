"""User dictionaries as a segmenter takes them: their forms, and whether they are weighed or forced."""

import dataclasses
import io
import logging
import pickle

import numpy as np
import pytest

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.dictionaries.python_words import as_items, parse_items
from cjkseg_beam.dictionaries.reading import read_dictionary
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.segmenter.spec import SegmenterSpec
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("crf")

SENTENCES = ["苹果/n 汁/n 很/d 甜/a 。/w", "他/r 买/v 水果/n 干/v 什么/r ？/w", "我/r 喝/v 果/n 茶/n 。/w"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("entries") / "corpus.txt"
    path.write_text("\n".join(SENTENCES * 60), encoding="utf-8")
    return train("crf", read_corpus([str(path)]), margin=3)


@pytest.fixture
def written(tmp_path):
    def write(*lines):
        (path := tmp_path / "words.txt").write_text("\n".join(lines), encoding="utf-8")
        return path

    return write


def sudachi(key, headword, ids=5146, cost=6000, tag="名詞,普通名詞", forms="*,*,*"):
    return f"{key},{ids},{ids},{cost},{headword},{tag},一般,*,*,*,{forms},*,*,*,*"


def tagged(segmenter, text):
    return list(
        zip(*(each[0].as_py() for each in segmenter.columns([text], tags=True).values()), strict=True)
    )


def test_a_weighed_entry_joins_words_but_does_not_break_them(model, written):
    text = "他买水果干什么？我喝果茶。"
    segmenter = Segmenter(model, user_dict=written("果茶 50 nz", "干什 50 nz"))
    expected = ["他", "买", "水果", "干", "什么", "？", "我", "喝", "果茶", "。"]
    assert segmenter.cut(text) == segmenter.cut_many([text])[0] == expected
    assert pickle.loads(pickle.dumps(segmenter)).cut(text) == expected
    assert [word for word, tag in tagged(segmenter, text) if tag == "nz"] == ["果茶"]
    assert segmenter.cut(text * 4000) == expected * 4000


@pytest.mark.parametrize(
    ("line", "user_match", "is_taken", "said"),
    [
        ("干什", None, True, "; forced"),
        ("干什", "weigh", False, "; weighed"),
        ("干什 50", None, False, "; weighed"),
        ("干什 50", "force", True, "; forced"),
        ("干什 9000000000", None, True, "; weighed"),
        ("干什,1,1,8000,名詞", None, False, "; weighed"),
        ("干什,1,1,-9000,名詞", None, True, "; weighed"),
        ("干什 50 n\n果茶", None, False, "; 1 weighed and 1 forced"),
    ],
)
def test_what_is_weighed_and_how_hard(model, written, caplog, line, user_match, is_taken, said):
    caplog.set_level(logging.INFO)
    segmenter = Segmenter(model, user_dict=written(line), user_match=user_match)
    assert ("干什" in segmenter.cut("他买水果干什么？")) == is_taken
    assert said in caplog.messages[-1]


def test_a_model_that_stored_no_scale_weighs_too(model):
    old = dataclasses.replace(
        model, arrays={name: each for name, each in model.arrays.items() if name != "scale"}
    )
    assert Segmenter(old, {"干什": 50, "果茶": 50}).cut("干什么？我喝果茶") == [
        "干",
        "什么",
        "？",
        "我",
        "喝",
        "果茶",
    ]


def test_other_methods_force_and_say_so(written, caplog):
    caplog.set_level(logging.INFO)
    model = train("max-match", ["干 什么"])
    assert Segmenter(model, user_dict=written("干什 50 n")).cut("干什么") == ["干什", "么"]
    assert Segmenter(model, ["干什"], user_match="weigh").cut("干什么") == ["干什", "么"]
    assert caplog.text.count("forced, since a max-match model cannot weigh them") == 2


def test_a_sudachi_row_may_have_spaces_and_decomposed_kana(written):
    row = sudachi("ピザ窯", "ピザ窯", forms="ピザガマ,ピザ窯,*")
    untidy = row.replace("ガマ", "カ\u3099マ").replace(",", " , ")
    expected = read_dictionary(written(row)).table
    dictionary = read_dictionary(written(untidy, row.replace("6000", '"6,000"')), layout="sudachi")
    assert dictionary.table == expected and "line 2" in dictionary.skipped[0]


def test_sudachi_rows(model, written):
    path = written(
        sudachi("ぐぐっ", "ぐぐっ", tag="動詞,一般", forms="ググッ,ググる,1"),
        sudachi("ぐぐる", "ぐぐる", cost=-32768, tag="動詞,一般", forms="ググル,ググる,*"),
        sudachi("wi-fi6e", "Wi-Fi6E", forms=",Wi-Fi 6E,*"),
        sudachi(r"2\u002c4-d\u{5264}", r"2\u002c4-D剤"),
        sudachi("水果干", "水果干", ids=-1, cost=0),
    )
    dictionary = read_dictionary(path)
    assert dictionary.files[0].layout == "sudachi"
    assert [tuple(row.values())[:7] for row in dictionary.table.to_pylist()[:3]] == [
        (["ぐぐっ"], None, "動詞-一般", 6000, "ぐぐる", "ググる", "ググッ"),
        (["ぐぐる"], None, "動詞-一般", 7000, "ぐぐる", "ググる", "ググル"),
        (["Wi-Fi6E"], None, "名詞-普通名詞", 6000, "Wi-Fi6E", "Wi-Fi 6E", None),
    ]
    for layout in (None, "mecab"):
        segmenter = Segmenter(model, ["Up 茶"], path, user_dict_layout=layout, user_match="force")
        words = ["WI-FI6E", "ｗｉ－ｆｉ６ｅ", "2,4-D剤", "水果", "干", "Up 茶", "UP", "茶"]
        assert segmenter.cut("WI-FI6E ｗｉ－ｆｉ６ｅ 2,4-D剤 水果干 Up 茶 UP 茶") == words


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (
            "ぐぐっ,-1,-1,10,動詞,自立,*,*,五段,連用形,ぐぐる,ググッ,ググッ",
            ("動詞-自立", 10, "ぐぐる", None, "ググッ"),
        ),
        (
            "ぐぐって,1,1,10,動詞,*,子音動詞ラ行,テ形,ぐぐる,ぐぐって,*",
            ("動詞", 10, "ぐぐる", None, "ググッテ"),
        ),
        (
            "ぐぐっ,1,1,10,動詞,一般,*,*,五段,連用形,ググル,ググる-google,ぐぐっ,ググッ,ぐぐる,ググル,混,*,*,*,*",
            ("動詞-一般", 10, "ぐぐる", "ググる", "ググッ"),
        ),
        ("名詞,1,1,,名詞,一般,*,*,*,*,*,*,*", ("名詞-一般", 7000, None, None, None)),
        ("茶,1,1,90,名詞,一般\n茶,1,1,20,名詞,接尾", ("名詞-一般", 20, None, None, None)),
    ],
)
def test_mecab_rows(written, row, expected):
    dictionary = read_dictionary(written(row))
    assert dictionary.files[0].layout == "mecab"
    assert tuple(dictionary.table.to_pylist()[0].values())[2:] == (*expected, False, False)


@pytest.mark.parametrize(
    ("user_words", "expected"),
    [
        ([("果茶", "nz")], (["果茶"], None, "nz")),
        ([("果茶", "名詞")], (["果茶"], None, "名詞")),
        ([("果茶", np.int64(7))], (["果茶"], 7, None)),
        ([("果茶", 7, "drink")], (["果茶"], 7, "drink")),
        ([("果茶", None, "drink")], (["果茶"], None, "drink")),
        ([("果茶", "7", "nz")], (["果茶"], 7, "nz")),
        (["果茶 7 nz\n"], (["果茶"], 7, "nz")),
        (["Moon Pad 7 n"], (["Moon Pad"], 7, "n")),
        (["果茶 n"], (["果茶"], None, "n")),
        ({"果茶": "drink"}, (["果茶"], None, "drink")),
        ({"果茶": 7}, (["果茶"], 7, None)),
        ({"果茶": (7, "nz")}, (["果茶"], 7, "nz")),
        ({"果茶": True}, (["果茶"], None, None)),
        ({"果茶": ["果", "茶"]}, (["果", "茶"], None, None)),
        (["果茶 => 果 茶"], (["果", "茶"], None, None)),
        ([("Moon", "15")], (["Moon", "15"], None, None)),
        (["once an"], (["once an"], None, None)),
    ],
)
def test_the_forms_of_user_words(caplog, user_words, expected):
    items = as_items(user_words)
    [(parts, *rest)] = parse_items(items)
    assert (list(parts), *rest) == expected
    assert as_items(items) == items and not caplog.messages


@pytest.mark.parametrize(
    ("given", "parts", "cure"),
    [("果茶 14", ("果茶 14",), "('果茶', 14, None)"), (("叶酸", "b"), ("叶酸", "b"), "('叶酸', None, 'b')")],
)
def test_a_user_word_in_doubt_stays_text_with_a_warning(caplog, given, parts, cure):
    assert parse_items(as_items([given])) == [(parts, None, None)]
    assert cure in caplog.text


def test_an_open_file_is_a_dictionary(model, written):
    with written("干什 nz").open(encoding="utf-8") as file:
        assert ("干什", "nz") in tagged(Segmenter(model, user_dict=file), "干什么")
    with pytest.raises(InputError, match=r"StringIO is no file on disk.*user_words="):
        Segmenter(model, user_dict=io.StringIO("干什"))
    with pytest.raises(InputError, match=r"write \(word, frequency, tag\)"):
        Segmenter(model, [("干什", 1, 2)])


def test_a_mapping_keeps_the_digest_that_it_had_under_older_rules():
    bare, mapping = (
        SegmenterSpec("/m", "ab", SegmenterOptions(user_words=each)) for each in (["茶"], {"茶": 7})
    )
    assert bare.digest(2) == mapping.digest(2) and bare.digest() != mapping.digest()


def test_a_tag_of_another_tag_set_is_kept_with_its_class(model, caplog):
    user_words = {"果茶": "名詞-普通名詞", "很甜": "ADJ", "苹果汁": "drink"}
    assert Segmenter(model, user_words, keep_tags=["n"]).cut("苹果汁很甜。我喝果茶。") == ["果茶"]
    assert "drops the user words tagged drink" in caplog.text


@pytest.mark.parametrize(
    "symbols",
    [
        "☆☆☆",
        "～～",
        "🍵🧋",
        "ー",
        "\x1b[1;32m",
        "\ue123",
        "o(∩_∩)o",
        "ヽ(´▽`)ノシ",
        "(T_T)",
        "^o^",
        "(ﾟДﾟ)",
        "（・ω・）",
    ],
)
def test_symbols_never_get_the_tags_of_words(model, symbols):
    assert {tag for _, tag in tagged(Segmenter(model), f"{symbols} {symbols}")} == {"w"}


def test_words_in_brackets_are_no_face(model):
    text = "(水果_茶) m(茶)m (3^2)"
    assert [word for word, tag in tagged(Segmenter(model), text) if word.isalnum() and tag == "w"] == []
