import itertools

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.methods.common.baum_welch import (
    EDGE,
    RARE,
    Hmm,
    Tokens,
    class_posteriors,
    expect,
    induce_classes,
    keep_likeliest,
    log_likelihood,
)
from cjkseg_beam.training import shards
from cjkseg_beam.training.plan import LocalPlan
from tests.support.models import SAMPLES

pytestmark = pytest.mark.xdist_group("class-hmm")


def test_expectations_match_a_sum_over_every_sequence_of_classes():
    rng, classes, sentences = np.random.default_rng(0), 3, [[1, 2, 3, 2], [3], [2, 2, 1]]
    emissions = rng.random((4, classes + 1))
    emissions[EDGE] = emissions[:, classes] = emissions[3, 0] = 0
    emissions[EDGE, classes] = 1
    hmm = Hmm(emissions / emissions.sum(axis=0), rng.dirichlet(np.ones(classes + 1), classes + 1))

    wanted, total, likeliest = Hmm(np.zeros_like(hmm.emissions), np.zeros_like(hmm.transitions)), 0, []
    for sentence in sentences:
        symbols = [*sentence, EDGE]
        paths = [
            [classes, *path, classes] for path in itertools.product(range(classes), repeat=len(sentence))
        ]
        joint = np.array(
            [(hmm.transitions[p[:-1], p[1:]] * hmm.emissions[symbols, p[1:]]).prod() for p in paths]
        )
        total += np.log(joint.sum())
        for path, share in zip(paths, joint / joint.sum(), strict=True):
            np.add.at(wanted.emissions, (symbols, path[1:]), share)
            np.add.at(wanted.transitions, (path[:-1], path[1:]), share)
        likeliest += [np.bincount(column, joint).argmax() for column in np.array(paths).T[1:-1]]

    stream = np.array([EDGE, *(symbol for sentence in sentences for symbol in [*sentence, EDGE])], np.int32)
    counts, found_total, found = expect(Tokens(stream, np.flatnonzero(stream == EDGE)), hmm)
    np.testing.assert_allclose(counts.emissions, wanted.emissions)
    np.testing.assert_allclose(counts.transitions, wanted.transitions)
    assert found_total == pytest.approx(total)
    assert found.tolist() == likeliest


def likelihoods(classes):
    plan = LocalPlan(list(read_corpus(SAMPLES)))
    return np.array([log_likelihood(step.handle) for step in induce_classes(plan, classes, 30).passes])


@pytest.mark.parametrize("classes", [5, 10, 64])
def test_likelihood_never_falls(classes):
    assert np.diff(likelihoods(classes)).min() > 0


def test_shards_add_up_to_the_whole(monkeypatch):
    whole = likelihoods(5)
    monkeypatch.setattr(shards, "SHARD_CHARACTERS", 500)
    assert len(LocalPlan(list(read_corpus(SAMPLES))).corpus.handle) > 3
    np.testing.assert_allclose(likelihoods(5), whole, rtol=1e-4)


def test_finds_the_classes_of_a_toy_language():
    nouns, verbs = ["猫", "狗", "鸟"], ["看", "追", "怕"]
    corpus = [*map(list, itertools.product(nouns, verbs, nouns)), ["鱼", "看", "猫"]]
    symbols, passes = induce_classes(LocalPlan([sentence_batch(corpus)]), 2, 30)
    found = symbols.handle.find(pa.array([*nouns, "鱼", *verbs]))
    classes = class_posteriors(passes[-1].handle)[found].argmax(axis=1).tolist()
    assert found[3] == RARE
    assert classes in ([0] * 4 + [1] * 3, [1] * 4 + [0] * 3)


def test_keeping_the_likeliest_classes_spares_rare_words():
    counted = induce_classes(LocalPlan(list(read_corpus(SAMPLES))), 5, 2).passes[-1].handle
    before, after = class_posteriors(counted), class_posteriors(keep_likeliest(counted, 1))
    assert (after.argmax(axis=1) == before.argmax(axis=1)).all()
    assert (np.delete(after, RARE, axis=0).max(axis=1) == 1).all()
    assert (after[RARE] == before[RARE]).all()
