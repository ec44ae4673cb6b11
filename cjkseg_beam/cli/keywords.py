"""`cjkseg keywords`: copies an output folder, with each row's keywords added."""

import argparse

from cjkseg_beam.analysis.keywords.extractor import DEFAULT_TOP
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.keywords import DEFAULT_COLUMN
from cjkseg_beam.batch.lock import locked
from cjkseg_beam.jobs.runner import pipeline_options
from cjkseg_beam.jobs.segment import counted, run_plan
from cjkseg_beam.segmenter.options import Files
from cjkseg_beam.transforms.keywords import AddKeywords, RunKeywordPlan

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="OUTPUT", help="a folder that 'cjkseg segment' wrote, or a partition in it")
    add("--output", required=True, metavar="DIR", help="a new or empty folder, or that of a job to finish")
    add("--top", type=int, default=DEFAULT_TOP, metavar="N", help="keywords for a row (default: %(default)s)")
    for flag, metavar, about in (
        ("--idf", "FILE", "counts from 'cjkseg count', or jieba's idf.txt (default: the counts of OUTPUT)"),
        ("--stop-words", "FILE", "more words to leave out, one on each line"),
        ("--words-column", "NAME", "a column of words (default: the words of every text)"),
    ):
        add(flag, action="append", default=[], metavar=metavar, help=f"{about}; may be repeated")
    add("--all-words", action="store_true", help="keep punctuation, numbers, addresses and function words")
    add("--min-length", type=int, default=1, metavar="N", help="leave out words of fewer characters")
    add("--output-column", default=DEFAULT_COLUMN, metavar="NAME", help="(default: %(default)s)")
    add("--overwrite", action="store_true", help="replace the keywords of an earlier job")


def run(args: argparse.Namespace) -> None:
    options = pipeline_options(args.beam_args)
    own = {name: value for name, value in vars(args).items() if name not in ("run", "beam_args")}
    own["stop_words"] = Files.of(args.stop_words)  # Or a misspelt path would be taken for a word.
    job = AddKeywords(**own)
    with locked(Folder(args.output)) as lease:
        plan, source = job.plan(lease)
        summary = run_plan(plan, options, lambda plan: RunKeywordPlan(plan, source))
    if plan.is_complete:
        print(f"Nothing to do: {args.output} is already complete. --overwrite would do it again.")
    else:
        rows, files = counted(summary["rows_written"], "row"), counted(summary["files"], "file")
        print(f"Wrote {rows} with their keywords to {files} in {args.output}")
