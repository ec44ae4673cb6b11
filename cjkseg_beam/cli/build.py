"""`cjkseg build`: lists the ready models' recipes, or builds one."""

import argparse
import contextlib
import time

from cjkseg_beam.errors import InputError
from cjkseg_beam.models.lineage import describe_lineage, format_facts
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.models.ready_models import RECIPES, build_step, ready_path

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
    add("--rebuild", action="store_true", help="train even if the cache holds the model of this recipe")


def _up_to_date(name: str) -> Model | None:
    """Load a ready model from the cache, unless it is missing, damaged or of another recipe."""
    with contextlib.suppress(InputError):
        model = load_model(ready_path(name))
        return model if model.lineage == (build_step(name),) else None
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
    if model := None if args.rebuild else _up_to_date(args.name):
        print(f"{args.name} is built already, in {cached}")
    else:
        check_writable(cached)
        model = build_model(args.name, options)
        publish_model(model, cached)
        print(f"Wrote {cached}: {len(model.data) / 1e6:.1f} MB, in {time.monotonic() - started:.0f} s")
    if args.model:
        publish_model(model, args.model)
        print(f"Wrote {args.model}")
    print(f"Use it with --model {args.name}, or Segmenter.load({args.name!r})")
