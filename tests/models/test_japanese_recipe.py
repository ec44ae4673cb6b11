import gzip
import random

import pyarrow as pa
import pytest

from cjkseg_beam.corpus.schema import FIRST_TAUGHT_PART, SENTENCES
from cjkseg_beam.models.recipes import japanese
from cjkseg_beam.models.recipes.japanese_tags import Word, universal_tags
from cjkseg_beam.models.recipes.japanese_variants import Vocabulary, mend, vary
from cjkseg_beam.teaching.labelling import label
from cjkseg_beam.teaching.process import TeacherProcess
from cjkseg_beam.teaching.teacher import parse_teacher
from cjkseg_beam.training.lexicon import read_lexicon

NOUN, PERSON = "名詞-普通名詞-一般", "名詞-固有名詞-人名"
TAGS = {
    **dict.fromkeys(["アイス", "クリーム", "テーブル", "カメラマン", "におい", "匂い"], NOUN),
    **dict.fromkeys(["太郎", "花子", "健一", "トーマス", "メアリー"], PERSON),
    **dict.fromkeys(["読ん", "飛ん", "走っ"], "動詞-一般-連用形"),
}
VOCABULARY = Vocabulary(TAGS, dict.fromkeys(TAGS, 10_000))


@pytest.fixture(scope="module")
def teach():
    process = TeacherProcess(parse_teacher("mecab"))
    yield lambda *texts: label(process, pa.array(texts), 3).sentences
    process.close()


@pytest.mark.parametrize(
    "expected",
    [
        "彼/PRON は/ADP 東京/PROPN で/ADP 勉強/VERB し/AUX て/SCONJ いる/VERB 。/PUNCT",
        "この/DET 勉強/NOUN を/ADP する/VERB の/SCONJ は/ADP 楽しく/ADJ ない/AUX よ/PART",
        "同じ/ADJ 本/NOUN が/ADP ない/ADJ ,/PUNCT しかし/CCONJ とても/ADV 必要/ADJ だ/AUX",
        "１０/NUM 月/NOUN ４/NUM 日/NOUN に/ADP ２人/NOUN で/ADP 来/VERB た/AUX",
        "アイス/NOUN クリーム/NOUN と/ADP カヌレ/NOUN",  # MeCab gives カ ヌレ.
    ],
)
def test_mecabs_words_get_the_treebanks_cuts_and_tags(teach, monkeypatch, expected):
    monkeypatch.setattr(japanese, "_vocabulary", lambda: VOCABULARY)
    words, tags = map(list, zip(*(pair.split("/") for pair in expected.split()), strict=True))
    revised = japanese.revise(teach("".join(words)), 3)
    assert revised.schema == SENTENCES
    row = revised.to_pylist()[0]
    assert (row["words"], row["tags"], row["part"]) == (words, tags, FIRST_TAUGHT_PART + 3)


def variants_of(*words):
    chance = random.Random(0)
    return [vary(list(words), VOCABULARY, chance) for _ in range(1000)]


def test_a_changed_word_stays_one_word_with_its_tag():
    particle = Word("の", "助詞-格助詞", "の", "ノ")
    words = Word("テーブル", NOUN, "テーブル"), particle, Word("匂い", NOUN, "匂い", "ニオイ")
    variants = variants_of(*words)
    assert {tuple(universal_tags(each)) for each in variants} == {("NOUN", "ADP", "NOUN")}
    assert {each[1] for each in variants} == {particle}
    assert "におい" in {each[2].text for each in variants}
    loanwords = {each[0].text for each in variants}
    assert len(loanwords - set(TAGS)) > 20
    assert "アイスクリーム" not in loanwords


def test_a_verb_is_replaced_only_by_one_that_takes_the_same_ending():
    variants = variants_of(Word("読ん", TAGS["読ん"], "読む", "ヨン"), Word("だ", "助動詞-終止形", "た"))
    assert {each[0].text for each in variants} == {"読ん", "飛ん"}


def test_a_word_may_be_spelt_partly_in_hiragana():
    vocabulary, chance = Vocabulary({"子ども": "代名詞"}, {}), random.Random(0)
    words = [Word("子供", "代名詞", "子供", "コドモ")]
    assert {"子供", "子ども"} <= {vary(words, vocabulary, chance)[0].text for _ in range(100)}


def test_a_pronoun_may_become_a_name_that_the_lexicon_lacks():
    variants = variants_of(Word("彼", "代名詞", "彼", "カレ"), Word("が", "助詞-格助詞", "が"))
    names = {word.text for each in variants for word in each if word.tag == PERSON}
    assert {"太郎", "太子", "花一"} <= names


def test_a_rare_short_piece_joins_its_loanword():
    pieces = [Word(text, NOUN, text) for text in ("テーブル", "クロ", "アイス")]
    assert [word.text for word in mend(pieces, VOCABULARY)] == ["テーブルクロアイス"]


def test_only_japanese_sentences_and_first_headwords_without_hiragana_are_taken():
    entries = [("k", "就業時間"), ("k", "読み返す"), ("r", "ループアンテナ")]
    jmdict = "".join(f"</ent_seq>\n<{c}_ele>\n<{c}eb>{text}</{c}eb><keb>別名</keb>" for c, text in entries)
    text = japanese.TEXT.convert("1\t雨だ。\tIt rains.\n".encode(), gzip.compress(jmdict.encode()))
    assert text.decode().split("\n") == ["雨だ。", "", "就業時間", "ループアンテナ"]


def test_made_up_words_are_told_from_real_ones(monkeypatch):
    monkeypatch.setattr(japanese, "_vocabulary", lambda: VOCABULARY)
    assert list(filter(japanese.is_real, ["テーブル", "テーリーム", "太子", "2024", "。"])) == [
        "テーブル",
        "2024",
        "。",
    ]


def test_the_lexicon_leaves_out_only_long_regular_forms_that_no_text_has(monkeypatch, tmp_path):
    forms = {"におおう": "意志推", "あそぼう": "意志推", "匂え": "命令形", "におわす": "連体形"}
    lines = "".join(f"{word}\t4\t動詞-一般-{form}\n" for word, form in forms.items())
    monkeypatch.setenv("CJKSEG_CACHE", str(tmp_path))
    monkeypatch.setattr(japanese, "_vocabulary", lambda: Vocabulary({}, {"あそぼう": 50}))
    monkeypatch.setattr(japanese.FromPackage, "read", lambda _: lines)
    assert read_lexicon([japanese.write_lexicon()]).to_pylist() == ["あそぼう", "におわす", "匂え"]
