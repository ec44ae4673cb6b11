"""`cjkseg adapt`: adapts a model to raw text and to corrections."""

import argparse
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
    add("--column", action="append", metavar="NAME", help="the column of raw text (default: text)")
    add("--format", choices=FORMATS, help="the raw text's format (default: detected)")
    add("--encoding", metavar="NAME", help="the raw text's encoding (default: detected)")
    add("--corrections-format", choices=CORPUS_FORMATS, help="the corrections' format (default: detected)")
    add("--corrections-encoding", metavar="NAME", help="the corrections' encoding (default: detected)")


def run(args: argparse.Namespace) -> None:
    if not (args.raw or args.corrections):
        raise InputError("there is nothing to adapt to; give --raw, --corrections, or both")

    from cjkseg_beam import storage
    from cjkseg_beam.jobs.adapt import adapt_model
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
    inputs = [storage.absolute(path) for path in (*(args.raw or ()), *(args.corrections or ()))]
    check_writable(args.output, [adaptation.model, *inputs])
    model = adapt_model(adaptation, options)
    publish_model(model, args.output)
    print(
        f"Wrote {args.output}: {args.model} {describe_adaptation(model.lineage[-1])}, "
        f"in {time.monotonic() - started:.0f} s"
    )
