"""Converts JSON values that were parsed in Python to a block of rows, and extracts the text columns."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from cjkseg_beam.records import json_values
from cjkseg_beam.records.json_values import INVALID_JSON, JsonValue
from cjkseg_beam.records.lines import Block
from cjkseg_beam.records.text_columns import NotTextError, pick

NOT_TEXT = "not_text"
_DEEPEST_NAME = 8
_SAMPLED_ROWS = 32


class Objects(NamedTuple):
    """Consecutive rows. An unreadable one has an empty object, and no text."""

    lines: list[int]
    verbatim: list[str]
    objects: list[dict[str, Any]]
    texts: dict[str, list[Any]]  # By text column.
    unreadable: dict[int, str]

    def names(self) -> list[str]:
        """The keys, in the order met."""
        return list({name: None for each in self.objects for name in each})

    def values(self, name: str) -> list[Any]:
        """Each row's value for a key."""
        return [each.get(name) for each in self.objects]


def parse_lines(block: Block, chosen: np.ndarray | None = None) -> list[JsonValue]:
    """The values on the block's lines that are not blank, or on just those whose indices are `chosen`."""
    starts, stops = block.starts, block.newlines
    chosen = np.arange(len(stops)) if chosen is None else chosen
    spans = np.column_stack([block.first_line + chosen, starts[chosen], stops[chosen]]).tolist()
    return [
        JsonValue(number, text, None, block.damaged[number])
        if number in block.damaged
        else json_values.parse_line(number, text)
        for number, start, stop in spans
        if (text := block.data[start:stop].decode().strip())
    ]


def _has_depth(text: Any, depth: int) -> bool:
    if depth and isinstance(text, list):
        return all(_has_depth(item, depth - 1) for item in text)
    return text is None or (not depth and isinstance(text, str))


def _texts_of(row: dict[str, Any], depths: Mapping[str, int]) -> list[Any] | None:
    try:
        texts = [pick(row, name) for name in depths]
    except (NotTextError, RecursionError):
        return None
    return texts if all(map(_has_depth, texts, depths.values())) else None


def as_objects(values: Iterable[JsonValue], depths: Mapping[str, int]) -> Objects:
    """The rows. `depths` says, for each text column, how many lists enclose its strings."""
    found = Objects([], [], [], {name: [] for name in depths}, {})
    for line, verbatim, row, problem in values:
        texts = _texts_of(row, depths) if isinstance(row, dict) else None
        if texts is None:
            found.unreadable[len(found.lines)] = problem or (
                NOT_TEXT if isinstance(row, dict) else INVALID_JSON
            )
            row, texts = {}, [None] * len(depths)
        found.lines.append(line)
        found.verbatim.append(verbatim)
        found.objects.append(row)
        for column, text in zip(found.texts.values(), texts, strict=True):
            column.append(text)
    return found


def usual_depth(values: Iterable[JsonValue], name: str) -> int:
    """How many lists enclose the strings of a text column, in most of the first rows that have it."""
    objects = (row for _, _, row, _ in values if isinstance(row, dict))
    rows = list(islice((row for row in objects if _texts_of(row, {name: 0}) != [None]), _SAMPLED_ROWS))
    counts = Counter[int]()
    for depth in range(_DEEPEST_NAME):
        counts[depth] = sum(_texts_of(row, {name: depth}) is not None for row in rows)
        if counts[depth] == len(rows):
            break
    return max(counts, key=counts.__getitem__)


def dotted_names(value: Any, prefix: str = "") -> Iterator[str]:
    """The name of everything in a value, as `--column` takes it."""
    if isinstance(value, list):
        for item in value:
            yield from dotted_names(item, prefix) if isinstance(item, dict) else ()
    elif isinstance(value, dict) and prefix.count(".") < _DEEPEST_NAME:
        for name, item in value.items():
            yield prefix + name
            yield from dotted_names(item, f"{prefix}{name}.")
