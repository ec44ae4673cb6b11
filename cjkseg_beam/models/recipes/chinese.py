"""The recipes of `zh` and `zh-open`."""

from cjkseg_beam.corpus.personal_names import join_personal_names
from cjkseg_beam.dictionaries.named_lexicons import LEXICONS, TRADITIONAL
from cjkseg_beam.models.recipes.recipe import Recipe

# A ready model mostly meets text unlike its corpus, so it is trained to expect more unknown words.
_SETTINGS = {"epochs": 4, "margin": 2.0, "word_dropout": 1.0, "lexicon_dropout": 0.4}

ZH = Recipe(
    "Chinese, simplified and traditional",
    "Peking University's, but with a personal name as one word",
    LEXICONS["jieba"].fetch,
    (LEXICONS["jieba"], TRADITIONAL),
    _SETTINGS,
    corpora=("pku-1998:train+test",),  # The dev split is left out, so that the model can be measured.
    revise=join_personal_names,
    traditional=True,
)
ZH_OPEN = Recipe(
    "Chinese, simplified and traditional, from openly licensed sources only",
    "Universal Dependencies' for Chinese, whose words are shorter",
    LEXICONS["jieba"].fetch,
    (LEXICONS["jieba"], TRADITIONAL),
    _SETTINGS,
    corpora=("ud-zh-gsdsimp:train+test",),
    traditional=True,
)
