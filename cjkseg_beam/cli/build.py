"""`cjkseg build`: lists the ready models' recipes, or builds one."""

import argparse
import contextlib
import time

from cjkseg_beam.errors import InputError
from cjkseg_beam.models.lineage import describe_lineage, format_facts
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.models.ready_models import INDEX_ONLY, RECIPES, build_step, find_recipe, ready_path

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "name",
        nargs="?",
        choices=RECIPES,
        metavar="NAME",
        help=f"{', '.join(RECIPES)}; none lists the recipes",
    )
    add("--model", metavar="FILE", help="write the model here too, not only into the cache")
    add("--rebuild", action="store_true", help="replace the model that the cache holds")
    add("--index-only", action="store_true", help="use nothing but the package index, and so no treebank")
    add(
        "--size",
        type=float,
        default=1.0,
        metavar="SHARE",
        help="for a quick trial: generate this share of the text, and write the model only to --model",
    )


def _built_already(name: str, index_only: bool) -> Model | None:
    """Load a ready model from the cache, and say how it was built, unless it is missing or damaged."""
    with contextlib.suppress(InputError):
        model = load_model(ready_path(name))
        print(f"{name} is built already, in {ready_path(name)}")
        left_out = dict.fromkeys(find_recipe(name).treebanks if index_only else (), INDEX_ONLY)
        if model.lineage != (build_step(name, left_out),):
            print("It has another recipe or other sources, and stays as it is; --rebuild replaces it")
        return model
    return None


def _list_recipes() -> None:
    for name in RECIPES:
        built = str(ready_path(name)) if ready_path(name).is_file() else f"no; run 'cjkseg build {name}'"
        print(format_facts([*describe_lineage([build_step(name)]), ("built", built)]), end="\n\n")


def run(args: argparse.Namespace) -> None:
    if args.name is None:
        if args.model or args.beam_args:
            raise InputError(f"no recipe was named; put one of {', '.join(RECIPES)} after 'build'")
        return _list_recipes()

    from cjkseg_beam.jobs.build import build_model
    from cjkseg_beam.jobs.runner import pipeline_options
    from cjkseg_beam.jobs.train import check_writable, publish_model

    started, options, cached = time.monotonic(), pipeline_options(args.beam_args), str(ready_path(args.name))
    if args.model:
        check_writable(args.model)
    if args.size != 1:
        if not (0 < args.size < 1 and args.model):
            raise InputError("--size takes a share between 0 and 1, and needs --model FILE")
        publish_model(build_model(args.name, options, args.index_only, args.size), args.model)
        return print(f"Wrote {args.model}")
    if not (model := None if args.rebuild else _built_already(args.name, args.index_only)):
        check_writable(cached)
        model = build_model(args.name, options, args.index_only)
        publish_model(model, cached)
        print(f"Wrote {cached}: {len(model.data) / 1e6:.1f} MB, in {time.monotonic() - started:.0f} s")
    if args.model:
        publish_model(model, args.model)
        print(f"Wrote {args.model}")
    print(f"Use it with --model {args.name}, or Segmenter.load({args.name!r})")
