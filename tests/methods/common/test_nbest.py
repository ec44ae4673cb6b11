import itertools

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam.methods.common.lattice import LONGEST_WORD, Dictionary
from cjkseg_beam.methods.common.nbest import NO_LABEL, LogHmm, best_paths
from cjkseg_beam.methods.common.tagging.tags import BEGIN, END, INSIDE, SINGLE, TAGS
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING
from tests.support.exhaustive import all_cuts, short_text

pytestmark = pytest.mark.xdist_group("class-hmm")

WORDS = ["天", "地", "天天", "天地", "地天", "地人", "天地人", "人天地", "地地地", "天地天地"]
CLASSES = 2


def random_case(seed):
    rng = np.random.default_rng(seed)
    sentence = "".join(rng.choice(list("天地人"), rng.integers(1, 8), p=[0.45, 0.4, 0.15]))
    return rng, sentence, short_text(sentence, rng if seed % 2 else None)


@pytest.mark.parametrize("seed", range(20))
def test_the_lattice_has_every_word_that_the_gaps_allow(seed):
    _, sentence, text = random_case(seed)
    gaps, lattice = text.gaps[PADDING:], Dictionary(pa.array(WORDS)).lattice(text)
    for end in range(1, len(sentence) + 1):
        nodes = range(*lattice.offsets[PADDING + end - 1 :][:2])
        assert [(lattice.starts[node] - PADDING, WORDS[lattice.words[node]]) for node in nodes] == [
            (start, sentence[start:end])
            for start in reversed(range(end))
            if sentence[start:end] in WORDS
            and JOIN not in gaps[[start, end]]
            and CUT not in gaps[start + 1 : end]
        ]


def test_the_lattice_leaves_out_overlong_words():
    words = pa.array(["哈" * LONGEST_WORD, "哈" * (LONGEST_WORD + 1)])
    lattice = Dictionary(words).lattice(short_text("哈" * (LONGEST_WORD + 2)))
    assert lattice.words[: lattice.offsets[-1]].tolist() == [0, 0, 0]


def analyses(sentence, text, hmm):
    """The score and labels of every segmentation into words that exist, each with its best classes."""
    for cuts in all_cuts(text):
        spans = list(itertools.pairwise(np.flatnonzero(cuts[PADDING:-1])))
        words = [sentence[start:end] for start, end in spans]
        unbreakable = [(text.gaps[PADDING:][start + 1 : end] == JOIN).all() for start, end in spans]
        if not all(word in WORDS or whole for word, whole in zip(words, unbreakable, strict=True)):
            continue
        rows = [WORDS.index(word) if word in WORDS else -1 for word in words]
        score, states = max(
            (
                hmm.emissions[rows, path].sum() + hmm.transitions[[CLASSES, *path], [*path, CLASSES]].sum(),
                path,
            )
            for path in itertools.product(range(CLASSES), repeat=len(words))
        )
        places = [[BEGIN, *[INSIDE] * (len(word) - 2), END] if len(word) > 1 else [SINGLE] for word in words]
        yield score, [state * TAGS + tag for state, tags in zip(states, places, strict=True) for tag in tags]


def score_of(labels, sentence, hmm):
    starts = [i for i, label in enumerate(labels) if label % TAGS in (BEGIN, SINGLE)]
    words = [sentence[start:end] for start, end in itertools.pairwise([*starts, len(sentence)])]
    rows, path = (
        [WORDS.index(word) if word in WORDS else -1 for word in words],
        [labels[i] // TAGS for i in starts],
    )
    return hmm.emissions[rows, path].sum() + hmm.transitions[[CLASSES, *path], [*path, CLASSES]].sum()


@pytest.mark.parametrize("depth", [1, 2, 4])
def test_viterbi_and_n_best_agree_with_exhaustive_search(depth):
    dictionary = Dictionary(pa.array(WORDS))
    for seed in range(100):
        rng, sentence, text = random_case(seed)
        hmm = LogHmm(-5 * rng.random((len(WORDS) + 1, CLASSES)), -3 * rng.random((CLASSES + 1, CLASSES + 1)))
        hmm.emissions[2, 0] = -np.inf
        spans = np.array([[PADDING, PADDING + len(sentence)]])
        found = best_paths(dictionary.lattice(text), text.gaps, spans, hmm, depth)[
            :, PADDING:-PADDING
        ].tolist()
        wanted = list(analyses(sentence, text, hmm))
        scores = sorted((score for score, _ in wanted), reverse=True)[:depth]
        paths, rest = found[: len(scores)], found[len(scores) :]
        # The same words in another order may tie, so it is the scores that must agree.
        assert [score_of(labels, sentence, hmm) for labels in paths] == pytest.approx(scores)
        shapes = {tuple(np.mod(labels, TAGS)) for labels in paths}
        assert len(shapes) == len(paths) and shapes <= {tuple(np.mod(labels, TAGS)) for _, labels in wanted}
        assert all(set(labels) == {NO_LABEL} for labels in rest)


def test_no_word_crosses_the_end_of_a_span():
    text, emissions = short_text("天地"), np.full((len(WORDS) + 1, 1), -1.0)
    lattice, hmm = Dictionary(pa.array(WORDS)).lattice(text), LogHmm(emissions, np.zeros((2, 2)))
    assert best_paths(lattice, text.gaps, np.array([[2, 4]]), hmm, 1)[0, 2:4].tolist() == [BEGIN, END]
    assert best_paths(lattice, text.gaps, np.array([[2, 3], [3, 4]]), hmm, 1)[0, 2:4].tolist() == [SINGLE] * 2
