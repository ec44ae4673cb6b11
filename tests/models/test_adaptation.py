"""Adapting a model to raw text and to corrections, and the confidence of its words."""

import dataclasses
import itertools
import logging
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.counts.packing import pack_table, unpack_table
from cjkseg_beam.counts.strings import text_size
from cjkseg_beam.methods.crf.confidence import word_probabilities
from cjkseg_beam.methods.crf.features import cut_lane
from cjkseg_beam.methods.crf.viterbi import best_cuts
from cjkseg_beam.models.adaptation import adapt, raw_statistics
from cjkseg_beam.models.model import load_model, parse_model
from cjkseg_beam.text.arrays import CUT, FREE, JOIN, read_text
from tests.support.models import sample_model, sample_model_path
from tests.support.store_models import FIXTURES

pytestmark = pytest.mark.xdist_group("crf")


def raw_text(word):
    """The word among many different neighbours."""
    befores, afters = (
        "我你他她这那买卖看吃用要做找送拿带给把对从向跟为",
        "了吗呢吧好在是有和也都很就才又还不没真太最更能会",
    )
    return [
        f"{before}{word}{after}。" + "今天我们去学校。" * 8
        for before, after in itertools.product(befores, afters)
    ]


def with_raw(model, word):
    return adapt(model, raw_statistics(model, pa.array(raw_text(word))))


@pytest.fixture
def corrections(tmp_path):
    def read(*lines):
        (tmp_path / "fixed.txt").write_text("\n".join(lines), encoding="utf-8")
        return read_corrections(str(tmp_path / "fixed.txt"), "spaced")

    return read


def cut(model, text):
    return " ".join(Segmenter(parse_model(model.data, "the model")).cut(text))


def test_a_word_of_the_raw_text_comes_out_whole():
    assert "小笼包" not in cut(sample_model(), "他们喜欢小笼包").split()
    assert "小笼包" in cut(with_raw(sample_model(), "小笼包"), "他们喜欢小笼包").split()


def test_the_same_raw_text_twice_counts_once_and_another_adds_to_it():
    once = with_raw(sample_model(), "小笼包")
    twice, other = with_raw(once, "小笼包"), with_raw(once, "龙井茶")
    assert np.array_equal(once.decoder.tables.strings, twice.decoder.tables.strings)
    assert {"小笼包", "龙井茶"} <= set(cut(other, "他们喜欢小笼包和龙井茶").split())
    assert [step["from"] for step in other.lineage] == [sample_model().digest, once.digest]


@pytest.mark.parametrize("phrase", ["此猫", "太差", "笼之包"])
def test_a_frequent_phrase_with_a_function_word_gets_no_weight(phrase):
    assert phrase not in with_raw(sample_model(), phrase).arrays["raw_strings"].to_pylist()
    assert "笼包" in with_raw(sample_model(), "笼包").arrays["raw_strings"].to_pylist()


def test_a_word_is_not_joined_to_any_one_of_its_many_neighbours():
    arrays = with_raw(sample_model(), "小笼包").arrays
    joined = arrays["raw_strings"].filter((arrays["raw_string_weights"] < 0).any(axis=1)).to_pylist()
    assert [string for string in joined if "笼" in string] == ["小笼包"]


def test_a_name_is_cut_from_the_verb_that_often_follows_it():
    texts = raw_text("韩立") + [
        f"{before}韩立道：“好。”" for before in "，。！？ " for before in (before, before + "那")
    ]
    model = adapt(sample_model(), raw_statistics(sample_model(), pa.array(texts)))
    weights = dict(
        zip(model.arrays["raw_strings"].to_pylist(), model.arrays["raw_string_weights"], strict=True)
    )
    assert np.flatnonzero(weights["韩立道"]).tolist() == [cut_lane(2, 3)] and weights["韩立道"].max() > 0
    assert cut(model, "韩立道") == "韩立 道"


def test_the_statistics_that_an_earlier_release_stored_still_adapt_a_model():
    statistics = raw_statistics(sample_model(), pa.array(raw_text("小笼包")))
    stored = unpack_table(pack_table(statistics))
    assert adapt(sample_model(), stored).digest == adapt(sample_model(), statistics).digest
    earlier = stored.replace_schema_metadata({"characters": str(text_size(stored))})
    assert "小笼包" in cut(adapt(sample_model(), earlier), "他们喜欢小笼包").split()


def test_corrections_change_no_score_away_from_their_own_characters(corrections):
    model = adapt(sample_model(), corrections=corrections("太 差 ， 不 好 。", "难 装 了 ，"))
    text, _ = read_text(pa.array(["连衣裙和朋友圈"]))
    assert np.array_equal(model.decoder.margins(text), sample_model().decoder.margins(text))
    contexts, strings = (model.arrays[f"corrected_{kind}_weights"] for kind in ("context", "string"))
    assert np.flatnonzero(contexts.any(axis=0)).tolist() == [4, 5, 6] and not strings[:, :2].any()


def test_a_correction_generalises_and_leaves_other_text_alone(corrections):
    model = adapt(sample_model(), corrections=corrections("我们 买 了 小笼包", "[[小笼包]]很好"))
    assert "小笼包" in cut(model, "他喜欢小笼包。").split()
    assert cut(model, "今天我们去学校。") == cut(sample_model(), "今天我们去学校。")


@settings(max_examples=15)
@given(
    st.lists(
        st.lists(st.text("今天我们学校的𩸽あカ", min_size=1, max_size=5), min_size=1, max_size=6),
        min_size=1,
        max_size=4,
    )
)
def test_any_correction_holds(tmp_path_factory, sentences):
    # A distinct character at each end keeps two corrections from contradicting each other.
    lines = [
        f"{first} {' '.join(words)} {last}"
        for first, last, words in zip("甲乙丙丁", "子丑寅卯", sentences, strict=False)
    ]
    path = tmp_path_factory.mktemp("corrections") / "fixed.txt"
    path.write_text("\n".join(lines), encoding="utf-8")
    model = adapt(sample_model(), corrections=read_corrections(str(path), "spaced"))
    assert [cut(model, line.replace(" ", "")) for line in lines] == lines


def test_corrections_still_hold_after_adapting_again(corrections):
    first = adapt(sample_model(), corrections=corrections("他们 喜欢 小 笼包", "做 Q版图"))
    second = adapt(with_raw(first, "小笼包"), corrections=corrections("今 天我 们"))
    assert [cut(second, text) for text in ("他们喜欢小笼包", "做Q版图", "今天我们")] == [
        "他们 喜欢 小 笼包",
        "做 Q版图",
        "今 天我 们",
    ]
    assert cut(adapt(second, corrections=corrections("今天 我们")), "今天我们") == "今天 我们"


def test_a_corrected_word_overrules_the_cuts_that_rules_ask_for(corrections, caplog):
    lines = ["服用 5-氟尿嘧啶 后", "见 图 16-1", "稀释 成 1:5000", "是 100 200 和 café crème"]
    caplog.set_level(logging.WARNING)
    model = adapt(sample_model(), corrections=corrections(*lines))
    assert [cut(model, line.replace(" ", "")) for line in lines[:3]] == lines[:3]
    assert "100 - 200" in cut(model, "买100-200个") and not caplog.text


def test_a_correction_overrides_one_in_variant_characters(corrections, caplog):
    model = dataclasses.replace(sample_model(), variants=np.array([[ord("們")], [ord("们")]], np.int32))
    model = adapt(adapt(model, corrections=corrections("他 們好")), corrections=corrections("他们 好"))
    assert cut(model, "他們好") == "他們 好" and "overrides an earlier correction" in caplog.text


def test_a_correction_against_a_rule_is_named(corrections, caplog):
    with caplog.at_level(logging.WARNING):
        model = adapt(sample_model(), corrections=corrections("我们 好", "买 12 .5 个"))
    assert "fixed.txt, line 2" in caplog.text
    assert model.lineage[-1]["corrections_not_held"] == 1


def test_the_command_gives_the_same_file_as_one_process_and_shows_the_lineage(
    corrections, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    Path("raw.txt").write_text("\n".join(raw_text("小笼包")), encoding="utf-8")
    table = corrections("今 天我 们")
    command = f"adapt {sample_model_path()} --output new.cjkseg --raw raw.txt --corrections fixed.txt"
    assert main(command.split()) == main(["info", "new.cjkseg"]) == 0
    statistics = raw_statistics(sample_model(), pa.array(raw_text("小笼包")))
    assert load_model("new.cjkseg").digest == adapt(sample_model(), statistics, table).digest
    assert f"model {sample_model().digest[:12]} adapted to" in capsys.readouterr().out


@pytest.mark.parametrize(("method", "cure"), [("crf", "train it again"), ("max-match", "crf model")])
def test_a_model_that_cannot_says_so(corrections, method, cure):
    model = load_model(FIXTURES / "v1" / f"{method}.cjkseg")
    with pytest.raises(InputError, match=cure):
        adapt(model, corrections=corrections("我们 好"))
    with pytest.raises(InputError, match=cure):
        Segmenter(model).columns([], confidence=True)


def test_raw_text_without_strings_is_refused():
    with pytest.raises(InputError, match="give more text"):
        adapt(sample_model(), raw_statistics(sample_model(), pa.array(["only English"] * 9)))


@given(
    st.lists(
        st.tuples(st.integers(-40, 40), st.integers(-40, 40), st.sampled_from([FREE, FREE, CUT, JOIN])),
        min_size=1,
        max_size=7,
    )
)
def test_confidence_is_the_share_of_all_segmentations_that_have_the_word(positions):
    size, pads = len(positions), [(0, 0, CUT)] * 2
    table = np.array(pads + positions + pads)
    scores, gaps = table[:, :2].ravel().astype(np.int16), table[:, 2].astype(np.uint8)
    gaps[2] = CUT
    cuts = best_cuts(scores, gaps)
    choices = [{FREE: (0, 1), CUT: (1,), JOIN: (0,)}[gap] for gap in gaps[2 : size + 3]]
    paths = np.array(list(itertools.product(*choices)))
    weights = np.exp(
        0.1 * (paths[:, :-1] @ table[2:-2, 0] + (paths[:, 1:] == paths[:, :-1]) @ table[2:-2, 1])
    )
    best = cuts[2 : size + 3]
    for start, end in itertools.pairwise(np.flatnonzero(best)):
        has_word = (paths[:, start : end + 1] == best[start : end + 1]).all(axis=1)
        expected = weights[has_word].sum() / weights.sum()
        assert word_probabilities(scores, gaps, cuts, 0.1)[start + 2] == pytest.approx(expected, abs=1e-4)


def test_confidence_has_a_value_for_each_word():
    columns = Segmenter(sample_model()).columns(["今天我们喜欢小笼包", None, " 12 "], confidence=True)
    known, missing, forced = columns["confidence"].to_pylist()
    assert (len(known), missing, forced) == (len(columns["words"][0]), None, [pytest.approx(1)])
    assert 0 < min(known) < known[0] <= 1
