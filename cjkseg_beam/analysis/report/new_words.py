"""New words as tab-separated text, which loads as a user dictionary and opens safely in a spreadsheet."""

from collections.abc import Iterable
from typing import Any

import regex

from cjkseg_beam.analysis.discovery.evidence import NewWord

_HEADER = "# word\toccurrences\tdocuments\tvariety\tcohesion\tscore\texample\n"
# A spreadsheet may start a new cell at any of these, and a cell that starts with "=" is a formula.
_FULL_WIDTH = str.maketrans(",;\"'|:", "，；＂＇｜：")
_CONTROLS = regex.compile(r"[\p{Cc}\p{Z}\p{Bidi_Control}]")


def new_words_text(words: Iterable[NewWord]) -> str:
    """A comment that names the columns, and a line a word."""
    return _HEADER + "".join(
        f"{new.word}\t{new.occurrences}\t{new.documents}\t{new.variety:.1f}\t{new.cohesion:.2f}\t"
        f"{new.score:.2f}\t{_example(new)}\n"
        for new in words
    )


def new_words_json(words: Iterable[NewWord]) -> dict[str, Any]:
    """As schemas/new-words.schema.json describes it."""
    return {"version": 1, "words": [new._asdict() for new in words]}


def _example(new: NewWord) -> str:
    # The leading ellipsis keeps the cell text, whatever follows.
    return _CONTROLS.sub("", f"…{new.before}【{new.word}】{new.after}…").translate(_FULL_WIDTH)
