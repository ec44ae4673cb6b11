"""`Count*` followed by `ModelFromCounts` is training."""

import apache_beam as beam
import pytest

from cjkseg_beam import InputError
from cjkseg_beam.cli.main import main
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.transforms import (
    CountBoundaryPairs,
    CountJunctures,
    CountPatterns,
    CountWordBigrams,
    CountWords,
    ModelFromCounts,
)
from pipelines import count_and_combine
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("juncture")

JANUARY = ["研究 生命 的 起源", "研究生 在 ２０２４年 研究 生命", "用 ＵＳＢ线"]
FEBRUARY = ["研究生命 的 生命力", "在 1998年 用 起源"]


def on_beam(build):
    return run_for_result(build, pipeline_options(["--direct_num_workers=1"]))


def combined(transforms, combine, corpora=(JANUARY + FEBRUARY,)):
    """Counts each corpus apart with the transforms, and combines all the tables."""

    def build(pipeline):
        sources = [
            pipeline | f"Corpus {i}" >> beam.Create([line.split() for line in lines])
            for i, lines in enumerate(corpora)
        ]
        return {
            name: [source | f"{name} {i}" >> transform for i, source in enumerate(sources)]
            | name >> beam.Flatten()
            for name, transform in {"vocabulary": CountWords(), **transforms}.items()
        } | combine

    return on_beam(build)


def juncture_counts(**arguments):
    return {
        "word_bigrams": CountWordBigrams(normalized=True),
        "junctures": CountJunctures(normalized=True, **arguments),
        "patterns": CountPatterns(normalized=True, **arguments),
    }


@pytest.mark.parametrize("lexicon", [[], ["--lexicon=words.txt"]])
@pytest.mark.slow
def test_the_program_gives_the_model_of_the_command(tmp_path, monkeypatch, lexicon):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words.txt").write_text("今天\n我们\n学校\nＵＳＢ\n", "utf-8")
    count_and_combine.main(["sample-zh:train", "counted", *lexicon])
    assert main(["train", "sample-zh:train", "--method=juncture", "--model=trained", *lexicon]) == 0
    assert (tmp_path / "counted").read_bytes() == (tmp_path / "trained").read_bytes()


@pytest.mark.parametrize(
    ("method", "transforms", "settings"),
    [
        ("boundary-hmm", {"boundary_pairs": CountBoundaryPairs(normalized=True)}, {}),
        ("max-match", {"words": CountWords(normalized=True)}, {}),
        ("juncture", {"word_bigrams": CountWordBigrams(normalized=True)}, {"strings": "bigrams"}),
    ],
)
def test_the_tables_of_two_corpora_give_the_model_of_both(method, transforms, settings):
    model = combined(transforms, ModelFromCounts(method, **settings), [JANUARY, FEBRUARY])
    assert model.digest == train(method, JANUARY + FEBRUARY, **settings).digest


@pytest.mark.parametrize("damaged", [None, "junctures", "patterns"])
def test_the_model_is_made_from_the_tables_that_it_is_given(damaged):
    counts = juncture_counts(rare=2, by_character=True)
    if damaged:
        counts[damaged] |= beam.Map(lambda table: table[1:])
    model = combined(counts, ModelFromCounts("juncture-char", rare=2))
    assert (model.digest == train("juncture-char", JANUARY + FEBRUARY, rare=2).digest) == (damaged is None)


@pytest.mark.parametrize(
    ("method", "transforms", "message"),
    [
        ("bigram", {}, r"needs the counts 'word_bigrams'; add corpus \| CountWordBigrams\(normalized=True\)"),
        (
            "bigram",
            {"word_bigrams": CountWordBigrams()},
            "'word_bigrams' was not counted as this model needs",
        ),
        ("bigram", {"word_bigrams": CountWords()}, "must hold Arrow tables of left, right, count"),
        ("juncture", juncture_counts(rare=2), r"count it with CountJunctures\(normalized=True\), over the"),
        ("crf", {}, "needs the corpus itself"),
    ],
)
def test_tables_that_would_give_a_wrong_model_are_refused(method, transforms, message):
    with pytest.raises(InputError, match=message):
        combined(transforms, ModelFromCounts(method))
