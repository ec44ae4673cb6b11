"""Reads corrections: clauses with all or some of their word boundaries marked, for adapting a model."""

import logging
import re
from collections.abc import Iterator

import pyarrow as pa
import regex

from cjkseg_beam import storage
from cjkseg_beam.corpus import partial_annotation as partial
from cjkseg_beam.corpus.format_detection import detect_format, why_raw_text, without_tags
from cjkseg_beam.corpus.formats import LineError, parse_spaced
from cjkseg_beam.corpus.listed_words import parse_jsonl
from cjkseg_beam.corpus.partial_annotation import UNKNOWN, Marked
from cjkseg_beam.corpus.reading import CorpusFile, find_corpus, read_corpus, text_blocks
from cjkseg_beam.corpus.saved_reviews import with_copies, without_earlier_saves
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.json_values import parse_line

logger = logging.getLogger(__name__)

CORRECTIONS = pa.schema(
    [
        ("text", pa.string()),
        # One for each gap between two code points of the text: 1 to cut, 0 to join, -1 if unknown.
        # The gaps on both sides of whitespace are cuts.
        ("marks", pa.list_(pa.int8())),
        # Where the correction was read, for messages: a file, and a line (or row) counted from 1.
        ("source", pa.string()),
        ("line", pa.int64()),
    ]
)

_JSON_OBJECT = re.compile(r'\s*\{\s*"\w+"\s*:')
# A mark inside a word, or a whole clause given as one word: spaced words hold neither.
_BAR_IN_WORD = re.compile(r"[\u3041-\u9fff][|｜]|[|｜][\u3041-\u9fff]")
_CLAUSE_AS_WORD = re.compile(r"[\u3041-\u9fff]{4}[，。！？；]")
# The spaces that the raw text did not have: all but those between two numbers or two alphabetic words.
_LETTER = r"[\p{Cased_Letter}\p{M}]"
_ADDED_SPACE = regex.compile(rf"(?!(?<=\d) \d|(?<={_LETTER}) {_LETTER}) ")


def _detect(name: str, head: list[str]) -> str:
    if head and head[0].lstrip().lower().startswith("<!doctype html"):
        raise InputError(
            f"{name}: is a web page; open the review page in a browser, and give the file that it saves"
        )
    if any(map(_JSON_OBJECT.match, head)):
        return "jsonl"
    if partial.is_kytea(head):
        return "kytea"
    # A line of JSON may hold double brackets too.
    return detect_format(name, [line for line in head if '"' in line or not partial.has_brackets(line)])


def _parse_spaced(file: CorpusFile, number: int, line: str) -> Iterator[Marked]:
    if partial.has_brackets(line):
        yield partial.parse_brackets(number, line)
        return
    if file.is_detected and _BAR_IN_WORD.search(line):
        raise LineError(number, "has | inside a word; put spaces between all words, or mark some as [[word]]")
    lines = without_tags([(number, line)]) if file.is_detected else [(number, line)]
    for sentence in parse_spaced(lines):
        if file.is_detected and len(sentence.words) == 1 and _CLAUSE_AS_WORD.search(line):
            raise LineError(
                number,
                "has a whole clause as one word; put spaces between all words, or mark some as [[word]]",
            )
        text = _ADDED_SPACE.sub("", " ".join(sentence.words))
        yield text, partial.marks_of_words(text, sentence.words)


def _parse_json(number: int, line: str) -> Iterator[Marked]:
    row = parse_line(number, line).value  # `parse_jsonl` reports a bad line.
    if isinstance(row, dict) and "spans" in row and not {"words", "tokens"} & row.keys():
        yield partial.parse_spans(number, row.get("text"), row["spans"])
        return
    for sentence in parse_jsonl([(number, line)]):
        yield sentence.text, partial.marks_of_words(sentence.text, sentence.words)


def _read_lines(file: CorpusFile) -> Iterator[tuple[int, Marked]]:
    """Reads one of the formats in which a line may be marked only in part."""
    for block in text_blocks(file):
        for number, line in enumerate(map(str.strip, block.checked().lines()), block.first_line):
            if not line:
                continue
            if file.format == "kytea":
                yield number, partial.parse_kytea(number, line)
            elif file.format == "spaced":
                yield from ((number, marked) for marked in _parse_spaced(file, number, line))
            else:
                yield from ((number, marked) for marked in _parse_json(number, line))


def _read_file(file: CorpusFile) -> list[tuple[int, Marked]]:
    if file.is_named or file.format not in ("spaced", "jsonl", "json", "kytea"):
        return [
            (row["line"], (row["text"], partial.marks_of_words(row["text"], row["words"])))
            for batch in read_corpus([file])
            for row in batch.select(["text", "words", "line"]).to_pylist()
        ]
    try:
        rows = list(_read_lines(file))
    except LineError as error:
        raise InputError("{}, line {}: {}".format(file.source, *error.args)) from None
    whole = [[text] for _, (text, marks) in rows if not any(marks)]
    if file.is_detected and len(whole) > len(rows) / 2 and (reason := why_raw_text(whole)):
        raise InputError(
            f"{file.source}: looks unsegmented ({reason}); corrections need their words marked, "
            "and raw text goes in --raw"
        )
    return rows


def read_corrections(
    paths: storage.Paths, format: str | None = None, encoding: str | None = None
) -> pa.Table:
    """Reads corrections from any segmented corpus, the review page's file, or partial annotation.

    A text that stands twice becomes one row, in the place of the first. Where the two disagree, the later
    one holds, with a warning. A text with no known mark is left out.

    Args:
        paths: Files, folders, globs, URLs or named corpora. A review page's file means its newest save.
        format: A corpus format, instead of detecting it. `spaced` and `jsonl` take partial annotation too.
        encoding: The files' encoding, instead of detecting it.

    Returns:
        A table of `CORRECTIONS`, with at least one row.

    Raises:
        InputError: If a line does not fit its format, a file holds raw text, or there are no corrections.
    """
    files = without_earlier_saves(find_corpus(with_copies(paths), format, encoding, detect=_detect))
    found: dict[str, tuple[list[int], str, int]] = {}
    for file in files:
        for line, (text, marks) in _read_file(file):
            if text in found:
                earlier, *place = found[text]
                pairs = list(zip(earlier, marks, strict=True))
                if any(old != new and UNKNOWN not in (old, new) for old, new in pairs):
                    logger.warning(
                        "%s, line %d: overrides the correction in %s, line %d", file.source, line, *place
                    )
                marks = [old if new == UNKNOWN else new for old, new in pairs]
            if set(marks) - {UNKNOWN}:
                found[text] = marks, file.source, line
    if not found:
        others = f" and {len(files) - 1} more" if len(files) > 1 else ""
        raise InputError(
            f"{files[0].source}{others}: holds no corrections; give clauses with their words marked"
        )
    return pa.table([list(found), *map(list, zip(*found.values(), strict=True))], schema=CORRECTIONS)
