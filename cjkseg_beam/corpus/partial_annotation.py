"""Parsers for text in which only some word boundaries are marked.

Each gives a text its marks: one for each gap between two characters, which is CUT, JOIN or UNKNOWN.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

from cjkseg_beam.corpus.formats import LineError

CUT, JOIN, UNKNOWN = 1, 0, -1

Marked = tuple[str, list[int]]

_KYTEA_MARKS = {"|": CUT, "-": JOIN, " ": UNKNOWN, "?": UNKNOWN}
# A character, perhaps escaped and perhaps with tags, and then the mark of the gap after it.
_KYTEA_CHARACTER = re.compile(r"(\\[-|? /\\&]|.)(?:/(?:\\.|[^-|? \\])+)?([-|? ]|$)")
_KYTEA_LINE = re.compile(f"(?>{_KYTEA_CHARACTER.pattern})++")
_KYTEA_SIGN = re.compile(r"[^\s!-~][-|]|[-|][^\s!-~]")
_BRACKETED = re.compile(r"\[\[([^\[\]]*[^\[\]\s][^\[\]]*)\]\]")


def marks_of_spans(text: str, spans: Iterable[tuple[int, int]]) -> list[int]:
    """The marks that make a word of each half-open span. Whitespace is always a boundary."""
    marks = [UNKNOWN] * (len(text) + 1)
    for start, end in spans:
        marks[start : end + 1] = [CUT, *[JOIN] * (end - start - 1), CUT]
    for space in re.finditer(r"\s", text):
        marks[space.start()] = marks[space.end()] = CUT
    return marks[1:-1]


def marks_of_words(text: str, words: Sequence[str]) -> list[int]:
    """The marks of a fully segmented text, which is its words with or without whitespace between them."""
    spans, end = [], 0
    for word in words:
        start = text.index(word, end)
        spans.append((start, end := start + len(word)))
    return marks_of_spans(text, spans)


def is_kytea(lines: Sequence[str]) -> bool:
    """Whether a file that starts with these lines is in KyTea's format for partial annotation."""
    fitting = [line for line in map(str.strip, lines) if _KYTEA_LINE.fullmatch(line)]
    return 2 * len(fitting) > len(lines) and any(map(_KYTEA_SIGN.search, fitting))


def parse_kytea(number: int, line: str) -> Marked:
    """KyTea's and Vaporetto's format, as in `这 个|蓝-莓|很 甜`. Tags are dropped."""
    if not _KYTEA_LINE.fullmatch(line):
        raise LineError(
            number, "needs one mark between every two characters: | to cut, - to join, or a space if unknown"
        )
    characters, signs = zip(*_KYTEA_CHARACTER.findall(line), strict=True)
    text = "".join(character[-1] for character in characters)
    at_spaces = marks_of_spans(text, [])
    return text, [max(mark, _KYTEA_MARKS[sign]) for mark, sign in zip(at_spaces, signs, strict=False)]


def has_brackets(line: str) -> bool:
    """Whether the line marks words as `[[word]]`, or tries to. Brackets that stand alone are words."""
    return re.search(r"\[\[[^\s\[]|[^\s\]]\]\]", line) is not None


def parse_brackets(number: int, line: str) -> Marked:
    """Raw text with some words in double brackets, as in `这个[[蓝莓]]很甜`."""
    parts = _BRACKETED.split(line)
    if any(map(has_brackets, parts[::2])):
        raise LineError(number, "has double brackets that do not pair up; write each marked word as [[word]]")
    text, bounds = "".join(parts), list(accumulate(map(len, parts)))
    return text, marks_of_spans(text, zip(bounds[::2], bounds[1::2], strict=False))


def parse_spans(number: int, text: Any, spans: Any) -> Marked:
    """The `text` and `spans` of a JSON object. Each span is a word's start and end, in code points."""
    if not isinstance(text, str) or re.search("[\ud800-\udfff]", text):
        raise LineError(number, "has 'spans' but no valid 'text'; add the text that they index")
    if not isinstance(spans, list) or not all(
        isinstance(span, list) and list(map(type, span)) == [int, int] for span in spans
    ):
        raise LineError(number, "'spans' is not a list of [start, end]; give two whole numbers for each word")
    ordered = sorted(set(map(tuple, spans)))
    for start, end in ordered:
        if not 0 <= start < end <= len(text):
            raise LineError(
                number, f"the span [{start}, {end}] is not within its {len(text)} characters; correct it"
            )
    for first, second in pairwise(ordered):
        if first[1] > second[0]:
            raise LineError(number, f"the spans {list(first)} and {list(second)} overlap; keep one of them")
    return text, marks_of_spans(text, ordered)
