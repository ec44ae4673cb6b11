"""`cjkseg info`: describes a model, or says how a dictionary is read."""

import argparse
import os

from cjkseg_beam import storage
from cjkseg_beam.dictionaries.layouts import LAYOUT_HELP
from cjkseg_beam.dictionaries.reading import dictionary_files, read_dictionary
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import find_method
from cjkseg_beam.models.lineage import describe_lineage, format_facts
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.models.model_file import is_model_start
from cjkseg_beam.models.ready_models import RECIPES
from cjkseg_beam.segmenter.forms import available_forms, tag_set_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL|DICTIONARY", help="a model, the name of a ready one, or a dictionary")
    add(
        "--user-dict-encoding",
        "--encoding",
        metavar="NAME",
        help="a dictionary's encoding (default: detected)",
    )
    add("--user-dict-layout", "--layout", metavar="LAYOUT", help=LAYOUT_HELP)


def _is_model(path: str) -> bool:
    """Whether to treat a path as a model. An unreadable one counts as a model, for a better error."""
    if path.endswith(".cjkseg") or (path in RECIPES and not os.path.isfile(path)):
        return True
    try:
        with storage.open_binary(dictionary_files(path)[0].url) as file:
            return is_model_start(file.read(64))
    except (InputError, OSError):
        return True


def _describe(model: Model) -> list[str]:
    method = find_method(model.method)
    settings = (
        f"{name}={str(value).lower() if isinstance(value, bool) else value}"
        for name, value in model.settings.items()
    )
    own_tags, second_tags = tag_set_names(model)
    facts = [
        ("method", model.method + (f" ({method.paper.citation})" if method.paper else "")),
        ("settings", " ".join(settings) or "none"),
        ("vocabulary", f"{len(model.vocabulary):,} words"),
        *([] if model.lexicon is None else [("lexicon", f"{len(model.lexicon):,} words")]),
        *([("variants", f"{model.variants.shape[1]:,} characters")] if model.variants.size else []),
        ("parts of speech", "yes" if model.has_tags else "no"),
        *([("tag sets", ", ".join([*own_tags[:1], second_tags]))] if second_tags else []),
        ("word forms", ", ".join(["surface", *available_forms(model)])),
        *describe_lineage(model.lineage),
        ("file", f"{len(model.data):,} bytes, format version {model.format_version}"),
        ("digest", model.digest),
    ]
    return [format_facts(facts), *(method.describe(model.arrays) if method.describe else ())]


def run(args: argparse.Namespace) -> None:
    path = args.model
    if _is_model(path):
        lines = _describe(load_model(path))
    else:
        lines = read_dictionary(path, args.user_dict_encoding, args.user_dict_layout).describe()
    print(*lines, sep="\n")
