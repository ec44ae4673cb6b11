"""`cjkseg info`: what a model is."""

import argparse

from cjkseg_beam.methods import find_method
from cjkseg_beam.model import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")


def run(args: argparse.Namespace) -> None:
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
