"""`cjkseg segment`: segments files into an output folder."""

import argparse

from cjkseg_beam import storage
from cjkseg_beam.batch.job import Job
from cjkseg_beam.batch.settings import MAX_SET_ASIDE, Settings
from cjkseg_beam.cli.options import add_models, add_options, add_segmenter_options, models_and_arguments
from cjkseg_beam.jobs.runner import pipeline_options
from cjkseg_beam.jobs.segment import describe, segment_files
from cjkseg_beam.records.formats import FORMATS
from cjkseg_beam.records.source import DEFAULT_TEXT_COLUMN
from cjkseg_beam.records.writers import OUTPUT_FORMATS
from cjkseg_beam.segmenter.options import ColumnOptions
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE, resolve_all

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a file, folder, glob or URL")
    add_models(parser)
    add("--output", required=True, metavar="DIR", help="a new or empty folder, or that of a job to finish")
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="the column of text (default: text), or a field such as meta.title; repeat it for several",
    )
    add("--language-column", metavar="NAME", help="a column or partition of languages (default: detected)")
    add("--output-column", default="words", metavar="NAME", help="the column to add (default: words)")
    add_options(parser, ColumnOptions.with_keys())
    add("--offsets-only", action="store_true", help="add the offsets without the words")
    add("--format", choices=FORMATS, help="the input's format (default: detected)")
    add("--encoding", metavar="NAME", help="the input's encoding (default: detected)")
    add("--output-format", choices=list(OUTPUT_FORMATS), default="parquet", help="(default: parquet)")
    add(
        "--max-set-aside",
        type=float,
        default=MAX_SET_ASIDE,
        metavar="SHARE",
        help=f"fail if a larger share of the rows cannot be used (default: {MAX_SET_ASIDE})",
    )
    add("--overwrite", action="store_true", help="replace the output of an earlier job")
    add_segmenter_options(parser, rewriting=True)


def run(args: argparse.Namespace) -> None:
    options = pipeline_options(args.beam_args)
    args.words, args.offsets = not args.offsets_only, args.offsets or args.offsets_only
    args.column = args.column or DEFAULT_TEXT_COLUMN
    models, keywords = models_and_arguments(args)
    specs = resolve_all(models, **keywords)
    job = Job(
        args.inputs,
        storage.absolute(args.output),
        specs,
        Settings.from_attributes(args, keep_other_languages=ANY_LANGUAGE not in specs),
        args.max_set_aside,
        existing="overwrite" if args.overwrite else "refuse",
    )
    if summary := segment_files(job, options):
        print(describe(summary, args.output.rstrip("/")))
    else:
        print(f"Nothing to do: {args.output} is already complete. --overwrite would do it again.")
