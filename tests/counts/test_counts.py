"""The four public counts equal their definitions at any batch size, merge order and worker count."""

import functools
import json
import random
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam import InputError
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.counts.bigrams import count_word_bigrams
from cjkseg_beam.counts.boundary_pairs import count_boundary_pairs
from cjkseg_beam.counts.catalog import Count
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import count_junctures, count_patterns, count_strings, strings_of
from cjkseg_beam.counts.tables import count_rows, merge_counts, partition_counts
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.transforms import (
    CountBoundaryPairs,
    CountJunctures,
    CountPatterns,
    CountWordBigrams,
    ReadCorpus,
)
from cjkseg_beam.transforms.merge_counts import MergeCounts
from tests.counts import reference
from tests.support.models import SAMPLES

pytestmark = pytest.mark.xdist_group("juncture")

TWINS = {
    "word_bigrams": lambda batch, _: count_word_bigrams(batch),
    "boundary_pairs": lambda batch, _: count_boundary_pairs(batch),
    "junctures": count_junctures,
    "patterns": count_patterns,
}
AWKWARD = [["𩸽", "哈哈哈", "哈哈"], ["好"], ["１２", "3", "a\0", "\0", "哈哈"], ["e\u0301", "\0"]]
word = st.text("哈好𩸽1a\0\u0301", min_size=1, max_size=5)


def assert_exact(name, tables, corpus, lexicon):
    """The tables hold each key once, with the count and the columns that are published."""
    assert reference.as_reference(tables) == getattr(reference, name)(corpus, lexicon)
    published = json.loads((Path(__file__).parents[2] / f"schemas/{name}.json").read_text("utf-8"))
    for table in tables:
        assert [(field.name, str(field.type)) for field in table.schema] == [
            (column["name"], column["type"]) for column in published["columns"]
        ]


def lexicons(words):
    return Count("patterns", normalized=False).lexicons(pa.array(words, pa.string()), None)


def batches_of(corpus, size):
    whole = sentence_batch(corpus)
    return [whole.slice(0, 0), *(whole.slice(start, size) for start in range(0, len(corpus), size))]


def sample_corpus():
    return pa.Table.from_batches(read_corpus(SAMPLES))["words"].to_pylist()


def on_beam(build, workers=2):
    options = pipeline_options([f"--direct_num_workers={workers}"])
    return run_for_result(lambda pipeline: build(pipeline) | beam.combiners.ToList(), options)


def count_on_beam(source, workers=2, **arguments):
    transforms = (
        CountWordBigrams(),
        CountBoundaryPairs(),
        CountJunctures(**arguments),
        CountPatterns(**arguments),
    )

    def build(pipeline):
        corpus = pipeline | source
        named = [
            corpus | transform | name >> beam.WithKeys(name)
            for name, transform in zip(TWINS, transforms, strict=True)
        ]
        return named | beam.Flatten()

    found = on_beam(build, workers)
    return {name: [table for key, table in found if key == name] for name in TWINS}


@pytest.mark.parametrize("name", TWINS)
@given(
    corpus=st.lists(st.lists(word, min_size=1, max_size=5), max_size=8),
    lexicon=st.sets(word, max_size=12),
    size=st.integers(1, 8),
    seed=st.integers(),
)
def test_any_batch_size_and_merge_order(name, corpus, lexicon, size, seed):
    lexicon |= reference.common_words(corpus)
    counted_by = lexicons(sorted(lexicon))
    tables = [TWINS[name](batch, counted_by) for batch in batches_of(corpus, size)]
    random.Random(seed).shuffle(tables)
    for merged in merge_counts(tables), functools.reduce(lambda *two: merge_counts(two), tables):
        assert_exact(name, [table for _, table in partition_counts(merged, 3)], corpus, lexicon)


@pytest.mark.parametrize(("workers", "size"), [(1, 1000), (2, 17)])
def test_any_worker_count(workers, size):
    corpus = sample_corpus() + AWKWARD
    for name, tables in count_on_beam(beam.Create(batches_of(corpus, size)), workers).items():
        assert len(tables) > 1
        assert_exact(name, tables, corpus, reference.common_words(corpus))


def test_a_corpus_from_files_with_a_lexicon(tmp_path):
    lexicon = {"今天", "我们", "天我", "ました", "没有出现的词"}
    (tmp_path / "words.txt").write_text("\n".join(lexicon), "utf-8")
    for name, tables in count_on_beam(ReadCorpus(SAMPLES), lexicon=tmp_path / "words.txt").items():
        assert_exact(name, tables, sample_corpus(), lexicon)


def test_lists_of_words():
    for name, tables in count_on_beam(beam.Create([*AWKWARD, [], [" "]]), rare=0).items():
        assert_exact(name, tables, AWKWARD, reference.common_words(AWKWARD, 0))


def test_an_empty_corpus_has_no_counts():
    assert on_beam(lambda pipeline: pipeline | beam.Create([]) | CountJunctures()) == []


def test_what_is_no_corpus_is_refused():
    with pytest.raises(InputError, match="cannot hold this str; give ReadCorpus's batches"):
        on_beam(lambda pipeline: pipeline | beam.Create(["今天 下雨"]) | CountWordBigrams())
    with pytest.raises(InputError, match="rare must be"):
        CountPatterns(rare=-1)


def test_an_example_counted_by_eye():
    batch = sentence_batch([["研究生", "院长"], ["研究", "生命"]])
    lexicon = lexicons(["研究", "生命", "院长"])
    assert reference.as_reference([count_junctures(batch, lexicon)]) == {
        ("研究", "生"): {"inside": 1},
        ("生", "院长"): {"between": 1},
        ("研究", "生命"): {"between": 1},
    }
    patterns = reference.as_reference([count_patterns(batch, lexicon)])
    assert patterns["研究",] == {"single": 1, "begin": 1, "string": 2}
    assert patterns["生",] == {"end": 1, "string": 2}


def test_a_number_or_run_of_letters_is_one_unit():
    lexicon = Lexicon(pa.array(["00", "0年", "US", "USB线"]), normalized=True)
    assert lexicon.split(pa.array(["000年", "0.0万", "USB口", "USB线", ""])).to_pylist() == [
        ["000", "年"],
        ["0.0", "万"],
        ["USB", "口"],
        ["USB线"],
        [""],
    ]


@given(corpus=st.lists(st.lists(word, min_size=1, max_size=2), min_size=1, max_size=8), lexicon=st.sets(word))
def test_bigrams_give_the_strings_that_touch_two_words_at_most(corpus, lexicon):
    batch, counted_by = sentence_batch(corpus * 2), lexicons(sorted(lexicon))
    from_bigrams = strings_of(count_word_bigrams(batch), counted_by.searched)
    assert reference.as_reference([from_bigrams]) == reference.as_reference(
        [count_strings(batch, counted_by)]
    )


def test_more_tables_than_an_accumulator_holds():
    tables = [count_rows(word=pa.array(["同"] * i, pa.string())) for i in range(600)]
    merged = on_beam(lambda pipeline: pipeline | beam.Create(tables) | MergeCounts())
    assert reference.as_reference(merged) == {("同",): {"count": sum(range(600))}}
