import collections
import json
import shutil
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam import storage
from cjkseg_beam.batch.output_files import outputs_among
from cjkseg_beam.counts.documents import Documents, commonest_first, count_documents, read_description
from cjkseg_beam.transforms import CountWords, ReadCorpus, TrainModel
from tests.batch.helpers import ROOT, TEXTS, model, rows, words_of, write_shards, write_table

FIXTURES = ROOT / "tests/fixtures"


def reference(documents, groups=None):
    """{(*group, word): (count, documents)}, by plain counting."""
    counts, spread = collections.Counter(), collections.Counter()
    for words, group in zip(documents, groups or [()] * len(documents), strict=True):
        keys = [(*group, word) for word in words or ()]
        counts.update(keys)
        spread.update(set(keys))
    return {key: (counts[key], spread[key]) for key in counts}


def as_dict(table):
    found = {tuple(row[:-2]): tuple(row[-2:]) for row in (list(each.values()) for each in table.to_pylist())}
    assert len(found) == len(table)
    return found


@pytest.fixture
def count(cjkseg):
    def run(*arguments):
        cjkseg("count", *arguments, "--output", "counts.parquet")
        return as_dict(pq.read_table("counts.parquet"))

    return run


WORDS = st.none() | st.lists(st.sampled_from(["", "a", "好", "好的"]), max_size=5)
LABELS = st.sampled_from([None, "", "x"])


@given(st.lists(st.tuples(WORDS, st.none() | st.lists(WORDS, max_size=2), LABELS, LABELS), max_size=8))
def test_counts_of_two_columns_by_two_groups(table):
    types = [pa.list_(pa.string()), pa.list_(pa.list_(pa.string())), pa.string(), pa.string()]
    flat, nested, a, b = (pa.array([row[i] for row in table], each) for i, each in enumerate(types))
    joined = [[*(row[0] or ()), *(word for own in row[1] or () for word in own or ())] for row in table]
    counts = count_documents(Documents.of([flat, nested]), {"a": a, "b": b})
    assert as_dict(counts) == reference(joined, [row[2:] for row in table])
    best = {}
    for key, (occurrences, _) in as_dict(counts).items():
        best[key[:2]] = min(best.get(key[:2], (0, "")), (-occurrences, key[2]))
    assert set(as_dict(commonest_first(counts, 1))) == {(*group, word) for group, (_, word) in best.items()}


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("--output-column terms --offsets", {}),
        (
            "--output-format jsonl --normalize --drop-punctuation",
            {"normalize": True, "drop_punctuation": True},
        ),
        ("--output-format text --granularity search", {"granularity": "search"}),
    ],
)
def test_every_format(segment, count, inbox, arguments, options):
    write_shards(inbox)
    write_table(inbox / "empty.parquet", [])
    write_table(inbox / "nulls.parquet", [None, None])
    segment(*arguments.split())
    assert count("out") == reference(words_of(TEXTS * 3, **options))
    assert read_description("counts.parquet")["rows"] == 17


def test_the_file_is_the_same_at_any_worker_count(segment, count, inbox):
    write_shards(inbox)
    segment()
    files = set()
    for workers in (1, 3):
        count("out", f"--direct_num_workers={workers}")
        files.add(Path("counts.parquet").read_bytes())
    assert len(files) == 1
    columns = json.loads((ROOT / "schemas/document_counts.json").read_text())["columns"]
    schema = pq.read_schema("counts.parquet")
    assert [(each["name"], each["type"]) for each in columns] == [(each.name, each.type) for each in schema]


@pytest.mark.parametrize("output_format", ["parquet", "jsonl"])
def test_groups_and_several_nested_texts(segment, count, inbox, output_format):
    stars, titles = [5, 1, 5, None, 5], [["学校", None], None, ["中文"], [], ["学校"]]
    meta = [{"site": "a"}, {"site": "b"}, None, {"site": None}, {"site": "a"}]
    for day in ("1%2F2", "__HIVE_DEFAULT_PARTITION__"):
        write_table(inbox / f"day={day}/a.parquet", stars=stars, titles=titles, meta=meta)
    segment("--column", "text", "--column", "titles", "--output-format", output_format)
    of_titles = [[word for own in words_of(row or []) for word in own or ()] for row in titles]
    both = [(words or []) + more for words, more in zip(words_of(TEXTS), of_titles, strict=True)]
    sites = [each and each["site"] for each in meta]
    groups = [(day, *rest) for day in ("1/2", None) for rest in zip(stars, sites, strict=True)]
    assert count("out", "--by", "day", "--by", "stars", "--by", "meta.site") == reference(both * 2, groups)
    assert count("out/day=1%2F2", "--words-column", "titles_words") == reference(of_titles)


@pytest.mark.parametrize("name", ["output-1", "output-2"])
def test_the_output_of_earlier_releases(count, name):
    assert count(FIXTURES / name) == reference([row["words"] for row in rows(FIXTURES / name)])


def test_languages(cjkseg, count, inbox):
    write_table(inbox / "a.parquet", ["我们在学校学习中文。", "これは本です。", "The cat sat on the mat."])
    cjkseg("segment", "in", "--model", f"zh={model()}", "--model", f"ja={model()}", "--output", "out")
    found = rows("out")
    assert [row["language"] for row in found] == ["zh", "ja", "other"]
    groups = [(row["language"],) for row in found]
    assert count("out", "--by", "language") == reference([row["words"] for row in found], groups)
    cjkseg("keywords", "out", "--output", "keywords")
    assert [row["keywords"] for row in rows("keywords")][1:] == [["本"], ["cat", "sat", "mat"]]


def test_an_object_store(cjkseg, segment, inbox, store):
    write_shards(inbox, "a")
    segment(output=f"{store.url}/words")
    cjkseg("count", f"{store.url}/words", "--output", url := f"{store.url}/counts.parquet")
    assert as_dict(pq.read_table(pa.BufferReader(storage.read_bytes(url)))) == reference(words_of(TEXTS))


def test_the_table_in_the_terminal(cjkseg, segment, inbox):
    write_table(inbox / "a.parquet", ["学校 学校 a", "学校", "bc"], site=["\x1b[2J", "\x1b[2J", None])
    segment()
    assert cjkseg("count", "out", "--by", "site", "--top", 1).out.splitlines() == [
        "site     word  count  documents",
        "\\x1b[2J  学校      3          2",
        "(null)   bc        1          1",
    ]


def test_mistakes_are_refused(cjkseg, segment, inbox, out):
    for name in "ab":
        write_table(inbox / f"{name}.parquet", ["学校"], raw=[b"\xff"])
    segment("--offsets")
    shutil.copytree(out, "lacking", ignore=shutil.ignore_patterns("b.parquet"))
    Path("link").symlink_to(out)
    before = (inbox / "a.parquet").read_bytes()
    for arguments, message in {
        "in": "has no _manifest.json",
        f"{FIXTURES}/unfinished-output-2": "has not finished",
        "lacking": "b.parquet: is missing or altered",
        "out out": "give each once",
        "out link": "give each once",
        "out --by day": "no column or partition 'day' (it has 'id', 'text', ",
        "out --by words": "cannot group by 'words'",
        "out --words-column text": "name one with lists of words",
        "out --output counts.csv": "saved as Parquet",
        "out --output counts.xlsx": "saved as Parquet",
        "out --words-column starts": "name one with lists of words",
        "out --by raw": "bytes that are not text",
        "lacking/[ab].parquet": "b.parquet: is missing or altered",
        "out --top 0": "at least 1",
        "out --output in/a.parquet": "no file of counts",
        "out --output out/counts.parquet": "lies inside",
    }.items():
        assert message in cjkseg("count", *arguments.split(), status=2).err
    assert (inbox / "a.parquet").read_bytes() == before


def test_a_file_that_the_manifest_lacks_is_reported(cjkseg, segment, inbox, out):
    write_shards(inbox, "ab")
    segment()
    before = cjkseg("count", "out/**/a.parquet").out
    shutil.copy(out / "a.parquet", out / "a2.parquet")
    after = cjkseg("count", "out/a*")
    assert after.out == before and "a2.parquet: is not in _manifest.json" in after.err
    assert not outputs_among("out")  # So a corpus is read as plain files, with that one.


@pytest.mark.parametrize("arguments", ["", "--output-column terms", "--output-format jsonl"])
def test_count_words_takes_filtered_output(segment, inbox, tmp_path, arguments):
    write_table(inbox / "a.parquet")
    segment("--normalize", "--drop-punctuation", *arguments.split())
    with beam.Pipeline("FnApiRunner") as pipeline:
        tables = pipeline | ReadCorpus("out") | CountWords() | beam.combiners.ToList()
        tables | beam.Map(lambda own: pq.write_table(pa.concat_tables(own), tmp_path / "words.parquet"))
    expected = reference(words_of(TEXTS, normalize=True, drop_punctuation=True))
    found = pq.read_table("words.parquet").to_pylist()
    assert {(row["word"],): row["count"] for row in found} == {key: own[0] for key, own in expected.items()}


def test_training_refuses_filtered_output(segment, inbox):
    write_table(inbox / "a.parquet")
    segment("--drop-punctuation")
    with pytest.raises(Exception, match="do not spell its text"), beam.Pipeline("FnApiRunner") as pipeline:
        pipeline | ReadCorpus("out") | TrainModel("max-match")
