"""`cjkseg compare`: trains several methods on one corpus and scores them on another."""

import argparse
import functools
import logging

from cjkseg_beam import storage
from cjkseg_beam.analysis.report.comparison import FILES, comparison_text
from cjkseg_beam.cli.options import add_lexicon_options
from cjkseg_beam.corpus.formats import CORPUS_FORMATS
from cjkseg_beam.corpus.reading import find_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.compare import ComparisonJob, compare_methods
from cjkseg_beam.jobs.runner import pipeline_options
from cjkseg_beam.methods import METHODS, find_method

logger = logging.getLogger(__name__)

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_list = functools.partial(add, nargs="+", action="extend")
    add_list("--train", required=True, metavar="CORPUS", help="what the methods learn from")
    add_list("--test", required=True, metavar="CORPUS", help="what they are scored on")
    add("--output", required=True, metavar="DIR", help="a folder for the models, the JSON and the page")
    about = f"the methods to compare, separated by spaces or commas (default: all of {', '.join(METHODS)})"
    add_list("--methods", metavar="METHOD", help=about)
    add_lexicon_options(parser)
    add("--learning-curve", action="store_true", help="also train on 1/4, 1/16, 1/64 and 1/256 of the corpus")
    add("--format", choices=CORPUS_FORMATS, help="the format of both corpora (default: detected)")
    add("--encoding", metavar="NAME", help="the encoding of both corpora (default: detected)")


def run(args: argparse.Namespace) -> None:
    options = pipeline_options(args.beam_args)
    methods = list(dict.fromkeys(" ".join(args.methods or METHODS).replace(",", " ").split()))
    if not methods:
        raise InputError(f"--methods names none; choose from {', '.join(METHODS)}")
    for method in methods:
        find_method(method)
    job = ComparisonJob(
        find_corpus(args.train, args.format, args.encoding),
        find_corpus(args.test, args.format, args.encoding),
        storage.absolute(args.output),
        methods,
        args.lexicon,
        args.lexicon_encoding,
        args.learning_curve,
        args.lexicon_layout,
    )
    print(comparison_text(compare_methods(job, options)))
    logger.info("Wrote to %s: the models, %s", args.output, ", ".join(FILES))
