"""Ready models, built here from a recipe whose sources need no download."""

import dataclasses
import io
import struct
from pathlib import Path

import pytest

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus import named
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.dictionaries import named_lexicons
from cjkseg_beam.jobs.build import build_model
from cjkseg_beam.jobs.nightly_config import read_config
from cjkseg_beam.jobs.runner import pipeline_options
from cjkseg_beam.models.lineage import describe_lineage
from cjkseg_beam.models.recipes import chinese
from cjkseg_beam.models.recipes.chinese import join_personal_names
from cjkseg_beam.models.recipes.recipe import Recipe
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.storage import downloads
from tests.support.models import sample_model

pytestmark = pytest.mark.xdist_group("crf")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CJKSEG_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def cached(package, text):
    """The package's description, with this text in the cache as its file."""
    path = downloads.cache_folder() / package.file
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    return dataclasses.replace(package, sha256=downloads.sha256(text.encode()))


def test_a_built_model_works_by_its_name(cache, monkeypatch, capsys):
    lexicon = cached(named_lexicons.LEXICONS["jieba"], "蓝莓 30 n\nX光 9 n\n")
    recipe = Recipe("", "", lexicon.fetch, (lexicon,), {"epochs": 2}, ("sample-zh:train",), traditional=True)
    monkeypatch.setattr(chinese, "ZH", recipe)
    monkeypatch.setattr(named_lexicons, "TRADITIONAL", cached(named_lexicons.TRADITIONAL, "們\t们\n學\t学\n"))
    assert (
        main(["build", "zh"]) == main(["build", "zh", "--model", "copy.cjkseg"]) == main(["info", "zh"]) == 0
    )
    out = capsys.readouterr().out
    assert "built already" in out and "MIT licence" in out and "word standard" in out
    path = cache / "models/zh.cjkseg"
    assert Path("copy.cjkseg").read_bytes() == path.read_bytes()
    assert Segmenter.load("zh").cut("我們在學校") == ["我們", "在", "學校"]
    assert SegmenterSpec.resolve("zh").model == VocabularyFile.resolve("zh").path == str(path)
    Path("nightly.toml").write_text("input = 'in'\noutput = 'out'\nmodel = 'zh'")
    assert read_config("nightly.toml").models["*"].model == str(path)


def test_a_treebank_that_cannot_be_fetched_is_left_out(cache, monkeypatch, caplog):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(named, "_UD_URL", "http://127.0.0.1:9")
    lexicon = cached(named_lexicons.LEXICONS["jieba"], "蓝莓 30 n\n")
    recipe = Recipe("", "", lexicon.fetch, (), {"epochs": 1}, ("sample-zh:train",), ("ud-zh-gsd:dev",))
    monkeypatch.setattr(chinese, "ZH", recipe)
    model = build_model("zh", pipeline_options([]))
    (warning,) = (message for message in caplog.messages if "could not be fetched" in message)
    assert warning.startswith("Building without ud-zh-gsd:dev") and "\n" not in warning
    facts = describe_lineage(model.lineage)
    assert ("left out", "ud-zh-gsd:dev: it could not be fetched") in facts
    assert [value.partition(": ")[0] for name, value in facts if name == "source"] == ["sample-zh:train"]


def test_a_model_of_an_older_recipe_stays(cache, capsys):
    sample_model().save(cache / "models/zh-open.cjkseg")
    assert main(["build", "zh-open", "--index-only"]) == 0
    assert "--rebuild replaces it" in capsys.readouterr().out
    assert Segmenter.load("zh-open").model.digest == sample_model().digest
    assert [path.name for path in cache.iterdir()] == ["models"]


@pytest.mark.parametrize("arguments", ["--size 0.1", "--size 0 --model m", "--size nan --model m"])
def test_a_trial_never_replaces_the_ready_model(arguments, cache, capsys):
    assert main(["build", "zh", *arguments.split()]) == 2
    assert "--size takes a share" in capsys.readouterr().err


def test_an_unbuilt_name_gives_the_command_and_downloads_nothing(cache):
    with pytest.raises(InputError, match="run 'cjkseg build ja'"):
        Segmenter.load("ja")
    assert not cache.exists()


def test_a_file_of_that_name_wins():
    sample_model().save("zh")
    assert Segmenter.load("zh").model.digest == sample_model().digest


def test_the_recipes_are_listed_with_their_terms(cache, capsys):
    assert main(["build"]) == 0
    zh, zh_open, ja = capsys.readouterr().out.strip().split("\n\n")
    assert "not to be redistributed" in zh and "UniDic" in ja
    assert "pku-1998" not in zh_open and "trained on People's Daily 1998" in zh_open
    assert not cache.exists()


def test_names_are_joined_in_pairs():
    words, tags = (
        ["王", "小明", "李", "华", "史密斯", "欧阳", "文", "说", "张", "老师"],
        ["nr"] * 7 + ["v", "nr", "n"],
    )
    joined = join_personal_names(sentence_batch([words, ["王", "小明"]], [tags, None]))
    assert joined["words"].to_pylist() == [
        ["王小明", "李华", "史密斯", "欧阳文", "说", "张", "老师"],
        ["王", "小明"],
    ]
    assert joined["tags"].to_pylist() == [["nr"] * 4 + ["v", "nr", "n"], None]


def test_a_compiled_dictionary_gives_each_surface_with_its_cheapest_tag():
    entries = [
        (9000, "名詞,普通名詞,一般,*,*,*,a,b,雨"),
        (500, "名詞,固有名詞,人名,姓,*,*,a,b,雨"),
        (0, "空白,*,*,*,*,*,a,b, "),
    ]
    tokens, features = b"", io.BytesIO()
    for cost, text in entries:
        tokens += struct.pack("<3HhII", 0, 0, 0, cost, features.tell(), 0)
        features.write(text.encode() + b"\0")
    header = struct.pack(
        "<10I32s", 0, 102, 0, len(entries), 1, 1, 8, len(tokens), features.tell(), 0, b"utf-8"
    )
    compiled = header + bytes(8) + tokens + features.getvalue()
    assert named_lexicons.LEXICONS["unidic"].convert(compiled).decode() == "雨\t1024\t名詞-固有名詞-人名\n"


def test_variants_follow_chains_to_the_simplified_form():
    converted = named_lexicons.TRADITIONAL.convert(
        "裏\t里\n乾\t干 乾\n了\t了\n".encode(), "裡\t裏\n".encode()
    ).decode()
    assert {"裡\t里", "裏\t里", "乾\t干"} <= set(converted.splitlines()) and "了" not in converted
