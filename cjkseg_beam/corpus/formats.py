"""Parsers for segmented corpora. Each turns numbered lines into sentences."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

from cjkseg_beam.dictionaries.features import juman_features
from cjkseg_beam.records.formats import STRUCTURED_FORMATS

Lines = Iterable[tuple[int, str]]


class Sentence(NamedTuple):
    """A row of `schema.SENTENCES`, without its file."""

    line: int
    text: str
    words: list[str]
    tags: list[str] | None
    forms: list[str] | None = None  # As in `schema.FORMS`.


class LineError(Exception):
    """Raised with a line number and a message; the reader adds the file's name."""


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 30 else text[:30] + "…")


def sentence_of(
    line: int, text: str, words: list[str], tags: list[str] | None, forms: list[str] | None = None
) -> Iterator[Sentence]:
    """The sentence, unless it is blank, with its words cut at any whitespace inside them."""
    parts = " ".join(words).split()
    if tags is not None and parts != words:
        tags = [tag for word, tag in zip(words, tags, strict=True) for _ in word.split()]
    if forms is not None and parts != words:  # A part keeps only the tag of its word.
        pairs = zip(words, forms, strict=True)
        forms = [
            own if part == word else own.split("\t")[0] + "\t" * 5
            for word, own in pairs
            for part in word.split()
        ]
    if parts:
        yield Sentence(line, text.strip(), parts, tags, forms)


LINE_ID = re.compile(r"\d{8}-\d{2}-\d{3}-\d{3}(?:/m)?")
_GROUP_END = re.compile(r"(.+/[A-Za-z]+\d?)((?:\]/?[A-Za-z]*)+)")
_PINYIN = re.compile(r"(?<=[^\s{])\{[a-z]+\d\}(?=/)")


def tokens_of(line: str) -> list[str]:
    """The line's whitespace-separated tokens, without a People's Daily line id."""
    # A mark inside a line is where a file without a final newline was joined to the next.
    tokens = line.replace("\ufeff", " ").split()
    return tokens[1:] if tokens and LINE_ID.fullmatch(tokens[0]) else tokens


def parse_spaced(lines: Lines) -> Iterator[Sentence]:
    """A sentence on each line, with whitespace between its words."""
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


# ID, FORM, UPOS and MISC. Any columns after the tenth are ignored.
CONLLU_WORD = re.compile(r"(\d{1,9})(?:([-.])(\d{1,9}))?\t([^\t]+)\t[^\t]*\t([^\t]*)(?:\t([^\t]*)){6}")


def _conllu_forms(row: re.Match[str]) -> str:
    """Take the forms of a word from LEMMA, XPOS, and the keys Reading and UnidicInfo of MISC."""
    _, _, lemma, _, tag, *_ = row[0].split("\t")
    misc = dict(item.partition("=")[::2] for item in row[6].strip().split("|"))
    lemma, base = "" if lemma == "_" else lemma, "".join(misc.get("UnidicInfo", "").split(",")[3:4])
    base = "" if '"' in misc.get("UnidicInfo", "") else base  # A quoted comma shifts the fields.
    return "\t".join((tag.strip("_"), "", "", base or lemma, lemma, misc.get("Reading", "")))


def _conllu_sentence(rows: list[tuple[int, re.Match[str]]], comment: str) -> Iterator[Sentence]:
    words, tags, forms, spaced = [], [], list[str](), []
    index = 0
    while index < len(rows):
        first, is_range, last, form, _, misc = rows[index][1].groups()
        size = max(0, int(last) - int(first) + 1) if is_range else 0
        parts = [row for _, row in rows[index + bool(size) : index + size + 1]] or [rows[index][1]]
        if "".join(part[4] for part in parts) == form:
            words += [part[4] for part in parts]
            tags += [part[5] for part in parts]
            forms += map(_conllu_forms, parts)
        else:
            # A contraction: its words are not in the text, so the token stands for them.
            words.append(form)
            tags.append(parts[0][5])
            forms.append(_conllu_forms(parts[0]))
        spaced += [form, "" if "SpaceAfter=No" in misc.strip().split("|") else " "]
        index += size + 1
    text = "".join(spaced)
    if "" not in spaced:
        # Read literally, a file without SpaceAfter=No would have a space at every boundary.
        text = comment if comment.split() == text.split() else "".join(words)
    if rows:
        has_forms = any(each.split("\t", 3)[3].strip() for each in forms)
        given = None if {"_", ""} & set(tags) else tags, forms if has_forms else None
        yield from sentence_of(rows[0][0], text, words, *given)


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


# Surface form, reading, lemma, then part of speech, subcategory, conjugation type and form, each with its id.
# Juman writes a space as "\ ".
KNP_WORD = re.compile(r"((?:\\ |[^ ])+| ) " * 3 + r"(\S+) \d+ (\S+) \d+ (\S+) \d+ (\S+) \d+(?:\s(.*)|$)")
KNP_MARKUP = re.compile(r"#|[*+] (?:\d+ )?-?\d+[A-Z]|@ |\s*$")


def parse_knp(lines: Lines) -> Iterator[Sentence]:
    """KNP and Juman output. The tag is the part of speech with its subcategory, as in 名詞-普通名詞."""
    words: list[str] = []
    tags: list[str] = []
    forms: list[str] = []
    first = 0
    for number, line in lines:
        # Words are tried first: "*", "+", "#" and "@" are words too.
        if word := KNP_WORD.match(line):
            first = first if words else number
            words.append(word[1].replace("\\␣", " ").replace("\\ ", " "))
            tags.append(word[4] if word[5] == "*" else f"{word[4]}-{word[5]}")
            reading = word[2].partition("/")[0] or word[2]  # A slash parts alternatives.
            features = juman_features([*word.groups()[3:7], word[3], reading, word[8] or ""])
            forms.append("\t".join(field.replace("\t", "") for field in features))
        elif line.strip() == "EOS" or line.startswith("# S-ID"):
            yield from sentence_of(first, "".join(words), words, tags, forms)
            words, tags, forms = [], [], []
        elif not KNP_MARKUP.match(line):
            raise LineError(number, "is not a KNP word, phrase, comment or EOS; correct it, or set --format")
    yield from sentence_of(first, "".join(words), words, tags, forms)


PARSERS: dict[str, Callable[[Lines], Iterator[Sentence]]] = {
    "spaced": parse_spaced,
    "tagged": parse_tagged,
    "conllu": parse_conllu,
    "knp": parse_knp,
}
WITH_FORMS = ("conllu", "knp")
CORPUS_FORMATS = (*PARSERS, *STRUCTURED_FORMATS)

# Where a sentence spans lines: matches a text from its start to the end of its last sentence.
WHOLE_SENTENCES = {
    "conllu": re.compile(r"(?s:.*)\n[^\S\n]*\n"),
    "knp": re.compile(r"(?s:.*)\nEOS[^\S\n]*\n"),
}
