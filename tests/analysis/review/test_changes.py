"""What `cjkseg adapt` shows of its changes."""

from pathlib import Path

import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.analysis.report.changes import changes_page, changes_text
from cjkseg_beam.analysis.review.changes import find_changes
from tests.models.test_adaptation import raw_text
from tests.support.models import sample_model, sample_model_path

pytestmark = pytest.mark.xdist_group("crf")


def changes(*clauses):
    before = Segmenter(sample_model(), [("蓝莓", "塔"), "很甜", ("魑魅", "魍")], user_match="force")
    after = Segmenter(sample_model(), ["蓝莓塔", ("很", "甜"), ("魑", "魅魍")], user_match="force")
    return find_changes(before, after, pa.array(clauses, pa.string()))


def test_each_change_has_its_count_and_an_example():
    assert changes_text(changes("魑魅魍", "我们的，蓝莓塔。", "蓝莓塔很甜")).splitlines() == [
        "Compared the two models on 16 characters of your text.",
        "New joins: 2",
        "       2  蓝莓/塔 -> 蓝莓塔    我们的，[蓝莓塔]。",
        "New splits: 1",
        "       1  很甜 -> 很/甜    蓝莓塔[很甜]",
        "Moved cuts: 1",
        "       1  魑魅/魍 -> 魑/魅魍    [魑魅魍]",
    ]


def test_the_page_holds_the_text_as_text_and_may_have_no_changes():
    page = changes_page(changes("<i>蓝莓塔"), {}).decode()
    assert "&lt;i&gt;<mark>蓝莓塔</mark>" in page and "<i>" not in page
    assert changes_page(changes(), {}).decode().count("There are none") == 3


@pytest.fixture
def adapt(cjkseg):
    Path("gold.txt").write_text("他们 喜欢 小笼包\n今天 我们 去 学校\n", encoding="utf-8")
    Path("fixed.txt").write_text("我们 买 了 小笼包\n", encoding="utf-8")
    Path("raw.txt").write_text("\n".join(raw_text("小笼包")), encoding="utf-8")
    return lambda options, status=0: cjkseg(
        f"adapt {sample_model_path()} --output new.html {options}", status
    )


@pytest.mark.parametrize("source", ["--raw raw.txt", "--corrections fixed.txt"])
def test_the_command_shows_the_changes_and_the_gain(adapt, source):
    out = adapt(f"{source} --gold gold.txt --report page.html").out
    assert "-> 小笼包 " in out and "-> 100.00 (+" in out
    assert "<mark>小笼包</mark>" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--report new.html", "is also an input"),
        ("--report gold.txt", "ends in .html"),
        ("--gold raw.txt", "unsegmented"),
        ("--gold missing.txt", "missing.txt"),
    ],
)
def test_a_mistake_is_refused_before_any_work(adapt, options, message):
    assert message in adapt(f"--corrections fixed.txt {options}", 2).err
    assert not Path("new.html").exists()
