"""`cjkseg adapt`: adapts a model to raw text and to corrections."""

import argparse
import sys
import time

from cjkseg_beam.corpus.formats import CORPUS_FORMATS
from cjkseg_beam.errors import InputError
from cjkseg_beam.models.lineage import describe_adaptation
from cjkseg_beam.records.formats import FORMATS

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a crf model, or the name of a ready one")
    add("--output", required=True, metavar="FILE", help="where to write the adapted model")
    add(
        "--raw", nargs="+", action="extend", metavar="INPUT", help="raw text: whatever 'cjkseg segment' takes"
    )
    add(
        "--corrections",
        nargs="+",
        action="extend",
        metavar="CORPUS",
        help="what the review page saved, any segmented corpus, or text with some [[words]] marked",
    )
    add(
        "--gold",
        nargs="+",
        action="extend",
        metavar="CORPUS",
        help="a segmented corpus to score both models on",
    )
    add("--report", metavar="FILE.html", help="also write a page of what changed")
    add("--column", action="append", metavar="NAME", help="the column of raw text (default: text)")
    add("--format", choices=FORMATS, help="the raw text's format (default: detected)")
    add("--encoding", metavar="NAME", help="the raw text's encoding (default: detected)")
    add("--corrections-format", choices=CORPUS_FORMATS, help="the corrections' format (default: detected)")
    add("--corrections-encoding", metavar="NAME", help="the corrections' encoding (default: detected)")
    add("--gold-format", choices=CORPUS_FORMATS, help="the gold's format (default: detected)")
    add("--gold-encoding", metavar="NAME", help="the gold's encoding (default: detected)")


def run(args: argparse.Namespace) -> None:
    if not (args.raw or args.corrections):
        raise InputError("there is nothing to adapt to; give --raw, --corrections, or both")

    from cjkseg_beam import storage
    from cjkseg_beam.analysis.report.changes import changes_page, changes_text
    from cjkseg_beam.jobs.adapt import adapt_model, compare_models, read_gold
    from cjkseg_beam.jobs.runner import pipeline_options
    from cjkseg_beam.jobs.train import check_writable, publish_model
    from cjkseg_beam.transforms.adapt import AdaptModel

    started, options = time.monotonic(), pipeline_options(args.beam_args)
    adaptation = AdaptModel(
        args.model,
        args.raw,
        args.corrections,
        column=args.column or "text",
        format=args.format,
        encoding=args.encoding,
        corrections_format=args.corrections_format,
        corrections_encoding=args.corrections_encoding,
    )
    gold = read_gold(args.gold, args.gold_format, args.gold_encoding) if args.gold else []
    given = {"Raw text": args.raw, "Corrections": args.corrections, "Gold": args.gold}
    inputs = [adaptation.model, *(storage.absolute(path) for paths in given.values() for path in paths or ())]
    check_writable(args.output, inputs)
    if args.report:
        if not args.report.lower().endswith((".html", ".htm")):
            raise InputError(f"{args.report}: the report is a web page; give it a name that ends in .html")
        check_writable(args.report, [*inputs, storage.absolute(args.output)])
    model = adapt_model(adaptation, options)
    publish_model(model, args.output)
    print(
        f"Wrote {args.output}: {args.model} {describe_adaptation(model.lineage[-1])}, "
        f"in {time.monotonic() - started:.0f} s"
    )
    changes = compare_models(adaptation, model, gold)
    if args.report:
        subject = {"Model": args.model, "Adapted model": args.output, **given}
        storage.write_bytes(args.report, changes_page(changes, subject))
        print(f"Wrote {args.report}")
    sys.stdout.flush()
    sys.stdout.buffer.write(f"{changes_text(changes)}\n".encode())  # In UTF-8, whatever the locale.
