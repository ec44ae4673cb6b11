"""Tells a corpus file's format from its first lines. The file's name plays no part."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from cjkseg_beam.corpus.formats import CONLLU_WORD, KNP_MARKUP, KNP_WORD, LineError, Lines, tokens_of
from cjkseg_beam.errors import InputError

_TAGGED = re.compile(r".*/[^\W\d][^/]*|.+/[A-Za-z]+\]/?[A-Za-z]*")
_TAGGED_CJK = re.compile(r"[^/]*[\u3001-\u9fff][^/]*/[A-Za-z]+")

# Any text can pass for spaced words, so the formats that we do not read are named, not misread.
_FOREIGN_LINES = {
    "MeCab's output": re.compile(r"EOS|[^\t]+\t(?:[^,\t]*,){3}.*"),
    "a character and its label on each line": re.compile(r"\S+(?:\s\S+)*?\s[BIMESO](?:[-_][\w.-]+)?\s*"),
    "XML or HTML": re.compile(r"\s*</?[?!A-Za-z].*>\s*"),
    "CoNLL with other than ten tab-separated fields": re.compile(r"# .*|\d+\s(?:\S+\s+){2,}_(?:\s.*)?"),
}
_FOREIGN_TOKENS = {
    "word_TAG": re.compile(r".+_[A-Z]+"),
    "word/TAG/reading": re.compile(r"[^/]+/[^\W\d][^/]*/[^/]+"),
}


def _share(test: Callable[[str], object], items: Sequence[str]) -> float:
    return sum(map(bool, map(test, items))) / max(1, len(items))


def detect_format(name: str, head: Iterable[str]) -> str:
    """One of `formats.PARSERS`, for a file that starts with the lines `head`."""
    lines = [line[:2000] for line in head if line.strip()]
    if lines and re.match(r'\s*(?:\[\s*)?\{\s*"[^"]*"\s*:', "".join(lines[:3])):
        return "jsonl"
    if _share(CONLLU_WORD.match, [line.lstrip() for line in lines if not line.startswith("#")]) > 0.5:
        return "conllu"
    if _share(KNP_WORD.match, [line for line in lines if not KNP_MARKUP.match(line) and line != "EOS"]) > 0.5:
        return "knp"
    tokens = [token for line in lines for token in tokens_of(line)][:5000]
    for patterns, items in (_FOREIGN_LINES, [line[:200] for line in lines]), (_FOREIGN_TOKENS, tokens):
        for kind, pattern in patterns.items():
            if len(items) > 2 and _share(pattern.fullmatch, items) > 0.9:
                raise InputError(
                    f"{name}: looks like {kind}, which is not read; convert it to spaced words or "
                    "word/TAG, or use --format spaced if that is what it holds"
                )
    tagged = _share(_TAGGED.fullmatch, tokens)
    if tagged > 0.75:
        return "tagged"
    if tagged > 0.4 and len(tokens) >= 10:
        raise InputError(
            f"{name}: only some words look like word/TAG; use --format tagged or --format spaced"
        )
    return "spaced"


def without_tags(lines: Lines) -> Iterator[tuple[int, str]]:
    """Passes on the lines of a file detected as spaced words, unless it turns to word/TAG."""
    for number, line in lines:
        if line.count("/") >= 3 and _share(_TAGGED_CJK.fullmatch, line.split()) > 0.6:
            raise LineError(number, "is word/TAG, unlike the first lines; split the file, or set --format")
        yield number, line
