"""`cjkseg discover`: lists the new words of segmented text."""

import argparse
import json
import logging
import re
import sys

from cjkseg_beam.analysis.report.new_words import new_words_json, new_words_text
from cjkseg_beam.corpus.formats import CORPUS_FORMATS
from cjkseg_beam.jobs.discover import DEFAULT_LIMIT, DEFAULT_MIN_COUNT, discover_words
from cjkseg_beam.jobs.runner import pipeline_options
from cjkseg_beam.models.model import load_model

logger = logging.getLogger(__name__)

TAKES_BEAM_OPTIONS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("segmented", nargs="+", metavar="SEGMENTED", help="the output of 'cjkseg segment' or 'cjkseg cut'")
    add(
        "--model",
        required=True,
        action="append",
        type=lambda given: re.sub("^(zh|ja)=", "", given),
        metavar="FILE",
        help="a model, whose corpus and lexicon have the words that are not new; may be repeated",
    )
    add("--user-dict", action="append", default=[], metavar="FILE", help="more known words; may be repeated")
    add("--user-dict-encoding", metavar="NAME", help="instead of detecting it")
    add(
        "--min-count",
        type=int,
        default=DEFAULT_MIN_COUNT,
        metavar="N",
        help="leave out rarer words (default: %(default)s)",
    )
    add("--limit", type=int, default=DEFAULT_LIMIT, metavar="N", help="words to list (default: %(default)s)")
    add("--json", action="store_true", help="print one JSON object instead of a user dictionary")
    add("--words-column", metavar="NAME", help="the column of words (default: the manifest's, or words)")
    add("--format", choices=CORPUS_FORMATS, help="the input's format (default: detected)")
    add("--encoding", metavar="NAME", help="the input's encoding (default: detected)")


def run(args: argparse.Namespace) -> None:
    options = pipeline_options(args.beam_args)
    for model in args.model:
        load_model(model)  # Or any other file would pass for a word list.
    words = discover_words(
        args.segmented,
        [*args.model, *args.user_dict],
        options,
        min_count=args.min_count,
        limit=args.limit,
        words_column=args.words_column,
        format=args.format,
        encoding=args.encoding,
        known_encoding=args.user_dict_encoding,
    )
    text = (
        json.dumps(new_words_json(words), ensure_ascii=False) + "\n" if args.json else new_words_text(words)
    )
    # The output is a file to keep, so it is UTF-8 whatever the locale.
    sys.stdout.buffer.write(text.encode())
    logger.info("Listed %s new word%s", f"{len(words):,}", "s" * (len(words) != 1))
