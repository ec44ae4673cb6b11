"""The recipes of the ready models, and where `cjkseg build` keeps what it makes of them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cjkseg_beam.errors import InputError
from cjkseg_beam.storage.downloads import cache_folder


@dataclass(frozen=True)
class Recipe:
    """How a ready model is trained. Its corpora and its lexicon are named ones, pinned by digest."""

    summary: str
    word_standard: str
    corpora: tuple[str, ...]
    lexicon: str
    settings: Mapping[str, Any]  # Of the method `crf`.
    traditional: bool = False  # It also reads traditional characters, as their simplified forms.
    join_names: bool = False  # The corpus writes surname and given name apart, and the model must not.


# A ready model mostly meets text unlike its corpus, so it is trained to expect more unknown words.
_CHINESE = {"epochs": 4, "margin": 2.0, "word_dropout": 1.0, "lexicon_dropout": 0.4}

RECIPES = {
    "zh": Recipe(
        "Chinese, simplified and traditional",
        "Peking University's, but with a personal name as one word",
        ("pku-1998:train+test",),  # The dev split is left out, so that the model can be measured.
        "jieba",
        _CHINESE,
        traditional=True,
        join_names=True,
    ),
    "zh-open": Recipe(
        "Chinese, simplified and traditional, from openly licensed sources only",
        "Universal Dependencies' for Chinese, whose words are shorter",
        ("ud-zh-gsdsimp:train+test",),
        "jieba",
        _CHINESE,
        traditional=True,
    ),
    "ja": Recipe(
        "Japanese", "UniDic's short unit words", ("ud-ja-gsd:train",), "unidic", {"word_dropout": 1.0}
    ),
}


def build_step(name: str) -> dict[str, Any]:
    """Describe a recipe as the first step of its model's lineage."""
    from cjkseg_beam.corpus.named import CORPORA
    from cjkseg_beam.dictionaries.named_lexicons import LEXICONS, TRADITIONAL

    recipe = RECIPES[name]
    packages = [LEXICONS[recipe.lexicon], *[TRADITIONAL] * recipe.traditional]
    sources = [[corpus, CORPORA[corpus.partition(":")[0]].terms] for corpus in recipe.corpora]
    return {
        "step": "build",
        "recipe": name,
        "summary": recipe.summary,
        "word_standard": recipe.word_standard,
        "sources": sources + [[package.requirement, package.terms] for package in packages],
        "settings": dict(recipe.settings),
    }


def ready_path(name: str) -> Path:
    """The file in the user's cache that holds a ready model once it is built."""
    return cache_folder() / "models" / f"{name}.cjkseg"


def built_model(name: str) -> str:
    """Give the path of a ready model. One that is not built yet is an InputError."""
    if not ready_path(name).is_file():
        raise InputError(f"the ready model {name} is not built yet; run 'cjkseg build {name}' once")
    return str(ready_path(name))


def locate_model(path: str | os.PathLike[str]) -> str:
    """Turn the name of a ready model into its path. An existing file wins, and other paths are unchanged."""
    name = os.fspath(path)
    return built_model(name) if name in RECIPES and not os.path.isfile(name) else name
