"""Exact counts of a segmented corpus.

Each transform takes `ReadCorpus`'s batches, or a list of words for each sentence. It yields up to 16 Arrow
tables, with each key in just one of them. A batch is counted before anything is shuffled.
"""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.counts.catalog import Count, normalize_lexicon
from cjkseg_beam.counts.junctures import RARE, Lexicons
from cjkseg_beam.counts.vocabulary import count_words
from cjkseg_beam.text.gold import normalize_sentences
from cjkseg_beam.transforms.lexicon import lexicon_reader, lexicon_words
from cjkseg_beam.transforms.merge_counts import MergeCounts
from cjkseg_beam.transforms.sentences import AsSentences

FINGERPRINT = b"cjkseg.counted"  # The key of `Count.fingerprint` in the metadata of a table's schema.


def _given_lexicons(lexicon: pa.Array | None, count: Count) -> Lexicons:
    return count.lexicons(normalize_lexicon(lexicon) if count.normalized else lexicon, None)


def _corpus_lexicons(_: None, count: Count, words: Iterable[pa.Table]) -> Lexicons:
    return count.lexicons(None, pa.concat_tables([count_words(sentence_batch([])), *words]))


def _count(sentences: pa.RecordBatch, count: Count, lexicons: Lexicons | None) -> pa.Table:
    return count.count(sentences, lexicons)


def _with_fingerprint(table: pa.Table, count: Count, lexicons: Lexicons | None) -> pa.Table:
    return table.replace_schema_metadata({FINGERPRINT: count.fingerprint(lexicons)})


class CountTable(beam.PTransform):
    """Computes any `Count` of corpus batches. `lexicon` is from `lexicon_words`, if the user gave one."""

    def __init__(self, count: Count, lexicon: beam.PCollection | None = None) -> None:
        super().__init__(f"Count {count.table.replace('_', ' ')}{'' if count.normalized else ' as written'}")
        self._count, self._lexicon = count, lexicon

    def _lexicons(self, sentences: beam.PCollection) -> beam.PCollection:
        if self._lexicon is not None:
            return self._lexicon | "Lexicons" >> beam.Map(_given_lexicons, self._count)
        words = sentences | "Count words" >> beam.Map(count_words) | "Add words" >> MergeCounts()
        choose = beam.Map(_corpus_lexicons, self._count, beam.pvalue.AsIter(words))
        return sentences.pipeline | beam.Create([None]) | "Lexicons" >> choose

    def expand(self, sentences: beam.PCollection) -> beam.PCollection:
        if self._count.normalized:
            sentences = sentences | "Normalize" >> beam.Map(normalize_sentences)
        lexicons = beam.pvalue.AsSingleton(self._lexicons(sentences)) if self._count.needs_lexicons else None
        return (
            sentences
            | "Count" >> beam.Map(_count, self._count, lexicons)
            | "Add" >> MergeCounts()
            | "Fingerprint" >> beam.Map(_with_fingerprint, self._count, lexicons)
        )


class _CountPlain(beam.PTransform):
    _table: ClassVar[str]

    def __init__(self, label: str | None = None, *, normalized: bool = False) -> None:
        super().__init__(label)
        self.normalized = normalized

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        return corpus | AsSentences(ordered=False) | CountTable(Count(self._table, self.normalized))


class CountWords(_CountPlain):
    """Counts each word of a segmented corpus.

    Args:
        label: The name of the step.
        normalized: Count the text as decoders see it, with one width and every digit 0.

    Returns:
        Arrow tables with the columns `word` and `count` (schemas/word_counts.json).

    Raises:
        InputError: When the pipeline runs, if an element is neither a corpus batch nor a list of words.

    Example:
        >>> vocabulary = pipeline | ReadCorpus("corpus.txt") | CountWords()
    """

    _table = "words"


class CountWordBigrams(_CountPlain):
    """Counts how often each word of a segmented corpus follows another.

    Args:
        label: The name of the step.
        normalized: Count the text as decoders see it, as `ModelFromCounts` needs.

    Returns:
        Arrow tables with the columns `left`, `right` and `count` (schemas/word_bigrams.json). The empty
        string stands for the start or end of a sentence.

    Raises:
        InputError: When the pipeline runs, if an element is neither a corpus batch nor a list of words.

    Example:
        >>> bigrams = pipeline | ReadCorpus("corpus.txt") | CountWordBigrams()
    """

    _table = "word_bigrams"


class CountBoundaryPairs(_CountPlain):
    """Counts how often a word ends between each two characters of a segmented corpus (Papageorgiou 1994).

    Args:
        label: The name of the step.
        normalized: Count the text as decoders see it, as `ModelFromCounts` needs.

    Returns:
        Arrow tables with a row for each `pair` of characters: its counts as a `boundary` and as a
        `continuation`, and the transitions that led to each (schemas/boundary_pairs.json).

    Raises:
        InputError: When the pipeline runs, if an element is neither a corpus batch nor a list of words.

    Example:
        >>> pairs = pipeline | ReadCorpus("corpus.txt") | CountBoundaryPairs()
    """

    _table = "boundary_pairs"


@dataclass(eq=False, repr=False)
class _CountByLexicon(beam.PTransform):
    _table: ClassVar[str]

    lexicon: storage.Paths | None = None
    rare: int = RARE
    lexicon_encoding: str | None = None
    _: KW_ONLY
    lexicon_layout: str | None = None
    normalized: bool = False
    by_character: bool = False

    def __post_init__(self) -> None:
        super().__init__()
        self._count()  # Refuses a bad argument now.

    def _count(self) -> Count:
        return Count(self._table, self.normalized, self.rare, self.by_character)

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        read = lexicon_reader(self.lexicon, self.lexicon_encoding, self.lexicon_layout)
        lexicon = lexicon_words(corpus.pipeline, read) if self.lexicon else None
        return corpus | AsSentences(ordered=False) | CountTable(self._count(), lexicon)


class CountJunctures(_CountByLexicon):
    """Counts how often two components meet inside a word, and between two words (Fu and Luke 2003).

    A word of the lexicon is one component. Any other word is split by forward maximum match into lexicon
    words and single characters.

    Args:
        lexicon: Files of words. Without them, the lexicon is the corpus's words seen more than `rare` times.
        rare: See `lexicon`.
        lexicon_encoding: The encoding of the files, if it cannot be detected.
        lexicon_layout: The layout of the files, as `--lexicon-layout` takes it, if it cannot be detected.
        normalized: Count the text as decoders see it, as `ModelFromCounts` needs. A number or a run of
            letters is then never split.
        by_character: Split an unknown word into characters alone, as the method `juncture-char` does.

    Returns:
        Arrow tables with the columns `left`, `right`, `inside` and `between` (schemas/junctures.json).

    Raises:
        InputError: If `rare` is negative, if the lexicon cannot be read, or if an element is no corpus.

    Example:
        >>> junctures = pipeline | ReadCorpus("corpus.txt") | CountJunctures("words.txt")
    """

    _table = "junctures"


class CountPatterns(_CountByLexicon):
    """Counts how often each component is a word, begins one, lies inside one or ends one (Fu and Luke 2003).

    Args:
        lexicon: Files of words. Without them, the lexicon is the corpus's words seen more than `rare` times.
        rare: See `lexicon`.
        lexicon_encoding: The encoding of the files, if it cannot be detected.
        lexicon_layout: The layout of the files, as `--lexicon-layout` takes it, if it cannot be detected.
        normalized: As for `CountJunctures`. The rare words then get a row too, for their `string` count.
        by_character: As for `CountJunctures`.

    Returns:
        Arrow tables with the columns `word`, `single`, `begin`, `middle`, `end` and `string`, which counts
        the component in the text whatever the cuts (schemas/patterns.json).

    Raises:
        InputError: If `rare` is negative, if the lexicon cannot be read, or if an element is no corpus.

    Example:
        >>> patterns = pipeline | ReadCorpus("corpus.txt") | CountPatterns(rare=2)
    """

    _table = "patterns"


def how_to_count(count: Count) -> str:
    """Spell out the call of the public transform that computes a count, for a message."""
    arguments = ["normalized=True"] * count.normalized + ["by_character=True"] * count.by_character
    arguments += [f"rare={count.rare}"] * (count.rare != RARE)
    return f"Count{count.table.title().replace('_', '')}({', '.join(arguments)})"
