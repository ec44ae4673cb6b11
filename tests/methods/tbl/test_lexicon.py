import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.methods.common.lattice import Dictionary
from cjkseg_beam.methods.tbl import METHOD
from cjkseg_beam.methods.tbl.initial import match_symbols
from tests.support.exhaustive import short_text
from tests.support.models import SAMPLES, sample_model, train

pytestmark = pytest.mark.xdist_group("tbl")


def test_a_symbol_has_the_longest_words_that_begin_at_pass_and_end_at_the_character():
    symbols = match_symbols(Dictionary(pa.array(["研究", "研究生", "生命"])), short_text("研究生命了"))
    lengths = np.transpose(np.unravel_index(symbols[2:-2], (6, 6, 6))).tolist()
    assert lengths == [[3, 0, 0], [0, 3, 2], [2, 0, 3], [0, 0, 2], [0, 0, 0]]


def test_the_svm_finds_words_that_only_the_lexicon_has():
    batches, words = list(read_corpus(SAMPLES)), ["龘靐齉", "爩麤", "鱻驫羴", "猋蟲"]
    known = pa.Table.from_batches(batches)["words"].combine_chunks().flatten().to_pylist()
    model, text = train("tbl", batches, known + words), "".join(words)
    assert Segmenter(model).cut(text) == words != Segmenter(sample_model("tbl")).cut(text)
    assert METHOD.describe(model.arrays)[0].startswith("lexicon:")


def test_the_filter_of_non_words_spares_a_word_of_the_lexicon():
    # The HMM joins 甲 to 丁, which start and end words. Any unknown pair is then too unlikely to stand.
    corpus, settings = ["甲乙 丙丁"] * 9, {"tagger": "hmm", "non_word_probability": 1}
    assert Segmenter(train("tbl", corpus, **settings)).cut("甲丁") == ["甲", "丁"]
    assert Segmenter(train("tbl", corpus, ["甲丁"], **settings)).cut("甲丁") == ["甲丁"]
