"""What adapting changed: as lines for the terminal, and as a page."""

from typing import NamedTuple

import regex

from cjkseg_beam.analysis.report.rendering import Subject, page, percent
from cjkseg_beam.analysis.review.changes import Changes
from cjkseg_beam.analysis.scoring.mistakes import Mistake

_HEADINGS = {"joined": "New joins", "split": "New splits", "crossing": "Moved cuts"}
_IN_TERMINAL, _ON_PAGE = 8, 100  # The most changes of each kind.


class _Row(NamedTuple):
    """One change, and the text on either side of one of its occurrences."""

    occurrences: int
    before: list[str]
    after: list[str]
    left: str
    right: str


def _row(difference: Mistake) -> _Row:
    pieces = difference.examples[0].pieces
    first, *_, last = 2 * [number for number, piece in enumerate(pieces) if piece.mistaken]
    changed = pieces[first : last + 1]
    before = "".join(" " * piece.gold_cut + piece.text for piece in changed)
    after = "".join(" " * piece.predicted_cut + piece.text for piece in changed)
    left, right = ("".join(piece.text for piece in side) for side in (pieces[:first], pieces[last + 1 :]))
    return _Row(difference.count, before.split(), after.split(), left, right)


def _sections(changes: Changes, most: int) -> list[tuple[str, int, list[_Row]]]:
    """For each kind of change: its heading, its occurrences in all, and its commonest rows."""
    sections = []
    for kind, heading in _HEADINGS.items():
        own = [difference for difference in changes.differences if difference.error_type == kind]
        sections.append((heading, sum(each.count for each in own), list(map(_row, own[:most]))))
    return sections


def changes_text(changes: Changes) -> str:
    """The commonest changes, each with its count and an example, and then the change in F1."""
    lines = [f"Compared the two models on {changes.characters:,} characters of your text."]
    for heading, total, rows in _sections(changes, _IN_TERMINAL):
        lines.append(f"{heading}: {total:,}")
        lines += [
            f"{count:8,}  {'/'.join(before)} -> {'/'.join(after)}    {left}[{''.join(after)}]{right}"
            for count, before, after, left, right in rows
        ]
    if changes.f1:
        old, new = changes.f1
        lines.append(f"F1 on the gold: {percent(old)} -> {percent(new)} ({100 * (new - old):+.2f})")
    return "\n".join(lines)


def changes_page(changes: Changes, subject: Subject) -> bytes:
    """The HTML report."""
    sections = _sections(changes, _ON_PAGE)
    language = "ja" if regex.search(r"\p{Hiragana}", str(sections)) else "zh"
    return page("changes.html", subject, changes=changes, sections=sections, language=language)
