"""`cjkseg train`: trains a model on a corpus or with a teacher, or builds one from saved counts."""

import argparse
import dataclasses
import sys
import time
from typing import Any

from cjkseg_beam.cli.options import add_lexicon_options
from cjkseg_beam.corpus.formats import CORPUS_FORMATS
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import DEFAULT_METHOD, METHODS, find_method
from cjkseg_beam.records.formats import FORMATS as RAW_FORMATS
from cjkseg_beam.teaching import MAX_SET_ASIDE, MAX_WORDS, TEACHERS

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
    whose = "of the corpus or, if there is none, of the raw text (default: detected)"
    add("--format", choices=list(dict.fromkeys([*CORPUS_FORMATS, *RAW_FORMATS])), help=f"the format {whose}")
    add("--encoding", metavar="NAME", help=f"the encoding {whose}")

    add = parser.add_argument_group("learning from a teacher").add_argument
    add("--raw", nargs="+", action="extend", metavar="INPUT", help="raw text: what 'cjkseg segment' takes")
    add("--teacher", help=f"what cuts the raw text: {TEACHERS}")
    add("--column", action="append", metavar="NAME", help="the column of raw text (default: text)")
    add("--raw-format", choices=RAW_FORMATS, help="the raw text's format (default: detected)")
    add("--raw-encoding", metavar="NAME", help="the raw text's encoding (default: detected)")
    add("--max-words", type=int, metavar="N", help=f"the most taught words to use (default: {MAX_WORDS})")
    add(
        "--max-set-aside",
        type=float,
        metavar="SHARE",
        help=f"fail if the teacher fails on a larger share of the sentences (default: {MAX_SET_ASIDE})",
    )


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


def _teaching(args: argparse.Namespace) -> dict[str, Any]:
    """List the keywords for `TeachModel` that were given."""
    given = {
        "column": args.column,
        "format": args.raw_format or (None if args.corpus else args.format),
        "encoding": args.raw_encoding or (None if args.corpus else args.encoding),
        "max_words": args.max_words,
        "max_set_aside": args.max_set_aside,
    }
    return {name: value for name, value in given.items() if value is not None}


def _check_inputs(args: argparse.Namespace) -> None:
    if args.raw and not args.teacher:
        raise InputError(f"raw text needs a --teacher to cut it: {TEACHERS}")
    for name in ("teacher", "column", "raw_format", "raw_encoding", "max_words", "max_set_aside"):
        if getattr(args, name) is not None and not args.raw:
            raise InputError(f"--{name.replace('_', '-')} applies to raw text; give that with --raw")
    if args.raw and args.counts:
        raise InputError("give --raw or --counts, not both")
    whose, formats = (
        ("a corpus", CORPUS_FORMATS) if args.corpus or not args.raw else ("raw text", RAW_FORMATS)
    )
    if args.format not in (None, *formats):
        raise InputError(f"--format {args.format} is no format of {whose}; choose from {', '.join(formats)}")
    if args.counts and args.beam_args:
        raise InputError(
            f"unknown option {args.beam_args[0]}; --counts runs no Beam job, so takes none of Beam's"
        )
    if args.corpus and args.counts:
        raise InputError("give a corpus or --counts, not both; count the corpus first, with --save-counts")
    if not (args.corpus or args.counts or args.raw):
        raise InputError("no corpus was given; name one before the options, or see 'cjkseg train --help'")


def run(args: argparse.Namespace) -> None:
    _check_inputs(args)

    from cjkseg_beam.jobs.runner import pipeline_options
    from cjkseg_beam.jobs.train import Training, teach_model, train_from_counts, train_model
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
    corpus = ReadCorpus(args.corpus, args.format, args.encoding) if args.corpus else None
    if args.raw:
        report = teach_model(args.raw, args.teacher, corpus, training, options, **_teaching(args))
        encoding = sys.stdout.encoding or "utf-8"  # A log's may lack the words that the report quotes.
        print("\n".join(report.lines()).encode(encoding, "backslashreplace").decode(encoding))
        model = report.model
    elif corpus:
        model = train_model(corpus, training, options)
    else:
        model = train_from_counts(args.counts, training)
    if args.save_counts:
        print(f"Wrote counts to {args.save_counts}")
    print(
        f"Wrote {args.model}: {model.method}, {len(model.vocabulary):,} training words, "
        f"{len(model.data) / 1e6:.2f} MB, in {time.monotonic() - started:.0f} s"
    )
