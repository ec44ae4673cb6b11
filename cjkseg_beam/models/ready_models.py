"""The names of the ready models, and where `cjkseg build` keeps them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cjkseg_beam.errors import InputError
from cjkseg_beam.storage.downloads import cache_folder

if TYPE_CHECKING:
    from cjkseg_beam.models.recipes.recipe import Recipe

RECIPES = ("zh", "zh-open", "ja")
INDEX_ONLY = "--index-only was given"  # Why a treebank was left out.


def find_recipe(name: str) -> "Recipe":
    """Import a recipe, which loading a model never needs."""
    from cjkseg_beam.models.recipes import chinese, japanese

    return {"zh": chinese.ZH, "zh-open": chinese.ZH_OPEN, "ja": japanese.JA}[name]


def build_step(name: str, left_out: Mapping[str, str] | None = None, size: float = 1.0) -> dict[str, Any]:
    """Describe a build as the first step of its model's lineage. `left_out` has treebanks, with reasons."""
    from cjkseg_beam.corpus.named import CORPORA

    recipe, left_out = find_recipe(name), left_out or {}
    corpora = [corpus for corpus in (*recipe.corpora, *recipe.treebanks) if corpus not in left_out]
    sources = [[corpus, CORPORA[corpus.partition(":")[0]].terms] for corpus in corpora]
    if teaching := recipe.teaching:
        sources.append([f"the teacher {teaching.teacher}", teaching.terms])
    return {
        "step": "build",
        "recipe": name,
        "summary": recipe.summary,
        "word_standard": recipe.word_standard,
        "sources": sources + [[package.requirement, package.terms] for package in recipe.sources],
        "settings": dict(recipe.settings),
        **({"left_out": dict(left_out)} if left_out else {}),
        **({"size": size} if size != 1 else {}),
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
