"""The parts that the character taggers share, and `maxent`, each against a slow reference."""

import collections

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.methods import maxent
from cjkseg_beam.methods.common.tagging import character_model
from cjkseg_beam.methods.common.tagging.character_model import CharacterModel, character_symbols
from cjkseg_beam.methods.common.tagging.classifier import Labelled, choose_features
from cjkseg_beam.methods.common.tagging.features import (
    KEYS,
    WEIGHTS,
    Scorer,
    Templates,
    tabulate,
    to_potentials,
)
from cjkseg_beam.methods.common.tagging.linear import (
    HINGE,
    MAXIMUM_ENTROPY,
    Examples,
    Objective,
    fit_examples,
)
from cjkseg_beam.methods.common.tagging.tags import NO_TAG, TAGS, cuts_after, position_tags
from cjkseg_beam.methods.common.tagging.viterbi import HISTORY, Chain, best_tags
from cjkseg_beam.text.arrays import JOIN, read_text
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.training.mixing import Learner
from cjkseg_beam.training.plan import LocalPlan
from tests.support.exhaustive import short_text
from tests.support.models import sample_model
from tests.support.tagging import all_tags, slow_key, slow_scores

pytestmark = pytest.mark.xdist_group("maxent")

TEMPLATES = Templates("ct", ("c-2", "c0", "c1", "c-1 c0", "c1 c2", "c-1 c1", "c-2 c-1 c1", "t-1", "t-2 t-1"))


def random_classifier(rng, symbols):
    places = range(2, symbols.shape[1] - 2)
    keys = np.unique([slow_key(TEMPLATES, name, symbols, i) for name in TEMPLATES.names for i in places])
    keys = keys[rng.random(len(keys)) < 0.8]
    return {KEYS: keys, WEIGHTS: rng.integers(-9, 10, (len(keys), TAGS)).astype(np.float16)}


def test_tags_give_back_the_words():
    gold = read_gold(sentence_batch([["我", "喜欢", "计算机"], ["好"]]))
    tags = position_tags(gold)
    assert "".join("BIES#"[tag] for tag in tags) == "##SBEBIE##S##"
    assert cuts_after(tags).tolist() == gold.cuts.tolist()


def test_the_scorer_sums_the_features_that_training_sees():
    rng = np.random.default_rng(0)
    symbols = rng.integers(0, 4, (2, 60), np.int32)
    arrays = random_classifier(rng, symbols)
    characters = Scorer(arrays, TEMPLATES, without="t").scores(symbols)
    history = tabulate(arrays, TEMPLATES, {"t-2": HISTORY, "t-1": HISTORY})
    for i in range(2, 58):
        found = characters[i] + history[symbols[1, i - 2], symbols[1, i - 1]]
        assert found.tolist() == slow_scores(arrays, TEMPLATES, symbols)(i).tolist()


@pytest.mark.parametrize("cut_off", [0, 2])
def test_features_are_kept_if_seen_more_often_than_the_cut_off(cut_off):
    symbols = np.random.default_rng(0).integers(0, 4, (2, 40), np.int32)
    labels = np.pad(np.zeros(36, np.uint8), 2, constant_values=NO_TAG)
    plan = LocalPlan([sentence_batch([["好"]])])
    data = plan.map("Label", lambda _: Labelled(symbols, labels), plan.corpus)
    seen = collections.Counter(
        slow_key(TEMPLATES, name, symbols, i) for name in TEMPLATES.names for i in range(2, 38)
    )
    wanted = sorted(key for key, count in seen.items() if count > cut_off)
    assert choose_features(plan, data, TEMPLATES, cut_off).handle.tolist() == wanted


def fit(features, labels, objective, epochs):
    examples = Examples(np.array(features, np.int32), np.array(labels, np.uint8))
    size = (examples.features.max() + 1) * objective.outputs
    learner = Learner(np.zeros(size, np.float32), np.full(size, 1e-6, np.float32))
    for epoch in range(epochs):
        fit_examples(examples, learner, epoch, objective)
    return learner.weights.reshape(-1, objective.outputs)


def test_maximum_entropy_matches_the_observed_frequencies():
    labels = [0] * 6 + [1] * 3 + [2] + [0] * 2 + [1] * 2 + [2] * 6
    features = [[0, MISSING]] * 10 + [[0, 1]] * 10
    odds = np.exp(fit(features * 50, labels * 50, Objective(MAXIMUM_ENTROPY, 3), 100).cumsum(axis=0))
    assert np.allclose(odds / odds.sum(axis=1, keepdims=True), [[0.6, 0.3, 0.1], [0.2, 0.2, 0.6]], atol=0.02)


@pytest.mark.parametrize("dropout", [0, 0.2])
def test_each_svm_separates_its_class_by_the_margin(dropout):
    features = np.array([[0, 1], [0, 2], [0, 3]])
    scores = fit(features, [0, 1, 2], Objective(HINGE, 3, 0.5, dropout), 200)[features].sum(axis=1)
    assert (scores * (2 * np.eye(3) - 1) >= 1 - dropout).all()


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("length", range(1, 9))
def test_viterbi_agrees_with_exhaustive_search(length, normalised):
    rng = np.random.default_rng(length)
    for _ in range(10):
        text = short_text("好" * length, rng)
        shapes = (length + 4, TAGS), (3, HISTORY, HISTORY, TAGS)
        own, history = (to_potentials(rng.normal(0, 2, shape).astype(np.float32)) for shape in shapes)
        chain = Chain(own, history, rng.integers(0, 3, length + 4, np.int32), normalised)

        def product(tags, chain=chain):
            i = np.arange(2, length + 2)
            odds = chain.unary[i] * chain.history[chain.contexts[i], tags[i - 2], tags[i - 1]].astype(float)
            return np.prod(odds[i - 2, tags[i]] / (odds.sum(axis=1) if normalised else 1))

        assert best_tags(text, chain).tolist() == max(all_tags(text), key=product).tolist()


def test_viterbi_keeps_a_long_path_that_only_the_constraints_allow():
    text = short_text("好" * 5000)
    text.gaps[3:-2] = JOIN
    own = to_potentials(np.tile(np.float32([-1e9, -1e9, -1e9, 1e9]), (len(text.codes), 1)))
    chain = Chain(own, np.tile(own[0], (1, HISTORY, HISTORY, 1)), np.zeros_like(text.codes), True)
    assert "".join("BIES#"[tag] for tag in best_tags(text, chain)) == "##B" + "I" * 4998 + "E##"


def test_character_types_are_the_papers_six():
    text, _ = read_text(pa.array(["7七a。漢年あア"]))
    digit, numeral, letter, symbol, kanji, year, hiragana, katakana, pad, _ = character_symbols(text)[1, 2:]
    assert (digit, kanji) == (numeral, year)
    assert len({digit, letter, symbol, kanji, hiragana, katakana, pad}) == 7


def test_the_character_model_is_a_softmax_of_its_features():
    arrays = character_model.train_character_model(LocalPlan([sentence_batch([["今天", "好"]] * 20)])).handle
    text = short_text("今天好吗")
    scores = slow_scores(arrays, character_model.TEMPLATES, character_symbols(text))
    odds = np.exp([scores(i) for i in range(2, 6)])
    found = CharacterModel(arrays).probabilities(text)[2:6]
    assert np.allclose(found, odds / odds.sum(axis=1, keepdims=True), atol=1e-5)
    assert "".join("BIES"[tag] for tag in found[:3].argmax(axis=1)) == "BES"


@pytest.mark.parametrize("sentence", ["我们今天去学校", "東京へ行きます", "龘7个aカー"])
def test_maxent_finds_the_most_probable_tags(sentence):
    model, rng = sample_model("maxent"), np.random.default_rng(0)
    for text in (short_text(sentence), short_text(sentence, rng), short_text(sentence, rng)):

        def log_probability(tags, text=text):
            scores = slow_scores(model.arrays, maxent.TEMPLATES, np.vstack((character_symbols(text), tags)))
            return sum(scores(i)[tags[i]] - np.logaddexp.reduce(scores(i)) for i in range(2, len(tags) - 2))

        assert (
            model.decoder.cut(text).tolist() == cuts_after(max(all_tags(text), key=log_probability)).tolist()
        )
