"""Detecting languages, and sending each row to its model."""

import functools
import pickle
import random

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.errors import InputError
from cjkseg_beam.models.model import Model
from cjkseg_beam.segmenter.detection import evidence_of
from cjkseg_beam.segmenter.languages import LANGUAGES, find_tags, language_of, route_of
from tests.support.forms import japanese_model
from tests.support.models import train

# Model-labelled.
EXAMPLES = {
    "zh": [
        "我们今天在学校的图书馆里看书。",
        "我們今天在學校的圖書館裡看書。",
        "臺北市政府交通局新聞稿發佈",
        "小清新の日常生活记录",
        "台灣の美食真的很好吃",
        "今天天气真好ヽ(ﾟ∀ﾟ)ノ",
        "今天心情不好(っ´ω`c)ノシ",
        "日本动画《となりのトトロ》是宫崎骏的作品",
        "Apple iPhone 15 Pro Max 手机壳",
        "请看https://example.com/a/very/long/address/that/goes/on/and/on",
        "佢哋喺度食緊飯",
    ],
    "ja": [
        "今日は図書館で本を読みました。",
        "スマートフォンから",
        "ｽﾏｰﾄﾌｫﾝ",
        "東京都知事選挙開票速報",
        "日本国憲法第九条改正問題",
        "国際連合安全保障理事会",
        "北海道の観光名所一覧",
        "中国語の「你好」はこんにちはという意味です。",
    ],
    "other": [
        "",
        "12:30 ... 😀",
        "The quick brown fox.",
        "The word 漢字 is written with two characters in this rather long sentence.",
        "oh well ¯\\_(ツ)_/¯",
        "대한민국(大韓民國)은 민주공화국이다.",
        "Привет, мир!",
    ],
}


def detected(texts, *models):
    return find_tags(pa.array(texts), None, LANGUAGES, evidence_of(*models)).to_pylist()


@pytest.mark.parametrize("language", EXAMPLES)
def test_the_language_is_detected_in_short_rows_and_in_long_ones(language):
    texts = EXAMPLES[language]
    assert dict(zip(texts, detected(texts), strict=True)) == dict.fromkeys(texts, language)
    assert detected([" ".join(texts) * times for times in (1, 7, 3000)]) == [language] * 3


def test_the_words_of_large_models_settle_a_doubt():
    def knowing(word, others):
        rare = [chr(0x9000 + number // 100) + chr(0x9000 + number % 100) for number in range(others)]
        return Model(
            "max-match", {}, {}, pa.array([word, *rare]), variants=np.array([[ord("銀")], [ord("银")]])
        )

    texts = ["銀行", "名人", "これは銀行"]
    assert detected(texts) == detected(texts, knowing("银行", 5000), knowing("名人", 9)) == ["ja", "zh", "ja"]
    assert detected(texts, knowing("银行", 5000), knowing("名人", 5000)) == ["zh", "ja", "ja"]


def test_any_bytes_can_be_judged():
    chance, evidence = random.Random(0), evidence_of()
    rows = [chance.randbytes(size) for size in range(300)] + [b"\x80" * 99, "日".encode() * 20 + b"\xe6"]
    for row in rows:  # Each ends its buffer, so that a read past it is caught.
        assert find_tags(pa.array([row]).view(pa.string()), None, LANGUAGES, evidence)[0].as_py() in LANGUAGES


def test_a_quotation_at_the_start_does_not_decide():
    assert (
        detected(["ありがとうございます" + "这是日语里表示感谢的说法。" * times for times in (2, 50)])
        == ["zh"] * 2
    )


@pytest.mark.parametrize(
    ("language", "tags"),
    {
        "zh": [
            "zh",
            "ZH",
            "zh-CN",
            "zh_Hant",
            "cmn",
            "cmn_Hani",
            "zho",
            "zh_TW.UTF-8",
            "__label__zh",
            " zh ",
        ],
        "ja": ["ja", "JA", "ja-JP", "jpn", "jpn_Jpan", "Japanese"],
        "other": ["ko", "en-CN", "jav", "zha"],
    }.items(),
)
def test_tags_mean_what_they_say(language, tags):
    assert {language_of(tag) for tag in tags} == {language}


def test_a_tag_goes_to_the_name_that_fits_best():
    names = ["zh-CN", "zh", "zh-TW", "ko"]
    routes = {
        "zh_tw": "zh-TW",
        "zh-Hant-TW": "zh-TW",
        "zh-HK": "zh",
        "cmn": "zh",
        "ko-KR": "ko",
        "ja": "other",
    }
    assert {tag: route_of(tag, names) for tag in routes} == routes
    assert route_of("zh", ["zh-CN"]) == "zh-CN"


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """The Japanese model has tags and forms, and the Chinese one has neither."""
    paths = {name: str(tmp_path_factory.mktemp("models") / name) for name in ("zh", "ja")}
    train("crf", ["我们 在 学校 看书 。"] * 3).save(paths["zh"])
    japanese_model().save(paths["ja"])
    return paths


@pytest.fixture(scope="module")
def load(models):
    return functools.partial(Segmenter.load, models)


def as_python(columns):
    return {name: column.to_pylist() for name, column in columns.items()}


@pytest.mark.parametrize(
    "options", [{}, {"granularity": "search", "normalize": True, "drop_punctuation": True}]
)
def test_each_row_comes_out_as_its_own_segmenter_gives_it(load, options):
    router = load(**options)
    rows = [(text, language) for language, texts in EXAMPLES.items() for text in texts] * 2
    rows += [(None, None), (EXAMPLES["ja"][0] * 4000, "ja")]
    random.Random(1).shuffle(rows)
    texts, wanted = [text for text, _ in rows], {"offsets": True, "sentences": True, "confidence": True}
    found = as_python(router.columns(pa.chunked_array([texts[:9], [], texts[9:]], pa.string()), **wanted))
    assert found.pop("language") == [language for _, language in rows]
    for index, (text, language) in enumerate(rows):
        own = router.segmenters[language or "other"]
        assert {name: lists[index : index + 1] for name, lists in found.items()} == as_python(
            own.columns([text], **wanted)
        )
        if text is not None:
            assert (router.cut(text), router.spans(text)) == (own.cut(text), own.spans(text))
    assert pickle.loads(pickle.dumps(router)).cut_many(texts) == found["words"]
    assert as_python(router.columns([])) == {"words": [], "language": []}


def test_other_languages_are_cut_at_spaces_and_punctuation(load):
    text = "Don't stop... it's 3.5 km (see https://a.org/b), well-known"
    assert " ".join(load().cut(text)) == "Don't stop ... it's 3.5 km ( see https://a.org/b ) , well - known"
    assert load().cut("오늘은 3월 1일, 맑음!") == ["오늘은", "3월", "1일", ",", "맑음", "!"]
    assert load().split_sentences("Hello! Bye.") == ["Hello!", "Bye."]


def test_a_given_language_overrules_the_text_unless_it_is_undetermined(load):
    given = ["jpn", "ZH", "en", None, "und", ""]
    found = as_python(load().columns(["我们在学校"] * 6, language=given))
    assert found["language"] == ["ja", "zh", "other", "zh", "zh", "zh"]
    assert found["words"][1:4] == [["我们", "在", "学校"], ["我们在学校"], ["我们", "在", "学校"]]
    no_tags = ["n/a", "NA", "1", "-", "汉语", "TW", "Simplified Chinese"]
    assert as_python(load().columns(["我们在学校"] * 7, language=no_tags))["language"] == ["zh"] * 7
    assert as_python(load().columns(["学校"], language="ja-JP"))["language"] == ["ja"]
    with pytest.raises(InputError, match="one language for each text"):
        load().columns(["学校"], language=given)


def test_an_option_holds_for_all_languages_unless_it_is_given_by_language(load):
    texts = ["我们在学校", "ここに在学する", "a 在学 b of the text that is long"]
    assert ["在学" in words for words in load(user_words={"在学": None}).cut_many(texts)] == [True] * 3
    router = load(user_words={"zh": ["们在"], "ja": ["こに"]}, stop_words={"other": ["the", "in"]})
    chinese, japanese, english = router.cut_many(["我们在こに学校看书", "ここに行った们在", "in the school"])
    assert ("们在" in chinese, "こに" in japanese, english) == (True, True, ["school"])


def test_what_only_one_model_has_applies_to_its_rows(load, models):
    texts = ["我们在学校", "学校に行った", "Hello"]
    japanese = as_python(
        Segmenter.load(models["ja"]).columns(texts[1:2], tags=True, lemmas=True, readings=True)
    )
    found = as_python(load(tag_set="universal").columns(texts, tags=True, lemmas=True, readings=True))
    assert found["lemmas"] == [["我们", "在", "学校"], *japanese["lemmas"], ["Hello"]]
    for name in "tags", "readings":
        assert found[name] == [[None] * 3, *japanese[name], [None]]
    assert load(word_form="lemma").cut_many(texts) == found["lemmas"]
    nouns = Segmenter.load(models["ja"], keep_tags="NOUN").cut(texts[1])
    assert load(keep_tags={"ja": "NOUN"}).cut_many(texts) == [["我们", "在", "学校"], nouns, ["Hello"]]
    assert Segmenter.load({"ja": models["ja"]}, keep_tags="NOUN").cut_many(texts[1:]) == [nouns, ["Hello"]]


def test_mistakes_are_refused(load, models):
    chinese = functools.partial(Segmenter.load, {"zh": models["zh"]})
    for mistake, message in [
        (lambda: Segmenter.load({}), "give one for zh, ja or both"),
        (lambda: Segmenter.load({"zn": models["zh"]}), "model for 'zn'"),
        (lambda: Segmenter.load(models["zh"], user_dict={"zh": "a.txt"}), "but the model is not"),
        (lambda: chinese(user_words={"ja": ["a"]}), "is given for 'ja'"),
        (lambda: chinese(word_form="reading"), "has no readings"),
        (lambda: chinese().columns([], tags=True), "no parts of speech"),
        (lambda: load(keep_tags="NOUN"), "names no tag of the model for zh"),
        (lambda: load().segment(pa.array([b"a", "我们".encode(), b"\xff"]).view(pa.string())), "index 2"),
    ]:
        with pytest.raises(InputError, match=message):
            mistake()
