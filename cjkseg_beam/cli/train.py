"""`cjkseg train`: trains a model on a corpus, or builds one from saved counts."""

import argparse
import dataclasses
import time
from typing import Any

from cjkseg_beam.cli.options import add_lexicon_options
from cjkseg_beam.corpus.formats import FORMATS
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import DEFAULT_METHOD, METHODS, find_method

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "corpus", nargs="*", metavar="CORPUS", help="a file, folder, glob, URL, or a name like pku-1998:train"
    )
    add("--model", required=True, metavar="FILE", help="where to write the model")
    add("--method", default=DEFAULT_METHOD, help=f"{', '.join(METHODS)} (default: {DEFAULT_METHOD})")
    add_lexicon_options(parser)
    add("--traditional", action="store_true", help="read traditional Chinese characters as simplified ones")
    add(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a method's setting; may be repeated"
    )
    add("--seed", type=int, help="for the methods that draw random numbers")
    add("--save-counts", metavar="DIR", help="also keep the corpus's counts, as Parquet")
    add(
        "--counts",
        nargs="+",
        action="extend",
        default=[],
        metavar="DIR",
        help="saved counts, instead of a corpus",
    )
    add("--format", choices=FORMATS, help="the corpus's format (default: detected)")
    add("--encoding", metavar="NAME", help="the corpus's encoding (default: detected)")


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    settings = {}
    for assignment in args.set:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: has no value; write --set name=value")
        settings[name.strip().replace("-", "_")] = value.strip()
    names = [field.name for field in dataclasses.fields(find_method(args.method).settings)]
    if args.seed is not None and "seed" in names:
        settings["seed"] = args.seed
    return settings


def run(args: argparse.Namespace) -> None:
    if args.counts and args.beam_args:
        raise InputError(
            f"unknown option {args.beam_args[0]}; --counts runs no Beam job, so takes none of Beam's"
        )
    if args.corpus and args.counts:
        raise InputError("give a corpus or --counts, not both; count the corpus first, with --save-counts")
    if not (args.corpus or args.counts):
        raise InputError("no corpus was given; name one before the options, or see 'cjkseg train --help'")

    from cjkseg_beam.jobs.runner import pipeline_options
    from cjkseg_beam.jobs.train import Training, train_from_counts, train_model
    from cjkseg_beam.transforms.read import ReadCorpus

    started, options = time.monotonic(), pipeline_options(args.beam_args)
    training = Training(
        args.model,
        args.method,
        _settings(args),
        args.lexicon,
        args.lexicon_encoding,
        args.save_counts,
        args.lexicon_layout,
        args.traditional,
    )
    if args.corpus:
        model = train_model(ReadCorpus(args.corpus, args.format, args.encoding), training, options)
    else:
        model = train_from_counts(args.counts, training)
    if args.save_counts:
        print(f"Wrote counts to {args.save_counts}")
    print(
        f"Wrote {args.model}: {model.method}, {len(model.vocabulary):,} training words, "
        f"{len(model.data) / 1e6:.2f} MB, in {time.monotonic() - started:.0f} s"
    )
