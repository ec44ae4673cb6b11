"""`cjkseg info`: what a model is, or how a dictionary is read."""

import argparse
import os

from cjkseg_beam.corpus.dictionaries import LAYOUT_HELP, read_dictionary
from cjkseg_beam.corpus.named_lexicons import locate_lexicon
from cjkseg_beam.methods import find_method
from cjkseg_beam.model import load_model
from cjkseg_beam.model_file import is_model_start
from cjkseg_beam.ready_models import RECIPES
from cjkseg_beam.records import storage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL|DICTIONARY")
    parser.add_argument(
        "--user-dict-encoding",
        "--lexicon-encoding",
        "--encoding",
        dest="encoding",
        metavar="NAME",
        help="of a dictionary (default: detected)",
    )
    parser.add_argument(
        "--user-dict-layout", "--lexicon-layout", "--layout", dest="layout", metavar="NAME", help=LAYOUT_HELP
    )


def _is_model(path: str) -> bool:
    if path.endswith(".cjkseg") or (path in RECIPES and not os.path.isfile(path)):
        return True
    with storage.open_decompressed(storage.expand(locate_lexicon(path))[0].url) as stream:
        return is_model_start(stream.read(64))


def run(args: argparse.Namespace) -> None:
    if not _is_model(args.model):
        dictionary = read_dictionary(locate_lexicon(args.model), args.encoding, args.layout, log=False)
        print(*dictionary.describe(), sep="\n")
        return
    model = load_model(args.model)
    method = find_method(model.method)
    settings = (
        f"{name}={str(value).lower() if isinstance(value, bool) else value}"
        for name, value in model.settings.items()
    )
    facts = {
        "method": model.method + (f" ({method.paper.citation})" if method.paper else ""),
        "settings": " ".join(settings) or "none",
        "vocabulary": f"{len(model.vocabulary):,} words",
        "parts of speech": "yes" if model.has_tags else "no",
        "file": f"{len(model.data):,} bytes, format version {model.format_version}",
        "digest": model.digest,
    }
    for name, value in facts.items():
        print(f"{name + ':':17}{value}")
    if method.describe:
        print(*method.describe(model.arrays), sep="\n")
