"""Base forms, lemmas, readings and the second tag set, as a user asks for them."""

import dataclasses
import gzip
import io
import json
import pickle
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.errors import InputError
from cjkseg_beam.forms.simplified import Simplifier
from cjkseg_beam.models.model import load_model, parse_model
from cjkseg_beam.transforms import SegmentText
from tests.support.forms import japanese_model
from tests.support.models import sample_model
from tests.support.store_models import FIXTURES

pytestmark = pytest.mark.xdist_group("crf")

TEXT = "お問合せを行った。学校に行った。"
FORMS = {"base_forms": True, "lemmas": True, "readings": True}


def columns(text, user_words=(), options=(), **wanted):
    found = Segmenter(japanese_model(), user_words, **dict(options)).columns([text], **wanted)
    return {name: column[0].as_py() for name, column in found.items()}


@pytest.fixture
def path(tmp_path):
    japanese_model().save(path := tmp_path / "ja.cjkseg")
    return path


def test_homographs_are_chosen_by_context():
    found = columns(TEXT, **FORMS)
    assert " ".join(found["base_forms"]) == "お 問合せ を 行う た 。 学校 に 行く た 。"
    assert " ".join(found["lemmas"]) == "御 問い合わせ を 行う た 。 学校 に 行く た 。"
    assert found["readings"][:6] == ["オ", "トイアワセ", "ヲ", "オコナッ", "タ", None]


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("鞄", ["鞄", "鞄", None]),
        ("ABC", ["ABC", "ABC", None]),
        ("ぴえん", ["ぴえん", "ぴえん", "ピエン"]),
        ("ﾀﾋﾟｵｶ", ["ﾀﾋﾟｵｶ", "ﾀﾋﾟｵｶ", "タピオカ"]),
        ("コヒー", ["コヒー", "コヒー", "コヒー"]),
        ("おいしーーい", ["おいしい", "美味しい", "オイシイ"]),
        ("おいしぃ〜い", ["おいしい", "美味しい", "オイシイ"]),
        ("くださいーー", ["くださる", "下さる", "クダサイ"]),
        ("コーーヒー", ["コーヒー"] * 3),
        ("ｺｰﾋｰ", ["コーヒー"] * 3),
        ("問\u200b合せ", ["問合せ", "問い合わせ", "トイアワセ"]),
    ],
)
def test_unknown_words_and_other_spellings(word, expected):
    found = columns(word, [word], **FORMS)
    assert [found[name] for name in FORMS] == [[form] for form in expected]


def test_a_word_form_fills_the_words_and_offsets_still_index_the_text():
    found = columns(
        TEXT, options={"word_form": "lemma", "stop_words": {"御", "を", "た", "。", "に"}}, offsets=True
    )
    assert found["words"] == ["問い合わせ", "行う", "学校", "行く"]
    spans = zip(found["starts"], found["ends"], strict=True)
    assert [TEXT[start:end] for start, end in spans] == ["問合せ", "行っ", "学校", "行っ"]
    assert Segmenter(japanese_model(), word_form="reading", normalize=True).cut("学校 ＡＢ。") == [
        "ガッコウ",
        "ab",
        "。",
    ]


def test_a_search_term_has_its_own_form():
    options = {"word_form": "lemma", "granularity": "search"}
    found = columns("問合せ窓口", ["問合せ窓口"], options, offsets=True, readings=True)
    assert set(zip(*found.values(), strict=True)) >= {
        ("問い合わせ", 0, 3, "トイアワセ"),
        ("窓口", 3, 5, "マドグチ"),
    }


def test_a_long_row_gets_the_forms_of_its_sentences():
    assert columns(TEXT * 9000, lemmas=True)["lemmas"] == columns(TEXT, lemmas=True)["lemmas"] * 9000


def test_either_tag_set_is_given_and_kept():
    assert columns("お問合せ", options={"tag_set": "universal"}, tags=True)["tags"] == ["NOUN", "NOUN"]
    assert columns("お問合せ", options={"tag_set": "unidic"}, tags=True)["tags"] == [
        "接頭辞",
        "名詞-普通名詞-サ変可能",
    ]
    kept = columns("お問合せを行った", options={"keep_tags": ["名詞", "VERB"]}, tags=True)
    assert kept == {"words": ["問合せ", "行っ"], "tags": ["NOUN", "VERB"]}
    with pytest.raises(InputError, match="no tag set 'ipadic'; choose from universal, default, unidic"):
        Segmenter(japanese_model(), tag_set="ipadic")
    with pytest.raises(InputError, match=r"no tag 'x'.*NOUN.*名詞"):
        Segmenter(japanese_model(), keep_tags="x")


def test_a_model_without_forms_says_so():
    with pytest.raises(InputError, match="has no lemmas"):
        Segmenter(sample_model(), word_form="lemma")
    with pytest.raises(InputError, match="has no base forms"):
        Segmenter(sample_model()).columns([], base_forms=True)


def test_a_chinese_lemma_is_the_simplified_spelling():
    variants = np.array([list(map(ord, each)) for each in ("間著顯「後", "间着显“后")], np.int32)
    simplify = Simplifier(
        variants, [pa.array(["显著", "之后", "看着"]), pa.array(["之後", "显着", "显著", "著作"])]
    )
    words = ["房間", "房间", "顯著", "显著", "看著", "之後", "著作", "著", "「"]
    assert " ".join(simplify(pa.array(words)).to_pylist()) == "房间 房间 显著 显著 看着 之后 著作 着 「"
    model = dataclasses.replace(sample_model(), variants=variants)
    assert Segmenter(model, ["房間"], word_form="lemma").cut("房間") == ["房间"]
    with pytest.raises(InputError, match="has no readings"):
        Segmenter(model, word_form="reading")


def cut(monkeypatch, capsys, text, *arguments):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert main(["cut", *map(str, arguments)]) == 0
    return capsys.readouterr().out.splitlines()


def test_mecab_s_format(path, monkeypatch, capsys):
    lines = cut(monkeypatch, capsys, "問合せ ,\n\n", "--model", path, "--output-format", "mecab")
    assert (
        lines[0]
        == "問合せ\t名詞,普通名詞,サ変可能,*,*,*,*,問い合わせ,問合せ,*,問合せ,*,*,*,*,*,*,トイアワセ"
        + ",*" * 8
    )
    assert lines[1].endswith(',*,",",",",*,","' + ",*" * 15) and lines[2:] == ["EOS", "EOS"]
    flags = "--output-format=mecab-ipadic", "--tag-set=universal", "--sentences", "--word-form=base"
    lines = cut(monkeypatch, capsys, "を行った。学校", "--model", path, *flags)
    assert (lines[1], lines.count("EOS")) == ("行う\tVERB,*,*,*,*,*,行う,オコナッ,*", 2)
    plain = cut(monkeypatch, capsys, "今天", "--model", FIXTURES / "v1/max-match.cjkseg", flags[0])
    assert plain == ["今天\t" + ",".join("*" * 9), "EOS"]


def test_the_same_forms_in_files_and_in_a_pipeline(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    pq.write_table(texts := pa.table({"text": [TEXT, None, ""]}), "in.parquet")
    options, wanted = {"word_form": "base", "tag_set": "unidic"}, FORMS | {"tags": True}
    expected = (
        texts.to_pydict() | pa.table(Segmenter.load(path, **options).columns(texts, **wanted)).to_pydict()
    )
    segment_text = SegmentText(str(path), **options, **wanted)
    segment_text.start_bundle()
    assert next(segment_text.process(texts)).to_pydict() == expected
    flags = ["--word-form=base", "--tag-set=unidic", "--tags", "--base-forms", "--lemmas", "--readings"]
    assert (
        main(["segment", "in.parquet", f"--model={path}", "--output=out", "--output-format=jsonl", *flags])
        == 0
    )
    rows = map(json.loads, (path.parent / "out/in.jsonl").read_text("utf-8").splitlines())
    assert pa.Table.from_pylist(list(rows)).to_pydict() == expected
    config = options | wanted | {"input": "in.parquet", "model": str(path), "output": "nightly"}
    (path.parent / "n.toml").write_text(
        "\n".join(f"{key} = {json.dumps(value)}" for key, value in config.items())
    )
    assert main(["nightly", "n.toml"]) == 0
    assert pq.read_table("nightly/in.parquet").to_pydict() == expected


def test_forms_are_not_read_until_they_are_used(path):
    data = path.read_bytes()
    (spoilt := path.with_name("spoilt")).write_bytes(data[:-200] + bytes(168) + data[-32:])
    unread = load_model(spoilt)
    assert Segmenter(unread, keep_tags="NOUN").columns(["学校に"], tags=True)["tags"].to_pylist() == [
        ["NOUN"]
    ]
    assert unread.digest == path.read_bytes()[-32:].hex()
    segmenter = Segmenter.load(path, word_form="lemma")
    path.unlink()
    assert segmenter.cut("問合せ") == pickle.loads(pickle.dumps(segmenter)).cut("問合せ") == ["問い合わせ"]


def test_a_compressed_model_has_its_forms(path):
    path.write_bytes(gzip.compress(japanese_model().data))
    assert load_model(path).data == japanese_model().data


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda data: data[:-1], "truncated"),
        (lambda data: data[:200], "truncated"),
        (lambda data: data + b"\n", "damaged"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "damaged"),
        (lambda data: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:], "damaged"),
    ],
)
def test_damaged_forms_are_refused(path, change, reason):
    path.write_bytes(change(path.read_bytes()))
    for load in (load_model, lambda path: parse_model(path.read_bytes(), path.name)):
        with pytest.raises(InputError, match=f"ja.cjkseg is {reason}"):
            Segmenter(load(path), word_form="lemma")


def test_a_stored_model_of_version_3_opens_whole():
    found = Segmenter.load(FIXTURES / "v3/crf.cjkseg", ["行っ"], tag_set="unidic").columns(
        ["を 行っ"], tags=True, **FORMS
    )
    assert [column[0][1].as_py() for column in found.values()] == [
        "行っ",
        "動詞-一般",
        "行う",
        "行う",
        "オコナッ",
    ]
