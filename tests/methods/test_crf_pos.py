"""The part-of-speech tagger of `crf`."""

import dataclasses
import itertools
import pickle

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.methods.crf.pos import training
from cjkseg_beam.methods.crf.pos.dictionary import (
    FIRST_TAG,
    FREQUENT,
    MAX_TAGS,
    UNAMBIGUOUS,
    TagCounts,
    candidate_tags,
    hash_words,
    summarize,
)
from cjkseg_beam.methods.crf.pos.features import (
    MAX_FEATURES,
    ROW_ROOM,
    Sentences,
    find_history_rows,
    find_word_rows,
)
from cjkseg_beam.methods.crf.pos.tagger import KEYS, PROFILES, WEIGHTS, lay_out, tag_sentences
from cjkseg_beam.models.model import plan_model
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.text.tags import TagSet
from cjkseg_beam.training.lexicon import ENTRIES, distinct_entries
from cjkseg_beam.training.plan import LocalPlan
from tests.support.models import SAMPLES, sample_model, train
from tests.support.store_models import FIXTURES

pytestmark = pytest.mark.xdist_group("crf")


def corpus(lines):
    """Make a batch from lines of word/tag, or of bare words."""
    rows = [[item.split("/") for item in line.split()] for line in lines]
    tags = [[item[1] for item in row] if len(row[0]) == 2 else None for row in rows]
    return [sentence_batch([[item[0] for item in row] for row in rows], tags)]


def tagged(model, text, **options):
    columns = Segmenter(model, **options).columns([text], tags=True)
    pairs = zip(columns["words"][0].as_py(), columns["tags"][0].as_py(), strict=True)
    return " ".join(f"{word}/{tag}" for word, tag in pairs)


def test_a_word_has_one_key_wherever_it_stands():
    gold = read_gold(corpus(["研究 生命 研究生 究研", "生命 研究"])[0])
    starts, keys = hash_words(gold.text.codes, gold.cuts)
    words = [gold.text.codes[start:end].tobytes() for start, end in itertools.pairwise(starts)]
    assert len(set(zip(words, keys, strict=True))) == len(set(words)) == len(set(keys)) == 5
    assert keys[[0, 1, -1]].tolist() == [0, 0, 0]


def test_a_profile_has_the_commonest_tags_and_knows_when_context_is_needless():
    rows = [(7, 1, 2), (7, 2, 30), (7, 3, 9), (8, 3, 99), (8, 1, 1), (9, 2, 1), (10, 1, 0)]
    keys, profiles = summarize(TagCounts(*np.array(rows).T))
    assert keys.tolist() == [8, 7, 9]
    assert list(map(candidate_tags, profiles)) == [(3, 1, 3), (2, 3, 1), (2, 2, 2)]
    assert (profiles & UNAMBIGUOUS != 0).tolist() == [True, False, False]
    assert (profiles & FREQUENT != 0).tolist() == [True, True, False]


@pytest.mark.parametrize("tags", [1, 16, 44, MAX_TAGS])
@pytest.mark.parametrize("weights", [(-128, 128), (-1, 1), (-128, -127)], ids=["any", "ties", "lowest"])
def test_the_kernel_takes_the_tag_with_the_highest_sum(tags, weights):
    rng, gold = np.random.default_rng(0), read_gold(next(iter(read_corpus(SAMPLES))).slice(0, 5))
    starts, keys = hash_words(gold.text.codes, gold.cuts)
    candidates = rng.integers([1, 0, 0], tags + 1, (len(keys), 3))
    profiles = candidates @ [1, 1 << 8, 1 << 16] | rng.choice([0, FREQUENT, UNAMBIGUOUS], len(keys))
    profiles[keys == 0] = UNAMBIGUOUS
    found = Sentences(*gold.text[:2], starts, keys, profiles, np.zeros(len(keys), np.uint8))
    table, rows = rng.integers(*weights, 1000 + ROW_ROOM, np.int8), np.zeros(MAX_FEATURES, np.int64)
    expected = found._replace(tags=(profiles & FIRST_TAG).astype(np.uint8))
    for i in np.flatnonzero(profiles & UNAMBIGUOUS == 0).tolist():
        find_history_rows(expected, i, 1000, rows)
        count = find_word_rows(expected, i, 1000, rows)
        scores = np.sum([table[row : row + tags] for row in rows[:count]], axis=0)
        allowed = set(candidates[i]) - {0} if profiles[i] & FREQUENT else range(1, tags + 1)
        expected.tags[i] = max(sorted(allowed), key=[None, *scores].__getitem__)
    tag_sentences(found, lay_out(table, tags))
    assert found.tags.tolist() == expected.tags.tolist()


def test_tags_unseen_text_and_leaves_its_words_as_they_are():
    unseen = pa.Table.from_batches(read_corpus(["sample-zh:dev+test", "sample-ja:dev+test"]))
    segmenter = Segmenter(sample_model())
    assert segmenter.columns(unseen["text"], tags=True)["words"] == segmenter.segment(unseen["text"])
    found = segmenter.columns([" ".join(words) for words in unseen["words"].to_pylist()], tags=True)
    right = [
        tag == gold_tag
        for words, tags, row in zip(
            *(found[name].to_pylist() for name in found), unseen.to_pylist(), strict=True
        )
        if words == row["words"]
        for tag, gold_tag in zip(tags, row["tags"], strict=True)
    ]
    assert len(right) > 250 and np.mean(right) > 0.92


def test_context_decides_an_ambiguous_word_and_spelling_an_unknown_one():
    lines = ["我们/r 研究/v 历史/n", "他/r 的/u 研究/n 很/d 好/a"] * 10
    for at, first in enumerate("甲乙丙丁戊己庚辛壬癸"):
        lines[4 * at : 4 * at] = [f"他/r 说/v {first}山市/ns", f"他/r 说/v {first}山化/vn"]
    model = train("crf", corpus(lines))
    assert tagged(model, "我们研究历史") == "我们/r 研究/v 历史/n"
    assert tagged(model, "他的研究很好") == "他/r 的/u 研究/n 很/d 好/a"
    unknown = {"user_words": ["青山市", "青山化"]}
    assert tagged(model, "他说青山市", **unknown) == "他/r 说/v 青山市/ns"
    assert tagged(model, "他说青山化", **unknown) == "他/r 说/v 青山化/vn"


def test_learns_from_the_tagged_part_of_a_corpus():
    model = train("crf", corpus(["今天 下雨", "我们/r 出门/v"] * 6))
    assert tagged(model, "我们出门") == "我们/r 出门/v"


def test_a_large_corpus_is_sampled_for_the_weights_but_counted_whole(monkeypatch):
    monkeypatch.setattr(training, "_SAMPLE_WORDS", 300)
    arrays, whole = train("crf", read_corpus(SAMPLES)).arrays, sample_model().arrays
    assert arrays[PROFILES].tolist() == whole[PROFILES].tolist()
    assert 0 < np.count_nonzero(arrays[WEIGHTS]) < np.count_nonzero(whole[WEIGHTS]) / 2


def test_keeps_the_most_frequent_tags_of_too_many_and_says_so(caplog):
    lines = [f"{chr(0x4E00 + i)}/t{i} 的/u" for i in range(MAX_TAGS + 5)]
    model = train("crf", corpus(lines))
    assert f"only the {MAX_TAGS} most frequent" in caplog.text
    assert len(model.decoder.tag_names) == MAX_TAGS and tagged(model, "的") == "的/u"


def test_models_without_a_tagger_say_so():
    without = train("crf", read_corpus(SAMPLES), tagger=False)
    assert Segmenter(without).cut("我们在图书馆学习") == Segmenter(sample_model()).cut("我们在图书馆学习")
    for model in without, train("crf", ["今天 下雨"]), Segmenter.load(FIXTURES / "v1/crf.cjkseg").model:
        with pytest.raises(InputError, match="no parts of speech"):
            tagged(model, "今天")


@pytest.mark.parametrize(
    ("name", "change"),
    [
        (KEYS, lambda keys: keys[:-1]),
        (PROFILES, lambda profiles: profiles | FIRST_TAG),
        (PROFILES, lambda profiles: profiles & ~FIRST_TAG),
        (WEIGHTS, lambda weights: weights[:9]),
    ],
)
def test_arrays_that_do_not_fit_together_are_refused(name, change):
    model = sample_model()
    with pytest.raises(InputError, match="malformed"):
        Segmenter(dataclasses.replace(model, arrays=model.arrays | {name: change(model.arrays[name])}))


def test_a_lexicon_with_its_own_tag_set_helps_to_tag_unknown_words():
    words = [chr(0x4E00 + 2 * i) + chr(0x4E01 + 2 * i) for i in range(62)]
    lexicon = pa.table([[*words, "\u200b"], [None] * 63, ["noun", "verb"] * 31 + ["noun"]], schema=ENTRIES)
    batches = corpus(f"他/r 说/v {word}/{'nv'[i % 2]}" for i, word in enumerate(words[:60]))
    model = plan_model(LocalPlan(batches, distinct_entries(lexicon)), "crf", {}).handle
    assert [tagged(model, f"他说{word}", user_words=[word])[-1] for word in words[60:]] == ["n", "v"]


@pytest.fixture
def dictionary(tmp_path):
    path = tmp_path / "words.txt"
    path.write_text("蓝莓塔 9 dessert\n学习 9 n\nＡ４纸 9 nz\n图书馆 9\n", "utf-8")
    return path


@pytest.mark.parametrize("method", ["crf", pytest.param("hybrid", marks=pytest.mark.xdist_group("hybrid"))])
def test_a_user_dictionarys_tags_apply_wherever_its_words_match(method, dictionary):
    segmenter = Segmenter(sample_model(method), ["我们"], dictionary)
    expected = ["我们/r", "在/p", "图书馆/n", "学习/n", "蓝莓塔/dessert", "和/c", "A4纸/nz"]
    text = "我们在图书馆学习蓝莓塔和A4纸"
    columns = pickle.loads(pickle.dumps(segmenter)).columns([None, text, ""], tags=True)
    assert [len(tags) for tags in columns["tags"].to_pylist()[1:]] == [len(expected), 0]
    assert (
        list(map("/".join, zip(*(column[1].as_py() for column in columns.values()), strict=True))) == expected
    )
    assert not tagged(sample_model(method), "A5纸", user_dict=dictionary).endswith("A5纸/nz")


def test_a_user_dictionarys_tags_can_be_kept_and_reach_the_parts_of_an_entry(dictionary, tmp_path):
    assert Segmenter(sample_model(), user_dict=dictionary, keep_tags=["dessert"]).cut("我们的蓝莓塔") == [
        "蓝莓塔"
    ]
    (tmp_path / "split.csv").write_text("青空図書館,青空 図書館,アオゾラ トショカン,カスタム名詞\n", "utf-8")
    found = tagged(sample_model(), "青空図書館", user_dict=tmp_path / "split.csv")
    assert found == "青空/カスタム名詞 図書館/カスタム名詞"


def test_tags_a_row_longer_than_a_block(dictionary, monkeypatch):
    monkeypatch.setattr("cjkseg_beam.segmenter.decoding.BLOCK_BYTES", 4000)
    once = tagged(sample_model(), "我们在学校吃蓝莓塔。", user_dict=dictionary)
    assert tagged(sample_model(), "我们在学校吃蓝莓塔。" * 500, user_dict=dictionary) == " ".join(
        [once] * 500
    )


@pytest.mark.parametrize("indices", [[], [2, 0, 1, 1], [-1, 1, -1]])
def test_the_column_of_names_is_what_arrow_would_take(indices):
    names = pa.array(["skipped", "n", "名詞-普通名詞", "PRON"])[1:]
    column = TagSet(names, None).column(np.array(indices * 3, np.int32))
    column.validate(full=True)
    assert column.to_pylist() == [names[index].as_py() if index >= 0 else None for index in indices] * 3


def test_a_few_tagged_sentences_are_spread_over_the_folds():
    (shard,) = LocalPlan(corpus(["猫/n 跑/v"] * 20 + ["狗 叫"] * 200)).corpus.handle
    assert training._folds(shard)[:20].tolist() == sorted([*range(10)] * 2)
