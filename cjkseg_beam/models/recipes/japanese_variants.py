"""Rewrites words that a teacher has cut, in the ways of text that the teacher itself cuts badly.

Each change keeps the cuts around a word, so the model learns the right answer rather than the teacher's.
"""

import collections
import itertools
import random
import re
from collections.abc import Mapping

from cjkseg_beam.models.recipes.japanese_tags import Word
from cjkseg_beam.models.recipes.recipe import Urn

# The share of the words that each change suits to which it is made.
RARER, HIRAGANA, NAMED, MADE_UP, MISTYPED, DRAWN_OUT = 0.3, 0.25, 0.35, 0.25, 0.04, 0.02

_TO_HIRAGANA = {code: code - 0x60 for code in range(ord("ァ"), ord("ヶ") + 1)}
_KATAKANA, _KANJI, _KANA = re.compile("[ァ-ヶー]+"), re.compile("[一-鿿々]"), re.compile("[ぁ-ゖァ-ヶー]")
_NOUNS = ("名詞-普通名詞-一般", "名詞-普通名詞-サ変", "名詞-普通名詞-形状詞", "名詞-固有名詞")
_OPEN_CLASSES = (*_NOUNS, "動詞-一般", "形容詞-一般", "形状詞-一般", "副詞", "感動詞")
_NUMBER = re.compile(r"(?![12１２]人)(\d+)(\D*)")  # With its counter. 1人 and 2人 are read as one word each.
_LEAST_COUNTS = {1: 10**9, 2: 3000, 3: 300}  # In a billion words, by length.
_SMOOTHING = 30  # Added to each count, so that the rarest words of the lexicon are drawn too.
_PERSON = "名詞-固有名詞-人名"

WordClass = tuple[str, str]


def _class_of(text: str, tag: str) -> WordClass:
    """Words of one class can take each other's place. The last kana of a verb decides what follows it."""
    if tag.startswith("動詞") and text[-1] in "っんいし":
        return tag, text[-1]
    return tag, "katakana" if _KATAKANA.fullmatch(text) else ""


class Vocabulary:
    """A lexicon's words by class, to draw from. Frequencies are counts in a billion words."""

    def __init__(self, tags: Mapping[str, str], frequencies: Mapping[str, int]) -> None:
        self.tags, self.frequencies = tags, frequencies
        classes = collections.defaultdict[WordClass, dict[str, float]](dict)
        for text, tag in tags.items():
            if len(text) > 1:
                classes[_class_of(text, tag)][text] = (frequencies.get(text, 0) + _SMOOTHING) ** 0.5
        self._classes = {key: Urn(weights) for key, weights in classes.items()}

    def draw(self, like: WordClass, chance: random.Random, default: str = "") -> str:
        """Draw a word of a class, by the square root of its frequency."""
        return (self._classes.get(like) or Urn({default: 1})).draw(chance)

    def make_up(self, like: WordClass, chance: random.Random, default: str) -> str:
        """Join the start of one word of a class to the end of another, unless that is two words."""
        first, second = self.draw(like, chance, default), self.draw(like, chance, default)
        head = first[: chance.randint(min(len(first) // 2, 3), len(first) - 1)]
        tail = second[chance.randint(1, max(len(second) // 2, 1)) :]
        text = head + tail
        is_compound = any(text[:i] in self.tags and text[i:] in self.tags for i in range(3, len(text) - 2))
        return default if is_compound or len(text) < 2 or text[0] in "ーッンァィゥェォャュョ" else text


def _is_fragment(word: Word, vocabulary: Vocabulary) -> bool:
    """Whether a piece of katakana is too short and rare to be a word of a compound."""
    count = vocabulary.frequencies.get(word.text, 0) if word.lemma else 0
    return count < _LEAST_COUNTS.get(len(word.text), 0)


def mend(words: list[Word], vocabulary: Vocabulary) -> list[Word]:
    """Join the fragments of an unknown loanword, and cut numbers as the treebank does."""
    mended = list[Word]()
    for is_katakana, group in itertools.groupby(words, lambda word: bool(_KATAKANA.fullmatch(word.text))):
        run = list(group)
        if is_katakana and len(run) > 1 and any(_is_fragment(word, vocabulary) for word in run):
            run = [Word("".join(word.text for word in run), "名詞-普通名詞-一般")]
        for word in run:
            if found := _NUMBER.fullmatch(word.text):
                digits = mended.pop().text if mended and mended[-1].text.isdecimal() else ""
                mended.append(Word(digits + found[1], "名詞-数詞"))
                mended += [Word(found[2], "接尾辞-名詞的-助数詞")] * bool(found[2])
            else:
                mended.append(word)
    return mended


def _mistype(text: str, chance: random.Random) -> str:
    """Drop, double, replace or insert a kana, or swap it with the character before it."""
    places = [found.start() for found in _KANA.finditer(text, 1)]
    if not places:
        return text
    i = chance.choice(places)
    before, kana, after = text[:i], text[i], text[i + 1 :]
    first = ord("ぁ" if kana <= "ゖ" else "ァ")
    near = chr(min(max(ord(kana) + chance.choice((-2, -1, 1, 2)), first), first + 82))
    other = chr(first + chance.randrange(83))
    swapped = before[:-1] + kana + before[-1] if i > 1 else before + near
    middles = ("", "", kana * 2, near, other, other + kana)
    return chance.choice([swapped, *(before + middle for middle in middles)]) + after


def _name(vocabulary: Vocabulary, chance: random.Random) -> list[Word]:
    """Make a person's name of one or two words, which UniDic may lack."""
    like = (_PERSON, chance.choice(("", "", "katakana")))
    parts = [vocabulary.draw(like, chance, "トム") for _ in range(chance.choice((1, 2)))]
    if chance.random() < 0.6:
        parts[-1] = vocabulary.make_up(like, chance, parts[-1])
    words = [Word(part, _PERSON) for part in parts]
    if like[1] and len(words) > 1:
        words.insert(1, Word("・", "補助記号-一般"))
    if chance.random() < 0.3:
        words.append(Word(chance.choice(("さん", "氏", "くん", "君", "ちゃん", "様")), "接尾辞-名詞的-一般"))
    return words


def _respell(word: Word, vocabulary: Vocabulary, chance: random.Random, in_hiragana: bool) -> str:
    text, tag, _, reading = word
    like = _class_of(text, tag)
    if in_hiragana and _KANJI.search(text) and not tag.startswith(("名詞-固有", "名詞-数詞")):
        # All of it, or only its end, as in 子ども and 走りだす.
        spelt = reading.translate(_TO_HIRAGANA)
        mixed = [text[:i] + spelt[j:] for i in range(1, len(text)) for j in range(i, len(spelt))]
        spellings = [each for each in mixed if each != text and vocabulary.tags.get(each) == tag]
        spellings += [spelt] * (len(spelt) > 1 and spelt in vocabulary.tags)
        if spellings and chance.random() < 0.6:
            return chance.choice(spellings)
    if like[1] == "katakana" and len(text) > 2 and chance.random() < MADE_UP:
        return vocabulary.make_up(like, chance, text)
    if tag.startswith(_OPEN_CLASSES) and chance.random() < RARER:
        text = vocabulary.draw(like, chance, text)
    if len(text) > 2 and chance.random() < MISTYPED * (3 if like[1] == "katakana" else 1):
        return _mistype(text, chance)
    return text


def vary(words: list[Word], vocabulary: Vocabulary, chance: random.Random) -> list[Word]:
    """Give a sentence rarer words, hiragana spellings, new names and loanwords, and a few typing errors."""
    in_hiragana, varied = chance.random() < HIRAGANA, list[Word]()
    for word, after in itertools.zip_longest(words, words[1:], fillvalue=Word("。", "補助記号")):
        is_person = word.tag == _PERSON or word.lemma in ("彼", "彼女", "私")
        if is_person and after.tag.startswith("助詞") and chance.random() < NAMED:
            varied += _name(vocabulary, chance)
            continue
        text = _respell(word, vocabulary, chance, in_hiragana)
        ends_clause = after.tag.startswith("補助記号") or word.tag.startswith(("形容詞", "感動詞"))
        if ends_clause and "ぁ" <= text[-1] <= "ゖ" and chance.random() < DRAWN_OUT:
            i = chance.randint(max(len(text) - 2, 1), len(text))
            text = text[:i] + chance.choice("ーーー〜") * chance.randint(1, 3) + text[i:]
        varied.append(word if text == word.text else word._replace(text=text))
    if len(varied) > 1 and varied[-1].text == "。" and chance.random() < 0.4:
        varied.pop()
    return varied
