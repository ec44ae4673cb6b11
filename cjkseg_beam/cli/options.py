"""The flags that several commands share, derived from the declarations in `cjkseg_beam.segmenter.options`."""

import argparse
import logging
import os
from collections.abc import Iterable
from typing import Any

from cjkseg_beam.dictionaries.layouts import LAYOUT_HELP
from cjkseg_beam.errors import InputError
from cjkseg_beam.segmenter.languages import OTHER, language_of
from cjkseg_beam.segmenter.options import Files, Option, SegmenterOptions, split_commas
from cjkseg_beam.segmenter.spec import SegmenterSpec

logger = logging.getLogger(__name__)


def add_options(parser: argparse.ArgumentParser, options: Iterable[Option]) -> None:
    """Add a flag for each option. A flag that is not given leaves its attribute None, or False."""
    for option in options:
        form: dict[str, Any] = {"help": option.help.replace("%", "%%")}
        if isinstance(option.default, bool):
            form["action"] = argparse.BooleanOptionalAction if option.default else "store_true"
        elif isinstance(option.default, Files):
            form |= {"action": "append", "metavar": "FILE", "help": f"{form['help']}; may be repeated"}
        elif option.takes_commas:
            form |= {"action": "extend", "type": split_commas, "metavar": option.metavar}
            form["help"] += "; put commas between them"
        else:
            form |= {"choices": option.choices} if option.choices else {"metavar": option.metavar}
        parser.add_argument(option.flag, **form)


def add_segmenter_options(parser: argparse.ArgumentParser, *, rewriting: bool = False) -> None:
    """Add the flags that change where a model cuts and, with `rewriting`, those that filter its words."""
    add_options(
        parser, [each for each in SegmenterOptions.with_keys() if rewriting or not each.rewrites_words]
    )


def add_lexicon_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that name a lexicon for training."""
    add, about = parser.add_argument, "word lists, jieba or unidic, for the methods that take a lexicon"
    add("--lexicon", nargs="+", action="extend", default=[], metavar="FILE", help=about)
    add("--lexicon-encoding", metavar="NAME", help="the lexicon's encoding (default: detected)")
    add("--lexicon-layout", metavar="LAYOUT", help=LAYOUT_HELP)


def segmenter_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The segmenter's flags that were given, as keywords for `Segmenter.load`."""
    return SegmenterOptions.from_keys(vars(args)).changed()


def segmenter_spec(args: argparse.Namespace) -> SegmenterSpec:
    """Load and check the segmenter that `args.model` and the segmenter's flags describe."""
    return SegmenterSpec.resolve(args.model, **segmenter_arguments(args))


def add_models(parser: argparse.ArgumentParser) -> None:
    """Add `--model` for a command that can route rows by language."""
    about = "a model file, or a ready model's name; for mixed text, --model zh=MODEL --model ja=MODEL"
    parser.add_argument("--model", action="append", required=True, metavar="MODEL", help=about)


def _language_and_path(value: str) -> tuple[str | None, str]:
    """Split zh=PATH. A path that merely has an equals sign in it has no language."""
    name, _, path = value.partition("=")
    is_language = name == OTHER or (language_of(name) != OTHER and not set(name) & set("./"))
    return (name, path) if path and is_language and not os.path.exists(value) else (None, value)


def models_and_arguments(args: argparse.Namespace) -> tuple[str | dict[str, str], dict[str, Any]]:
    """The model or models, and the keywords, for `Segmenter.load`. A file may be given as zh=FILE too."""
    given, keywords = list(map(_language_and_path, args.model)), segmenter_arguments(args)
    models = {name: path for name, path in given if name}
    if models and len(models) < len(given):
        raise InputError("give each --model a language of its own, as in --model zh=MODEL --model ja=MODEL")
    for option in SegmenterOptions.with_keys():
        paths = getattr(args, option.key) if isinstance(option.default, Files) else None
        files = list(map(_language_and_path, paths or ()))
        if named := {name for name, _ in files if name}:
            keywords[option.name] = {
                language: Files.of([path for name, path in files if name in (None, language)])
                for language in (*models, OTHER, *named)
            }
    if not models and len(given) > 1:
        logger.warning("Only the last --model is used; for mixed text, give zh=MODEL and ja=MODEL")
    return models or given[-1][1], keywords
