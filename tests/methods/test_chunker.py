import itertools

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.methods.chunker import clauses, decide, pair_features
from cjkseg_beam.methods.class_hmm import without_counts
from cjkseg_beam.text.arrays import CUT, FREE, JOIN, read_text
from tests.support.exhaustive import short_text
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("class-hmm")


def test_pair_features_expand_the_polynomial_kernel():
    symbols = np.random.default_rng(0).integers(-1, 2, (3, 24), np.int32)
    positions = np.arange(2, 22)
    features = pair_features(symbols, positions, 30)
    members = 3 * 5
    assert features.shape[1] == members + members * (members - 1) // 2
    for (i, one), (j, other) in itertools.combinations(zip(positions, features, strict=True), 2):
        product = (symbols[:, i - 2 : i + 3] == symbols[:, j - 2 : j + 3]).sum()
        singles, pairs = (
            len(set(one[part]) & set(other[part])) for part in (slice(-members, None), slice(-members))
        )
        assert 1 + 3 * singles + 2 * pairs == (1 + product) ** 2


def test_decoding_adds_up_the_weights_of_the_features_that_training_sees():
    rng = np.random.default_rng(0)
    text = short_text("天地" * 30, rng)
    symbols, weights = (
        rng.integers(-1, 40, (4, len(text.gaps)), np.int32),
        rng.integers(-127, 128, 1024, np.int8),
    )
    free, wanted = np.flatnonzero(text.gaps == FREE), text.gaps == CUT
    wanted[free] = weights[pair_features(symbols, free, 10)].sum(axis=1) > 0
    assert decide(symbols, text.gaps, weights, 10).tolist() == wanted.tolist()


def test_clauses_end_after_punctuation_unless_no_cut_may_follow():
    text, _ = read_text(pa.array(["好，走。", "", "1,000元！？好"]))
    text.gaps[10] = JOIN
    surface_forms = ["".join(map(chr, text.codes[start:end])) for start, end in clauses(text)]
    assert surface_forms == ["好,", "走。", "0,000元!", "?", "好"]


def test_a_word_goes_with_the_last_of_its_counts():
    arrays = train("class-hmm", ["天气 好", "天气 好 冷"], classes=2).arrays
    assert arrays["words"].to_pylist() == ["冷", "天气", "好"]
    left = without_counts(arrays, np.array([0, 1]), np.array([1, 1]))
    assert (left["words"].to_pylist(), left["word_counts"].tolist()) == (["天气", "好"], [1, 2])
    assert (left["class_shares"] == arrays["class_shares"][1:]).all()


def test_joins_unknown_words_that_the_hmm_leaves_in_pieces():
    names = [chr(0x6C00 + 2 * i) + chr(0x6C01 + 2 * i) for i in range(100)]
    corpus = [f"我们 认识 {name} 先生 。" for name in names]
    sentence = "我们认识龘靐先生。"
    assert Segmenter(train("class-hmm", corpus)).cut(sentence) == ["我们", "认识", "龘", "靐", "先生", "。"]
    assert Segmenter(train("chunker", corpus)).cut(sentence) == ["我们", "认识", "龘靐", "先生", "。"]
