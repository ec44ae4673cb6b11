import logging
import math

import pytest

from cjkseg_beam.dictionaries.fields import parse_entry
from cjkseg_beam.dictionaries.python_words import as_items
from cjkseg_beam.dictionaries.reading import read_dictionary
from cjkseg_beam.errors import InputError


def read(folder, text, name="words.txt", encoding="utf-8", layout=None):
    (folder / name).write_bytes(text.encode(encoding))
    return read_dictionary(folder / name, layout=layout)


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
        ("own-tags.txt", "图书馆 12 place\nNew York 3 place\n自行车 1 thing\n"),
        ("own-tags.txt", "图书馆 12 PLACE\nNew York 3 PLACE\n自行车 1 THING\n"),
        ("tags-only.txt", "图书馆 place\nNew York place\n自行车 thing\n"),
        ("tags-only.txt", "图书馆\u3000名词\nNew York\n自行车\u3000名词\n"),
        ("hanlp.txt", "图书馆 nis 12 n 3\nNew York ns 3\n自行车 n 0\n"),
        ("lac.txt", "图书馆/PLACE\nNew York/PLACE\n自行车/n\n"),
        ("sogou.txt", "'tu'shu'guan 图书馆\n'niu'yue New York\n'zi'xing'che 自行车\n"),
        ("qq.txt", "tu'shu'guan 图书馆 9\nNew York\nzi'xing'che 自行车 5\n"),
        ("spaced-pinyin.txt", "tu shu guan 图书馆\nNew York\nzi xing che 自行车\n"),
        ("wubi.txt", "lnqn 图书馆\nNew York\nttlg 自行车\n"),
        ("pinyin-last.txt", "图书馆 tú shū guǎn\nNew York\n自行车 zì xíng chē\n"),
        ("pinyin-last.txt", "图书馆 tu2 shu1 guan3 7\nNew York\n自行车 zi4 xing2 che1 2\n"),
        ("baidu.txt", "图书馆(tu|shu|guan) 7\nNew York(niu|yue) 1\n自行车(zi|xing|che) 2\n"),
        ("zhuyin.txt", "图书馆 ㄊㄨˊ ㄕㄨ ㄍㄨㄢˇ\nNew York\n自行车 ㄗˋ ㄒㄧㄥˊ ㄔㄜ\n"),
        ("kana.txt", "としょかん 图书馆 名詞\nにゅーよーく New York 地名\nじてんしゃ 自行车 名詞\n"),
        ("kana.txt", "图书馆 トショカン\nNew York ニューヨーク\n自行车 ジテンシャ\n"),
        ("a.dict.yaml", "# Rime\n---\nname: a\n...\n图书馆\ttu shu guan\t1\nNew York\tny\n自行车\n"),
        (
            "ime.txt",
            "!Microsoft IME\n!Format:WORDLIST\nと\t图书馆\t名詞\nに\tNew York\t地名\nじ\t自行车\t名詞",
        ),
        ("gboard.txt", "# Gboard\n\t图书馆\tzh-CN\n\tNew York\tzh-CN\n\t自行车\tzh-CN\n"),
        ("uniq.txt", "   12 图书馆\n    3 New York\n    1 自行车\n"),
        ("ids.txt", "1\t图书馆\n2\tNew York\n3\t自行车\n"),
        ("second.csv", "分类,关键词\n地点,图书馆\n地点,New York\n物品,自行车\n"),
        ("second.csv", "分类,东西\n地点,图书馆\n城市,New York\n物品,自行车\n"),
        ("pandas.csv", ",0\n0,图书馆\n1,New York\n2,自行车\n"),
        ("header.txt", "word freq tag\n图书馆 12 n\nNew York 3 ns\n自行车 1 n  # common\n"),
        ("colons.txt", "图书馆:12\nNew York:3\n自行车:1\n"),
        ("quoted.txt", '"图书馆"\n"New York"\n"自行车"\n'),
        ("errors.tsv", "图书馆\tNaN\nNew York\t3\n自行车\t1\n"),
        ("pinyin.txt", "图书馆,tu shu guan\nNew York,niu yue\n自行车,zi xing che\n"),
        ("second.txt", "词性，词语\nn，图书馆\nns，New York\nn，自行车\n"),
        ("copied.txt", "图书馆\u200b\n\u200eNew York\u200d\n自行\xad车\ufeff\n"),
    ],
)
def test_each_layout_gives_the_same_words(tmp_path, name, text):
    dictionary = read(tmp_path, text, name)
    assert dictionary.entries.to_pylist() == [["图书馆"], ["New York"], ["自行车"]]
    assert dictionary.skipped == []
    assert not any("give --user-dict-layout" in (file.warning or "") for file in dictionary.files)


@pytest.mark.parametrize(
    "text",
    [
        "图书馆 12 place\n自行车\n",
        "图书馆 place 12 n 3\n自行车\n",
        "图书馆\tplace\t12\n自行车\tplace\t\n",
        "id,词性,词频,词语\n1,place,12,图书馆\n2,,,自行车\n",
        "图书馆\n自行车\n图书馆 12 place\n",
    ],
)
def test_frequencies_and_tags_are_kept(tmp_path, text):
    dictionary = read(tmp_path, text)
    assert dictionary.words.to_pylist() == ["图书馆", "自行车"]
    assert dictionary.frequencies.to_pylist() == [12, None]
    assert dictionary.tags[0].as_py() == "place"


def test_a_frequency_may_group_its_thousands(tmp_path):
    text = "海盐饼\t1,200\n图书馆\t1.200\n自行车\t1.200.000\n学校\t2.6\n"
    assert read(tmp_path, text).frequencies.to_pylist() == [1200, 1200, 1_200_000, 3]


def test_the_layout_is_told_from_the_whole_file(tmp_path):
    plain = [chr(0x4E00 + number) + "饼" for number in range(5000)]
    dictionary = read(tmp_path, "\n".join([*plain, "Moon Pad", "海盐饼 10 food"]))
    assert dictionary.words.to_pylist()[-2:] == ["Moon Pad", "海盐饼"]


@pytest.mark.parametrize(
    ("name", "text", "assumed", "layout", "settled"),
    [
        ("a.txt", "奥运 2008\n图书馆\n自行车\n", "奥运", "plain", "奥运 2008"),
        ("a.txt", "小米 14 Pro\n荣耀 90 Pro\n", "小米", "plain", "小米 14 Pro"),
        ("a.txt", "华为 Mate 60\n华为 Mate 70\n", "华为 Mate 60", "jieba", "华为"),
        ("a.csv", "地点,图书馆\n地点,学校\n物品,自行车\n", "图书馆", "column:1", "地点"),
        ("a.csv", "甜品,海盐饼\n饮料,青柠气泡\n", "甜品", "column:2", "海盐饼"),
        ("a.txt", "甜品 海盐饼\n饮料 青柠气泡\n", "甜品 海盐饼", "column:2", "海盐饼"),
        ("a.txt", "海盐饼、青柠气泡、图书馆\n", "海盐饼", "plain", "海盐饼、青柠气泡、图书馆"),
        ("a.csv", "旧称,新称,count\n脚踏车,自行车,1\n", "脚踏车", "column:新称", "自行车"),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, caplog, name, text, assumed, layout, settled):
    assert read(tmp_path, text, name).words[0].as_py() == assumed
    assert "--user-dict-layout" in caplog.text
    caplog.clear()
    assert read(tmp_path, text, name, layout=layout).words[0].as_py() == settled
    assert "--user-dict-layout" not in caplog.text


def test_lac_prescribes_splits_and_keeps_a_slash_in_a_word(tmp_path):
    dictionary = read(tmp_path, "春天/SEASON\n花/n 开/v\n夏天/SEASON\n落 阳\nTCP/IP\n")
    assert dictionary.entries.to_pylist() == [["春天"], ["花", "开"], ["夏天"], ["落", "阳"], ["TCP/IP"]]


def test_each_visible_sheet_of_a_workbook_is_read(tmp_path):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for row in [["新品"], [], ["分类", "关键词", "词频"], ["甜品", "海盐饼", 12], ["甜品", "Moon Pad", None]]:
        workbook.active.append(row)
    more = workbook.create_sheet()
    for word in ["词语", "1,000円", "图书馆"]:
        more.append([word])
    workbook.create_sheet().append(["旧词"])
    workbook.worksheets[-1].sheet_state = "hidden"
    workbook.save(tmp_path / "words.xlsx")
    dictionary = read_dictionary(tmp_path / "words.xlsx")
    assert dictionary.words.to_pylist() == ["海盐饼", "Moon Pad", "1,000円", "图书馆"]
    assert dictionary.example(0) == "'海盐饼' (frequency 12, tag 甜品)"


def test_one_line_says_how_the_file_was_read(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "cjkseg_beam"):
        dictionary = read(tmp_path, "海盐饼 nz 1024\n青柠气泡 nz 7\n")
    [message] = caplog.messages
    assert message.endswith("(utf-8, layout hanlp), such as '海盐饼' (frequency 1024, tag nz)")
    assert "with tag:        2 (nz 2)" in dictionary.describe()


def test_a_plain_list_keeps_what_only_looks_like_syntax(tmp_path):
    words = [
        "iPhone 15",
        "#话题#",
        "C#",
        "=>",
        "你好,世界",
        '"引号"',
        "维生素 C",
        "华为 Mate 60",
        "Windows 10 pro",
        "元/kg",
    ]
    assert read(tmp_path, "\n".join(words)).entries.to_pylist() == [[word] for word in words]


def test_the_tail_of_a_cell_with_a_line_break_is_no_word(tmp_path):
    dictionary = read(tmp_path, 'word,note\n图书馆,"one\ntwo"\n自行车,three\n', "sheet.csv")
    assert dictionary.entries.to_pylist() == [["图书馆"], ["自行车"]]
    assert dictionary.skipped == []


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
        ("@\x15\0\0DCS\x01\x01\0\0\0", "a Sogou cell dictionary"),
        ('["图书馆", "自行车"]', "looks like JSON"),
        ('[\n  "图书馆",\n  "自行车"\n]', "looks like JSON"),
        ("自行车 => 自 车\n", "line 1: the parts"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_user_words_frequency_is_clipped_however_far_out_it_is():
    given = [-math.inf, -3, 6.8, math.inf, 10**400, math.nan]
    found = [frequency for _, frequency, _ in as_items([("果茶", number) for number in given])]
    assert found == [0, 0, 7, 2**62, 2**62, None]
