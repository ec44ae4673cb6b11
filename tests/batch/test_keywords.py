import json
import pickle
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer

from cjkseg_beam import InputError, KeywordExtractor, Segmenter, storage
from cjkseg_beam.analysis.keywords.content_words import IS_CONTENT, IS_JAPANESE_CONTENT, word_flags
from cjkseg_beam.batch import groups, keywords
from cjkseg_beam.corpus.reading import read_corpus
from tests.batch.helpers import ROOT, TEXTS, files, manifest, model, rows, snapshot, write_shards, write_table

SAMPLE = [text for batch in read_corpus("sample-zh:train") for text in batch["text"].to_pylist()]


def pairs(row):
    return list(zip(row["keywords"], row["keyword_weights"], strict=True))


def assert_as_scikit_learn(found, archive, top, is_kept=lambda word: word_flags(word) & IS_CONTENT):
    vocabulary = {word for row in found for word in row["words"] or () if is_kept(word)}
    vectorizer = TfidfVectorizer(analyzer=list, vocabulary=sorted(vocabulary))
    vectorizer.fit([row["words"] or [] for row in archive])
    for row, weights in zip(found, vectorizer.transform([row["words"] or [] for row in found]), strict=True):
        if row["words"] is None:
            assert row["keywords"] is row["keyword_weights"] is None
            continue
        expected = [weights[0, vectorizer.vocabulary_[word]] for word in row["keywords"]]
        np.testing.assert_allclose(row["keyword_weights"], expected, rtol=1e-12)
        np.testing.assert_allclose(row["keyword_weights"], np.sort(weights.data)[::-1][:top], rtol=1e-12)


def test_weights_are_those_of_scikit_learn_at_any_worker_count(cjkseg, segment, inbox, tmp_path, monkeypatch):
    monkeypatch.setattr(groups, "_GROUP_BYTES", 1)  # Many row groups.
    write_table(inbox / "day=1/a.parquet", [*SAMPLE[:60] * 5, *TEXTS])
    write_table(inbox / "day=2/b.parquet", ["".join(SAMPLE[i : i + 4]) for i in range(50, 80)])
    write_table(inbox / "day=2/empty.parquet", [])
    segment("--offsets")
    for workers in (1, 2):
        cjkseg("keywords", "out", "--output", f"kw{workers}", "--top", 4, f"--direct_num_workers={workers}")
    one, two = tmp_path / "kw1", tmp_path / "kw2"
    assert files(one) == files(tmp_path / "out")
    assert all((one / name).read_bytes() == (two / name).read_bytes() for name in files(one)[1:])
    assert pq.read_metadata(one / "day=1/a.parquet").num_row_groups > 1
    assert_as_scikit_learn(found := rows(one), found, 4)
    assert [{name: row[name] for name in row if "keyword" not in name} for row in found] == rows("out")
    query = f"SELECT text, keywords FROM '{one}/**/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(row["text"], row["keywords"]) for row in found]
    assert manifest(one)["summary"]["rows_written"] == len(found)

    cjkseg("count", "kw1/day=1", "--output", "archive.parquet", "--by", "id")
    cjkseg("keywords", "out/day=2", "--output", "tonight", "--idf", "archive.parquet", "--all-words")
    assert_as_scikit_learn(rows("tonight"), [row for row in found if row["day"] == 1], 10, bool)
    extractor = pickle.loads(
        pickle.dumps(KeywordExtractor(Segmenter.load(model()), "archive.parquet", all_words=True))
    )
    assert all(extractor.extract(row["text"]) == pairs(row) for row in rows("tonight"))


def test_every_format_gives_the_same_keywords(cjkseg, segment, inbox, tmp_path):
    write_table(inbox / "a.parquet", [*SAMPLE[:20], ""], note=['"keywords": 1'] * 21)
    write_table(inbox / "empty.parquet", [])
    found = []
    for name in ("parquet", "jsonl", "text"):
        segment("--output-format", name, "--output-column", "terms", output=name)
        cjkseg("keywords", name, "--output", "kw", "--overwrite")
        lines = Path("kw/a.jsonl").read_text().splitlines() if name == "jsonl" else None
        found.append([pairs(row) for row in (map(json.loads, lines) if lines else rows("kw"))])
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("name", ["output-1", "output-2"])
def test_the_output_of_earlier_releases(cjkseg, name):
    cjkseg("keywords", ROOT / "tests/fixtures" / name, "--output", "kw")
    assert_as_scikit_learn(found := rows("kw"), found, 10)


def test_a_rerun_finishes_the_job_and_keeps_what_is_right(cjkseg, segment, inbox, tmp_path, monkeypatch):
    write_shards(inbox)
    segment()
    write, written = keywords.write_with_columns, []

    def fail_at_the_second(stream, url, *rest):
        written.append(Path(url).name)
        if len(written) == 2:
            raise OSError("no space")
        write(stream, url, *rest)

    monkeypatch.setattr(keywords, "write_with_columns", fail_at_the_second)
    command = ("keywords", "out", "--output", "kw", "--direct_num_workers=1")
    cjkseg(*command, status=1)
    assert "has not finished" in cjkseg("count", "kw", status=2).err
    cjkseg(*command)
    assert written.count(written[0]) == 1
    assert files(tmp_path / "kw") == ["_manifest.json", "a.parquet", "b.parquet", "c.parquet"]
    assert_as_scikit_learn(found := rows("kw"), found, 10)
    before = snapshot(tmp_path / "kw")
    assert "Nothing to do" in cjkseg(*command).out
    assert "--overwrite" in cjkseg(*command, "--top", 3, status=2).err
    assert snapshot(tmp_path / "kw") == before


def test_with_saved_counts_only_a_night_s_new_files_are_weighed(cjkseg, inbox):
    Path("nightly.toml").write_text(f'input = "in"\noutput = "out"\nmodel = "{model()}"\n')
    write_table(inbox / "a.parquet", SAMPLE[:10])
    cjkseg("nightly", "nightly.toml")
    cjkseg("count", "out", "--output", "archive.parquet")
    cjkseg(*(command := ("keywords", "out", "--output", "kw", "--idf", "archive.parquet")))
    write_table(inbox / "b.parquet", SAMPLE[10:15], first_id=10)
    cjkseg("nightly", "nightly.toml")
    assert "5 rows" in cjkseg(*command).out
    assert_as_scikit_learn(found := rows("kw"), found[:10], 10)


def test_an_object_store(cjkseg, segment, inbox, store):
    write_shards(inbox, "a")
    segment(output=f"{store.url}/words")
    cjkseg("keywords", f"{store.url}/words", "--output", f"{store.url}/kw")
    assert sorted(store.keys("kw")) == ["_manifest.json", "a.parquet"]
    found = pq.read_table(pa.BufferReader(storage.read_bytes(f"{store.url}/kw/a.parquet"))).to_pylist()
    assert_as_scikit_learn(found, found, 10)


def test_mistakes_are_refused(cjkseg, segment, inbox):
    write_table(inbox / "a.parquet", keywords=["x"] * 5)
    segment()
    shutil.copytree(inbox, "mine")
    for arguments, message in {
        "--output kw": "already has a column 'keywords'",
        "--output out/kw": "lies inside",
        "--output kw --top 0": "ask for 1 to",
        "--output mine --output-column k --overwrite": "will never delete",
        "--output kw --output-column k --idf in/a.parquet": "give a file that 'cjkseg count' wrote",
        "--output kw --output-column k --idf in/a.parquet --idf out/_manifest.json": "give it alone",
        "--output kw --output-column k --stop-words misspelt": "no file matches",
    }.items():
        assert message in cjkseg("keywords", "out", *arguments.split(), status=2).err
    assert not Path("kw").exists()


def test_keywords_and_segmented_text_keep_out_of_each_other_s_folders(cjkseg, segment, inbox, tmp_path):
    write_shards(inbox, "a")
    segment()
    cjkseg("keywords", "out", "--output", "kw")
    shutil.copytree("out", "archive")
    before = [snapshot(tmp_path / name) for name in ("kw", "archive")]
    Path("nightly.toml").write_text(f'input = "in"\noutput = "kw"\nmodel = "{model()}"\n')
    assert "output of 'cjkseg keywords'" in cjkseg("nightly", "nightly.toml", status=2).err
    assert "never replaced" in cjkseg("keywords", "out", "--output", "archive", "--overwrite", status=2).err
    shutil.rmtree("kw/_runs")  # The record of the refusal.
    assert [snapshot(tmp_path / name) for name in ("kw", "archive")] == before


def test_the_search_terms_inside_addresses_are_no_keywords(cjkseg, segment, inbox):
    texts = ["https://python.org/doc python bob@mail.cn", "mail USB-disk news.sina.com.cn", None, "sina"]
    write_table(inbox / "a.parquet", texts)
    segment("--granularity", "search")
    cjkseg("keywords", "out", "--output", "kw")
    found = [set(row["keywords"] or ()) - {"USB-disk"} for row in rows("kw")]
    assert found[0] == {"python"} and found[3] == {"sina"} and found[1] >= {"mail", "USB", "disk"}
    extractor = KeywordExtractor(Segmenter.load(model(), granularity="search"))
    assert extractor.extract(texts[0]) == [("python", 1.0)]


def test_counts_of_words_that_are_spelt_otherwise_get_a_warning(cjkseg, segment, inbox, caplog):
    write_table(inbox / "a.parquet", ["学校"], lemmas=[["学校"]])
    segment()
    cjkseg("count", "out", "--words-column", "lemmas", "--output", "lemmas.parquet")
    command = ("keywords", "out", "--output", "kw", "--idf", "lemmas.parquet", "--overwrite")
    KeywordExtractor(Segmenter.load(model()), "lemmas.parquet")
    assert "counted with another" in caplog.text
    assert "counted with another" in cjkseg(*command).err
    assert "counted with another" not in cjkseg(*command, "--words-column", "lemmas").err


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ("， …… 😀 3.14 ２０２４年 1.5万 50% 第三 三百五十 百分之五 10kg 3つ 一个 x ー", 0),
        ("https://a.cn/b www.a.jp a@b.cn @name example.com example.co.uk www \x1b[31m", 0),
        ("的 我们 我們 這個 の ます 為る こと The Ｔｈｅ don’t", 0),
        ("本 会 都", IS_JAPANESE_CONTENT),
        ("猫 学校 5G WHO iPhone C++ 三星 一般 スマホ ねこ 四川", IS_CONTENT | IS_JAPANESE_CONTENT),
    ],
)
def test_which_words_may_be_keywords(words, flags):
    found = {word: word_flags(word) & (IS_CONTENT | IS_JAPANESE_CONTENT) for word in words.split()}
    assert found == dict.fromkeys(words.split(), flags)


def test_the_first_format_of_counts():
    extractor = KeywordExtractor(Segmenter.load(model()), ROOT / "tests/fixtures/document-counts-1.parquet")
    # Of five rows, one has 学校 and none has 猫.
    expected = np.array([np.log(6 / 1) + 1, np.log(6 / 2) + 1])
    assert dict(extractor.extract("学校 猫")) == pytest.approx(
        dict(zip(["猫", "学校"], expected / np.hypot(*expected), strict=True))
    )


def test_one_text(tmp_path):
    segmenter = Segmenter.load(model(), user_words=["蓝莓", "酸奶", "蛋糕店"])

    def best(text, *arguments, **options):
        return [word for word, _ in KeywordExtractor(segmenter, *arguments, **options).extract(text)]

    assert best("") == best("的。") == []
    assert best("猫 蓝莓 酸奶 蛋糕店 酸奶 本") == ["酸奶", "蛋糕店", "蓝莓", "猫"]
    assert best("猫 の 本") == ["猫", "本"]
    assert best("猫 蓝莓 酸奶 Apple", stop_words=["酸奶", "APPLE"], min_length=2) == ["蓝莓"]
    (idf := tmp_path / "idf.txt").write_text("蓝莓 1.5\n酸奶 9\n\n苹果 3\n", "utf-8")
    assert best("蓝莓 猫 酸奶", idf) == ["酸奶", "猫", "蓝莓"]
    idf.write_text("蓝莓 1.5\n酸奶\n", "utf-8")
    with pytest.raises(InputError, match="line 2: is not a word and its IDF"):
        best("", idf)
