"""Exact counts of a segmented corpus, with words as they are spelt.

Each transform takes `ReadCorpus`'s batches, or lists of words, and yields Arrow tables with each key in just
one of them. A batch is counted by the transform's plain twin before anything is shuffled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.counts.bigrams import count_word_bigrams
from cjkseg_beam.counts.boundary_pairs import count_boundary_pairs
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import RARE, common_words, count_junctures, count_patterns
from cjkseg_beam.counts.vocabulary import count_words
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import storage
from cjkseg_beam.transforms.merge_counts import MergeCounts
from cjkseg_beam.transforms.sentences import AsSentences
from cjkseg_beam.transforms.train import lexicon_reader


def _counted(sentences: beam.PCollection, count: Callable[..., pa.Table], *args: Any) -> beam.PCollection:
    name = count.__name__
    return sentences | name >> beam.Map(count, *args) | f"{name}, merged" >> MergeCounts()


class CountWordBigrams(beam.PTransform):
    """How often each word follows another (schemas/word_bigrams.json)."""

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        return _counted(corpus | AsSentences(ordered=False), count_word_bigrams)


class CountBoundaryPairs(beam.PTransform):
    """How often a word ends between each two characters, with transitions (schemas/boundary_pairs.json)."""

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        return _counted(corpus | AsSentences(ordered=False), count_boundary_pairs)


def _read(read: Callable[[], pa.Array | None]) -> Lexicon:
    return Lexicon(read())


def _joined(parts: list[pa.Array]) -> Lexicon:
    return Lexicon(pa.chunked_array(parts, pa.string()).combine_chunks().sort())


@dataclass(eq=False, repr=False)
class _CountByLexicon(beam.PTransform):
    lexicon: storage.Paths | None = None
    rare: int = RARE
    lexicon_encoding: str | None = None

    def __post_init__(self) -> None:
        super().__init__()
        if not isinstance(self.rare, int) or self.rare < 0:
            raise InputError(f"rare must be a whole number of at least 0, not {self.rare!r}")

    def _count(self, corpus: beam.PCollection, count: Callable[..., pa.Table]) -> beam.PCollection:
        sentences = corpus | AsSentences(ordered=False)
        if self.lexicon:
            read = lexicon_reader(self.lexicon, self.lexicon_encoding)
            lexicon = (
                corpus.pipeline | beam.Create([read], reshuffle=False) | "Read lexicon" >> beam.Map(_read)
            )
        else:
            common = _counted(sentences, count_words) | "Common words" >> beam.Map(common_words, self.rare)
            lexicon = common | beam.combiners.ToList() | "Lexicon" >> beam.Map(_joined)
        return _counted(sentences, count, beam.pvalue.AsSingleton(lexicon))


class CountJunctures(_CountByLexicon):
    """How often two components meet inside a word, and between two words (schemas/junctures.json).

    A word that is not in the `lexicon` files is split into components by forward maximum match. Without
    files, the lexicon is the corpus's words that occur more than `rare` times.
    """

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        return self._count(corpus, count_junctures)


class CountPatterns(_CountByLexicon):
    """How often a component is a word, begins one, and so on, and occurs at all (schemas/patterns.json).

    The arguments are those of `CountJunctures`.
    """

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        return self._count(corpus, count_patterns)
