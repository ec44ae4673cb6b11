"""Parsers for segmented corpora. Each turns numbered lines, or rows, into sentences."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, repeat
from typing import Any, NamedTuple

Lines = Iterable[tuple[int, str]]


class Sentence(NamedTuple):
    """A row of `schema.SENTENCES`, less its file."""

    line: int
    text: str
    words: list[str]
    tags: list[str] | None


class LineError(Exception):
    """Raised with a line number and a message; the reader adds the file's name."""


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 30 else text[:30] + "…")


def _sentence(line: int, text: str, words: list[str], tags: list[str] | None) -> Iterator[Sentence]:
    """The sentence, unless it is blank, with its words cut at any whitespace inside them."""
    parts = " ".join(words).split()
    if tags is not None and parts != words:
        tags = [tag for word, tag in zip(words, tags, strict=True) for _ in word.split()]
    if parts:
        yield Sentence(line, text.strip(), parts, tags)


_LINE_ID = re.compile(r"\d{8}-\d{2}-\d{3}-\d{3}(?:/m)?")
_GROUP_END = re.compile(r"(.+/[A-Za-z]+\d?)((?:\]/?[A-Za-z]*)+)")
_PINYIN = re.compile(r"(?<=[^\s{])\{[a-z]+\d\}(?=/)")


def tokens_of(line: str) -> list[str]:
    """What whitespace separates, less a People's Daily line id."""
    # A mark inside a line is where a file without a final newline was joined to the next.
    tokens = line.replace("\ufeff", " ").split()
    return tokens[1:] if tokens and _LINE_ID.fullmatch(tokens[0]) else tokens


def parse_spaced(lines: Lines) -> Iterator[Sentence]:
    for number, line in lines:
        if words := tokens_of(line):
            yield Sentence(number, "".join(words), words, None)


def _drop_group_brackets(tokens: list[str]) -> None:
    """Turns `[小/a 镇/n]ns` into `小/a 镇/n`, in place. A bracket without its partner is text."""
    opened: list[int] = []
    for index, token in enumerate(tokens):
        word = token.rpartition("/")[0]
        opened += [index] * min(len(word) - len(word.lstrip("[")), len(word) - 1)
        if opened and (end := _GROUP_END.fullmatch(token)):
            tokens[index] = end[1]
            for _ in range(min(end[2].count("]"), len(opened))):
                start = opened.pop()
                tokens[start] = tokens[start][1:]


def parse_tagged(lines: Lines) -> Iterator[Sentence]:
    """`word/TAG`. The tag follows the last slash, so a word may hold slashes."""
    for number, line in lines:
        tokens = tokens_of(_PINYIN.sub("", line) if "{" in line else line)
        if "]" in line:
            _drop_group_brackets(tokens)
        words: list[str] = []
        tags: list[str] = []
        for index, token in enumerate(tokens):
            word, slash, tag = token.rpartition("/")
            if slash and tag and "]" not in tag:
                # With nothing before the slash, the word was a space.
                if word:
                    words.append(word)
                tags += repeat(tag, len(words) - len(tags))
            elif not slash and token.isascii() and "".join(tokens[index + 1 : index + 2])[:1].isascii():
                words.append(token)  # The start of a name with a space in it, as in "New York/ns".
            else:
                raise LineError(number, _not_tagged(token))
        if len(words) > len(tags):
            raise LineError(number, _not_tagged(words[-1]))
        if words:
            yield Sentence(number, "".join(words), words, tags)


def _not_tagged(token: str) -> str:
    return f"{_quoted(token)} is not word/TAG; correct it, or if the file has no tags use --format spaced"


CONLLU_WORD = re.compile(r"(\d{1,9})(?:([-.])(\d{1,9}))?\t([^\t]+)\t[^\t]*\t([^\t]*)(?:\t[^\t]*){5}\t(.*)")


def _conllu_sentence(rows: list[tuple[int, re.Match[str]]], comment: str) -> Iterator[Sentence]:
    words, tags, spaced = [], [], []
    index = 0
    while index < len(rows):
        first, is_range, last, form, _, misc = rows[index][1].groups()
        size = max(0, int(last) - int(first) + 1) if is_range else 0
        parts = [row for _, row in rows[index + bool(size) : index + size + 1]] or [rows[index][1]]
        if "".join(part[4] for part in parts) == form:
            words += [part[4] for part in parts]
            tags += [part[5] for part in parts]
        else:
            # A contraction: its words are not in the text, so the token stands for them.
            words.append(form)
            tags.append(parts[0][5])
        spaced += [form, "" if "SpaceAfter=No" in misc.strip().split("|") else " "]
        index += size + 1
    text = "".join(spaced)
    if "" not in spaced:
        # Taken at its word, a file that never marks spacing would give every boundary away.
        text = comment if comment.split() == text.split() else "".join(words)
    if rows:
        yield from _sentence(rows[0][0], text, words, None if {"_", ""} & set(tags) else tags)


def parse_conllu(lines: Lines) -> Iterator[Sentence]:
    """CoNLL-U. The tag is UPOS, and the text is rebuilt from SpaceAfter. Empty nodes are not words."""
    rows: list[tuple[int, re.Match[str]]] = []
    comment, expected = "", 1
    for number, line in lines:
        row = CONLLU_WORD.match(line.lstrip(" "))
        if row is None and line.strip() and not line.lstrip().startswith("#"):
            raise LineError(number, "is not ten tab-separated CoNLL-U fields; correct it, or set --format")
        if row and row[2] == ".":
            continue
        if expected > 1 and (row[1] == "1" if row else not line.strip() or line.startswith("# sent_id")):
            yield from _conllu_sentence(rows, comment)
            rows, comment, expected = [], "", 1
        if row:
            if int(row[1]) != expected:
                raise LineError(
                    number, f"word {row[1]} stands where {expected} should; restore the lost lines"
                )
            rows.append((number, row))
            expected += not row[2]
        elif line.startswith("# text ="):
            comment = line.removeprefix("# text =")
    yield from _conllu_sentence(rows, comment)


# Surface, reading, lemma, then four names, each with its number. Juman writes a space as "\ ".
KNP_WORD = re.compile(
    r"((?:\\ |[^ ])+| ) (?:(?:\\ |[^ ])+ |  ){2}(\S+) \d+ (\S+) \d+ \S+ \d+ \S+ \d+(?:\s|$)"
)
KNP_MARKUP = re.compile(r"#|[*+] (?:\d+ )?-?\d+[A-Z]|@ |\s*$")


def parse_knp(lines: Lines) -> Iterator[Sentence]:
    """KNP and Juman output. The tag is the part of speech with its subcategory, as in 名詞-普通名詞."""
    words: list[str] = []
    tags: list[str] = []
    first = 0
    for number, line in lines:
        # Words are tried first: "*", "+", "#" and "@" are words too.
        if word := KNP_WORD.match(line):
            first = first if words else number
            words.append(word[1].replace("\\␣", " ").replace("\\ ", " "))
            tags.append(word[2] if word[3] == "*" else f"{word[2]}-{word[3]}")
        elif line.strip() == "EOS" or line.startswith("# S-ID"):
            yield from _sentence(first, "".join(words), words, tags)
            words, tags = [], []
        elif not KNP_MARKUP.match(line):
            raise LineError(number, "is not a KNP word, phrase, comment or EOS; correct it, or set --format")
    yield from _sentence(first, "".join(words), words, tags)


def words_field(names: Iterable[str], line: int) -> str:
    """Which of a row's fields lists the words."""
    names = list(names)
    for name in ("words", "tokens"):
        if name in names:
            return name
    raise LineError(line, f"has no 'words' (only {', '.join(names[:12]) or 'nothing'}); add a list of words")


def _is_strings(value: Any) -> bool:
    return isinstance(value, list) and set(map(type, value)) <= {str}


def _cut_where_spaced(words: Sequence[str], runs: Sequence[str]) -> list[str]:
    """The words, each with a space wherever the text, given as its unspaced runs, has one inside it."""
    gaps = set(accumulate(map(len, runs)))
    solid = ["".join(word.split()) for word in words]
    ends = list(accumulate(map(len, solid)))
    if gaps <= set(ends):
        return list(words)
    gaps.update(accumulate(map(len, " ".join(words).split())))
    return [
        "".join(character + " " * (at in gaps) for at, character in enumerate(word, end - len(word) + 1))
        for word, end in zip(solid, ends, strict=True)
    ]


def parse_row(number: int, row: Mapping[str, Any]) -> Iterator[Sentence]:
    """A row of JSON Lines or Parquet: `words`, and perhaps `text` and `tags`."""
    name = words_field(row, number)
    words, text, tags = row[name], row.get("text"), row.get("tags")
    if words is None:
        return
    if not _is_strings(words):
        raise LineError(number, f"'{name}' is not a list of strings; give each word as a string")
    if tags is not None and not (_is_strings(tags) and len(tags) == len(words)):
        raise LineError(number, "'tags' is not a list with a string for each word; correct or drop it")
    joined = "".join(words)
    if text is None:
        text = joined
    elif text != joined:
        if not isinstance(text, str) or "".join(text.split()) != "".join(joined.split()):
            raise LineError(number, f"'{name}' does not spell 'text'; correct the row, or drop 'text'")
        words = _cut_where_spaced(words, text.split())
    yield from _sentence(number, text, words, tags)


def parse_jsonl(lines: Lines) -> Iterator[Sentence]:
    for number, line in lines:
        if not line.strip():
            continue
        try:
            row = json.loads(line.strip())
        except (ValueError, RecursionError):
            row = None
        if not isinstance(row, dict):
            raise LineError(number, "is not a JSON object; write one object a line, or set --format")
        for sentence in parse_row(number, row):
            if "\\u" in line and re.search("[\ud800-\udfff]", sentence.text + "".join(sentence.tags or ())):
                raise LineError(number, "holds half of a surrogate pair; repair or remove the line")
            yield sentence


PARSERS: dict[str, Callable[[Lines], Iterator[Sentence]]] = {
    "spaced": parse_spaced,
    "tagged": parse_tagged,
    "conllu": parse_conllu,
    "knp": parse_knp,
    "jsonl": parse_jsonl,
}
FORMATS = (*PARSERS, "parquet")

# Where a sentence spans lines: matches a text from its start to the end of its last sentence.
WHOLE_SENTENCES = {
    "conllu": re.compile(r"(?s:.*)\n[^\S\n]*\n"),
    "knp": re.compile(r"(?s:.*)\nEOS[^\S\n]*\n"),
}
