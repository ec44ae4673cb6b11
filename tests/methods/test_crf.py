"""The kernels against slow references, and the gradient against every segmentation."""

import itertools

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.methods.crf import features, learning, string_trie
from cjkseg_beam.methods.crf.scoring import score_text
from cjkseg_beam.methods.crf.tables import build_tables
from cjkseg_beam.methods.crf.viterbi import best_cuts
from cjkseg_beam.text.arrays import CUT, FREE, JOIN
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.double_array import find_pair_bases
from cjkseg_beam.text.utf8 import Strings
from tests.support.exhaustive import all_cuts, short_text
from tests.support.models import SAMPLES, sample_model, train

pytestmark = pytest.mark.xdist_group("crf")


def reference_scores(text, arrays):
    codes, char_types = text.codes.tolist(), text.char_types.tolist()
    ids = {PAD: 1} | {code: 2 + rank for rank, code in enumerate(arrays["alphabet"].tolist())}
    learned = {PAD: 8} | dict(zip(arrays["alphabet"].tolist(), arrays["clusters"].tolist(), strict=True))
    clusters = [learned.get(code) or kind for code, kind in zip(codes, char_types, strict=True)]
    scores, spelt = np.zeros(2 * len(codes) + 4, int), "".join(map(chr, codes))
    for i in range(2, len(codes) - 2):
        equal = [codes[i + a] == codes[i + b] for a, b in ((-1, 1), (0, 2), (0, 1), (0, -1), (0, -2))]
        neighbours = features.NEIGHBOURS + 16 * ids.get(codes[i], 0)
        rows = [
            features.FIVE_TYPES + np.ravel_multi_index(char_types[i - 2 : i + 3], [8] * 5),
            features.THREE_CLUSTERS + np.ravel_multi_index(clusters[i - 1 : i + 2], [32] * 3),
            features.REPEATS + np.ravel_multi_index([*equal, char_types[i]], [2] * 5 + [8]),
            neighbours + char_types[i - 1],
            neighbours + 8 + char_types[i + 1],
        ]
        scores[2 * i - 4 : 2 * i + 7] += arrays["context_weights"][rows].sum(axis=0)
        for string, row in zip(arrays["strings"].to_pylist(), arrays["string_weights"].tolist(), strict=True):
            if spelt.startswith(string, i):
                stretched = row[:4] + row[4:6] * max(1, len(string) - 2) + row[6:]
                scores[2 * i - 2 : 2 * i - 2 + len(stretched)] += stretched
    return scores


def path_score(scores, cuts):
    return sum(
        scores[2 * i] * cuts[i] + scores[2 * i + 1] * (cuts[i] == cuts[i + 1])
        for i in range(2, len(cuts) - 2)
    )


@pytest.mark.parametrize("low", [-128, 127], ids=["any weights", "the largest weights"])
def test_scores_equal_the_reference(low):
    rng, letters = np.random.default_rng(0), "天气あカ0a"
    sentences = ["天" * 40, *("".join(rng.choice([*letters, "龘"], 30)) for _ in range(10))]
    pieces = {s[i : i + n] for s in sentences for i in range(0, 28, 2) for n in range(2, 17)}
    strings = sorted(piece for piece in pieces if "龘" not in piece and (low > 0 or rng.random() < 0.5))
    alphabet = np.array(list(map(ord, letters)), np.int32)
    arrays = {
        "alphabet": alphabet,
        "clusters": np.array([9, 31, 0, 12, 0, 9], np.uint8),
        "context_weights": rng.integers(low, 128, (features.context_count(alphabet), 11), np.int8),
        "strings": pa.array(strings),
        "string_weights": rng.integers(low, 128, (len(strings), 11), np.int8),
    }
    arrays["context_weights"][: features.NEIGHBOURS, features.NARROW_LANES :] = 0
    arrays["string_weights"][[len(string) == 2 for string in strings], features.PAIR_LANES :] = 0
    tables = build_tables(arrays)
    for text in map(short_text, sentences):
        inner = slice(4, 2 * len(text.codes) - 4)
        assert score_text(text, tables)[inner].tolist() == reference_scores(text, arrays)[inner].tolist()


def test_training_leaves_empty_the_lanes_that_the_decoder_skips():
    arrays = sample_model().arrays
    is_pair = [len(string) == 2 for string in arrays["strings"].to_pylist()]
    assert not arrays["context_weights"][: features.NEIGHBOURS, features.NARROW_LANES :].any()
    assert not arrays["string_weights"][is_pair, features.PAIR_LANES :].any()


def reference_cuts(scores, gaps):
    """The textbook Viterbi algorithm, with ties going to no cut."""
    totals, back = np.array([-np.inf, 0.0]), []
    for i in range(2, len(gaps) - 2):
        paths = totals[:, None] + scores[2 * i + 1] * np.eye(2)
        back.append(paths.argmax(axis=0))
        totals = (
            paths.max(axis=0)
            + {FREE: [0, scores[2 * i + 2]], CUT: [-np.inf, 0], JOIN: [0, -np.inf]}[gaps[i + 1]]
        )
    cuts = [1]
    for choices in reversed(back):
        cuts.append(int(choices[cuts[-1]]))
    return [1, 1, *reversed(cuts), 1]


@pytest.mark.parametrize(("own", "agree"), [(50, 20), (3, 30_000), (26_000, 26_000), (1, 1)])
def test_viterbi_equals_the_reference_on_long_texts(own, agree):
    """Where agreeing counts for far more than cutting, each gap depends on all the others."""
    rng = np.random.default_rng(0)
    for length in (27, 28, 29, 60, 61, 300):
        gaps = short_text("天" * length).gaps
        gaps[3:-2] = rng.choice([FREE, CUT, JOIN], length - 1, p=[0.96, 0.02, 0.02])
        scores = rng.integers([-own, -agree], [own + 1, agree + 1], (len(gaps), 2)).ravel()
        assert best_cuts(scores.astype(np.int16), gaps).tolist() == reference_cuts(scores, gaps)


def test_viterbi_finds_the_best_allowed_path():
    rng = np.random.default_rng(0)
    for length in [*range(1, 9)] * 10:
        text = short_text("天" * length, rng)
        scores = rng.integers(-32768, 32768, 2 * len(text.codes))
        allowed = [cuts.tolist() for cuts in all_cuts(text)]
        found = best_cuts(scores.astype(np.int16), text.gaps).tolist()
        assert found in allowed
        assert path_score(scores, found) == max(path_score(scores, cuts) for cuts in allowed)


def test_the_gradient_is_the_gold_path_less_the_expected_one():
    rng = np.random.default_rng(0)
    for length in range(1, 8):
        text, step = short_text("天" * length, rng), learning.new_step(length, 0, 0.1)
        text.gaps[text.gaps == JOIN] = 0
        step.scores[:] = rng.normal(0, 2, len(step.scores))
        paths = np.array(list(all_cuts(text)))
        gold = paths[rng.integers(len(paths))]
        fired = np.stack([paths[:, 2:-2], paths[:, 2:-2] == paths[:, 3:-1]], axis=2).reshape(len(paths), -1)
        truth = fired[(paths == gold).all(axis=1)][0].astype(float)
        odds = np.exp(fired @ step.scores[4 : 4 + 2 * length] + (fired != truth) @ ([1.5, 0.75] * length))
        learning.find_gradient(step, text.gaps[:-1], gold[:-1], 1.5)
        assert step.gradient[4 : 4 + 2 * length] == pytest.approx(truth - odds @ fired / odds.sum(), abs=1e-5)


def test_the_double_array_holds_its_strings_and_no_others():
    rng, size = np.random.default_rng(0), 300
    ranks = np.minimum(rng.zipf(1.3, (20_000, 3)) + 1, size - 1)
    strings = sorted({tuple(ids[: 2 + i % 2]) for i, ids in enumerate(ranks.tolist())})
    weights = rng.integers(1, 128, (len(strings), 11), np.int8)
    packed = Strings(np.concatenate(strings).astype(np.int32), np.cumsum([0, *map(len, strings)]))
    links, bases = string_trie.build_rows(packed, weights, size)
    expected = dict(zip(strings, weights.tolist(), strict=True))
    for string in [*strings, *itertools.product(range(0, size, 23), repeat=3)]:
        ids = np.array(string, np.uint16)
        find_pair_bases(bases, ids, ids, base := np.empty(1, np.int32))
        row, lanes = string_trie.checked(links, int(base[0]) + string[1], string[1]), 9
        if len(string) == 3:
            row, lanes = (
                string_trie.checked(links, string_trie.base_of(links, row) + string[2], string[2]),
                11,
            )
        assert links.view(np.int8)[16 * row :][:lanes].tolist() == expected.get(string, [0] * 11)[:lanes]


def test_a_lexicon_is_evidence_for_words_that_the_corpus_lacks():
    corpus, new = list(read_corpus(SAMPLES)), ["龘靐", "齉爩", "麤龗"]
    lexicon = [*sample_model().vocabulary.to_pylist(), *new]
    assert set(new) <= set(Segmenter(train("crf", corpus, lexicon)).cut("他在" + "".join(new) + "了"))


def test_the_seed_changes_the_model():
    weights = train("crf", read_corpus(SAMPLES), seed=1).arrays["context_weights"]
    assert not np.array_equal(weights, sample_model().arrays["context_weights"])


def test_a_listed_word_of_mixed_script_is_whole_unless_the_corpus_cuts_it():
    corpus = [f"他 买 了 {letter} {noun}" for letter in "ACDEF" for noun in "股座型版"] * 5
    segmenter = Segmenter(train("crf", corpus, ["T恤", "B超", "A股"]))
    assert segmenter.cut("他买了T恤B超A股") == ["他", "买", "了", "T恤", "B超", "A", "股"]
