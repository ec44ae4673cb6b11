"""The hybrid against the paper's formulas, written out over plain counts."""

import collections
import itertools
import math

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.common import baum_welch
from cjkseg_beam.methods.common.tagging.character_model import CharacterModel
from cjkseg_beam.methods.hybrid import METHOD
from cjkseg_beam.methods.hybrid.counting import MAX_STATES, STATE_BITS
from cjkseg_beam.text import windows
from cjkseg_beam.text.arrays import PADDING
from tests.support.exhaustive import all_cuts, short_text
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("hybrid")

POSITIONS = "BIES"
EDGE = ("", "edge")


def tagged(*lines):
    return [[tuple(token.split("/")) for token in line.split()] for line in lines]


def batch(corpus):
    return sentence_batch(*([[token[field] for token in line] for line in corpus] for field in (0, 1)))


def random_corpus():
    rng = np.random.default_rng(0)
    common = tagged("天/n 天/v 地/n 人/n 人/p 天地/n 地人/v 地人/n 天天/v 人天地/n")[0]
    rare = tagged("山/n 山人/n 地山/v 天山地/n 人人人/p 山山/n 地地/n")[0]
    corpus = [[common[i] for i in rng.integers(len(common), size=rng.integers(1, 6))] for _ in range(40)]
    for line, token in zip(corpus, rare, strict=False):
        line.insert(rng.integers(len(line) + 1), token)
    return corpus


def characters_of(word):
    return list(zip(word, "S" if len(word) == 1 else "B" + "I" * (len(word) - 2) + "E", strict=True))


def events(tokens):
    padded = [EDGE, EDGE, *tokens, EDGE]
    return zip((state for _, state in padded), padded[1:], padded[2:], strict=False)


class Reference:
    def __init__(self, corpus):
        seen = collections.Counter(word for line in corpus for word, _ in line)
        self.dictionary = sorted({token for line in corpus for token in line})
        self.events, self.counts = [], collections.Counter()
        for line in corpus:
            parts = [characters_of(word) if seen[word] == 1 else [(word, tag)] for word, tag in line]
            self.events += events(itertools.chain(*parts))
        for event in self.events:
            self.counts.update(itertools.chain(*self.fractions(*event)))

    @staticmethod
    def fractions(earlier, previous, token):
        """What is counted above and below the line: for the emission, then for each of the four terms."""
        last, state = previous[1], token[1]
        return [
            (("token", token), ("emitter", state)),
            (("state", state), ("any",)),
            (("bigram", last, state), ("last", last)),
            (("trigram", earlier, last, state), ("history", earlier, last)),
            (("pair", previous, token), ("previous", previous)),
        ]

    def shares(self, event, deleted):
        return [
            (self.counts[above] - deleted) / max(self.counts[below] - deleted, 1)
            for above, below in self.fractions(*event)
        ]

    def weights(self):
        votes = np.ones(4)
        for event in self.events:
            emission, *transitions, pair = self.shares(event, 1)
            votes[np.argmax([*(emission * share for share in transitions), pair])] += 1
        return votes / votes.sum()

    def probability(self, tokens, positions, weights):
        total, place = 1.0, PADDING
        for event in events(tokens):
            _, *transitions, pair = self.shares(event, 0)
            word, state = token = event[2]
            count = self.counts["token", token] or 0.5
            if state in POSITIONS:
                split = sum(self.counts["token", (word, tag)] for tag in POSITIONS) or 0.5
                count = positions[place, POSITIONS.index(state)] * split
            emission = count / self.counts["emitter", state]
            total *= np.dot(weights, [*(emission * share for share in transitions), pair])
            place += len(word)
        return total

    def readings(self, word):
        """Each way to account for a word: its tag or None, and its tokens."""
        return [
            (None, characters_of(word)),
            *((tag, [(word, tag)]) for known, tag in self.dictionary if known == word),
        ]


def test_weights_are_those_of_deleted_interpolation():
    corpus = random_corpus()
    weights = train("hybrid", [batch(corpus)]).arrays["interpolation"]
    np.testing.assert_allclose(weights, Reference(corpus).weights())


def test_viterbi_agrees_with_exhaustive_search():
    corpus, rng = random_corpus(), np.random.default_rng(1)
    model, reference = train("hybrid", [batch(corpus)], beam=100, cut_off=1), Reference(corpus)
    weights, names, unknown = reference.weights(), [*model.decoder.tag_names.to_pylist(), None], 0
    for case in range(60):
        sentence = "".join(rng.choice(list("天地人山水"), rng.integers(1, 6), p=[0.3, 0.25, 0.25, 0.1, 0.1]))
        text = short_text(sentence, rng if case % 2 else None)
        positions, scores = CharacterModel(model.arrays).probabilities(text), {}
        for cuts in all_cuts(text):
            bounds = np.flatnonzero(cuts[PADDING:-1]).tolist()
            words = [sentence[start:end] for start, end in itertools.pairwise(bounds)]
            for reading in itertools.product(*map(reference.readings, words)):
                tags, tokens = zip(*reading, strict=True)
                path = tuple(zip(bounds, tags, strict=False))
                scores[path] = reference.probability(itertools.chain(*tokens), positions, weights)
        cuts, tags = model.decoder.tag(text)[:, PADDING:-PADDING]
        found = tuple((start, names[tags[start]]) for start in np.flatnonzero(cuts).tolist())
        assert math.isclose(scores[found], max(scores.values()), rel_tol=1e-5)
        assert (model.decoder.cut(text)[PADDING:-PADDING] == cuts).all()
        unknown += any(tag is None for _, tag in found)
    assert 10 < unknown < 50


@pytest.mark.parametrize("beam", [1, 100])
def test_any_beam_finds_a_path_through_a_long_ambiguous_sentence(beam):
    corpus = [[("哈" * size, tag)] * 2 for size in (1, 2, 3, 60) for tag in "nvp"]
    assert (
        "".join(Segmenter(train("hybrid", [batch(corpus)], beam=beam)).cut("哈" * 3000 + "水"))
        == "哈" * 3000 + "水"
    )


NEWS = tagged(*["我们/r 研究/v 历史/n", "这/r 项/q 研究/n 很/d 新/a"] * 5, "我们/r 研究/v 甲骨/n")


def columns(model, sentence):
    found = Segmenter(model).columns(pa.array([sentence]), tags=True)
    return list(zip(found["words"][0].as_py(), found["tags"][0].as_py(), strict=True))


def test_tags_known_words_by_context_and_leaves_unknown_ones_untagged():
    model = train("hybrid", [batch(NEWS)])
    assert columns(model, "这项研究很新") == NEWS[1]
    assert columns(model, "我们研究龘靐") == [("我们", "r"), ("研究", "v"), ("龘靐", None)]


def test_a_lexicon_adds_words_without_tags():
    sentence, lexicon = "我们研究量子ＤＮＡ力学历史", ["量子DNA力学", "历史"]
    assert ("量子ＤＮＡ力学", None) not in columns(train("hybrid", [batch(NEWS)]), sentence)
    model = train("hybrid", [batch(NEWS)], lexicon)
    assert columns(model, sentence)[2:] == [("量子ＤＮＡ力学", None), ("历史", "n")]
    assert "words from a lexicon alone: 1" in METHOD.describe(model.arrays)


@pytest.mark.parametrize(("lexicon", "count"), [(None, 0), (["甲骨"], 1)])
def test_a_word_seen_once_is_counted_whole_only_if_the_lexicon_has_it(lexicon, count):
    arrays = train("hybrid", [batch(NEWS)], lexicon).arrays
    entries = arrays["entry_tokens"] >> STATE_BITS == arrays["words"].index("甲骨").as_py()
    assert arrays["entry_counts"][entries].tolist() == [count]


def test_tags_a_row_longer_than_a_window(monkeypatch):
    model, row = train("hybrid", [batch(NEWS)]), "这项研究很新" * 200
    monkeypatch.setattr(windows, "WINDOW", 301)
    assert columns(model, row) == NEWS[1] * 200


def test_states_are_induced_on_request_or_unless_every_sentence_is_tagged():
    partly = [batch(NEWS), sentence_batch([["很", "新"]], part=1)]
    for model in (train("hybrid", [batch(NEWS)], states="induced"), train("hybrid", partly)):
        assert not model.has_tags and "induced" in METHOD.describe(model.arrays)[0]
        assert Segmenter(model).cut("这项研究很新") == ["这", "项", "研究", "很", "新"]
    with pytest.raises(InputError, match=r"which 1 .*states=induced"):
        train("hybrid", partly, states="given")


def test_baum_welch_runs_only_where_its_classes_are_used(monkeypatch):
    calls, expect = [], baum_welch.expect
    monkeypatch.setattr(baum_welch, "expect", lambda *args: calls.append(1) or expect(*args))
    train("hybrid", [batch(NEWS)])
    assert not calls
    train("hybrid", [batch(NEWS)], states="induced", passes=3)
    assert len(calls) == 3


def test_takes_parts_of_speech_up_to_its_limit():
    corpus = [[(chr(0x4E00 + i), f"t{i}")] * 2 for i in range(MAX_STATES + 1)]
    with pytest.raises(InputError, match=f"at most {MAX_STATES}; .*states=induced"):
        train("hybrid", [batch(corpus)])
    last = max(corpus[:-1], key=lambda line: line[0][1])
    assert columns(train("hybrid", [batch(corpus[:-1])]), last[0][0] * 2) == last
