"""`cjkseg score`: scores a model, or its output, against a gold corpus."""

import argparse
import fnmatch
import json
import logging

from cjkseg_beam import storage
from cjkseg_beam.analysis.report.scores import scores_json, scores_page, scores_text
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.cli.options import add_segmenter_options, segmenter_arguments, segmenter_spec
from cjkseg_beam.corpus.formats import CORPUS_FORMATS
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.read_output import find_source_model, read_manifests, read_segmented
from cjkseg_beam.jobs.runner import pipeline_options
from cjkseg_beam.jobs.score import evaluate_corpus
from cjkseg_beam.jobs.train import check_writable
from cjkseg_beam.transforms.read import ReadCorpus

logger = logging.getLogger(__name__)

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("gold", nargs="+", metavar="GOLD", help="a segmented corpus: a file, folder, glob, URL or name")
    system = parser.add_mutually_exclusive_group(required=True)
    system.add_argument("--model", metavar="FILE", help="segment the gold text with this model")
    about = "the output of 'cjkseg segment', or any segmented corpus of the same text; may be repeated"
    system.add_argument("--predicted", action="append", metavar="PATH", help=about)
    about = "known words: a model, word list or corpus (default: the model's)"
    add("--vocabulary", metavar="FILE", help=about)
    add("--json", action="store_true", help="print one JSON object instead of the table")
    add("--report", metavar="FILE.html", help="also write a page with intervals and the most frequent errors")
    add("--format", choices=CORPUS_FORMATS, help="the gold's format (default: detected)")
    add("--encoding", metavar="NAME", help="the gold's encoding (default: detected)")
    add("--words-column", metavar="NAME", help="the column of words in --predicted; with --model, in GOLD")
    add("--predicted-format", choices=CORPUS_FORMATS, help="the predictions' format (default: detected)")
    add("--predicted-encoding", metavar="NAME", help="the predictions' encoding (default: detected)")
    add("--vocabulary-encoding", metavar="NAME", help="the vocabulary's encoding (default: detected)")
    add_segmenter_options(parser)


def _check_report(args: argparse.Namespace) -> None:
    given = [*args.gold, *(args.predicted or ()), *(args.user_dict or ()), args.model, args.vocabulary]
    inputs = [storage.absolute(path) for path in given if path]
    check_writable(args.report, inputs)
    report = storage.absolute(args.report)
    for path in inputs:
        if report.startswith(path.rstrip("/") + "/") or fnmatch.fnmatchcase(report, path):
            raise InputError(f"{args.report}: would be among the input files of {path}; choose another path")


def run(args: argparse.Namespace) -> None:
    options = pipeline_options(args.beam_args)
    if args.predicted and segmenter_arguments(args).keys() - {"user_dict_encoding"}:
        raise InputError(
            "--user-dict and --allow-cuts-in cannot change --predicted words; use them with --model"
        )
    if args.model and (args.predicted_format or args.predicted_encoding):
        raise InputError("--predicted-format and --predicted-encoding need --predicted; leave them out")
    if args.report:
        _check_report(args)
    predicted, vocabulary = None, args.vocabulary
    if args.predicted:
        manifests = read_manifests(args.predicted)
        layout = args.words_column, args.predicted_format, args.predicted_encoding
        predicted = read_segmented(args.predicted, *layout, manifests, with_tags=True)
        vocabulary = vocabulary or find_source_model(args.predicted, manifests)
    evaluation = evaluate_corpus(
        ReadCorpus(args.gold, args.format, args.encoding, args.words_column if args.model else None),
        predicted or segmenter_spec(args),
        options,
        vocabulary=vocabulary and VocabularyFile.resolve(vocabulary, args.vocabulary_encoding),
        with_mistakes=bool(args.report),
    )
    scores = evaluation.tally.scores()
    print(json.dumps(scores_json(scores)) if args.json else scores_text(scores))
    if args.report:
        subject = {
            "Gold": args.gold,
            "Model": args.model,
            "User dictionary": args.user_dict,
            "Predicted": args.predicted,
            "Vocabulary": vocabulary,
        }
        storage.write_bytes(args.report, scores_page(evaluation, subject))
        logger.info("Wrote %s", args.report)
