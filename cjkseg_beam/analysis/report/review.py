"""The clauses to review, as a self-contained page or as spaced words."""

import base64
import hashlib
import json
from collections.abc import Sequence
from pathlib import PurePosixPath

import regex

from cjkseg_beam.analysis.report.rendering import Subject, page, render
from cjkseg_beam.analysis.review.choice import Clause

# The page tints the words that are less likely than this.
_DOUBTFUL = 0.8


def review_text(clauses: Sequence[Clause]) -> bytes:
    """One clause on each line, with spaces between its words."""
    return "".join(" ".join(clause.words) + "\n" for clause in clauses).encode()


def saved_name(page_path: str) -> str:
    """The name under which the page saves its corrections."""
    return f"{PurePosixPath(page_path).stem}.corrections.jsonl"


def _as_data(clause: Clause) -> dict[str, list[str] | list[bool]]:
    """A clause's characters, whether a word starts at each, and whether each is in a doubtful word."""
    words = [regex.findall(r"\X", word) for word in clause.words]
    return {
        "characters": [character for word in words for character in word],
        "starts": [place == 0 for word in words for place in range(len(word))],
        "doubtful": [p < _DOUBTFUL for word, p in zip(words, clause.confidence, strict=True) for _ in word],
    }


def review_page(clauses: Sequence[Clause], path: str, subject: Subject) -> bytes:
    """The page that is to be written to `path`."""
    texts, script = ["".join(clause.words) for clause in clauses], render("review.js")
    has_kana = sum(bool(regex.search(r"\p{Hiragana}", text)) for text in texts) > len(texts) / 4
    data = {
        "clauses": list(map(_as_data, clauses)),
        # The browser keeps the work under this key, so a page of other clauses starts afresh.
        "key": "cjkseg-review-" + hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:16],
        "fileName": saved_name(path),
    }
    return page(
        "review.html",
        subject,
        data=data,
        language="ja" if has_kana else "zh",
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
