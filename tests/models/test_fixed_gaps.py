import json

import pytest

from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.models.adaptation import adapt
from cjkseg_beam.models.fixed_gaps import fixed_gaps
from tests.support.models import sample_model


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("很甜，T恤", "很甜，T恤"),
        ("𠮷512GB", "𠮷5_1_2G_B"),
        ("好👍🏻👍🏻的", "好|👍🏻|👍🏻|的"),
        ("看a@b.cn的", "看|a_@_b_._c_n|的"),
    ],
)
def test_fixed_gaps(text, expected):
    signs = {gap: "|" if is_cut else "_" for gap, (is_cut, _) in fixed_gaps(text).items()}
    assert "".join(signs.get(gap, "") + character for gap, character in enumerate(text)) == expected


@pytest.mark.parametrize(
    ("clauses", "message"),
    [
        (
            ["买 512GB SSD 了"],
            "line 1: '买512GBSSD了' cannot be cut at '512GB|SSD了': no model cuts inside a run",
        ),
        (["有 3 .5 个"], "cannot be cut at '有3|.5个': no model cuts inside a number"),
        (["很 👍🏻👍🏻"], "cannot be joined at '很👍🏻|👍🏻': an emoji is"),
        (["看 a@b.cn的"], "cannot be joined at '@b.cn|的': an address is"),
        (["很" * 17 + "，好"], "at most 16 characters"),
        (["买 1 个 蓝莓", "买 2 个 蓝 莓"], "another correction marks"),
    ],
)
def test_adapting_says_why_a_correction_does_not_hold(tmp_path, caplog, clauses, message):
    lines = [json.dumps({"words": clause.split()}) for clause in [*clauses, "很 甜", "下 雨"]]
    (path := tmp_path / "c.jsonl").write_text("\n".join(lines))
    adapt(sample_model(), corrections=read_corrections(path))
    assert message in caplog.text
