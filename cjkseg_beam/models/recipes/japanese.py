"""The recipe of `ja`."""

from cjkseg_beam.dictionaries.named_lexicons import LEXICONS
from cjkseg_beam.models.forms import unidic_forms
from cjkseg_beam.models.recipes.recipe import Recipe

JA = Recipe(
    "Japanese",
    "UniDic's short unit words",
    LEXICONS["unidic"].fetch,
    (LEXICONS["unidic"],),
    {"word_dropout": 1.0},
    corpora=("ud-ja-gsd:train",),
    forms=unidic_forms,
)
