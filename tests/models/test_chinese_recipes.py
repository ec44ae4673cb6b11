"""The parts of the Chinese recipes that need no download."""

import gzip

import pytest

from cjkseg_beam.dictionaries.named_lexicons import LEXICONS
from cjkseg_beam.models.recipes import chinese, chinese_sources
from cjkseg_beam.models.recipes.chinese_text import reconcile


def test_zh_open_has_no_corpus_and_not_jiebas_dictionary():
    assert not chinese.ZH_OPEN.corpora and LEXICONS["jieba"] not in chinese.ZH_OPEN.sources


def test_wordfreqs_arrays_are_hundredths_of_a_power_of_ten():
    header = b"\xdc\x00\x66\x82\xa6format\xa2cB\xa7version\x01"
    packed = header + b"\x91\xa3" + "的".encode() + b"\x90" * 99 + b"\xdc\x00\x02\xa1a\xd9\x20" + b"x" * 32
    lines = chinese_sources.WORDFREQ.convert(gzip.compress(packed)).decode().splitlines()
    assert lines == ["的\t1000000000", "a\t100000000", f"{'x' * 32}\t100000000"]


def test_the_glosses_give_a_words_kind():
    entries = """# CC-CEDICT
        王 王 [Wang2] /surname Wang/
        李白 李白 [Li3 Bai2] /Li Bai (701-762), a poet/
        學習 学习 [xue2 xi2] /to learn/
        圖書 图书 [tu2 shu1] /books/
        OK OK [O K] /fine/"""
    rows = chinese_sources.CEDICT.convert(entries.encode()).decode().splitlines()
    assert rows == ["王\tsurname", "李白\tperson", "学习\tverb", "图书\tnoun"]


@pytest.mark.parametrize(
    ("drawn", "taught", "chosen"),
    [
        ("他 在 吐槽", "他 在 吐 槽", "他 在 吐槽"),  # A rare word of the dictionary stays whole.
        ("他 不是 我", "他 不 是 我", "他 不 是 我"),  # The teacher knows a common one.
        ("国有企业", "国有 企业", "国有 企业"),  # A phrase of good words.
        ("走 到 家", "走到 家", "走到 家"),
        ("研究 生命 了", "研究生 命 了", "研究 生命 了"),
        ("2024年 ……", "2024 年 … …", "2024年 ……"),
    ],
)
def test_the_teacher_decides_the_standard_but_not_rare_words(drawn, taught, chosen, monkeypatch):
    counts = {"吐槽": 100, "不是": 900_000, "国有企业": 4000, "国有": 50_000, "企业": 500_000}
    monkeypatch.setattr(chinese_sources, "frequencies", lambda: counts)
    monkeypatch.setattr(chinese_sources, "kinds", lambda: counts)
    assert list(reconcile(drawn.split(), taught.split())) == chosen.split()
