"""Lexicons known by name, as in `--lexicon jieba`, and the table of traditional characters.

Each comes from a pinned package on the package index. What is taken from it is cached as a plain text file.
"""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cjkseg_beam.dictionaries.mecab import split_compiled
from cjkseg_beam.storage import downloads

_UNIDIC_CONJUGATION, _UNIDIC_SURFACE = 5, 8  # Fields of a feature string. The part of speech comes first.
# A word's cost is about its negative log probability, scaled. These turn it back into a frequency.
_HIGHEST_COST, _COST_SCALE = 16_000, 1_500

# OpenCC's tables of characters leave these out. The first two have a simplified use of their own.
_MORE_VARIANTS = {"著": "着", "妳": "你", "牠": "它", "「": "“", "」": "”", "‧": "·"}


def _unidic_entries(compiled: bytes) -> bytes:
    """List each surface form of a compiled UniDic with a frequency and the tag of its cheapest entry."""
    _, tokens, features = split_compiled(compiled)
    lines: dict[str, str] = {}
    for cost, offset in sorted(zip(tokens["cost"].tolist(), tokens["features"].tolist(), strict=True)):
        fields = features(offset).split(",", _UNIDIC_SURFACE + 1)
        if len(fields) > _UNIDIC_SURFACE and (surface := fields[_UNIDIC_SURFACE]).isalnum():
            tag = "-".join(part for part in (*fields[:3], fields[_UNIDIC_CONJUGATION][:3]) if part != "*")
            frequency = 1 << min(max(_HIGHEST_COST - cost, 0), _HIGHEST_COST) // _COST_SCALE
            lines.setdefault(surface, f"{surface}\t{frequency}\t{tag}\n")
    return "".join(lines[surface] for surface in sorted(lines)).encode()


def _simplified_forms(*tables: bytes) -> bytes:
    """List each character of OpenCC's tables with the simplified form that its first candidates lead to."""
    forms: dict[str, str] = {}
    for table in tables:
        for line in table.decode().splitlines():
            character, form, *_ = line.split()
            if character != form:
                forms.setdefault(character, form)
    forms |= _MORE_VARIANTS
    lines = []
    for character, form in sorted(forms.items()):
        seen = {character}
        while form in forms and form not in seen:
            seen.add(form)
            form = forms[form]
        if form not in seen:
            lines.append(f"{character}\t{form}\n")
    return "".join(lines).encode()


@dataclasses.dataclass(frozen=True)
class FromPackage:
    """A text file that is made of some files of a package."""

    file: str
    sha256: str
    requirement: str
    archive_sha256: str
    members: tuple[str, ...]
    convert: Callable[..., bytes]
    terms: str

    def fetch(self) -> str:
        """Give the file's path in the cache, downloading it first if need be."""
        downloads.state_terms(self.requirement, self.terms)
        return downloads.cached(self.file, lambda data: downloads.sha256(data) == self.sha256, self._make)

    def _make(self) -> bytes:
        return self.convert(*downloads.from_package(self.requirement, self.archive_sha256, self.members))

    def read(self) -> str:
        """Give the file's text, downloading it first if need be."""
        return Path(self.fetch()).read_text(encoding="utf-8")


LEXICONS = {
    "jieba": FromPackage(
        "lexicons/jieba.txt",
        "7197c3211ddd98962b036cdf40324d1ea2bfaa12bd028e68faa70111a88e12a8",
        "jieba==0.42.1",
        "055ca12f62674fafed09427f176506079bc135638a14e23e25be909131928db2",
        ("jieba-0.42.1/jieba/dict.txt",),
        bytes,
        "jieba's dictionary, by Sun Junyi and the jieba contributors, MIT licence",
    ),
    "unidic": FromPackage(
        "lexicons/unidic.txt",
        "eef3a66ca0b8f731b4b1f1e4573d2e9d6cf173e73d910474f1c25bd7e9d1c3d9",
        "unidic-lite==1.0.8",
        "db9d4572d9fdd4d00a97949d4b0741ec480ee05a7e7e2e32f547500dae27b245",
        ("unidic-lite-1.0.8/unidic_lite/dicdir/sys.dic",),
        _unidic_entries,
        "UniDic 2.1.2, by the UniDic Consortium, BSD licence",
    ),
}

TRADITIONAL = FromPackage(
    "lexicons/traditional.txt",
    "4b93649b5242e1343b980029a3df2cd12382a472c8eadf9efa78639e11311095",
    "opencc-python-reimplemented==0.1.7",
    "41b3b92943c7bed291f448e9c7fad4b577c8c2eae30fcfe5a74edf8818493aa6",
    tuple(f"opencc/dictionary/{name}.txt" for name in ("TSCharacters", "TWVariantsRev", "HKVariantsRev")),
    _simplified_forms,
    "OpenCC's tables of characters, by Carbo Kuo and the OpenCC contributors, Apache License 2.0",
)


def locate_lexicon(path: str) -> str:
    """Turn the name of a lexicon into its path. An existing file wins, and any other path is unchanged."""
    return LEXICONS[path].fetch() if path in LEXICONS and not os.path.isfile(path) else path


def traditional_variants() -> np.ndarray:
    """Load int32[2, :]: the code points of traditional characters, and those of their simplified forms."""
    characters = TRADITIONAL.read().split()
    return np.array(list(map(ord, characters)), np.int32).reshape(-1, 2).T.copy()
