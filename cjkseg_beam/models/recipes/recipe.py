"""What a recipe is made of, and the helpers that recipes share. `jobs.build` carries one out."""

import gzip
import itertools
import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from cjkseg_beam.dictionaries.named_lexicons import FromPackage
from cjkseg_beam.models.model_file import Section
from cjkseg_beam.storage import downloads, write_bytes

_MSGPACK_HEADS = {0xD9: 2, 0xDC: 3, 0xDD: 5}  # The bytes before the content of a long string or array.


@dataclass(frozen=True)
class Teaching:
    """Generated text, and the teacher that cuts it. Workers call the functions, which must be repeatable."""

    teacher: str  # A built-in one, as `--teacher` names it.
    requirements: str  # A file in this folder that pins its packages, with their hashes.
    terms: str
    generate: Callable[[int], list[str]]  # Makes the sentences of the chunk with this number.
    chunks: int
    # Changes a chunk's taught `SENTENCES`, given its number: their tags, for example.
    revise: Callable[[pa.RecordBatch, int], pa.RecordBatch]
    # Tells real words from made-up ones, which must not become search terms or hide new words.
    # It gets a word, and the number of chunks that were generated.
    is_real: Callable[[str, int], bool]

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


class Urn:
    """Draws words in proportion to their weights."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self._words, self._totals = list(weights), list(itertools.accumulate(weights.values()))

    def draw(self, chance: random.Random) -> str:
        return chance.choices(self._words, cum_weights=self._totals)[0]


def save_lexicon(recipe: str, lines: Iterable[str]) -> str:
    """Write a recipe's lexicon into the cache, and give its path."""
    path = downloads.cache_folder() / "recipes" / f"{recipe}-lexicon.txt"
    write_bytes(path, "".join(lines).encode())
    return str(path)


def _wordfreq_words(packed: bytes) -> bytes:
    """List the words of one of wordfreq's files, commonest first, each with its count in a billion words.

    The file is MessagePack: a header, and then an array of words for each hundredth of a power of ten.
    """
    data, lines, hundredths = gzip.decompress(packed), [], -1
    place = data.index(b"version\x01") + len(b"version\x01")
    while place < len(data):
        kind = data[place]
        place += _MSGPACK_HEADS.get(kind, 1)
        if kind >> 4 == 0x9 or kind in (0xDC, 0xDD):  # An array starts.
            hundredths += 1
        else:
            size = data[place - 1] if kind == 0xD9 else kind & 0x1F
            word, place = data[place : place + size], place + size
            lines.append(b"%s\t%d\n" % (word, round(10 ** (9 - hundredths / 100))))
    return b"".join(lines)


def wordfreq(language: str, sha256: str, remark: str = "") -> FromPackage:
    """Describe wordfreq's large list of a language's words. `remark` is added to its terms."""
    return FromPackage(
        f"recipes/wordfreq-{language}.txt",
        sha256,
        "wordfreq==3.1.1",
        "4b1c6ecffc6198be3396d5cf871c4423ca71c907c231348d352dd54d62b97473",
        (f"wordfreq/data/large_{language}.msgpack.gz",),
        _wordfreq_words,
        f"word frequencies, by Robyn Speer, CC BY-SA 4.0{remark}",
    )
