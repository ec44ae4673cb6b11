"""What holds for every method in the table. A new method needs no new code here."""

import itertools
import pickle
import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.methods import METHODS
from cjkseg_beam.text import windows
from cjkseg_beam.text.arrays import CUT, JOIN
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.training import mixing, shards
from cjkseg_beam.transforms import ReadCorpus, TrainModel
from tests.support.exhaustive import short_text
from tests.support.models import SAMPLES, sample_model, train
from tests.support.texts import awkward_text, visible

UNSEEN = ["sample-zh:dev+test", "sample-ja:dev+test"]

# The least word F1 on UNSEEN: for the present methods, about 0.02 under what each scores. Cutting after every
# character scores 0.32.
FLOOR = 0.87
HIGHER_FLOORS = {
    **dict.fromkeys(["boundary-hmm", "class-hmm"], 0.90),
    **dict.fromkeys(["bigram", "unigram", "max-match"], 0.91),
    **dict.fromkeys(["crf", "chunker", "hybrid", "tbl"], 0.945),
    **dict.fromkeys(["juncture", "juncture-two-stage", "juncture-char"], 0.955),
}


def for_methods(names):
    # The group keeps a method's tests, and so its compiling, in one process.
    return pytest.mark.parametrize(
        "method", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]
    )


every_method = for_methods(METHODS)


def sentences(corpus=SAMPLES):
    return pa.Table.from_batches(read_corpus(corpus)).to_pydict()


def ends(words):
    return set(itertools.accumulate(map(len, words)))


def spans(rows):
    return {
        (row, *span)
        for row, words in enumerate(rows)
        for span in itertools.pairwise([0, *sorted(ends(words))])
    }


def assert_accurate_on_unseen_text(model):
    corpus = sentences(UNSEEN)
    assert set(corpus["text"]).isdisjoint(sentences()["text"])
    gold, found = spans(corpus["words"]), spans(Segmenter(model).cut_many(corpus["text"]))
    f1 = 2 * len(gold & found) / (len(gold) + len(found))
    assert f1 >= HIGHER_FLOORS.get(model.method, FLOOR), f"an F1 of {f1:.3f} is under the floor"


@every_method
def test_is_accurate_on_unseen_text(method):
    assert_accurate_on_unseen_text(sample_model(method))


@every_method
def test_a_trainer_that_misplaces_boundaries_misses_the_floor(method):
    # The gold boundaries are read one character late in every second sentence.
    lines = [" ".join(words) for words in sentences()["words"]]
    lines[::2] = [re.sub(r" (\S)", r"\1 ", line) for line in lines[::2]]
    with pytest.raises(AssertionError, match="under the floor"):
        assert_accurate_on_unseen_text(train(method, lines))


@for_methods(["crf", "maxent", "chunker", "tbl"])
def test_a_trainer_that_loses_its_weight_updates_misses_the_floor(method, monkeypatch):
    monkeypatch.setattr(mixing, "_mix", lambda updates, before, *_: before)
    with pytest.raises(AssertionError, match="under the floor"):
        assert_accurate_on_unseen_text(train(method, read_corpus(SAMPLES)))


@every_method
@pytest.mark.slow
def test_beam_trains_the_model_that_one_process_does(method, monkeypatch):
    monkeypatch.setattr(shards, "SHARD_CHARACTERS", 1000)  # The samples then make several shards.
    # Each pass is several stages of the pipeline, and two show as much as twenty.
    short = dict.fromkeys(sample_model(method).settings.keys() & {"passes", "epochs"}, 2)
    on_beam = run_for_result(
        lambda begin: begin | ReadCorpus(SAMPLES) | TrainModel(method, **short),
        pipeline_options(["--direct_num_workers=2"]),
    )
    assert on_beam.digest == train(method, read_corpus(SAMPLES), **short).digest


@every_method
def test_learns_its_training_corpus(method):
    corpus = sentences()
    predicted = Segmenter(sample_model(method)).segment(pa.array(corpus["text"])).to_pylist()
    pairs = [(ends(gold), ends(words)) for gold, words in zip(corpus["words"], predicted, strict=True)]
    assert sum(len(gold & found) for gold, found in pairs) > 0.85 * sum(
        len(gold | found) for gold, found in pairs
    )


@every_method
@settings(max_examples=30)
@given(texts=st.lists(awkward_text, max_size=4))
def test_loses_nothing_and_rows_are_independent(method, texts):
    segmenter = Segmenter(sample_model(method))
    rows = segmenter.segment(pa.array(texts, pa.string())).to_pylist()
    assert [visible("".join(words)) for words in rows] == list(map(visible, texts))
    assert rows == [segmenter.cut(text) for text in texts]


@every_method
def test_honours_any_constraints(method):
    rng = np.random.default_rng(0)
    for sentence in [*sentences()["text"][::4], "龘靐齉爩" * 20]:
        text = short_text(sentence, rng)
        cuts, real = sample_model(method).decoder.cut(text), text.codes != PAD
        assert cuts.dtype == np.uint8 and cuts.max() <= 1
        assert cuts[real & (text.gaps == CUT)].all()
        assert not cuts[real & (text.gaps == JOIN)].any()


@every_method
def test_keeps_user_words_numbers_and_addresses(method):
    address, name = "https://example.org/" + "a1/" * 100, "的了是在" * 10
    segmenter = Segmenter(sample_model(method), [name, "Star Mug", ("今", "天")])
    words = segmenter.cut(f"今天我们买了Star Mug和{name}，见{address}，共1,234.5元")
    assert {"今", "天", "Star Mug", name, address} <= set(words)
    assert any("1,234.5" in word for word in words)


@every_method
def test_width_does_not_change_the_cuts(method):
    segmenter = Segmenter(sample_model(method))
    narrow, wide = (
        segmenter.cut("他在2024年用USB买了3个ﾊﾟﾝ!"),
        segmenter.cut("他在２０２４年用ＵＳＢ买了３个パン！"),
    )
    assert [len(word.replace("ﾟ", "")) for word in narrow] == [len(word) for word in wide]


@every_method
def test_a_row_longer_than_a_window_is_cut_as_if_whole(method, monkeypatch):
    segmenter, row = Segmenter(sample_model(method)), pa.array(["".join(sentences()["text"])])
    whole = ends(segmenter.segment(row)[0].as_py())
    monkeypatch.setattr(windows, "WINDOW", 500)
    monkeypatch.setattr("cjkseg_beam.segmenter.decoding.BLOCK_BYTES", 500)
    assert len(whole ^ ends(segmenter.segment(row)[0].as_py())) <= len(whole) // 200


@every_method
def test_survives_its_file(method):
    texts, model = pa.array(sentences()["text"]), sample_model(method)
    copy = pickle.loads(pickle.dumps(Segmenter(model)))
    assert copy.model.digest == model.digest
    assert copy.segment(texts) == Segmenter(model).segment(texts)


@every_method
def test_batching_does_not_change_the_model(method):
    batches = [batch.slice(start, 7) for batch in read_corpus(SAMPLES) for start in range(0, len(batch), 7)]
    assert train(method, reversed(batches)).digest == sample_model(method).digest


@every_method
@pytest.mark.parametrize("corpus", [["好"], ["天气"], ["今天 下雨"]])
def test_trains_on_the_smallest_corpora(method, corpus):
    assert "".join(Segmenter(train(method, corpus)).cut("今天天气好")) == "今天天气好"
