"""Shards, the schedule of the learners, and what mixing their weights does to accuracy."""

import itertools

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.analysis.scoring import score_sentences
from cjkseg_beam.corpus.schema import FIRST_TAUGHT_PART, sentence_batch
from cjkseg_beam.counts.tables import partition_counts, sort_counts
from cjkseg_beam.training import mixing, shards
from cjkseg_beam.training.plan import LocalPlan
from cjkseg_beam.training.shards import ShardCounts
from cjkseg_beam.training.steps import commonest_rows
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("crf")


def made_up_sentences(count, seed):
    """Words of a Zipf distribution, spelt with so few characters that many cuts are ambiguous."""
    spell, draw = np.random.RandomState(0), np.random.RandomState(seed)
    words = ["".join(map(chr, 0x5000 + spell.randint(60, size=spell.randint(1, 4)))) for _ in range(600)]
    odds = 1 / np.arange(5, 5 + len(words))
    return draw.choice(words, (count, 10), p=odds / odds.sum()).tolist()


def nudge(shard, learner, epoch):
    learner.weights[0] += 1
    learner.weights[1] += shard.number
    learner.weights[3] += 2 * (shard.number == 1)
    learner.squares[0] *= 4


def test_a_change_is_averaged_over_the_learners_that_made_one(monkeypatch):
    monkeypatch.setattr(shards, "SHARD_CHARACTERS", 16)
    monkeypatch.setattr(mixing, "_BLOCK", 3)
    plan = LocalPlan([sentence_batch([["好"]] * 64)])
    weights = mixing.learn_weights(plan, "Learn", nudge, plan.corpus, plan.derive("Size", int, 4), 1)
    assert weights.handle.tolist() == [1, (1 + 2 + 3) / 3, 0, 2]


def test_many_shards_are_close_to_one_sequential_pass(monkeypatch):
    corpus, test = sentence_batch(made_up_sentences(1024, 1)), sentence_batch(made_up_sentences(2000, 2))
    scores = []
    for characters in 1 << 20, 1300:
        monkeypatch.setattr(shards, "SHARD_CHARACTERS", characters)
        model = train("crf", [corpus], epochs=4)
        scores.append(
            score_sentences(test, Segmenter(model).segment(test["text"]), model.vocabulary).scores().f1
        )
    assert len(LocalPlan([corpus]).corpus.handle) >= 14
    # Summing the changes would lose 0.005, and a learner for each shard 0.003.
    assert 0.9 < scores[0] < 0.995 and scores[1] > scores[0] - 0.002, scores


@pytest.mark.parametrize(("size", "passes"), [(1, 6), (12, 6), (16, 4.5), (32, 3), (300, 1.04), (1000, 1)])
def test_a_larger_corpus_gets_fewer_passes_and_every_shard_one(size, passes):
    rounds = [mixing.schedule(number, True, ShardCounts(size, 0)) for number in range(6)]
    visits = np.bincount([shard for groups in rounds for group in groups for shard in group], minlength=size)
    assert visits.min() >= 1 and visits.max() - visits.min() <= 1
    assert visits.mean() == pytest.approx(passes, abs=0.01)
    assert sorted(itertools.chain(*mixing.schedule(3, False, ShardCounts(size, 0)))) == list(range(size))


def test_every_learner_ends_with_gold():
    assert mixing.schedule(0, False, ShardCounts(1, 5)) == [[1, 5, 0], [2, 0], [3, 0], [4, 0]]
    assert mixing.schedule(0, False, ShardCounts(2, 1)) == [[2, 0], [1]]


def test_gold_outweighs_more_taught_text_that_has_no_tags():
    def batch(count, seed, ending, **columns):
        return sentence_batch(
            [[*words[:5], *ending, *words[5:]] for words in made_up_sentences(count, seed)], **columns
        )

    gold = batch(100, 1, ["北京", "大学"], tags=[["x"] * 5 + ["ns", "n"] + ["x"] * 5] * 100)
    taught = batch(500, 2, ["北京大学"], part=FIRST_TAUGHT_PART)
    segmenter, texts = Segmenter(train("crf", [gold, taught])), batch(50, 3, ["北京大学"])["text"].to_pylist()
    assert not any("北京大学" in segmenter.cut(text) for text in texts)
    assert "ns" in segmenter.columns(texts, tags=True)["tags"][0].as_py()


def test_gold_tags_outweigh_taught_ones():
    gold = sentence_batch([["他", "研究", "生命"]] * 20, [["r", "v", "n"]] * 20)
    taught = sentence_batch([["他", "研究", "语言"]] * 60, [["x", "v", "n"]] * 60, part=FIRST_TAUGHT_PART)
    tagged = Segmenter(train("crf", [gold, taught], epochs=1)).columns(["他研究生命"], tags=True)
    assert tagged["tags"].to_pylist() == [["r", "v", "n"]]


@pytest.mark.parametrize("size", [1, 17, 129, 145, 700, 5000])
def test_shards_are_the_same_in_any_batches_and_hold_each_sentence_once(monkeypatch, size):
    monkeypatch.setattr(shards, "SHARD_CHARACTERS", 10 if size < 1000 else 200)
    whole = [sentence_batch([["好"]] * size, part=part) for part in (0, FIRST_TAUGHT_PART)]
    pieces = [batch[start : start + 37] for batch in whole for start in range(0, size, 37)]
    expected, found = (LocalPlan(batches).corpus.handle for batches in (whole, pieces[::-1]))
    assert [shard.sentences for shard in found] == [shard.sentences for shard in expected]
    assert [shard.number for shard in found] == list(range(found[0].shards))
    for is_taught in False, True:
        ranks = np.concatenate([shard.ranks for shard in found if shard.is_taught == is_taught])
        assert sorted(ranks) == list(range(size))


def test_pruning_each_partition_first_keeps_the_same_rows():
    table = pa.table({"key": np.arange(1000, dtype=np.uint64), "count": np.arange(1000) % 7})
    kept = sort_counts(commonest_rows(table, 200))
    assert np.bincount(kept["count"]).tolist() == [0, 0, 0, 0, 0, 58, 142]
    parts = [commonest_rows(part, 200) for _, part in partition_counts(table, 3)]
    assert sort_counts(commonest_rows(pa.concat_tables(parts), 200)) == kept
