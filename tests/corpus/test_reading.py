import gzip
import json
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam.corpus import reading, splitting
from cjkseg_beam.corpus.reading import check_trainable, find_corpus, read_corpus, split_file
from cjkseg_beam.corpus.schema import SENTENCES
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.records.ranges import numbered
from cjkseg_beam.transforms import ReadCorpus

WORDS = [["他", "骑", "自行车", "上班"], ["时速", "20", "km/h", "。"], ["#", "*", "+", "/", "好"]]


def conllu(words, spaced=()):
    rows = (
        f"{number}\t{word}\t_\tX\t_\t_\t0\tdep\t_\t{'_' if word in spaced else 'SpaceAfter=No'}\n"
        for number, word in enumerate(words, 1)
    )
    return f"# sent_id = 1\n{''.join(rows)}\n"


def knp(words):
    rows = (f"{word} よみ {word} 名詞 6 普通名詞 1 * 0 * 0 NIL\n" for word in words)
    return f"# S-ID:1\n* -1D\n+ -1D <rel/>\n{''.join(rows)}EOS\n"


WRITERS = {
    "spaced": lambda words: " ".join(words) + "\n",
    "tagged": lambda words: "".join(f"{word}/n  " for word in words) + "\n",
    "conllu": conllu,
    "knp": knp,
    "jsonl": lambda words: json.dumps({"id": 1, "words": words}) + "\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="corpus"):
        if isinstance(content, str):
            (tmp_path / name).write_text(content, "utf-8", newline="")
        else:
            pq.write_table(pa.table(content), tmp_path / name, row_group_size=2)
        return str(tmp_path / name)

    return save


def column(name, *args, **keywords):
    return [value for batch in read_corpus(*args, **keywords) for value in batch[name].to_pylist()]


@pytest.mark.parametrize("format", WRITERS)
def test_each_format_is_detected_plain_and_gzipped(saved, tmp_path, format):
    text = "".join(map(WRITERS[format], WORDS))
    (tmp_path / "packed").write_bytes(gzip.compress(text.rstrip().replace("\n", "\r\n").encode("utf-16")))
    for path in saved(text), tmp_path / "packed":
        assert [file.format for file in find_corpus(path)] == [format]
        assert column("words", path) == WORDS


@pytest.mark.parametrize("format", WRITERS)
def test_a_large_file_is_split_between_sentences(saved, monkeypatch, format):
    path = saved("".join(map(WRITERS[format], WORDS * 20)))
    lines = column("line", path)
    monkeypatch.setattr(reading, "PIECE_BYTES", 100)
    assert len(list(split_file(*find_corpus(path)))) > 5
    assert (column("words", path), column("line", path)) == (WORDS * 20, lines)


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_ranges_of_any_size_read_as_the_whole_file_does(tmp_path, format, line_end):
    text = "\ufeff" + "".join(map(WRITERS[format], WORDS * 5)).rstrip().replace("\n", line_end)
    (tmp_path / "corpus").write_bytes(text.encode())
    (file,) = find_corpus(tmp_path / "corpus")
    for count in 2, 7, 60:
        found = numbered([splitting.survey_range(file, index, count) for index in range(count)])
        pieces = [piece for byte_range in found for piece in split_file(file, byte_range)]
        table = pa.Table.from_batches(batch for piece in pieces for batch in reading.read_piece(piece))
        assert table == pa.Table.from_batches(read_corpus([file]))
        assert len(pieces) > 1 or line_end == "\r"


def test_any_whitespace_separates_words(saved):
    path = saved("\n他\u3000骑\t自行车 \xa0上班  \n \n\n时速 20 km/h 。")
    assert (column("words", path), column("line", path)) == (WORDS[:2], [2, 5])


def test_peoples_daily_ids_brackets_and_slashes(saved):
    path = saved(
        "20010203-01-002-003/m\t[滨海/ns  大学/n]nt  的{de5}/u  １/２/m  [/w  注/n  ]/w  //w\n" * 3
        + "20010203-01-002-004/m  [[滨海/ns 市/n]ns 政府/n]nt  New York/ns\n"
    )
    assert column("words", path)[2:] == [
        ["滨海", "大学", "的", "１/２", "[", "注", "]", "/"],
        ["滨海", "市", "政府", "New", "York"],
    ]
    assert column("tags", path)[0] == ["ns", "n", "u", "m", "w", "n", "w", "w"]


def test_conllu_text_is_rebuilt_from_space_after(saved):
    path = saved(conllu(["Tom", "Lee", "来", "了"], spaced=["Tom"]))
    assert column("text", path) == ["Tom Lee来了"]


def test_conllu_columns_after_the_tenth_are_no_part_of_misc(saved):
    text = conllu(["Tom", "Lee", "来", "了"], spaced=["Tom"]).replace("=No\n", "=No\tB-PER\n", 1)
    assert column("text", saved(text)) == ["Tom Lee来了"]
    row = "1\t来\t来る\tVERB\t動詞\t_\t0\troot\t_\tUnidicInfo=クル,来る,来,来る\tO\n"
    assert column("forms", saved(row)) == [["動詞\t\t\t来る\t来る\t"]]


def test_conllu_ranges_and_empty_nodes(saved):
    rows = [("1-2", "来了"), ("1", "来"), ("2", "了"), ("2.1", "空"), ("3-4", "du"), ("3", "de"), ("4", "le")]
    path = saved("".join(f"{at}\t{form}\t_\tX\t_\t_\t_\t_\t_\tSpaceAfter=No\n" for at, form in rows))
    assert column("words", path) == [["来", "了", "du"]]


def test_rows_keep_their_text_and_tags(saved):
    rows = {"text": ["New York很大", None, ""], "words": [["New York", "很", "大"], None, []]}
    path = saved(rows | {"tags": [["ns", "d", "a"], None, None]})
    (row,) = next(read_corpus(path)).select(["text", "words", "tags"]).to_pylist()
    assert row == {
        "text": "New York很大",
        "words": ["New", "York", "很", "大"],
        "tags": ["ns", "ns", "d", "a"],
    }


def test_json_lines_may_be_bare_lists(saved):
    assert (
        column("words", saved("\n".join(json.dumps(words, ensure_ascii=False) for words in WORDS))) == WORDS
    )


def test_words_column_is_the_only_field_read(saved):
    row = {"text": "another column", "tags": ["news"], "words": 7, "cut": WORDS[0]}
    for path in saved(json.dumps(row), "a"), saved({name: [value] for name, value in row.items()}, "b"):
        assert column("words", path, words_column="cut") == WORDS[:1]
        with pytest.raises(InputError, match="has no 'nope'"):
            column("words", path, words_column="nope")


@given(
    st.lists(st.none() | st.lists(st.text("a中 \u3000\x85\x1c\u200b", max_size=2), max_size=3), min_size=1)
)
def test_parquet_and_json_lines_agree(saved, rows):
    parquet = saved({"words": pa.array(rows, pa.large_list(pa.string()))}, "a")
    jsonl = saved("\n".join(json.dumps({"words": words}) for words in rows), "b")
    for name in ("text", "words", "tags", "line"):
        assert column(name, parquet) == column(name, jsonl)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("我/r 爱/v 你/r 们/k\n他/r 来 了/u\n", "line 2: '来' is not word/TAG"),
        ("我 爱 你\n" * 300 + "他/r 来/v 了/u\n", "line 301: is word/TAG"),
        ("我/r 爱/v 你 们 了\n" * 2 + "他/r 来/v\n", "only some words"),
        (conllu(WORDS[0]).replace("3\t自", "4\t自"), "line 4: word 4 stands where 3 should"),
        (knp(WORDS[0]) + "他 骑\n", "line 9: is not a KNP word"),
        ('{"words": ["他"]}\n{"words": ["他"\n', "line 2: is not a JSON object"),
        ('{"body": "他"}', r"has no 'words' \(only body\)"),
        ('{"words": "他 来"}', "not a list of strings"),
        ('{"words": ["他"], "text": "她"}', "does not spell 'text'"),
        ('{"words": null, "text": "她"}', "'words' is null"),
        ('{"words": ["\\ud800"]}', "surrogate"),
        ({"text": ["他来"]}, r"has no 'words' \(only text\)"),
        ({"words": [["他"], ["来"], ["了", None]]}, "row 3: 'words' is not a list of strings"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, content, message):
    with pytest.raises(InputError, match=f"corpus.*{message}"):
        column("words", saved(content))


def test_a_cut_off_parquet_file_is_refused(saved):
    path = Path(saved({"words": WORDS}))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"not a .* Parquet"):
        find_corpus(path)


@pytest.mark.parametrize(
    "line",
    [
        "猫\t名詞,一般,*,*,*,*,猫,ネコ,ネコ",
        "猫\tネコ\t猫\t名詞-一般",
        "车\tB-SEG",
        "自行车\tNN",
        "自行车 120 n",
        "<s>他 骑 自行车</s>",
        "( (IP (NP (PN 他)) (VP (VV 来))) )",
        "17\t他 骑 自行车",
        "17,他 骑 自行车",
        "他 骑 自行车,1",
        "他/ 骑/ 自行车/ 上班",
        "他|骑|自行车|上班",
        "['他', '骑', '自行车']",
        '"他 骑 自行车"',
        "他_r 骑_v 自行车_n",
        "他(Nh) 骑(VC) 自行车(Na)",
        "猫/名詞/ねこ が/助詞/が",
        "他/S 上/B 班/E",
    ],
)
def test_formats_that_are_not_read_do_not_pass_for_spaced_words(saved, line):
    path = saved(f"{line}\n" * 4)
    with pytest.raises(InputError, match=r"looks like .*--format spaced"):
        find_corpus(path)
    assert column("words", path, "spaced")[0] == line.split()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        ({"words": pa.array([], pa.list_(pa.string()))}, "is empty"),
        ("他骑自行车上班。\n我们明天见。\n", "whole clauses"),
        ("他骑车上班， 我走路上班。 天气很好， 大家很高兴。\n", "whole clauses"),
        ("自行车\n图书馆\n饭店\n", "no spaces between words"),
        ("他 骑 自 行 车\n" * 50, "every character stands alone"),
    ],
)
def test_a_corpus_that_cannot_teach_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        check_trainable(saved(content))


def test_a_folder_is_read_in_order_without_its_documentation(saved, tmp_path):
    saved(WRITERS["tagged"](WORDS[1]), "b.txt")
    saved({"words": WORDS[:1]}, "a.parquet")
    saved("# 关于这个语料库的说明文字。\n", "README.md")
    saved("", "empty.txt")
    check_trainable(tmp_path)
    assert (column("words", tmp_path), column("part", tmp_path)) == (WORDS[:2], [0, 1])


def test_the_transform_yields_what_the_schema_publishes(saved, monkeypatch):
    monkeypatch.setattr(reading, "PIECE_BYTES", 500)
    monkeypatch.setattr(splitting, "RANGE_BYTES", 100)
    large = saved("".join(map(WRITERS["tagged"], WORDS * 5)), "large.txt")
    assert splitting.count_ranges(*find_corpus(large)) > 2
    paths = ["sample-ja:train", saved({"words": WORDS}), large]
    batches = run_for_result(
        lambda pipeline: pipeline | ReadCorpus(paths) | beam.combiners.ToList(),
        pipeline_options(["--direct_num_workers=2"]),
    )
    table = pa.Table.from_batches(batches).sort_by([("part", "ascending"), ("line", "ascending")])
    assert table == pa.Table.from_batches(read_corpus(paths), SENTENCES)

    published = json.loads((Path(__file__).parents[2] / "schemas/sentences.json").read_text("utf-8"))
    assert [(field["name"], field["type"], field["nullable"]) for field in published["columns"]] == [
        (field.name, str(field.type).replace("item: ", ""), table[field.name].null_count > 0)
        for field in table.schema
    ]
