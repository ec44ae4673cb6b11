"""Real teachers, and functions that behave in every awkward way, each in a process of its own."""

import dataclasses
import re
import venv
from pathlib import Path

import pyarrow as pa
import pytest

from cjkseg_beam import InputError, JobError, Segmenter
from cjkseg_beam.teaching.labelling import label
from cjkseg_beam.teaching.process import borrow
from cjkseg_beam.teaching.teacher import parse_teacher
from tests.support.models import sample_model, sample_model_path

LARGE = pytest.mark.benchmarks  # Sudachi and Wapic are large and slow to load. That extra installs them.


def taught(teacher, *sentences):
    with borrow(parse_teacher(teacher)) as process:
        return label(process, pa.array(sentences))


def function(body):
    Path("own.py").write_text(f"import os, sys\ndef cut(text):\n    {body}\n", encoding="utf-8")
    return "own:cut"


@pytest.mark.parametrize(
    ("teacher", "text", "words", "first_tag"),
    [
        ("mecab", "国家公務員が\u3000走っ た", "国家 公務 員 が 走っ た", "名詞-普通名詞"),
        ("jieba", "我们 在学校", "我们 在 学校", None),
        pytest.param("sudachi:A", "選挙管理委員会 ㍿", "選挙 管理 委員 会 ㍿", "名詞-普通名詞", marks=LARGE),
        pytest.param("sudachi:C", "選挙管理委員会 ㍿", "選挙管理委員会 ㍿", "名詞-固有名詞", marks=LARGE),
        pytest.param("wapic", "我们 在学校", "我们 在 学校", None, marks=LARGE),
    ],
)
def test_a_built_in_teacher(teacher, text, words, first_tag):
    (row,) = taught(teacher, text).sentences.to_pylist()
    assert (row["text"], row["words"], row["tags"] and row["tags"][0]) == (text, words.split(), first_tag)


def test_mecab_takes_the_users_dictionary():
    import unidic_lite

    Path("my dictionary").symlink_to(unidic_lite.DICDIR)
    with borrow(parse_teacher("mecab:my dictionary")) as process:
        assert re.fullmatch(r"fugashi \S+, dictionary \w{12}", process.version)
        assert process.cut(["走った"])[0][0][:3] == (None, "走っ た", "動詞-一般 助動詞")


@pytest.mark.xdist_group("crf")
def test_one_of_our_models():
    text, columns = "读者在 学校图书馆。", ["words", "tags"]
    expected = pa.table(Segmenter(sample_model()).columns([text], tags=True)).select(columns)
    assert taught(sample_model_path(), text).sentences.select(columns).to_pylist() == expected.to_pylist()


@pytest.mark.parametrize(
    ("body", "tags"),
    [
        ("return ['甲乙', '丙', '丁']", None),
        ("return ['甲乙', ' ', '', '丙 ', '丁']", None),
        ("return ['甲乙 丙', '丁']", None),
        ("return '甲乙 丙 丁\\n'", None),
        ("print('x'); os.write(1, b'x'); sys.stdin.read(); yield from ('甲乙', '丙', '丁')", None),
        ("return [('甲乙', 0, 2), ('丙', 3, 4), ('丁', 4, 5)]", None),
        ("return [('甲乙', 'n'), (' ', 'x'), ['丙', 'proper noun'], '丁']", ["n", "proper_noun", ""]),
        ("return zip(['甲乙丙', '丁'], 'nv')", ["n", "n", "v"]),
    ],
)
def test_what_a_function_may_return(body, tags, capfd):
    (row,) = taught(function(body), "甲乙 丙丁").sentences.to_pylist()
    assert (row["words"], row["tags"]) == (["甲乙", "丙", "丁"], tags)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("['坏', 'A']", "1 had their characters changed ('坏Ａ' became '坏A')"),
        ("[]", "1 had their characters changed ('坏Ａ' became '')"),
        ("(1 / 0 for _ in text)", "1 raised an error ('坏Ａ' raised ZeroDivisionError: division by zero)"),
        ("sys.exit('too long')", "1 raised an error ('坏Ａ' raised SystemExit: too long)"),
        ("None", "1 raised an error ('坏Ａ' raised TypeError"),
        ("[(1, 2)]", "the token (1, 2), which is no word"),
        ("os._exit(7)", "1 crashed it ('坏Ａ' ended its process with status 7)"),
    ],
)
def test_a_failure_costs_only_its_sentence(failure, message):
    sentences, totals = taught(function(f"return {failure} if '坏' in text else [text]"), "甲", "坏Ａ", "乙")
    assert sentences["words"].to_pylist() == [["甲"], ["乙"]]
    assert (
        totals.describe_set_aside().startswith("1 of 3 sentences") and message in totals.describe_set_aside()
    )


@pytest.mark.parametrize("body", ["os._exit(1)", "os.kill(os.getpid(), 9)"])
def test_a_teacher_that_keeps_crashing_or_is_killed_fails_the_job(body):
    with pytest.raises(JobError, match="own:cut ended with status"):
        taught(function(body), *"甲" * 99)


@pytest.mark.parametrize(
    ("teacher", "message"),
    [
        ("mecabb", "is no teacher; give wapic, mecab"),
        ("sudachi:D", "no such mode"),
        ("mecab:.", "has no sys.dic"),
        ("mecab:-d nowhere", "cannot be loaded .*nowhere/dicrc"),
        ("missing.cjkseg", "missing.cjkseg"),
        ("own.py:cut", "as you would import it"),
        ("nowhere:cut", "No module named 'nowhere'.*current folder"),
        ("own:cutt", "no attribute 'cutt'"),
        ("own:os", "os is not a function"),
        (str.split, "give a string"),
    ],
)
def test_a_wrong_teacher(teacher, message):
    function("pass")
    with pytest.raises(InputError, match=message):
        taught(teacher, "甲")


def test_a_teacher_in_an_environment_of_its_own():
    venv.create("bare", symlinks=True)

    def in_bare(name):
        return dataclasses.replace(parse_teacher(name), python=str(Path("bare/bin/python").absolute()))

    assert taught(in_bare(function("return list(text)")), "甲乙").totals.words == 2
    with pytest.raises(InputError, match=r"not installed .* pip install fugashi unidic-lite"):
        taught(in_bare("mecab"), "甲")
