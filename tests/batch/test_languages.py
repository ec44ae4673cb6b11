"""Jobs with a model for each language, and the warning of a job with one."""

import json
import os
import re
import shutil
from pathlib import Path

import pyarrow as pa
import pytest

from cjkseg_beam.batch.ledger import Ledger
from cjkseg_beam.batch.small_files import FILES_AT_ONCE
from tests.batch.helpers import ROOT, checked, manifest, rows, set_aside, with_bad_bytes, write_table
from tests.support.forms import japanese_model
from tests.support.models import train

FIXTURES = ROOT / "tests/fixtures"
BOTH = ("--model", "zh=zh.cjkseg", "--model", "ja=ja.cjkseg")
EXPECTED = {
    "这是我们学校": (["这是", "我们", "学校"], "zh"),
    "これは学校です": (["これ", "は", "学校", "です"], "ja"),
    "안녕, school!": (["안녕", ",", "school", "!"], "other"),
    None: (None, None),
}
TEXTS = list(EXPECTED)
CHINESE, JAPANESE = TEXTS[:2]


@pytest.fixture
def segment(cjkseg, inbox):
    train("max-match", ["这是 我们 学校"]).save("zh.cjkseg")
    train("max-match", ["これ は 学校 です"]).save("ja.cjkseg")
    return lambda *options, status=0: cjkseg("segment", "in", "--output=out", *options, status=status)


def results(found):
    return [(row["words"], row["language"]) for row in found]


def test_rows_keep_their_order_and_gain_their_language(segment, inbox, out):
    write_table(inbox / "a.parquet", TEXTS * 2)
    assert "2 ja, 2 other, 2 zh" in segment(*BOTH, "--offsets").out
    assert results(rows(out)) == list(EXPECTED.values()) * 2
    assert rows(out)[5]["starts"] == [0, 2, 3, 5]
    assert manifest(out)["summary"]["unknown_word_share"] == 0
    assert "Nothing to do" in segment(*BOTH[2:], *BOTH[:2], "--offsets").out
    segment(*BOTH, "--overwrite", "--output-format=jsonl")
    assert results(map(json.loads, (out / "a.jsonl").read_text().splitlines()))[:4] == [*EXPECTED.values()]
    segment(*BOTH, "--overwrite", "--output-format=text")
    assert (out / "a.txt").read_text().splitlines()[1] == "これ は 学校 です"


def test_a_wider_schema_keeps_the_languages(segment, cjkseg, inbox, out):
    config = 'input="in"\noutput="out"\nwhen_columns_change="convert"\n[languages.zh]\nmodel="zh.cjkseg"'
    Path("n.toml").write_text(config)
    for name, row in {"a": {"text": CHINESE}, "b": {"text": TEXTS[2], "more": 1}}.items():
        (inbox / f"{name}.jsonl").write_text(json.dumps(row))
        cjkseg("nightly", "n.toml")
    assert [(row["more"], row["language"]) for row in rows(out)] == [(None, "zh"), (1, "other")]


def test_small_files_in_bundles_come_out_the_same(segment, inbox, out):
    for number in range(2 * FILES_AT_ONCE):
        write_table(inbox / f"{number:03}.parquet", [TEXTS[number % 4]])
    segment(*BOTH)
    assert results(rows(out)) == list(EXPECTED.values()) * (FILES_AT_ONCE // 2)
    assert [file["languages"] for file in manifest(out)["files"][:2]] == [{"zh": 1}, {"ja": 1}]


def test_a_bad_row_is_set_aside_and_the_others_keep_their_models(segment, inbox, out):
    write_table(inbox / "a.parquet", with_bad_bytes([CHINESE, CHINESE, JAPANESE], 0))
    segment(*BOTH, "--max-set-aside=0.5")
    assert results(rows(out)) == [EXPECTED[CHINESE], EXPECTED[JAPANESE]]
    assert manifest(out)["summary"]["languages"] == {"ja": 1, "zh": 1}


def test_all_of_a_rows_text_decides_its_language(segment, inbox, out):
    write_table(inbox / "a.parquet", ["学校", None, None], parts=[["OK", JAPANESE], [CHINESE], None])
    segment(*BOTH, "--column=text", "--column=parts", "--output-column=terms")
    assert [(row["parts_terms"], row["terms_language"]) for row in rows(out)] == [
        ([["OK"], EXPECTED[JAPANESE][0]], "ja"),
        ([EXPECTED[CHINESE][0]], "zh"),
        (None, None),
    ]


def test_a_column_gives_the_language_where_it_has_one(segment, inbox, out):
    tags = pa.array(["zh_Hant", "jpn", "en-US", None]).dictionary_encode()
    write_table(inbox / "a.parquet", [CHINESE] * 4, lang=tags)
    segment(*BOTH, "--language-column=lang")
    expected = [("这是", "zh"), ("这", "ja"), (CHINESE, "other"), ("这是", "zh")]
    assert [(words[0], language) for words, language in results(rows(out))] == expected


def test_an_inputs_own_language_column_is_never_replaced(segment, inbox, out):
    write_table(inbox / "a.parquet", [CHINESE], language=["cmn"])
    assert "--language-column language" in segment(*BOTH, status=2).err
    segment(*BOTH, "--language-column=language")
    assert results(rows(out)) == [(EXPECTED[CHINESE][0], "cmn")]


def test_dictionaries_are_given_by_language(segment, cjkseg, inbox, out):
    write_table(inbox / "a.parquet", TEXTS[:3])
    for name, words in {"zh.txt": "们学\nれは", "ja.txt": "校で\n是我", "all.txt": "school\n这是"}.items():
        Path(name).write_text(words)
    options = *BOTH, "--user-dict=zh=zh.txt", "--user-dict=ja=ja.txt", "--stop-words=all.txt"
    expected = ["我 们学 校", "これ は 学 校で す", "안녕 , !"]
    segment(*options)
    assert [" ".join(row["words"]) for row in rows(out)] == expected
    Path("lines.txt").write_text("\n".join(TEXTS[:3]))
    assert cjkseg("cut", "lines.txt", *options).out.splitlines() == expected


def test_mecabs_format_has_the_fields_that_each_model_gives(segment, cjkseg):
    japanese_model().save("ja.cjkseg")
    Path("ja.txt").write_text("学校に行った\n")
    Path("lines.txt").write_text("学校に行った\n这是\n")
    alone = cjkseg("cut", "ja.txt", "--model=ja.cjkseg", "--output-format=mecab-ipadic").out
    mixed = cjkseg("cut", "lines.txt", *BOTH, "--output-format=mecab-ipadic").out
    assert mixed == alone + "这是\t*,*,*,*,*,*,这是,*,*\nEOS\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model zh=zh.cjkseg --model ja.cjkseg", "a language of its own"),
        ("--model zh=zh.cjkseg --model zh=ja.cjkseg", "a language of its own"),
        ("--model zh.cjkseg --language-column lang", "needs models by language"),
        ("--model zh.cjkseg --user-dict zh=a.txt", "but the model is not"),
        ("--model zh=zh.cjkseg --user-dict ja=a.txt", "is given for 'ja'"),
        ("--model zh=zh.cjkseg --language-column lang", "has no column 'lang'"),
    ],
)
def test_mistakes_are_refused(segment, inbox, options, message):
    write_table(inbox / "a.parquet")
    assert message in segment(*options.split(), status=2).err


@pytest.mark.parametrize(
    ("model", "texts", "warning"),
    [
        ("zh.cjkseg", [CHINESE, JAPANESE] * 500, r"about [45]\d% of the rows are Japanese"),
        ("ja.cjkseg", [CHINESE, JAPANESE], "about 50% of the rows are Chinese"),
        ("ja=zh.cjkseg", [JAPANESE], "about 100% of the rows are Japanese"),
        ("zh=zh.cjkseg", [JAPANESE], "about 100% of the rows are Japanese"),
        ("zh.cjkseg", [CHINESE, "Hello", "学校"] * 40 + [JAPANESE], None),
    ],
)
def test_the_summary_warns_of_many_rows_without_a_model(segment, inbox, out, model, texts, warning):
    write_table(inbox / "a.parquet", texts)
    printed = segment("--model", model).out
    assert re.search(warning, printed) if warning else "Warning" not in printed
    assert ("language" in rows(out)[0]) == ("=" in model) and manifest(out)


def test_discover_asks_for_the_model_of_each_language(segment, cjkseg, inbox):
    write_table(inbox / "a.parquet", TEXTS)
    segment(*BOTH)
    assert "No --model is for ja" in cjkseg("discover", "out", "--model", "zh.cjkseg").err
    assert "No --model" not in cjkseg("discover", "out", "--model=zh.cjkseg", "--model=ja.cjkseg").err


def test_a_night_detects_languages_and_redoes_only_the_files_of_a_new_model(segment, cjkseg, inbox, out):
    for name, text in zip("abc", TEXTS, strict=False):
        write_table(inbox / f"{name}.parquet", [text])
    config = 'input="in"\noutput="out"\nnew_words=5\n[languages.zh]\nmodel="zh.cjkseg"\n'
    Path("n.toml").write_text(config)
    assert "Japanese model" in cjkseg("nightly", "n.toml").out
    Path("n.toml").write_text(config + '[languages.ja]\nmodel="ja.cjkseg"')
    assert json.loads(cjkseg("nightly", "n.toml", "--json").out)["languages"] == {"ja": 1}
    assert results(rows(out)) == list(EXPECTED.values())[:3]


def test_a_released_folder_sets_other_languages_aside_until_told_not_to(cjkseg, inbox, out, tmp_path):
    shutil.copytree(FIXTURES / "output-3-languages", out)
    stored = out / "_manifest.json"
    stored.write_text(stored.read_text().replace('"/data/', f'"{tmp_path}/'))
    shutil.copy(FIXTURES / "models/v2/crf.cjkseg", "zh.cjkseg")
    lines = '{"id":0,"lang":"zh","text":"今天我们"}\n{"id":1,"lang":"ko","text":"오늘 우리"}\n'
    (inbox / "a.jsonl").write_text(lines)
    os.utime(inbox / "a.jsonl", (1_700_000_000,) * 2)
    config = 'input="in"\noutput="out"\nlanguage_column="lang"\n[languages.zh]\nmodel="zh.cjkseg"'
    Path("n.toml").write_text(config)
    assert "Nothing to do" in cjkseg("nightly", "n.toml").out

    (inbox / "b.jsonl").write_text(lines.replace('"zh"', '"zh-CN"').replace('"id":', '"id":1'))
    assert "keep_other_languages = true" in cjkseg("nightly", "n.toml").err
    assert [list(row) for row in rows(out)] == [["id", "lang", "text", "words"]] * 2
    assert [row["reason"] for row in set_aside(out)] == ["other_language"] * 2

    Path("n.toml").write_text("keep_other_languages = true\n" + config)
    cjkseg("nightly", "n.toml")
    assert [row["language"] for row in rows(out)] == ["zh", "other"] * 2 and not set_aside(out)


def test_a_version_4_manifest_opens_whole():
    stored = (FIXTURES / "manifest-4.json").read_bytes()
    ledger = Ledger.from_bytes(stored, "manifest-4.json")
    assert ledger.parts[0].counts.languages == {"other": 1, "zh": 1}
    assert checked(json.loads(stored), "manifest")["files"] == json.loads(ledger.to_bytes())["files"]
