import collections

import numpy as np
import pytest

from cjkseg_beam.methods.common.tagging.tags import NO_TAG
from cjkseg_beam.methods.tbl import METHOD
from cjkseg_beam.methods.tbl.learning import Sample, learn_rules
from cjkseg_beam.methods.tbl.rules import (
    NAMES,
    apply_rules,
    describe_rules,
    find_occurrences,
    prepare_rules,
    unpack,
)
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("tbl")

ALPHABET = 6


def random_sample(rng, sentences):
    real = np.concatenate([[0, 0], *([1] * rng.integers(1, 9) + [0, 0] for _ in range(sentences))]) == 1
    ids = rng.integers(1, ALPHABET + 1, len(real)) * real
    truth = (ids + np.roll(ids, 1) // 3) % 4
    tags = np.where(rng.random(len(real)) < 0.6, truth, rng.integers(0, 4, len(real)))
    tags, truth = (np.where(real, array, NO_TAG) for array in (tags, truth))
    return Sample(np.stack((ids, tags)).astype(np.int32), truth.astype(np.uint8))


def conditions_at(symbols, i, names=NAMES):
    """Every template's conditions that hold at a character. Beyond its sentence, all is padding."""
    ids, tags = symbols
    for name in names:
        conditions = []
        for place in f"{name} t0".split():
            row, offset = "ct".index(place[0]), int(place[1:])
            outside = 0 in ids[max(min(i, i + offset), 0) : max(i, i + offset) + 1]
            conditions.append((row, offset, (0, NO_TAG)[row] if outside else (ids, tags)[row][i + offset]))
        yield tuple(conditions)


def places_by_trigger(symbols):
    places = collections.defaultdict(list)
    rows = symbols.tolist()
    for i in np.flatnonzero(symbols[0]).tolist():
        for conditions in conditions_at(rows, i):
            places[conditions].append(i)
    return places


@pytest.mark.parametrize(("seed", "threshold"), [(0, 0), (1, 1), (2, 1), (3, 2)])
def test_each_rule_is_the_best_when_every_gain_is_counted_afresh(seed, threshold):
    sample = random_sample(np.random.default_rng(seed), 30)
    rules, symbols, truth = learn_rules(sample, threshold), sample.symbols.copy(), sample.truth.tolist()

    def gains(places):
        for conditions, where in places.items():
            right = [truth[i] for i in where]
            yield max(map(right.count, range(4))) - right.count(conditions[-1][-1])

    assert len(rules) >= 3
    for trigger, tag, gain in rules.tolist():
        places, errors = places_by_trigger(symbols), (symbols[1] != truth).sum()
        symbols[1, places[tuple(unpack(trigger))]] = tag
        assert errors - (symbols[1] != truth).sum() == gain == max(gains(places)) > threshold
    assert max(gains(places_by_trigger(symbols))) <= threshold


def test_compiled_rules_agree_with_trying_each_everywhere():
    rng = np.random.default_rng(0)
    triggers, tags, _ = learn_rules(random_sample(rng, 300), 0).T.tolist()
    assert any(abs(offset) == 3 for trigger in triggers for _, offset, _ in unpack(trigger))
    assert any(row == 1 for row, _, _ in prepare_rules(triggers, tags).conditions[:, 0])
    found = random_sample(rng, 90).symbols
    wanted = found.copy()
    for trigger, tag in zip(triggers, tags, strict=True):
        conditions, symbols = tuple(unpack(trigger)), wanted.tolist()
        names = [" ".join(f"{'ct'[row]}{offset}" for row, offset, _ in conditions[:-1])]
        real = np.flatnonzero(wanted[0]).tolist()
        wanted[1, [i for i in real if conditions in conditions_at(symbols, i, names)]] = tag
    apply_rules(found, find_occurrences(found[0], ALPHABET), prepare_rules(triggers, tags))
    assert found.tolist() == wanted.tolist()


def test_stored_rules_keep_their_meaning():
    rules = [
        [0 << 57 | 4 << 3 | 2, 3, 40],
        [11 << 57 | 1 << 6 | 0 << 3 | 0, 3, 31],
        [21 << 57 | 2 << 18 | 3 << 3, 1, 2],
    ]
    lines = describe_rules({"alphabet": np.array([0, ord("在"), 0x1B]), "rules": np.array(rules)})
    assert [line.strip() for line in lines[-3:]] == [
        "1. R -> W if t[-1]=# (gain 40)",
        "2. L -> W if c[0]='在' and t[+1]=L (gain 31)",
        "3. L -> M if c[-1]='U+001B' and c[0]=unknown (gain 2)",
    ]


def test_a_model_describes_its_lists():
    lines = METHOD.describe(train("tbl", ["12月 3.5% 高高兴兴 \x1b"] * 6, tagger="hmm").arrays)
    listed = {name: value.split() for name, value in (line.split(":", 1) for line in lines)}
    assert listed["numbers"] == ["<1d>.<1d>%", "<2d>月"]
    assert (listed["reduplications"], listed["prefixes"]) == (["AABB"], ["none"])
    assert listed["never first"] == ["U+001B"]
