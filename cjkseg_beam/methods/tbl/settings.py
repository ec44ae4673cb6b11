"""The settings of `tbl`."""

import dataclasses

from cjkseg_beam.methods.base import setting

FOLDS = 5  # The number of cross-validation folds.


@dataclasses.dataclass(frozen=True)
class Settings:
    """The settings of `tbl`. The last five enable the merging heuristics, whose lists are always learned."""

    tagger: str = setting("svm", "the initial tagger", choices=("svm", "hmm"))
    search: str = setting("viterbi", "how the SVM picks tags", choices=("viterbi", "greedy"))
    cut_off: int = setting(1, "the SVM ignores features seen this many times or fewer")
    epochs: int = setting(6, "the SVM's passes over the corpus", low=1, high=100)
    svm_folds: int = setting(1, "held-out folds to learn the SVM's rules from", low=1, high=FOLDS)
    rule_characters: int = setting(1_000_000, "the most characters to learn rules from", high=4_000_000)
    svm_threshold: int = setting(6, "a rule must remove more of the SVM's errors than this")
    hmm_threshold: int = setting(1, "a rule must remove more of the HMM's errors than this")
    non_word_probability: float = setting(
        0.001, "split an unknown two-character word less likely than this", high=1
    )
    numbers: bool = setting(True, "group numeric compounds")
    derivation: bool = setting(True, "group reduplications, and attach unambiguous affixes")
    names: bool = setting(True, "group transliterated names")
    long_words: bool = setting(True, "group known words of four characters or more")
    non_words: bool = setting(True, "filter non-words")
