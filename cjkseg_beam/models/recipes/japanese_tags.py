"""Gives words with UniDic's tags the universal ones, as the treebank UD Japanese GSD does."""

import functools
from collections.abc import Sequence
from typing import NamedTuple


class Word(NamedTuple):
    """A word as the teacher describes it. Its lemma and reading are empty if UniDic lacks it."""

    text: str
    tag: str  # Three levels, and the start of the conjugated form, as in the lexicon `unidic`.
    lemma: str = ""
    reading: str = ""


# The first of these that a UniDic tag starts with decides, unless the context does.
_BY_TAG = {
    "名詞-固有名詞": "PROPN",
    "名詞-数詞": "NUM",
    "名詞-助動詞語幹": "AUX",
    "形状詞-助動詞語幹": "AUX",
    "助詞-接続助詞": "SCONJ",
    "助詞-準体助詞": "SCONJ",
    "助詞-終助詞": "PART",
    "助詞": "ADP",
    "接尾辞-形容詞的": "AUX",
    "接尾辞-形状詞的": "PART",
    "接尾辞-動詞的": "PART",
    "助動詞": "AUX",
    "動詞": "VERB",
    "形容詞": "ADJ",
    "形状詞": "ADJ",
    "副詞": "ADV",
    "代名詞": "PRON",
    "連体詞": "DET",
    "接続詞": "CCONJ",
    "感動詞": "INTJ",
    "補助記号-一般": "SYM",
    "補助記号-ＡＡ": "SYM",
    "補助記号": "PUNCT",
}
_LIGHT_VERBS = ("為る", "出来る", "致す", "為さる", "下さる", "頂く")
_PUNCTUATION = ",.!?()[]\"'"
_NO_WORD = Word("", "")


@functools.cache
def _by_tag(tag: str) -> str:
    return next((universal for start, universal in _BY_TAG.items() if tag.startswith(start)), "NOUN")


def _universal_tag(before: Word, word: Word, after: Word) -> str:
    text, tag, lemma, _ = word
    if not lemma and not any(map(str.isalnum, text)):  # UniDic lacks ASCII's signs.
        return "PUNCT" if text[0] in _PUNCTUATION else "SYM"
    if tag.startswith("名詞-普通名詞"):
        if "サ変" in tag and after.lemma in _LIGHT_VERBS:
            return "VERB"
        if "形状詞" in tag and after.lemma in ("だ", "です", "さ", "そう"):
            return "ADJ"
        is_adverb = "副詞" in tag and not after.tag.startswith(("助", "接尾辞", "名詞", "補助記号-句点"))
        return "ADV" if is_adverb and not before.tag.startswith(("助動詞", "動詞", "名詞")) else "NOUN"
    if lemma in _LIGHT_VERBS and before.tag.startswith(
        ("名詞-普通名詞-サ変", "名詞-普通名詞-一般", "接尾辞")
    ):
        return "AUX"
    if lemma == "無い" and before.tag.startswith(("助動詞", "形容詞", "助詞-係助詞")) and before.text != "も":
        return "AUX"
    if tag == "連体詞" and not lemma.endswith(("の", "が")):
        return "PRON" if lemma.endswith(("んな", "或る")) else "ADJ"
    if tag == "助詞-副助詞" and before.tag.startswith(("助", "動詞", "形容詞")):
        return "PART"
    if text == "さ" and tag.startswith("接尾辞"):
        return "PART"
    return _by_tag(tag)


def universal_tags(words: Sequence[Word]) -> list[str]:
    """Give each word of a sentence its universal part of speech."""
    return list(map(_universal_tag, [_NO_WORD, *words], words, [*words[1:], _NO_WORD]))
