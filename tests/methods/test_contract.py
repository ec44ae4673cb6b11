"""What holds for every method in the table. A new method needs no new code here."""

import itertools
import pickle

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.methods import METHODS
from cjkseg_beam.text import windows
from cjkseg_beam.text.arrays import CUT, JOIN
from cjkseg_beam.text.characters import PAD
from tests.support.exhaustive import short_text
from tests.support.models import SAMPLES, sample_model, train
from tests.support.texts import awkward_text

# The group keeps a method's tests, and so its compiling, in one process.
every_method = pytest.mark.parametrize(
    "method", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in METHODS]
)


def sentences():
    return pa.Table.from_batches(read_corpus(SAMPLES)).to_pydict()


def ends(words):
    return set(itertools.accumulate(map(len, words)))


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
    assert ["".join(words) for words in rows] == ["".join(text.split()) for text in texts]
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
    monkeypatch.setattr("cjkseg_beam.segmenter._BLOCK_BYTES", 500)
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
