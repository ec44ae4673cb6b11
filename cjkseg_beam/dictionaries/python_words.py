"""Reads the `user_words` of the Python API: words, splits, and words with a frequency or a tag."""

import logging
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

from cjkseg_beam.dictionaries import fields
from cjkseg_beam.errors import InputError
from cjkseg_beam.text.characters import INVISIBLE_PATTERN

logger = logging.getLogger(__name__)

UserWordList: TypeAlias = Iterable[str | Sequence[Any]] | Mapping[str, Any]
Item: TypeAlias = tuple[Any, ...]  # Strings as they were given, or else a word, its frequency and its tag.

# The tags that are hardly ever the end of a word, as the c of 维生素c is.
_is_clear_tag = re.compile(
    r"n[grstxz]?|nrfg|nrt|v[dn]?|a[dn]|eng|PER|LOC|ORG|TIME|NOUN|PROPN|VERB|ADJ|ADV"
    r"|(?:固有|普通)?(?:[名动動副]|形容)[词詞](?:-.+)?"
).fullmatch
_MAY_BE_ANNOTATED = re.compile(rf"(.*[{fields.CJK}])(?:\s+(\d+))?(?:[\s\0]+([a-z]+))?")
_INVISIBLE = re.compile(INVISIBLE_PATTERN)


class UserWord(NamedTuple):
    """One of `user_words`."""

    parts: Sequence[str]
    frequency: int | None = None
    tag: str | None = None


def _can_match(part: object) -> bool:
    return (
        isinstance(part, str)
        and len(_INVISIBLE.sub("", part).strip().splitlines()) == 1
        and part.encode(errors="replace").decode() == part
    )


def _of_mapping(word: str, value: Any) -> Sequence[Any]:
    values = value.split() if isinstance(value, str) else value if isinstance(value, Sequence) else [value]
    if all(isinstance(each, str) for each in values):
        if "".join(values) == word:
            return values
        values = [int(each) if each.isdecimal() else each for each in values]
    return [word, *(each for each in values if not isinstance(each, bool)), None]


def _as_item(given: Any) -> Item:
    items = (given,) if isinstance(given, str) else tuple(given) if isinstance(given, Sequence) else ()
    strings = [each for each in items if isinstance(each, str)]
    if not (items and isinstance(items[0], str) and all(map(_can_match, strings))):
        raise InputError(f"the user word {given!r} can never match: give text on one line, and not blank")
    if len(strings) == len(items):
        return items
    numbers: list[Any] = [each for each in items if isinstance(each, Real)]
    if len(strings) > 2 or len(numbers) > 1 or len(strings) + len(numbers) + items.count(None) < len(items):
        raise InputError(f"the user word {given!r} is not understood; write (word, frequency, tag)")
    clipped = float(min(max(numbers[0], 0), 2**62)) if numbers else math.nan  # NaN stays NaN.
    return items[0], None if math.isnan(clipped) else round(clipped), strings[1] if strings[1:] else None


def as_items(user_words: UserWordList | None) -> tuple[Item, ...]:
    """Check `user_words`, and give them in a hashable form that may be given again."""
    if isinstance(user_words, str):
        raise InputError(
            f"user_words must be a list of words, as in [{user_words!r}]; a file goes in user_dict"
        )
    if isinstance(user_words, Mapping):
        user_words = [_of_mapping(word, value) for word, value in user_words.items()]
    return () if user_words is None else tuple(map(_as_item, user_words))


def _parse_item(item: Item) -> UserWord:
    if not all(isinstance(each, str) for each in item):
        return UserWord(item[:1], *item[1:])
    if len(item) == 1 and "=>" in item[0]:
        try:
            return UserWord(fields.parse_entry(item[0]))
        except ValueError as error:
            raise InputError(f"in the user word {item[0]!r}, {error}") from None
    *rest, last = item if len(item) > 1 else item[0].split()
    if not rest or not _is_clear_tag(last):
        return UserWord(item)
    frequency = fields.as_frequency(rest.pop()) if len(rest) > 1 and rest[-1].isdecimal() else None
    is_clear = (
        frequency is not None or fields.has_cjk(rest[-1]) or last[:2] in ("nr", "nz") or not last.islower()
    )
    if not is_clear or (len(item) > 1 and len(rest) > 1):
        return UserWord(item)
    return UserWord([" ".join(rest)], frequency, last)


def parse_items(items: Iterable[Item]) -> list[UserWord]:
    """Tell frequencies and tags from the parts of a word. A warning names the first word that is in doubt."""
    words, doubtful = [], []
    for item in items:
        words.append(word := _parse_item(item))
        if word.parts is item and (row := _MAY_BE_ANNOTATED.fullmatch("\0".join(item).strip())):
            doubtful += [(item, row)] if row[2] or row[3] else []
    for item, row in doubtful[:1]:
        given, meant = item if item[1:] else item[0], (row[1], row[2] and int(row[2]), row[3])
        logger.warning(
            "The user word %r is read as text to match; for a frequency or a tag, write %r", given, meant
        )
    return words
