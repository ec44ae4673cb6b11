"""Drops stop words, punctuation, and the words that lack a wanted part of speech."""

import fnmatch
import functools
import itertools
import logging
import re
import string
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import at, kernel
from cjkseg_beam.text.characters import CODE_POINTS, ESCAPE, INVISIBLE_PATTERN, classify
from cjkseg_beam.text.hashing import MISSING
from cjkseg_beam.text.respelling import find_word, span
from cjkseg_beam.text.tags import TagSet
from cjkseg_beam.text.trie import EMPTY_TRIE, Trie, build_trie
from cjkseg_beam.text.utf8 import Utf8, as_utf8, next_code, to_codes
from cjkseg_beam.text.word_columns import WordColumns

logger = logging.getLogger(__name__)

_FULL_WIDTH = "".join(chr(ord(mark) + 0xFEE0) for mark in string.punctuation)
# Unicode's punctuation, the other ASCII marks in both widths, the lines that are typed for dashes, accents
# without a letter, control codes, private-use characters and the replacement character.
_MARKS = rf"\p{{P}}{regex.escape(string.punctuation)}{_FULL_WIDTH}─━⋯´¨¯￣゛゜\p{{Cc}}\p{{Co}}\ufffd"
_PUNCTUATION = f"[{_MARKS}]|{INVISIBLE_PATTERN}"
_SEARCHED, _PRIVATE_PLANES = 0x20000, 0xF0000  # No punctuation lies between these code points.

# The classes of words that most tag sets have, as PKU, jieba, LAC, UD and MeCab's dictionaries name them.
_WORD_CLASSES = {
    "PROPN": r"n[rstz]\w*|PROPN|NR|PER|LOC|ORG|(名詞-)?(固有名詞|[人地]名|組織名?).*|[专專][有名]\w*",
    "NOUN": r"n[gw]?|[va]n|NOUN|NN|(普通|カスタム)?名[词詞].*",
    "VERB": r"v|VERB|VV|[动動][词詞].*",
    "ADJ": r"a|ADJ|VA|形[容状][词詞].*",
    "ADV": r"d|ADV|AD|副[词詞].*",
}


@functools.cache
def _punctuation_table() -> np.ndarray:
    table = np.zeros(CODE_POINTS, np.bool_)
    table[:_SEARCHED], table[_PRIVATE_PLANES:] = classify({1: _PUNCTUATION})[:_SEARCHED], True
    return table


@kernel
def find_kept(words: Utf8, tables: tuple[Trie, np.ndarray]) -> np.ndarray:
    """Mark the words that are neither stop words, nor punctuation, nor a terminal's escape sequences."""
    stop_words, is_punctuation = tables
    kept = np.empty(len(words.offsets) - 1, np.bool_)
    for word in range(len(kept)):
        (position, end), all_punctuation = span(words, word), True
        is_escape = len(is_punctuation) > 1 and position < end and words.data[at(position)] == ESCAPE
        while position < end and all_punctuation:
            code, position = next_code(words.data, position, end)
            all_punctuation = is_punctuation[at(min(code, len(is_punctuation) - 1))]
        kept[word] = not (all_punctuation | is_escape | (find_word(stop_words, words, word) != MISSING))
    return kept


def _named(pattern: str, tags: Sequence[str]) -> list[str]:
    return [tag for tag in tags if f"{tag}-".startswith(f"{pattern}-") or fnmatch.fnmatchcase(tag, pattern)]


def _word_class(tag: str) -> str | None:
    return next((name for name, tags in _WORD_CLASSES.items() if re.fullmatch(tags, tag)), None)


def _with_user_tags(matched: dict[str, list[str]], tag_sets: Mapping[str, TagSet]) -> dict[str, pa.Array]:
    """Add the user's tags of another tag set that are of a class which is kept, as 名詞 is for NOUN."""
    kept, unknown = {}, set()
    for column, named in matched.items():
        own = set(tag_sets[column].model_names.to_pylist())
        classes = set(map(_word_class, own.intersection(named))) - {None}
        foreign = [tag for tag in tag_sets[column].names.to_pylist() if tag not in own]
        kept[column] = pa.array(named + [tag for tag in foreign if _word_class(tag) in classes], pa.string())
        unknown |= {tag for tag in foreign if not _word_class(tag)}
    if dropped := sorted(unknown.difference(*matched.values())):
        logger.warning(
            "keep_tags drops the user words tagged %s, unless it names that", ", ".join(dropped[:8])
        )
    return kept


def match_tags(patterns: Sequence[str], tag_sets: Mapping[str, TagSet]) -> dict[str, pa.Array]:
    """List the tags that patterns name, by column. 名詞 also names 名詞-人名 and the like, and n* names nr.

    A pattern applies to the first set in which it names a tag of the model's, and else to the user's tags.

    Raises:
        InputError: If a pattern names no tag.
    """
    matched: dict[str, list[str]] = {}
    for pattern in patterns:
        fitting = (name for name, tags in tag_sets.items() if _named(pattern, tags.model_names.to_pylist()))
        column = next(itertools.chain(fitting, tag_sets))
        if not (found := _named(pattern, tag_sets[column].names.to_pylist())):
            names = (name for tags in tag_sets.values() for name in tags.names.to_pylist())
            classes = dict.fromkeys(name.partition("-")[0] or name for name in names)
            raise InputError(f"the model has no tag {pattern!r} to keep; choose from {', '.join(classes)}")
        matched.setdefault(column, []).extend(found)
    return _with_user_tags(matched, tag_sets)


class WordFilter:
    """Drops words from every column. `tags`, unless it is empty, is from `match_tags`."""

    def __init__(
        self, stop_words: pa.Array | None, drop_punctuation: bool, tags: Mapping[str, pa.Array]
    ) -> None:
        self.tables = (
            EMPTY_TRIE if stop_words is None else build_trie(to_codes(stop_words)),
            _punctuation_table() if drop_punctuation else np.zeros(1, np.bool_),
        )
        self._tags = tags

    def __call__(self, columns: WordColumns) -> WordColumns:
        kept = find_kept(as_utf8(columns.values["words"]), self.tables)
        if self._tags:
            wanted = (pc.is_in(columns.values[name], tags) for name, tags in self._tags.items())
            kept &= functools.reduce(pc.or_, wanted).to_numpy(zero_copy_only=False)
        return columns.take(np.flatnonzero(kept))
