"""Builds each ready model at a small size, from the package index and an empty cache."""

import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.models.ready_models import INDEX_ONLY, RECIPES, find_recipe

pytestmark = [pytest.mark.builds, pytest.mark.xdist_group("builds")]

# Words that a model must find, and some of the tags that its recipe gave in the first release.
EXPECTED = {
    "zh": ("我們 在 圖書館 學習", "n nr ns nt nz v vn a d m q r p u w"),
    "zh-open": (
        "我們 在 圖書館 學習",
        "ADJ ADP ADV AUX CCONJ DET NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X",
    ),
    "ja": (
        "猫 が 魚 を 食べ た",
        "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB",
    ),
}


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.mark.parametrize("name", RECIPES)
def test_a_small_build(name, cache, tmp_path, monkeypatch):
    monkeypatch.setenv("CJKSEG_CACHE", str(cache))
    path, (words, tags) = tmp_path / "small.cjkseg", map(str.split, EXPECTED[name])
    assert main(["build", name, "--index-only", "--size", "0.02", "--model", str(path)]) == 0
    segmenter = Segmenter.load(path)
    assert segmenter.cut("".join(words)) == words
    assert Segmenter.load(path, keep_tags=tags).cut("".join(words))
    teaching = find_recipe(name).teaching
    assert all(teaching.is_real(word, 1) for word in segmenter.model.vocabulary.to_pylist())
    step = segmenter.model.lineage[0]
    assert step["size"] == 0.02
    assert step.get("left_out", {}) == dict.fromkeys(find_recipe(name).treebanks, INDEX_ONLY)
    assert not (cache / "models").exists() and not list(cache.glob("ud-*"))
