"""Detects a corpus file's format from its first lines. The file's name plays no part."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

from cjkseg_beam.corpus.formats import CONLLU_WORD, KNP_MARKUP, KNP_WORD, LINE_ID, LineError, Lines, tokens_of
from cjkseg_beam.errors import InputError

_TAGGED = re.compile(r".*/[^\W\d][^/]*|.+/[A-Za-z]+\]/?[A-Za-z]*")
_TAGGED_CJK = re.compile(r"[^/]*[\u3001-\u9fff][^/]*/[A-Za-z]+")

# Any text can pass for spaced words, so unsupported formats are recognized in order to refuse them.
_UNSUPPORTED_LINES = {
    "MeCab's output": re.compile(r"EOS|[^\t]+\t(?:(?:[^,\t]*,){3}|(?:.*\t)?(?:名詞|助詞|助?動詞|記号)\b).*"),
    "a character and its label on each line": re.compile(r"\S+(?:\s\S+)*?\s[BIMESO](?:[-_][\w.-]+)?\s*"),
    "a word and its tag or count on each line": re.compile(r"[^\s!-~]+(?:\s+[A-Za-z0-9.$-]+){1,3}\s*"),
    "XML, HTML or bracketed trees": re.compile(r"\s*(?:</?[?!A-Za-z].*>\s*|(?:\( ?)?\([A-Z][A-Z0-9-]* .*)"),
    "CoNLL with other than ten tab-separated fields": re.compile(r"# .*|\d+\s(?:\S+\s+){2,}_(?:\s.*)?"),
    "a table with an id or label before the words": re.compile(
        r"[!-~]+\t[^\t ]+ .*|(?:\"?[A-Za-z0-9_.-]+\"?[,;])+\"?[^\s!-~]+ .*"
    ),
    "a table with a number after the words": re.compile(r"\S+(?: \S+)+(?:[^\s\d][,;]|\t)\d+"),
    "words with / or | between them": re.compile(r"(?:[^\s/|]+ ?[/|] ?){3,}[^\s/|]*\s*"),
    "quoted words, as Python or a spreadsheet writes them": re.compile(r"\[u?'.*|\"\S+ .*\S\"\s*"),
}
_UNSUPPORTED_TOKENS = {
    "word_TAG, word#TAG or word(TAG)": re.compile(r".*[^!-~](?:[_#][A-Za-z]+|\([A-Za-z]\w*\))"),
    "word/TAG/reading": re.compile(r"[^/]+/[^\W\d][^/]*/[^/]+"),
    "a label on each character": re.compile(r"./[BIMES](?:-\w+)?"),
}
_JSON = re.compile(r'\s*(?:(?:\[\s*)?\{\s*"[^"]*"\s*:|(?:\[\s*)+"[^"]*"\s*[,\]])')
_CLAUSE = re.compile(
    "[\u3041-\u30ff\u3400-\u9fff\U00020000-\U0003ffff][，。、！？；,]|[\u3041-\u309f\u3400-\u9fff]{9}"
)


def _share(test: Callable[[str], object], items: Sequence[str]) -> float:
    return sum(map(bool, map(test, items))) / max(1, len(items))


def detect_format(name: str, head: Iterable[str]) -> str:
    """One of `formats.CORPUS_FORMATS`, for a file that starts with the lines `head`."""
    lines = [line[:2000] for line in head if line.strip()]
    if _JSON.match("".join(lines[:3])) or _share(_JSON.match, lines) >= 0.5:
        return "jsonl"
    if _share(CONLLU_WORD.match, [line.lstrip() for line in lines if not line.startswith("#")]) > 0.5:
        return "conllu"
    if _share(KNP_WORD.match, [line for line in lines if not KNP_MARKUP.match(line) and line != "EOS"]) > 0.5:
        return "knp"
    tokens = [token for line in lines for token in tokens_of(line)][:5000]
    ends = [LINE_ID.sub("", line if len(line) < 200 else line[:150] + line[-50:]).strip() for line in lines]
    for patterns, items in (_UNSUPPORTED_LINES, ends), (_UNSUPPORTED_TOKENS, tokens):
        for description, pattern in patterns.items():
            if len(items) > 2 and _share(pattern.fullmatch, items) > 0.6:
                raise InputError(
                    f"{name}: looks like {description}, which is not read; convert it to spaced words or "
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


def why_unsegmented(sentences: list[list[str]]) -> str | None:
    """What shows that these sentences were never cut into words, if anything does."""
    words = list(chain.from_iterable(sentences))
    if sum(len(word) for word in words if _CLAUSE.search(word)) > sum(map(len, words)) / 2:
        return "its words are whole clauses"
    if len(words) < 1.1 * len(sentences) and (len(sentences) >= 3 or max(map(len, words)) > 4):
        return "its lines have no spaces between words"
    if len(words) >= 200 and max(map(len, words)) == 1:
        return "every character stands alone"
    return None


def why_raw_text(sentences: list[list[str]]) -> str | None:
    """Like `why_unsegmented`, but accepts a list of terms, one on each line, of six characters on average."""
    words = list(chain.from_iterable(sentences))
    return why_unsegmented(sentences) if sum(map(len, words)) > 6 * len(words) else None
