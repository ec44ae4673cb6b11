"""Gives a model its forms, from its corpus, its teacher or a MeCab lexicon."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from cjkseg_beam.dictionaries.named_lexicons import LEXICONS
from cjkseg_beam.errors import InputError
from cjkseg_beam.forms import learning, mecab
from cjkseg_beam.forms.lexicon import Lexicon, extend, from_arrays, to_arrays
from cjkseg_beam.models.model import Model
from cjkseg_beam.models.model_file import Section
from cjkseg_beam.storage import downloads, read_bytes

_COMPILED_FILES = ("sys.dic", "unk.dic", "matrix.bin")


def _pack(lexicon: Lexicon) -> Section:
    return Section.of(*to_arrays(lexicon))


def _unpack(section: Section) -> Lexicon:
    return from_arrays(section.arrays())


def _is_sound(data: bytes) -> bool:
    try:
        return bool(Section.parse(data))
    except InputError:
        return False


def unidic_forms(installed: Path | None = None) -> Section:
    """Compile the forms of the lexicon `unidic`, once, from the package index or the folder `installed`."""
    package = LEXICONS["unidic"]

    def compile_forms() -> bytes:
        members = [f"{os.path.dirname(package.members[0])}/{name}" for name in _COMPILED_FILES]
        files = (
            [read_bytes(installed / name) for name in _COMPILED_FILES]
            if installed
            else downloads.from_package(package.requirement, package.archive_sha256, members)
        )
        lexicon = mecab.read_compiled(*files)
        files.clear()
        return _pack(lexicon).read()

    return Section.parse(
        read_bytes(downloads.cached("lexicons/unidic-forms-1.bin", _is_sound, compile_forms))
    )


def lexicon_forms(paths: Sequence[str], encoding: str | None, layout: str | None) -> Section | None:
    """Compile the forms that the files and names of `--lexicon` give, if they give any."""
    names = [path for path in paths if path in LEXICONS and not os.path.isfile(path)]
    files = [path for path in paths if path not in names]
    own = mecab.read_source(files, encoding, layout) if files else None
    if "unidic" not in names:
        return own and _pack(own)
    return _pack(extend(_unpack(unidic_forms()), own.entries)) if own else unidic_forms()


def add_forms(model: Model, samples: list[learning.Sample | None], section: Section | None) -> Model:
    """Add the forms of a corpus, and those of `lexicon_forms`. One source decides, and the other adds words.

    A corpus with readings decides. So does any corpus, if the lexicon has no connection costs.
    """
    learnt = learning.learn_forms(samples)
    if learnt and section:
        compiled = _unpack(section)
        is_corpus_first = learnt.has_readings or compiled.connections.size == 1
        learnt = extend(learnt, compiled.entries) if is_corpus_first else extend(compiled, learnt.entries)
    return dataclasses.replace(model, forms=_pack(learnt) if learnt else section)
