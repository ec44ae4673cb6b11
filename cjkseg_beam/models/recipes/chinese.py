"""The recipes of `zh` and `zh-open`."""

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.corpus.schema import FIRST_TAUGHT_PART, with_columns
from cjkseg_beam.dictionaries.named_lexicons import LEXICONS, TRADITIONAL
from cjkseg_beam.models.recipes import chinese_sources as sources
from cjkseg_beam.models.recipes.chinese_tags import add_tags
from cjkseg_beam.models.recipes.chinese_text import correct, generate, is_real
from cjkseg_beam.models.recipes.recipe import Recipe, Teaching

_NAME_TAG = "nr"
_LONGEST_PART = 2  # Of a Chinese or Japanese name. A longer name is a foreign one, and is whole already.

_WAPIC_TERMS = (
    "wapic and wapic-cws-model 0.1.0, by Ismantic, MIT licence; by its author's notes, trained on "
    "People's Daily 1998, which has no open licence, and on news that LTP's models cut"
)
_TEXT_SOURCES = (sources.CEDICT, sources.WORDFREQ, sources.SENTENCES)
_ZH_CHUNKS = 16  # About as many words as its corpus has.
_TAGGED_CHUNKS = 4  # UDPipe is slow.
# A ready model mostly meets text unlike its corpus, so it is trained to expect more unknown words.
_SETTINGS = {"epochs": 3, "margin": 2.0, "word_dropout": 1.0, "lexicon_dropout": 0.4}


def _join_in_sentence(words: list[str], tags: list[str] | None) -> tuple[list[str], list[str] | None]:
    if tags is None or _NAME_TAG not in tags:
        return words, tags
    joined: list[str] = []
    kept_tags, after_surname = [], False
    for word, tag in zip(words, tags, strict=True):
        is_part = tag == _NAME_TAG and len(word) <= _LONGEST_PART
        if is_part and after_surname:
            joined[-1] += word
        else:
            joined.append(word)
            kept_tags.append(tag)
        after_surname = is_part and not after_surname  # Names in a list alternate: surname, given name.
    return joined, kept_tags


def join_personal_names(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """Make one word of each surname and the given name after it, which Peking University writes apart."""
    rows = list(map(_join_in_sentence, sentences["words"].to_pylist(), sentences["tags"].to_pylist()))
    return with_columns(sentences, words=[words for words, _ in rows], tags=[tags for _, tags in rows])


def _correct_and_tag(sentences: pa.RecordBatch, number: int) -> pa.RecordBatch:
    corrected = correct(sentences, number)
    return add_tags(corrected) if number < _TAGGED_CHUNKS else corrected


def _level_with_taught(sentences: pa.RecordBatch) -> pa.RecordBatch:
    """Join personal names, and let the corpus count as taught text.

    If it outweighed that, the model would split the words that news of 1998 lacks.
    """
    parts = pc.add(sentences["part"], pa.scalar(FIRST_TAUGHT_PART + _ZH_CHUNKS, pa.int32()))
    return with_columns(join_personal_names(sentences), part=parts)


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
