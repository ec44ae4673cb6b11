import logging

import pytest

from cjkseg_beam.corpus.dictionaries import parse_entry, read_dictionary
from cjkseg_beam.errors import InputError


def read(folder, text, name="words.txt", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return read_dictionary(folder / name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("plain.txt", "\ufeff# places\r\n 图书馆 \r\n\r\nNew York\r\n图书馆\r\n自行车"),
        ("jieba.txt", "图书馆 12 n\nNew York 3\n自行车 nz\n"),
        ("counts.txt", "图书馆 \t 12\nNew York\t3\n自行车\t0\n"),
        ("counts.txt", "图书馆,12\nNew York,3\n自行车,1\n"),
        ("sheet.tsv", '"word"\t"count"\n"图书馆"\t12\n"New York"\t3\n"自行车"\t1\n'),
        ("sheet.csv", "id;词语;note\n1;图书馆;a\n2;New York;b\n;;\n3;自行车;\n"),
        ("sheet.csv", "name,frequency\n图书馆,12\nNew York,3\n自行车,1\n"),
        ("sheet.csv", 'word\n图书馆\n"New York"\n自行车\n'),
        ("sheet.csv", "sep=,\nNew terms,\n,\nid,word\n1,图书馆\n2,New York\n3,自行车\n"),
        ("mecab.csv", '图书馆,1,1,-20,名詞\n"New York",,,5,名詞\n\u3000,9,9,1,記号\n自行车,1,1,3,名詞\n'),
    ],
)
def test_each_kind_of_file_gives_the_same_words(tmp_path, name, text):
    dictionary = read(tmp_path, text, name)
    assert dictionary.entries.to_pylist() == [["图书馆"], ["New York"], ["自行车"]]
    assert dictionary.skipped == []


def test_a_plain_list_keeps_what_only_looks_like_syntax(tmp_path):
    words = ["iPhone 15", "#话题#", "C#", "=>", "你好,世界", '"引号"', "维生素 C"]
    assert read(tmp_path, "\n".join(words)).entries.to_pylist() == [[word] for word in words]


def test_the_tail_of_a_cell_with_a_line_break_is_no_word(tmp_path):
    dictionary = read(tmp_path, 'word,note\n图书馆,"one\ntwo"\n自行车,three\n', "sheet.csv")
    assert dictionary.entries.to_pylist() == [["图书馆"], ["自行车"]]
    assert "line 3" in dictionary.skipped[0]


def test_a_refusal_names_the_options_for_dictionaries(tmp_path):
    with pytest.raises(InputError, match="--user-dict-encoding or --lexicon-encoding"):
        read(tmp_path, "здравствуйте\nбиблиотека\nвелосипед\n", encoding="cp1251")


def test_mecab_quotes_and_encoding(tmp_path):
    rows = ['"1,000円"', '""""', "図書館", "食べる", "ラーメン", "美味しい"]
    text = "".join(f"{word},1,1,100,名詞,一般,*,*\n" for word in rows)
    assert read(tmp_path, text, "Noun.csv", "euc_jp").entries.to_pylist()[:3] == [
        ["1,000円"],
        ['"'],
        ["図書館"],
    ]


def test_of_a_mecab_folder_only_the_csv_files_are_read(tmp_path):
    (tmp_path / "matrix.def").write_text("2 2\n0 0 1\n")
    with pytest.raises(InputError, match="no MeCab CSV file"):
        read_dictionary(tmp_path)
    read(tmp_path, "猫,1,1,100,名詞\n", "Noun.csv")
    assert read_dictionary(tmp_path).entries.to_pylist() == [["猫"]]


@pytest.mark.parametrize(
    "text",
    ["東京駅前 => 東京 駅前\n羽田\n", "東京駅前,東京 駅前,トウキョウ エキマエ,名詞\n羽田,羽田,ハネダ,名詞\n"],
)
def test_an_entry_can_prescribe_a_split(tmp_path, text):
    assert read(tmp_path, text).entries.to_pylist() == [["東京", "駅前"], ["羽田"]]


def test_the_parts_of_a_split_keep_the_entrys_spaces():
    assert parse_entry("New York市 => New York 市") == ["New ", "York", "市"]


def test_rows_that_cannot_work_are_named_and_the_rest_counted(tmp_path, caplog):
    rows = ["图书馆 3 n", "自行车 => 自 车", "图书馆 => 图书 馆", "的确 0", "饭店 8 n", "我们明天去借书 1 l"]
    (tmp_path / "words.txt").write_bytes("\n".join(rows).encode() + b"\n\xe5\x9d 1 n\n")
    with caplog.at_level(logging.INFO, "cjkseg_beam"):
        dictionary = read_dictionary(tmp_path / "words.txt")
    reasons = ["2: the parts", "3: an earlier entry", "4: a count of 0", "7: is not valid utf-8"]
    assert all(
        f"words.txt, line {why}" in row for why, row in zip(reasons, sorted(dictionary.skipped), strict=True)
    )
    assert "Loaded 3 dictionary entries" in caplog.text
    assert "skipped 4" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t图书馆\n2\t自行车\n3\t饭店\n", "rows start with a number"),
        ('["图书馆", "自行车"]', "looks like JSON"),
        ('[\n  "图书馆",\n  "自行车"\n]', "looks like JSON"),
        ("自行车 => 自 车\n", "line 1: the parts"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
