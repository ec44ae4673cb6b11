"""Fu and Luke's six systems: their equations by eye, and their decoders against exhaustive search."""

import itertools
import math

import numpy as np
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.methods.common.costs import COST_OF_E
from cjkseg_beam.methods.juncture import search
from cjkseg_beam.methods.juncture.component_counts import CHAR_TYPES
from cjkseg_beam.methods.juncture.search import BEGIN, BLOCKED, END, MIDDLE, SINGLE
from cjkseg_beam.text.arrays import CUT, JOIN, PADDING
from cjkseg_beam.text.characters import HAN
from tests.support.exhaustive import all_cuts, short_text
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("juncture")

SYSTEMS = ["juncture", "juncture-two-stage", "juncture-char", "bigram", "unigram", "max-match"]


class Scorer:
    """Equation 7 for Han text, read from one stage of a model's arrays. A word is a list of components."""

    def __init__(self, model, stage=0):
        self.words = model.arrays["words"].to_pylist()
        self.max_length = model.settings.get("max_length", 1)
        self.rows, self.classes, pairs = (
            model.arrays[f"{name}_{stage}"].astype(int) for name in ("components", "classes", "pairs")
        )
        self.pairs = {(left, right): costs for left, right, *costs in pairs.T.tolist()}

    def number(self, part):
        return self.words.index(part) if part in self.words else len(self.words) + HAN

    def row(self, part):
        return self.rows[self.number(part)]

    def juncture(self, left, right):
        """The costs between words and inside one."""
        first, second = self.row(left), self.row(right)
        unseen = (
            first[search.LEFT_BETWEEN] + second[search.RIGHT_BETWEEN],
            self.classes[first[search.LAST_CLASS], second[search.FIRST_CLASS]],
        )
        return self.pairs.get((self.number(left), self.number(right)), unseen)

    def word(self, parts):
        if len(parts) == 1:
            return self.row(parts[0])[SINGLE]
        inner = [self.juncture(*pair)[1] for pair in itertools.pairwise(parts)]
        if len("".join(parts)) > self.max_length or BLOCKED in [*inner, *(self.row(p)[BEGIN] for p in parts)]:
            return math.inf
        places = [BEGIN, *[MIDDLE] * (len(parts) - 2), END]
        return sum(inner) + sum(self.row(part)[place] for part, place in zip(parts, places, strict=True))

    def sentence(self, words):
        outer = (self.juncture(a[-1], b[0])[0] for a, b in itertools.pairwise([[""], *words, [""]]))
        return sum(outer) + sum(map(self.word, words))

    def search(self, sentence, text, fixed=None):
        """The best cost of each set of word starts, over all rows of components, or the `fixed` one."""
        allowed, best = all_starts(text), {}
        for starts in [fixed] if fixed else allowed:
            parts = split(sentence, starts)
            # What the lexicon lacks is a component only if it is a unit: nothing may cut it.
            units = all(
                part in self.words or not any(start < i < start + len(part) for i in allowed[-1])
                for start, part in zip(starts, parts, strict=True)
            )
            for word_starts in allowed if units else []:
                if set(word_starts) <= set(starts):
                    cost = self.sentence(split(parts, [starts.index(start) for start in word_starts]))
                    best[word_starts] = min(cost, best.get(word_starts, math.inf))
        return best


def split(sequence, starts):
    return [sequence[start:end] for start, end in itertools.pairwise([*starts, None])]


def starts_of(cuts):
    return tuple(np.flatnonzero(cuts[PADDING:-PADDING]).tolist())


def all_starts(text):
    """The last has every cut that is allowed."""
    return [starts_of(cuts) for cuts in all_cuts(text)]


def random_cases(method, seed, **settings):
    rng = np.random.default_rng(seed)

    def string(letters, longest):
        return "".join(rng.choice(list(letters), rng.integers(1, longest + 1)))

    common = [string("甲乙丙丁", 2) for _ in range(6)]
    corpus = [
        " ".join([*rng.choice(common, 2), string("甲乙丙丁", 5)][:: rng.choice([1, -1])]) for _ in range(25)
    ]
    model = train(method, corpus, common if seed % 2 else None, **settings)
    for i in range(30):
        sentence = string("甲乙丙丁甲乙丙丁戊", 7)
        text = short_text(sentence, rng if i % 2 else None)
        yield model, sentence, text, starts_of(model.decoder.cut(text))


def joining_settings(seed):
    filters = [{}, {"max_length": 3}, {"min_power": 0.4}, {"min_juncture": 0.4}, {"max_length": 1}, {}]
    return {"unseen_juncture": 1, **filters[seed]}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["juncture", "bigram", "unigram"])
def test_one_search_finds_the_best_score(method, seed):
    settings = joining_settings(seed) if method == "juncture" else {}
    for model, sentence, text, found in random_cases(method, seed, **settings):
        costs = Scorer(model).search(sentence, text)
        assert costs[found] == min(costs.values()) < math.inf


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["juncture-two-stage", "juncture-char"])
def test_two_stages_each_find_the_best_score(method, seed):
    for model, sentence, text, found in random_cases(method, seed, **joining_settings(seed)):
        first = Scorer(model).search(sentence, text)
        ties = [starts for starts, cost in first.items() if cost == min(first.values())]
        seconds = [Scorer(model, 1).search(sentence, text, starts) for starts in ties]
        assert any(costs.get(found) == min(costs.values()) for costs in seconds)


@pytest.mark.parametrize("seed", range(4))
def test_maximum_match_takes_the_longest_word_each_time(seed):
    for model, sentence, text, found in random_cases("max-match", seed):
        known, gaps = model.arrays["words"].to_pylist(), text.gaps[PADDING:].tolist()
        for start, end in itertools.pairwise([*found, len(sentence)]):
            ends = [i for i in range(start + 1, gaps.index(CUT, start + 1) + 1) if gaps[i] != JOIN]
            assert end == max((i for i in ends if sentence[start:i] in known), default=ends[0])


def probability(cost):
    return pytest.approx(math.exp(-cost / COST_OF_E), abs=0.01)


def test_estimates_approach_the_papers_equations():
    corpus = ["研究 生命"] * 300 + ["研究生 研究"] * 100 + ["研究 生"] * 300 + ["新研究生"] * 200
    scorer = Scorer(train("juncture", corpus, ["研究", "生命"], discount=0.01))
    # Equation 4: the string 研究 occurs 1,000 times, and 生 900 times, 300 of them inside 生命.
    assert [probability(scorer.row("研究")[i]) for i in (SINGLE, BEGIN, MIDDLE, END)] == [0.7, 0.1, 0.2, 0]
    assert [probability(scorer.row("生")[i]) for i in (SINGLE, BEGIN, MIDDLE, END)] == [1 / 3, 0, 0, 1 / 3]
    # Equation 1: 研究 and 生 meet 600 times. Equation 8: 生 follows 300 of the 700 words that end in 研究.
    between, inside = scorer.juncture("研究", "生")
    assert probability(inside) == 1 / 2 and probability(between) == 1 / 2 * 3 / 7


@pytest.mark.parametrize("method", ["bigram", "unigram"])
def test_what_follows_a_word_is_a_distribution(method):
    scorer = Scorer(train(method, ["研究 生命 的 起源", "研究生 的 研究"]))
    for left in "", "研究", "龘":
        total = sum(math.exp(-scorer.juncture(left, right)[0] / COST_OF_E) for right in scorer.words)
        unseen = scorer.row(left)[search.LEFT_BETWEEN] + scorer.rows[-CHAR_TYPES:, search.RIGHT_BETWEEN]
        assert total + np.exp(-unseen / COST_OF_E).sum() == pytest.approx(1, abs=0.005)


KNOWN = ["他", "是", "研究", "教育", "管理", "家", "委员会"]
SUFFIXES = ["他 是 研究家", "他 是 教育家", "他 是 研究委员会", "他 是 管理者", "管理部 是 家"] * 3


@pytest.mark.parametrize(
    ("method", "settings", "joined"),
    [
        ("juncture", {}, True),
        ("juncture-two-stage", {}, True),
        ("juncture-char", {}, False),  # 管理 is no character.
        ("bigram", None, False),
        ("juncture", {"max_length": 3}, True),
        ("juncture", {"max_length": 2}, False),
        ("juncture", {"min_power": 0.8}, False),  # 家 stands alone a third of the time.
        ("juncture", {"min_juncture": 0.9}, False),
    ],
)
def test_an_unknown_word_and_each_condition_of_the_filter(method, settings, joined):
    corpus = [*SUFFIXES, "他 是 教育者"]
    model = train(method, corpus, KNOWN, **({} if settings is None else {"unseen_juncture": 1, **settings}))
    assert Segmenter(model).cut("他是管理家") == ["他", "是", *(["管理家"] if joined else ["管理", "家"])]


def test_only_the_one_lattice_can_undo_a_wrong_known_word():
    corpus = ["中 行长"] * 10 + ["长葛 好", "中行 好"] * 5
    lexicon = ["行长", "来", "好"]
    cuts = [Segmenter(train(method, corpus, lexicon)).cut("中行长葛") for method in SYSTEMS[:2]]
    assert cuts == [["中行", "长葛"], ["中", "行长", "葛"]]


def test_rare_words_teach_joining_and_stay_known():
    corpus = ["研究 教育 管理 家"] * 2 + ["研究家 来", "教育家 来", "龘靐 来"]
    assert Segmenter(train("juncture", corpus)).cut("龘靐来") == ["龘靐", "来"]
    costs = [Scorer(train("juncture", corpus, rare=rare)).juncture("研究", "家")[1] for rare in (0, 1)]
    assert costs[1] < COST_OF_E * math.log(4) < costs[0]


@pytest.mark.parametrize("method", SYSTEMS)
def test_all_six_share_the_rule_for_numerals_and_letters(method):
    segmenter = Segmenter(train(method, ["在 1998年 用 了 5 个"] * 2))
    assert segmenter.cut("在２０２４年用了3.14个Beam") == [
        "在",
        "２０２４年",
        "用",
        "了",
        "3.14",
        "个",
        "Beam",
    ]
