"""The recipes of `zh` and `zh-open`."""

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.corpus.personal_names import join_personal_names
from cjkseg_beam.corpus.schema import FIRST_TAUGHT_PART
from cjkseg_beam.dictionaries.named_lexicons import LEXICONS, TRADITIONAL
from cjkseg_beam.models.recipes import chinese_sources as sources
from cjkseg_beam.models.recipes.chinese_tags import add_tags
from cjkseg_beam.models.recipes.chinese_text import correct, generate, is_real
from cjkseg_beam.models.recipes.recipe import Recipe, Teaching

_WAPIC_TERMS = (
    "wapic and wapic-cws-model 0.1.0, by Ismantic, MIT licence; by its author's notes, trained on "
    "People's Daily 1998, which has no open licence, and on news that LTP's models cut"
)
_TEXT_SOURCES = (sources.CEDICT, sources.WORDFREQ, sources.SENTENCES)
_ZH_CHUNKS = 16  # About as many words as its corpus has.
_TAGGED_CHUNKS = 4  # UDPipe is slow.
# A ready model mostly meets text unlike its corpus, so it is trained to expect more unknown words.
_SETTINGS = {"epochs": 3, "margin": 2.0, "word_dropout": 1.0, "lexicon_dropout": 0.4}


def _correct_and_tag(sentences: pa.RecordBatch, number: int) -> pa.RecordBatch:
    corrected = correct(sentences, number)
    return add_tags(corrected) if number < _TAGGED_CHUNKS else corrected


def _level_with_taught(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """Join personal names, and let the corpus count as taught text.

    If it outweighed that, the model would split the words that news of 1998 lacks.
    """
    parts = pc.add(sentences["part"], pa.scalar(FIRST_TAUGHT_PART + _ZH_CHUNKS, pa.int32()))
    return join_personal_names(sentences).set_column(sentences.schema.get_field_index("part"), "part", parts)


ZH = Recipe(
    "Chinese, simplified and traditional",
    "Peking University's, but with a personal name as one word",
    sources.lexicon_with_jieba,
    (LEXICONS["jieba"], *_TEXT_SOURCES, TRADITIONAL),
    _SETTINGS | {"gold_weight": 1.0, "lexicon_dropout": 0.3, "prune": 0.4},
    corpora=("pku-1998:train+test",),  # The dev split is left out, so that the model can be measured.
    revise=_level_with_taught,
    teaching=Teaching("wapic", "wapic.txt", _WAPIC_TERMS, generate, _ZH_CHUNKS, correct, is_real),
    traditional=True,
)
ZH_OPEN = Recipe(
    "Chinese, simplified and traditional, from sources that their publishers license openly",
    "Wapic's, which is close to Peking University's, with a personal name as one word",
    sources.open_lexicon,
    (*_TEXT_SOURCES, sources.TAGGER, TRADITIONAL),
    _SETTINGS,
    teaching=Teaching("wapic", "wapic.txt", _WAPIC_TERMS, generate, 48, _correct_and_tag, is_real),
    traditional=True,
)
