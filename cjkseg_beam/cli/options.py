"""The flags that several commands share, derived from the declarations in `cjkseg_beam.segmenter.options`."""

import argparse
from collections.abc import Iterable
from typing import Any

from cjkseg_beam.dictionaries.layouts import LAYOUT_HELP
from cjkseg_beam.segmenter.options import Files, Option, SegmenterOptions, split_commas
from cjkseg_beam.segmenter.spec import SegmenterSpec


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
