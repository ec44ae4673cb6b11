"""The segmentation methods, and the table that names them.

Each method is one module or package that defines `METHOD` (see `base.Method`); `common` holds the code that
several of them share. A method's module is imported only when the method is used.
"""

import pkgutil
from collections.abc import Mapping
from typing import Any

from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.base import Method

DEFAULT_METHOD = "crf"

# A module that defines several methods is followed by a colon and the name of one.
METHODS = {
    "crf": "cjkseg_beam.methods.crf",
    "boundary-hmm": "cjkseg_beam.methods.boundary_hmm",
    "juncture": "cjkseg_beam.methods.juncture:INTEGRATED",
    "juncture-two-stage": "cjkseg_beam.methods.juncture:TWO_STAGE",
    "juncture-char": "cjkseg_beam.methods.juncture:BY_CHARACTER",
    "bigram": "cjkseg_beam.methods.juncture:BIGRAM",
    "unigram": "cjkseg_beam.methods.juncture:UNIGRAM",
    "max-match": "cjkseg_beam.methods.max_match",
    "maxent": "cjkseg_beam.methods.maxent",
    "class-hmm": "cjkseg_beam.methods.class_hmm",
    "chunker": "cjkseg_beam.methods.chunker",
    "hybrid": "cjkseg_beam.methods.hybrid",
    "tbl": "cjkseg_beam.methods.tbl",
}


def find_method(name: str) -> Method:
    """Import the method with this name. An unknown name is an InputError."""
    if name not in METHODS:
        raise InputError(f"there is no method {name!r}; choose from {', '.join(METHODS)}")
    place = METHODS[name]
    return pkgutil.resolve_name(place if ":" in place else f"{place}:METHOD")


def check_request(method: str, settings: Mapping[str, Any], has_lexicon: bool) -> None:
    """Refuse an unknown method or setting, and a lexicon that the method would ignore."""
    find_method(method).configure(settings)
    if has_lexicon and not find_method(method).takes_lexicon:
        raise InputError(f"the method {method} uses no lexicon; leave it out, or choose {DEFAULT_METHOD}")
