"""The settings of `crf`, which `--set` can change."""

from dataclasses import dataclass

from cjkseg_beam.methods.base import setting


@dataclass(frozen=True)
class Settings:
    epochs: int = setting(0, "passes over the corpus; 0 for six, or fewer if the corpus is large", high=100)
    rate: float = setting(0.08, "AdaGrad's step", low=0.001, high=1)
    dropout: float = setting(0.12, "the share of features hidden at each step", high=0.9)
    word_dropout: float = setting(0.0, "a word seen n times is hidden with probability this / (this + n)")
    lexicon_dropout: float = setting(0.1, "the share of words that only the lexicon has to hide", high=1)
    margin: float = setting(1.5, "by how much the right choice at each gap should win", high=10)
    gold_weight: float = setting(16.0, "how many taught sentences a gold one is worth", low=1, high=1000)
    strings: int = setting(600_000, "the most pairs and triples of characters that are kept")
    words: int = setting(300_000, "the most words of the corpus that are kept", low=1)
    prune: float = setting(0.2, "a pair or triple is dropped if all of its weights are smaller")
    use_tags: bool = setting(True, "learn classes of words and characters from the corpus's parts of speech")
    tagger: bool = setting(True, "train a part-of-speech tagger, if the corpus has parts of speech")
    seed: int = setting(0, "for dropout, the order of sentences and the classes of characters", high=2**31)
