"""The statistics behind the score report, in an accumulator whose size does not grow with the corpus."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.scoring import bootstrap
from cjkseg_beam.analysis.scoring.alignment import Alignment
from cjkseg_beam.analysis.scoring.mistakes import Misses, Mistake
from cjkseg_beam.analysis.scoring.tally import Tally, tally_alignment

LENGTHS = ("1", "2", "3", "4", "5", "6 or more")

# A word belongs to the first class whose characters make up all of it.
_SCRIPT_CHARACTERS = {
    "Punctuation": r"\pP\pS",
    "Han": r"\p{Han}\pM○",
    "Hiragana": r"\p{Hiragana}\pMー",
    "Katakana": r"\p{Katakana}\pMー・ｰﾞﾟ",
    "Han and kana": r"\p{Han}\p{Hiragana}\p{Katakana}\pMー",
    "Digits": r"\p{Nd}\pP",
    "Latin": r"\p{Latin}\p{Nd}\pM\pP",
}
SCRIPTS = (*_SCRIPT_CHARACTERS, "Mixed or other")


@dataclass(frozen=True)
class Evaluation:
    """The statistics of some sentences. They merge with `+` in any order, starting from `Evaluation()`."""

    tally: Tally = field(default_factory=Tally)
    groups: np.ndarray = field(default_factory=bootstrap.empty_groups)
    # How many gold words there are, and how many were predicted, for each label in LENGTHS and SCRIPTS.
    gold: Counter[str] = field(default_factory=Counter)
    recalled: Counter[str] = field(default_factory=Counter)
    # Filled in last, and only for a report, as they are ranked over the whole corpus.
    mistakes: tuple[Mistake, ...] = ()
    mistakes_by_type: Counter[str] = field(default_factory=Counter)
    missed_words: tuple[Misses, ...] = ()

    def __add__(self, other: "Evaluation") -> "Evaluation":
        return Evaluation(**{name: value + getattr(other, name) for name, value in vars(self).items()})


def evaluate(alignment: Alignment, vocabulary: pa.Array | None) -> Evaluation:
    """The statistics of one batch. `vocabulary` has the words that count as in-vocabulary."""
    lengths = np.minimum(np.diff(alignment.gold.boundaries), len(LENGTHS)) - 1
    scripts = _scripts(alignment.gold.words)
    recalled = alignment.recalled
    return Evaluation(
        tally_alignment(alignment, vocabulary),
        bootstrap.count_groups(alignment),
        gold=_count(lengths, LENGTHS) + _count(scripts, SCRIPTS),
        recalled=_count(lengths[recalled], LENGTHS) + _count(scripts[recalled], SCRIPTS),
    )


def _scripts(words: pa.Array) -> np.ndarray:
    """Each word's index in SCRIPTS."""
    encoded = words.dictionary_encode()
    matches = [
        pc.match_substring_regex(encoded.dictionary, f"^[{characters}]+$").to_numpy(zero_copy_only=False)
        for characters in _SCRIPT_CHARACTERS.values()
    ]
    return np.select(matches, list(range(len(matches))), len(matches))[encoded.indices.to_numpy()]


def _count(indices: np.ndarray, labels: tuple[str, ...]) -> Counter[str]:
    return Counter(dict(zip(labels, np.bincount(indices).tolist(), strict=False)))
