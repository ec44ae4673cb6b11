"""Runs each recipe of docs/recipes.md against the real library."""

import os
import pickle
import re
import sys
from pathlib import Path

import pyarrow as pa
import pytest

from tests.support.forms import japanese_model
from tests.support.models import sample_model

pytestmark = pytest.mark.xdist_group("crf")

PAGE = (Path(__file__).parents[1] / "docs/recipes.md").read_text(encoding="utf-8")
CODE = dict(re.findall(r"^#+ ([^\n]*)\n.*?^```python\n(.*?)^```", PAGE, re.M | re.S))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the page's first block and one recipe. Returns their variables, and the words to expect."""
    monkeypatch.chdir(tmp_path)
    sample_model().save("zh.cjkseg")

    def run(title):
        exec(CODE["Recipes"] + CODE[title], found := {"__name__": "__main__"})
        expected = [text and found["segmenter"].cut(text) for text in found["texts"]]
        assert expected[0][-1] == "蓝莓塔塔"
        return found, expected

    return run


def test_every_recipe_has_a_test():
    tested = re.findall(r'= run\("(.*)"\)', Path(__file__).read_text(encoding="utf-8"))
    assert set(CODE) == {"Recipes", *tested}


def test_pandas(run):
    found, expected = run("pandas")
    assert pa.array(found["frame"]["words"]).to_pylist() == expected
    assert found["counts"]["蓝莓塔塔"] == 1
    assert found["segmenter"].cut_many(found["frame"]["text"]) == expected


def test_keywords(run):
    found, _ = run("Coming from jieba.analyse")
    assert found["pairs"] == [("蓝莓塔塔", 1.0)]


def test_fugashi(run, tmp_path):
    japanese_model().save(tmp_path / "ja")  # A file wins over the name of a ready model.
    found, _ = run("Coming from fugashi or SudachiPy")
    assert found["columns"]["lemmas"].to_pylist() == [["問い合わせ", "を", "行う", "た"]]


def test_duckdb(run):
    found, expected = run("DuckDB")
    assert [words for _, words in found["rows"]] == expected


@pytest.mark.recipes
def test_polars(run):
    found, expected = run("Polars")
    assert found["frame"]["words"].to_list() == expected


@pytest.mark.recipes
def test_spark(run, monkeypatch):
    from pyspark.sql import SparkSession

    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
    local = {"spark.master": "local[1]", "spark.driver.host": "127.0.0.1", "spark.ui.enabled": "false"}
    with SparkSession.builder.config(map=local).getOrCreate():
        found, expected = run("Spark")
        assert [row.words for row in found["frame"].collect()] == expected


@pytest.mark.recipes
def test_datasets(run, monkeypatch, tmp_path):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    monkeypatch.setenv("HF_HOME", str(tmp_path))
    found, expected = run("Hugging Face datasets")
    assert found["dataset"].to_dict()["words"] == expected


@pytest.mark.recipes
def test_scikit_learn(run):
    found, expected = run("scikit-learn")
    vectorizer = pickle.loads(pickle.dumps(found["vectorizer"]))
    assert set(vectorizer[-1].get_feature_names_out()) == {*expected[0], *expected[2]}
    assert (vectorizer.transform(found["texts"][:1]) != found["matrix"][0]).nnz == 0
