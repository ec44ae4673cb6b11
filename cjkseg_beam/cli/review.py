"""`cjkseg review`: writes the clauses that are most worth correcting."""

import argparse
import itertools
import os
import shlex

from cjkseg_beam.analysis.report.review import saved_name
from cjkseg_beam.batch.texts import find_text_parts
from cjkseg_beam.cli.options import add_segmenter_options, segmenter_arguments
from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.jobs.review import DEFAULT_WORDS, review
from cjkseg_beam.records.formats import FORMATS
from cjkseg_beam.segmenter import Segmenter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("raw", nargs="+", metavar="RAW", help="raw text: whatever 'cjkseg segment' takes")
    add("--model", required=True, metavar="FILE", help="the model to be corrected")
    add("--output", required=True, metavar="FILE", help="PAGE.html for a browser, or FILE.txt for an editor")
    about = "words to review (default: %(default)s)"
    add("--words", type=int, default=DEFAULT_WORDS, metavar="N", help=about)
    about = "earlier corrections, which are not asked about again"
    add("--corrections", nargs="+", action="extend", metavar="CORPUS", help=about)
    add("--column", action="append", metavar="NAME", help="the column of text (default: text)")
    add("--format", choices=FORMATS, help="the raw text's format (default: detected)")
    add("--encoding", metavar="NAME", help="the raw text's encoding (default: detected)")
    add_segmenter_options(parser)


def run(args: argparse.Namespace) -> None:
    is_text = args.output.lower().endswith(".txt")
    unused = next(name for n in itertools.count(1) if not os.path.exists(name := f"adapted-{n}.cjkseg"))
    saved = args.output if is_text else saved_name(args.output)
    command = shlex.join(["cjkseg", "adapt", args.model, "--output", unused, "--corrections", saved])
    clauses = review(
        find_text_parts(args.raw, args.column or "text", args.format, args.encoding),
        Segmenter.load(args.model, **segmenter_arguments(args)),
        args.output,
        {"Raw text": args.raw, "Model": args.model, "After saving, run": command},
        args.words,
        read_corrections(args.corrections)["text"].to_pylist() if args.corrections else (),
    )
    words = sum(len(clause.words) for clause in clauses)
    print(f"Wrote {args.output}: {words:,} words in {len(clauses):,} clause{'s' * (len(clauses) != 1)}.")
    if is_text:
        print("Mend its spaces in an editor, and delete the lines that you have not checked. Then run:")
    else:
        print("Open it in a browser, review the clauses, and save as often as you like.")
        print("Then run this, which finds the newest save here or in your Downloads folder:")
    print(" ", command)
