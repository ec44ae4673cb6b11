import numpy as np
import pytest

from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.methods.common.tagging.tags import BEGIN, END, NO_TAG, SINGLE
from cjkseg_beam.methods.tbl.alphabet import NO_FOLD, character_ids, count_tags, tag_shard, tally_tags
from cjkseg_beam.methods.tbl.initial import TEMPLATES, initial_tagger, label_characters, train_tagger
from cjkseg_beam.methods.tbl.learning import choose_sentences
from cjkseg_beam.methods.tbl.settings import FOLDS, Settings
from cjkseg_beam.training.plan import LocalPlan
from tests.support.exhaustive import short_text
from tests.support.models import SAMPLES, sample_model, train
from tests.support.tagging import all_tags, slow_scores

pytestmark = pytest.mark.xdist_group("tbl")

SENTENCES = ["我们今天去学校", "東京へ行きます", "龘7个aカー", "好"]


def tagged(lines):
    return tag_shard(LocalPlan([sentence_batch([line.split() for line in lines])]).corpus.handle[0])


def svm_scores(arrays, ids, tags):
    classes = [sum(1 << tag for tag in range(4) if arrays["tag_counts"][k, tag]) if k else 16 for k in ids]
    return slow_scores(arrays, TEMPLATES, np.stack((ids, classes, tags)))


def cases(sentence):
    arrays, rng = sample_model("tbl").arrays, np.random.default_rng(0)
    for text in (short_text(sentence), short_text(sentence, rng), short_text(sentence, rng)):
        yield arrays, text, character_ids(arrays["alphabet"])[text.codes]


@pytest.mark.parametrize("sentence", SENTENCES)
def test_the_svm_finds_the_tags_with_the_highest_sum_of_scores(sentence):
    for arrays, text, ids in cases(sentence):

        def total(tags, arrays=arrays, ids=ids):
            return sum(svm_scores(arrays, ids, tags)(i)[tags[i]] for i in range(2, len(tags) - 2))

        found = initial_tagger(arrays, "svm", "viterbi").tags(text, ids)
        assert found.tolist() == max(all_tags(text), key=total).tolist()


@pytest.mark.parametrize("sentence", SENTENCES)
def test_the_greedy_svm_takes_the_best_tag_that_can_come_next(sentence):
    for arrays, text, ids in cases(sentence):
        left = list(all_tags(text))
        for i in range(2, len(ids) - 2):
            best = max({tags[i] for tags in left}, key=svm_scores(arrays, ids, left[0])(i).__getitem__)
            left = [tags for tags in left if tags[i] == best]
        assert initial_tagger(arrays, "svm", "greedy").tags(text, ids).tolist() == left[0].tolist()


@pytest.mark.parametrize("sentence", SENTENCES)
def test_the_hmm_maximises_the_papers_product(sentence):
    for arrays, text, ids in cases(sentence):

        def product(tags, arrays=arrays, ids=ids):
            result = 1
            for i in range(2, len(tags) - 2):
                for counts in (arrays["transitions"][tags[i - 1]], arrays["tag_counts"][ids[i]]):
                    result *= max(counts[tags[i]] / counts.sum(), 1e-9) if counts.any() else 1 / 4
            return result

        found = initial_tagger(arrays, "hmm", "viterbi").tags(text, ids)
        assert product(found) == pytest.approx(max(map(product, all_tags(text))), rel=1e-5, abs=0)


def test_an_ambiguity_class_in_training_leaves_out_its_own_occurrence():
    shard = tagged(["天气 天气 今天"])
    symbols, _ = label_characters(shard, tally_tags(count_tags(shard), NO_FOLD), NO_FOLD)
    both, first, last = 1 << BEGIN | 1 << END, 1 << BEGIN, 1 << END
    assert symbols[TEMPLATES.rows.index("a"), 2:-2].tolist() == [both, last, both, last, 0, first]


@pytest.mark.parametrize("tagger", ["svm", "hmm"])
def test_a_held_out_tagger_learns_nothing_from_its_fold(tagger):
    def arrays(last):
        plan = LocalPlan([sentence_batch([["今天", "天气", "好"]] * (FOLDS - 1) + [last])])
        data = plan.map("Tag", tag_shard, plan.corpus)
        trained = train_tagger(plan, data, Settings(tagger=tagger), FOLDS - 1).handle
        return {name: array.tolist() for name, array in trained.items()}

    assert arrays(["天气好", "天气好"]) == arrays(["天", "气", "好天", "气好"])


def test_rules_come_from_the_errors_on_unseen_text():
    # Each name is in one fold alone, so only a tagger that has not seen it gets it wrong.
    corpus = [
        f"他 叫 {chr(0x6C00 + i)}{'丁丁' if i % 2 else ' 丁丁'}" for i in range(FOLDS) for _ in range(8)
    ]
    assert len(train("tbl", corpus, svm_folds=FOLDS, svm_threshold=1).arrays["rules"]) > 0
    assert len(train("tbl", corpus[:8] * FOLDS, svm_folds=FOLDS, svm_threshold=1).arrays["rules"]) == 0


@pytest.mark.parametrize("limit", [0, 1, 7, 100, 10_000])
@pytest.mark.parametrize(
    "lines", [["今天 天气 好"] * 400, ["今天 天气 好 " * 400]], ids=["short", "one long"]
)
def test_the_sample_is_bounded_and_ends_with_a_word(lines, limit):
    shard = tagged(lines)
    chosen = choose_sentences(shard, 0, limit)
    size, available = (shard.tags[chosen] != NO_TAG).sum(), (shard.tags[shard.folds == 0] != NO_TAG).sum()
    assert min(limit, available) - 2 <= size <= limit
    assert (shard.folds[chosen] == 0).all() and set(shard.tags[chosen[-1:]]) <= {END, SINGLE}


def test_the_sample_is_spread_over_the_corpus():
    shard = tagged(["今天 天气 好"] * 800)
    assert set(choose_sentences(shard, 0, 100) * 4 // len(shard.tags)) == {0, 1, 2, 3}


def test_rules_correct_the_hmm():
    batches = list(read_corpus(SAMPLES))
    shard = tag_shard(LocalPlan(batches).corpus.handle[0])
    bare, ruled = (train("tbl", batches, tagger="hmm", rule_characters=limit) for limit in (0, 10_000))
    assert len(bare.arrays["rules"]) == 0
    before, after = ((model.decoder.positions(shard.text) != shard.tags).sum() for model in (bare, ruled))
    assert after < before
