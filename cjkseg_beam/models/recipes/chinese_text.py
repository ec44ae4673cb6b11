"""Generates Chinese text for a teacher, and corrects the teacher's cuts by the words that went into it.

Some sentences are runs of words drawn independently by frequency. The others are real sentences whose content
words are replaced by others of the same kind. Made-up names and numbers go into both.
"""

import functools
import random
from collections.abc import Iterator, Sequence

import pyarrow as pa

from cjkseg_beam.corpus.schema import with_columns
from cjkseg_beam.models.recipes import chinese_sources as sources
from cjkseg_beam.models.recipes.recipe import Urn

_SENTENCES = 8000  # In a chunk: about 65,000 words.
_FLATTENING = 0.75  # A word is drawn in proportion to this power of its frequency.
_FRAMED = 0.5  # The share of sentences that are made from real ones.
_REPLACED = 0.8  # The share of their content words that are replaced.
_NAMES, _NUMBERS, _LATIN = 0.02, 0.03, 0.01  # The shares of words that are made up.
_FOREIGN = 0.15  # The share of made-up names that are transcriptions.
# These are counts in a billion words.
_FUNCTION_WORD = 300_000  # Commoner words hold a sentence together, and are not replaced.
_WELL_KNOWN = 5000  # If the teacher splits a commoner word, that is its word standard.
_LEAST_LISTED = 500  # A short word of CC-CEDICT is drawn as if it were at least this common.
_GOOD_PART = 3000  # A rarer word is more likely a piece of a term than one of a phrase.
_PAUSES = [*"，" * 12, *"、、、：；,", "……", "——"]
_STOPS = [*"。" * 8, *"！？!?", "……"]
_BRACKETS = ["“”", "“”", "（）", "()", "《》", "‘’", "【】"]


def _weight(word: str, count: int, is_listed: bool) -> float:
    """Weigh a word for drawing.

    wordfreq's tokenizer split the words that it did not know, new ones above all. So it counts those too
    seldom, and rare single characters too often.
    """
    if len(word) == 1:
        return count**_FLATTENING * min(1, count / _FUNCTION_WORD) ** 0.4
    return max(count, _LEAST_LISTED * (is_listed and len(word) <= 3)) ** _FLATTENING


class _Name(str):
    """A made-up name, which is one word whatever the teacher says."""


class _Writer:
    """Makes sentences, as lists of words."""

    def __init__(self) -> None:
        self._counts, self._kinds = counts, kinds = sources.frequencies(), sources.kinds()
        self._frames = sources.read_rows(sources.SENTENCES)
        weights = {
            word: _weight(word, count, word in kinds)
            for word, count in counts.items()
            if sources.is_han(word) or word in kinds
        }
        by_kind: dict[str, dict[str, float]] = {}
        for word, weight in weights.items():
            if self._is_content(word):
                by_kind.setdefault(self._kind(word), {})[word] = weight
        self._any, self._by_kind = Urn(weights), {kind: Urn(each) for kind, each in by_kind.items()}
        self._latin = Urn({word: n**0.5 for word, n in counts.items() if word.isascii() and word.isalpha()})
        entries = sources.read_rows(sources.CEDICT)
        self._units = Urn(
            {word: weights[word] for word, kind in entries if kind == "classifier" and word in weights}
        )
        self._people = [word for word, kind in entries if kind == "person" and len(word) <= 3]
        self._surnames = [word for word, kind in entries if kind == "surname"]
        self._foreign = [word for word, kind in entries if kind == "foreign" and sources.is_han(word)]

    def _is_content(self, word: str) -> bool:
        return len(word) > 1 and word.isalpha() and self._counts.get(word, 0) < _FUNCTION_WORD

    def _kind(self, word: str) -> str:
        kind = self._kinds.get(word, "noun")
        return kind if kind in ("verb", "adverb", "adjective") else "noun"

    def _name(self, chance: random.Random) -> str:
        """Make up a name from parts of real ones."""
        if chance.random() < _FOREIGN:
            first, second = chance.choices(self._foreign, k=2)
            return _Name(first[: chance.randint(1, 3)] + second[-2:])
        surname = chance.choice(self._people)[0] if chance.random() < 0.8 else chance.choice(self._surnames)
        given = (chance.choice(chance.choice(self._people)[1:]) for _ in range(chance.choice((1, 2, 2))))
        return _Name(surname + "".join(given))

    def _number(self, chance: random.Random) -> list[str]:
        number, other, unit = int(10 ** chance.uniform(0, 3)), chance.randint(1, 12), self._units.draw(chance)
        first, second = chance.choices("一二三四五六七八九", k=2)
        spelt = chance.choice(
            [first, first, f"十{first}", f"{first}十{second}", f"{first}百", f"第{first}", "几", "两"]
        )
        whole = f"{number}{chance.choice(['', '', '%', '万'])}"
        decimal = f"{number}.{other}{chance.choice(['', '%', '万', '亿'])}"
        span = [str(other), chance.choice("~-～/"), str(number), unit]
        date = [f"{chance.randint(1900, 2030)}年", f"{other}月", f"{number % 28 + 1}日"][
            chance.randrange(2) :
        ]
        counted = [[str(number), unit]] * 2 + [[spelt, unit]] * 2
        return chance.choice([*counted, [whole], [decimal], span, date])

    def _clause(self, chance: random.Random) -> Iterator[str]:
        for _ in range(chance.randint(2, 9)):
            if (draw := chance.random()) < _NAMES:
                yield self._name(chance)
            elif draw < _NAMES + _NUMBERS:
                yield from self._number(chance)
            elif draw < _NAMES + _NUMBERS + _LATIN:
                yield chance.choice((str.upper, str.title, str.lower))(self._latin.draw(chance))
            else:
                yield self._any.draw(chance)

    def _free(self, chance: random.Random) -> Iterator[str]:
        for marks in [_PAUSES] * chance.randint(0, 3) + [_STOPS]:
            if chance.random() < 0.1:
                brackets = chance.choice(_BRACKETS)
                yield from (brackets[0], *self._clause(chance), brackets[1])
            yield from (*self._clause(chance), chance.choice(marks))

    def _framed(self, chance: random.Random) -> Iterator[str]:
        for word in chance.choice(self._frames):
            if self._is_content(word) and chance.random() < _REPLACED:
                yield self._by_kind[self._kind(word)].draw(chance)
            elif word in ("我", "你", "他", "她") and chance.random() < 0.4:
                yield self._name(chance) if chance.random() < 0.5 else self._by_kind["noun"].draw(chance)
            else:
                yield word

    def sentence(self, chance: random.Random) -> list[str]:
        return list((self._framed if chance.random() < _FRAMED else self._free)(chance))


_writer = functools.cache(_Writer)


@functools.lru_cache(8)
def _chunk(number: int) -> dict[str, list[str]]:
    chance = random.Random(number)
    return {"".join(words): words for words in (_writer().sentence(chance) for _ in range(_SENTENCES))}


def generate(number: int) -> list[str]:
    """Make the sentences of a chunk."""
    return list(_chunk(number))


@functools.cache
def _made_up_names(chunks: int) -> set[str]:
    words = (word for number in range(chunks) for sentence in _chunk(number).values() for word in sentence)
    return {str(word) for word in words if isinstance(word, _Name)} - sources.frequencies().keys()


def is_real(word: str, chunks: int) -> bool:
    """Tell whether a word is anything but a name that was made up for that many chunks."""
    return word not in _made_up_names(chunks)


def _is_miscut(made: Sequence[str], cut: Sequence[str]) -> bool:
    """Whether the teacher's cut of some drawn words shows its ignorance, and not its word standard."""
    if any(isinstance(word, _Name) for word in made):
        return True
    if len(cut) == 1:
        return False
    if len(made) > 1:  # Its words cross ours. A longer word of ours may be a phrase, and is not trusted.
        return all(len(word) <= 2 or not sources.is_han(word) for word in made)
    word, counts = made[0], sources.frequencies()
    if not sources.is_han(word):  # It splits 2024年, 5% and ……, which `zh` has always kept whole.
        return True
    if word not in sources.kinds() or counts[word] >= _WELL_KNOWN:
        return False
    has_suffix = len(word) <= 3 and len(cut[-1]) == 1
    return has_suffix or any(counts.get(part, 0) < _GOOD_PART for part in cut)


def reconcile(drawn: Sequence[str], taught: Sequence[str]) -> Iterator[str]:
    """Choose between the words that a sentence was made of and the teacher's, wherever they differ."""
    ours, theirs = iter(drawn), iter(taught)
    for word in ours:
        made, cut = [word], [next(theirs)]
        while lead := sum(map(len, made)) - sum(map(len, cut)):
            if lead > 0:
                cut.append(next(theirs))
            else:
                made.append(next(ours))
        yield from made if _is_miscut(made, cut) else cut


def correct(sentences: pa.RecordBatch, number: int) -> pa.RecordBatch:
    """Reconcile the teacher's cuts of a chunk."""
    drawn = _chunk(number)
    rows = zip(sentences["text"].to_pylist(), sentences["words"].to_pylist(), strict=True)
    return with_columns(sentences, words=[list(reconcile(drawn[text], taught)) for text, taught in rows])
