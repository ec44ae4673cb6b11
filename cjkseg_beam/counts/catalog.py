"""Defines each count of a segmented corpus once, for the `Count*` transforms and for training alike."""

import dataclasses
import hashlib
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.bigrams import EDGE, count_word_bigrams
from cjkseg_beam.counts.boundary_pairs import count_boundary_pairs
from cjkseg_beam.counts.components import Lexicon, UnitSplitter
from cjkseg_beam.counts.junctures import (
    RARE,
    Lexicons,
    common_words,
    count_junctures,
    count_patterns,
    count_strings,
)
from cjkseg_beam.counts.vocabulary import count_words
from cjkseg_beam.errors import InputError
from cjkseg_beam.text.arrays import normalize

_PLAIN = {"words": count_words, "word_bigrams": count_word_bigrams, "boundary_pairs": count_boundary_pairs}
_BY_LEXICON: dict[str, Callable[[pa.RecordBatch, Lexicons], pa.Table]] = {
    "junctures": count_junctures,
    "patterns": count_patterns,
    "strings": count_strings,
}


def normalize_lexicon(lexicon: pa.Array | None) -> pa.Array | None:
    """Return the distinct words as decoders see them, sorted."""
    return None if lexicon is None else pc.unique(normalize(lexicon)).sort()


@dataclasses.dataclass(frozen=True)
class Count:
    """One count table, and how it is counted.

    Attributes:
        table: words, word_bigrams, boundary_pairs, junctures, patterns or strings.
        normalized: Whether the corpus is normalized first, as it is for training.
        rare: Without a lexicon, words seen this often or less are split into components.
        by_character: Whether such words are split into units, rather than into the longest known words.
    """

    table: str
    normalized: bool = True
    rare: int = RARE
    by_character: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.rare, int) or self.rare < 0:
            raise InputError(f"rare must be a whole number of at least 0, not {self.rare!r}")

    @classmethod
    def named(cls, name: str) -> "Count":
        """The count that training knows by this name. Only the `vocabulary` is not normalized."""
        return cls("words", normalized=False) if name == "vocabulary" else cls(name)

    @property
    def needs_lexicons(self) -> bool:
        """Whether `count` needs the result of `lexicons`."""
        return self.table in _BY_LEXICON

    def lexicons(self, lexicon: pa.Array | None, words: pa.Table | None) -> Lexicons:
        """Make the lexicons from the user's, or without one from the counts of the corpus's words.

        Both arguments must already be normalized if this count is.
        """
        known = searched = lexicon
        if lexicon is None:
            assert words is not None
            words = words.filter(pc.not_equal(words["word"], EDGE))
            known = common_words(words, self.rare)
            # A decoder knows the rare words too, so training needs their frequencies as strings.
            searched = common_words(words, 0) if self.normalized else known
        splitter = UnitSplitter if self.by_character else Lexicon
        return Lexicons(splitter(known, self.normalized), Lexicon(searched, self.normalized))

    def count(self, sentences: pa.RecordBatch, lexicons: Lexicons | None = None) -> pa.Table:
        """Count one batch of sentences, which must already be normalized if this count is."""
        return (
            _PLAIN[self.table](sentences)
            if lexicons is None
            else _BY_LEXICON[self.table](sentences, lexicons)
        )

    def fingerprint(self, lexicons: Lexicons | None = None) -> str:
        """Describe how a table was counted. Tables can be added up only if their fingerprints are equal."""
        parts = [self.table, "normalized" if self.normalized else "as written"]
        if lexicons is not None:
            words = "\n".join(lexicons.splitter.words.to_pylist())
            parts += ["units" if self.by_character else "words", hashlib.sha256(words.encode()).hexdigest()]
        return ", ".join(parts)
