"""The clauses to review, as a self-contained page or as spaced words."""

import base64
import contextlib
import hashlib
import json
from collections.abc import Sequence
from itertools import accumulate
from pathlib import PurePosixPath
from typing import Any

import regex

from cjkseg_beam import storage
from cjkseg_beam.analysis.report.rendering import Subject, page, render
from cjkseg_beam.analysis.review.choice import Clause
from cjkseg_beam.corpus.saved_reviews import SUFFIX
from cjkseg_beam.errors import NotFoundError
from cjkseg_beam.models.fixed_gaps import fixed_gaps

# The page tints the words that are less likely than this.
_DOUBTFUL = 0.8
_DATA = regex.compile(rb'<script id="data" type="application/json">(.*?)</script>')


def review_text(clauses: Sequence[Clause]) -> bytes:
    """One clause on each line, with spaces between its words."""
    return "".join(" ".join(clause.words) + "\n" for clause in clauses).encode()


def saved_name(page_path: str) -> str:
    """The name under which the page saves its corrections."""
    return PurePosixPath(page_path).stem + SUFFIX


def _as_data(clause: Clause) -> dict[str, Any]:
    """A clause's characters, those that start a word or are in a doubtful one, and its fixed gaps."""
    words = [regex.findall(r"\X", word) for word in clause.words]
    characters = [character for word in words for character in word]
    starts = [place == 0 for word in words for place in range(len(word))]
    fixed = fixed_gaps("".join(characters))
    return {
        "characters": characters,
        "starts": starts,
        "doubtful": [p < _DOUBTFUL for word, p in zip(words, clause.confidence, strict=True) for _ in word],
        # A gap that a user dictionary has decided the other way stays open.
        "fixed": {
            place: fixed[offset][1]
            for place, offset in enumerate(accumulate(map(len, characters)), 1)
            if offset in fixed and fixed[offset][0] == starts[place]
        },
    }


def _first_release_page(path: str) -> Any:
    """The data of the first release's page, if that is or was at `path`.

    That release stored a user's work by the clauses' numbers, so it can be read only with their list.
    """
    with contextlib.suppress(NotFoundError, ValueError):
        if (found := _DATA.search(storage.read_bytes(path))) and "clauses" in (data := json.loads(found[1])):
            return data.get("replaced", data)
    return None


def review_page(clauses: Sequence[Clause], path: str, subject: Subject) -> bytes:
    """The page that is to be written to `path`."""
    texts, script = ["".join(clause.words) for clause in clauses], render("review.js")
    has_kana = sum(bool(regex.search(r"\p{Hiragana}", text)) for text in texts) > len(texts) / 4
    data = {
        "clauses": list(map(_as_data, clauses)),
        # Where the first release stored the work on this list of clauses.
        "key": "cjkseg-review-" + hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:16],
        "replaced": _first_release_page(path),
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
