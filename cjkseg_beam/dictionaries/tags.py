"""The layouts in which a frequency or a tag follows the word: jieba's, HanLP's and LAC's.

One row proves little: `小米 14` may be a word with its frequency, or a name with a space in it. So the rows
that are clearest, those whose word ends in a Chinese or Japanese character, decide for the whole file.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from cjkseg_beam.dictionaries import fields
from cjkseg_beam.dictionaries.fields import LAYOUT_OPTIONS, Entry, Layout, as_frequency, spread
from cjkseg_beam.records.cells import split_cells

_USUAL_ROW = re.compile(r"(\S+) ([1-9][0-9]{0,15}) ([a-z]+)")
# HanLP lists each of a word's tags with its frequency, the most frequent first.
_FURTHER_TAGS = re.compile(r"(?<=\S)(\s+[A-Za-z]\w*\s+\d+)(?:\s+[A-Za-z]\w*\s+\d+)+$")
_SLASH_TAG = re.compile(r"(.*[^/\s])/([^\W\d][\w.-]*)")

_is_lowercase_tag = re.compile(r"[a-z][a-z0-9_.-]*").fullmatch
_is_tag_like = re.compile(r"[^\W\d][\w.-]*").fullmatch


class _Division(NamedTuple):
    """One way to divide a row into a word and what follows it."""

    word: str
    order: tuple[str, ...]  # The names of the fields that follow the word.
    frequency: str | None = None
    tag: str | None = None

    @property
    def is_clear(self) -> bool:
        """Whether the word ends in a CJK character, so that the next field cannot continue a Latin name."""
        return self.word[-1] >= "\u2e80"  # Where the blocks of Chinese and Japanese characters begin.

    @property
    def has_known_tag(self) -> bool:
        return bool(self.tag and self.tag.islower() and fields.is_part_of_speech(self.tag))


def _divisions(line: str) -> Iterator[_Division]:
    """The ways to divide a row, the one with the shortest word first."""
    if len(line) > fields.LONGEST_ROW or "=>" in line or len(pieces := line.rsplit(None, 1)) < 2:
        return
    rest, last = pieces
    word, _, middle = " ".join(rest.split()).rpartition(" ")
    if fields.is_number(last):
        if word and _is_tag_like(middle):
            shortest, tag, frequency = _FURTHER_TAGS.sub(r"\1", line).rsplit(None, 2)
            yield _Division(shortest, ("tag", "frequency"), frequency, tag)
            yield _Division(word, ("tag", "frequency"), last, middle)
        yield _Division(rest, ("frequency",), last)
    elif _is_tag_like(last):
        if word and fields.is_number(middle):
            yield _Division(word, ("frequency", "tag"), middle, last)
        yield _Division(rest, ("tag",), None, last)


class Annotations(NamedTuple):
    """What follows the words of a file, as its clearest rows show. The default trusts only clear rows."""

    tags: frozenset[str] = frozenset()
    has_frequencies: bool = False
    order: tuple[str, ...] = ()  # That of most rows, if most rows have any.

    def _accepts(self, division: _Division) -> bool:
        word, order, frequency, tag = division
        if frequency is not None and not (division.is_clear or self.has_frequencies):
            return False
        if tag is None or tag in self.tags or (self.tags and division.has_known_tag):
            return True
        # After Latin letters, a lowercase word could be part of the entry, as in `ice cream`.
        is_expected = order == ("frequency", "tag") or (
            order == self.order and (frequency or not word.islower())
        )
        return bool(_is_lowercase_tag(tag) and (division.is_clear or is_expected))

    def parse(self, line: str) -> list[Entry]:
        """`word [frequency] [tag]` as jieba writes it, or `word tag frequency` as HanLP does."""
        if self.has_frequencies and (usual := _USUAL_ROW.fullmatch(line)):  # A shortcut, for large files.
            return [Entry(usual[1], int(usual[2]), usual[3])]
        line = line.strip()
        if "\t" in line:
            word, *others = split_cells(line, "\t", strict=True)
            frequency = next(filter(fields.is_number, others), None)
            return [Entry(word, as_frequency(frequency), next(filter(_is_tag_like, others), None))]
        division = next(filter(self._accepts, _divisions(line)), None)
        if division is None:
            return [Entry(line)]
        if division.frequency == "0" and division.order[0] == "frequency":
            raise ValueError("a count of 0 tells jieba that this is no word; to cut it, write 'ABC => A BC'")
        return [Entry(division.word, as_frequency(division.frequency), division.tag)]


def _is_evidence(division: _Division) -> bool:
    return division.is_clear or (division.has_known_tag and len(division.order) + len(division.tag or "") > 2)


def _other_tags(evidence: Sequence[_Division], order: tuple[str, ...]) -> set[str]:
    """The tags that are not in lowercase, unless they seem to be the ends of names, as in `维生素 C`."""
    tags = [each.tag for each in evidence if each.tag and each.order == order]
    others = [tag for tag in tags if not _is_lowercase_tag(tag)]
    if len({each.word for each in evidence}) < 0.7 * len(set(evidence)):
        return set()  # Without them, the words would be repeats.
    if len(order) > 1 or 3 * len(set(others)) <= 2 * len(others) > len(tags):
        return set(others)
    return {tag for tag in others if len(tag) > 2 and tag.isalpha() and tag.isupper()}


def annotated_layout(rows: Sequence[str], is_given: bool = False) -> Layout | None:
    """The layout of jieba or HanLP, if some row plainly has a frequency or a tag after its word."""
    spaced = [row for row in rows if len(row.split(None, 1)) > 1]
    sample, everywhere = [row.strip() for row in spread(spaced)], spread(rows)
    evidence = {row: found for row in sample if (found := next(filter(_is_evidence, _divisions(row)), None))}
    with_cjk = sum(bool(fields.has_cjk(row)) for row in everywhere) or len(everywhere)
    share = len(evidence) / max(len(set(sample)), 1) * len(spaced) / len(rows) * len(everywhere) / with_cjk
    orders = Counter(each.order for each in evidence.values())
    order = max(orders, key=orders.__getitem__) if orders and (is_given or share > 0.5) else ()

    seen = {each.tag for each in evidence.values() if each.tag}
    usual = {tag for tag in seen if _is_lowercase_tag(tag) or fields.is_part_of_speech(tag)}
    tags = seen if is_given else usual | _other_tags(list(evidence.values()), order)
    annotated = {row: each for row, each in evidence.items() if each.tag is None or each.tag in tags}
    if not (annotated or is_given or any("\t" in row for row in sample)):
        return None
    has_full_row = any(each.frequency and each.has_known_tag for each in annotated.values())
    is_sure = is_given or has_full_row or len(order) > 1 or (bool(order) and len(annotated) > 1)
    file = Annotations(frozenset(tags), is_given or has_full_row or (is_sure and "frequency" in order), order)

    is_hanlp = orders["tag", "frequency"] > orders["frequency", "tag"]
    layout = Layout("hanlp" if is_hanlp else "jieba", file.parse)
    has_repeats = len({each.word for each in annotated.values()}) < 0.7 * len(annotated)
    for row, (word, _, _, tag) in () if is_given else annotated.items():
        has_odd_tag = tag and tag not in usual and not tag.isupper()
        if "\t" not in row and (not is_sure or has_repeats or has_odd_tag):
            return layout._replace(warning=_doubt(row, "jieba", word))
    return layout


def _doubt(row: str, tool: str, word: str) -> str:
    cure = f"to keep whole lines, give {LAYOUT_OPTIONS} plain"
    return f"{row!r} is read as {tool} would, as the word {word!r}; {cure}"


def _parse_lac(tags: frozenset[str], line: str) -> list[Entry]:
    """`word/TAG`. As in LAC, a space after a tag or between Chinese characters prescribes a split."""
    parts: list[str] = []
    tag, is_open = None, False
    for field in line.split():
        row = _SLASH_TAG.fullmatch(field)
        is_tagged = row and (row[2] in tags or (not row[1][-1].isascii() and row[2].isascii()))
        word, tag = row.groups() if row and is_tagged else (field, None)
        if is_open and (parts[-1][-1].isascii() or word[0].isascii()):
            parts[-1] += " " + word
        else:
            parts.append(word)
        is_open = tag is None
    if len(parts) > 1 and "=>" not in line:
        return [Entry(f"{''.join(parts)} => {' '.join(parts)}")]
    return [Entry(" ".join(parts), None, tag)]


def lac_layout(rows: Sequence[str], is_given: bool = False) -> Layout | None:
    """LAC's layout, if some row plainly ends in a slash and a tag."""
    slashed = [row for row in rows if "/" in row]
    sample = spread(slashed)
    tagged = [row for line in sample if (row := _SLASH_TAG.fullmatch(line.strip()))]
    counts = Counter(row[2] for row in tagged)
    evidence = [row for row in tagged if counts[row[2]] > 1 or (fields.has_cjk(row[1]) and row[2].isascii())]
    tags = frozenset(row[2] for row in (tagged if is_given else evidence))
    layout = Layout("lac", partial(_parse_lac, tags))
    if is_given or 2 * len(evidence) * len(slashed) > len(rows) * len(sample) > 0:
        return layout
    # In a few rows of a plain list, a slash before a letter or two is part of the word, as in `元/kg`.
    for row in evidence:
        is_tag = row[2].isascii() and len(row[2]) + bool(fields.is_part_of_speech(row[2])) > 2
        if is_tag and fields.has_cjk(row[1]):
            return layout._replace(warning=_doubt(row[0], "LAC", row[1]))
    return None
