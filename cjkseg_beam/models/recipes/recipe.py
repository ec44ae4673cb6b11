"""What a recipe is made of. `jobs.build` carries one out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from cjkseg_beam.dictionaries.named_lexicons import FromPackage
from cjkseg_beam.models.model_file import Section
from cjkseg_beam.storage import downloads


@dataclass(frozen=True)
class Teaching:
    """Generated text, and the teacher that cuts it. Workers call the functions, which must be repeatable."""

    teacher: str  # A built-in one, as `--teacher` names it.
    requirements: str  # A file in this folder that pins its packages, with their hashes.
    terms: str
    generate: Callable[[int], list[str]]  # Makes the sentences of the chunk with this number.
    chunks: int
    # Changes a chunk's taught `SENTENCES`, given its number: their tags, for example.
    revise: Callable[[pa.RecordBatch, int], pa.RecordBatch] | None = None
    # Tells real words from made-up ones, which must not become search terms or hide new words.
    # It gets a word, and the number of chunks that were generated.
    is_real: Callable[[str, int], bool] | None = None

    def install(self) -> Path:
        """Give the folder in the cache that holds the teacher's packages, installing them if need be."""
        return downloads.installed(Path(__file__).with_name(self.requirements))


@dataclass(frozen=True)
class Recipe:
    """How a ready model is trained. All that it uses is pinned by digest."""

    summary: str
    word_standard: str
    lexicon: Callable[[], str]  # Gives the path of the lexicon.
    sources: tuple[FromPackage, ...]  # All that the lexicon and the generated text are made of.
    settings: Mapping[str, Any]  # Of the method `crf`.
    corpora: tuple[str, ...] = ()  # Named ones, from the package index.
    treebanks: tuple[str, ...] = ()  # Named corpora from elsewhere, which a build can do without.
    revise: Callable[[pa.RecordBatch], pa.RecordBatch] | None = None  # Changes the sentences of both.
    teaching: Teaching | None = None
    traditional: bool = False  # It also reads traditional characters, as their simplified forms.
    forms: Callable[[], Section] | None = None  # Gives its forms, in place of any that its corpora have.
