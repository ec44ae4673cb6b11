"""The settings of Fu and Luke's systems. The defaults were chosen on dev data."""

import dataclasses

from cjkseg_beam.counts.junctures import RARE
from cjkseg_beam.methods.base import setting


@dataclasses.dataclass(frozen=True)
class BigramSettings:
    """The settings of `bigram`."""

    discount: float = setting(0.9, "Kneser-Ney's discount of each bigram's count", low=0.01, high=1)


@dataclasses.dataclass(frozen=True)
class Settings(BigramSettings):
    """The settings of the three systems that find unknown words."""

    rare: int = setting(RARE, "without a lexicon, words seen this often or less also count as unknown")
    unseen_juncture: float = setting(
        0.003, "scales the chance that a pair never seen is inside a word", low=1e-9, high=1
    )
    max_length: int = setting(16, "the filter's longest unknown word, in characters", low=1, high=64)
    min_power: float = setting(0.003, "a component's word-formation power must exceed this", high=1)
    min_juncture: float = setting(0.0001, "an inner juncture's probability must exceed this", high=1)
    strings: str = setting(
        "text",
        "where string frequencies are counted; with bigrams, the counts of any corpora can be merged",
        choices=("text", "bigrams"),
    )
