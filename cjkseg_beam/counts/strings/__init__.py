"""Statistics of the frequent strings of raw text: frequency, branching entropy and cohesion.

They tell which strings behave like words, without any segmentation. Counting every substring would take
memory in proportion to the text, so there are two passes. The first chooses the strings from a bounded sample
(`candidates`). The second counts those strings and their neighbours in all of the text (`counter`).

`string_statistics` runs both passes in this process. `transforms.strings.CountStrings` runs them on Beam, and
gives the same table.
"""

import pyarrow as pa

from cjkseg_beam.counts.strings.candidates import (
    choose_strings,
    count_clauses,
    excerpt,
    trim_sample,
    with_excerpt,
)
from cjkseg_beam.counts.strings.counter import RunningNeighbours, StringCounter, text_size
from cjkseg_beam.counts.strings.text import CharacterMap, in_batches
from cjkseg_beam.counts.tables import RunningCounts

__all__ = ["MAX_STRINGS", "MIN_COUNT", "StringCounter", "excerpt", "string_statistics", "text_size"]

MIN_COUNT = 5
MAX_STRINGS = 300_000


def string_statistics(
    texts: pa.Array | pa.ChunkedArray,
    min_count: int = MIN_COUNT,
    limit: int = MAX_STRINGS,
    character_map: CharacterMap = None,
) -> pa.Table:
    """Measure the frequent Han and kana strings of 2 to 6 characters in raw text.

    Args:
        texts: Arrow strings. They are normalized as they are for a decoder. No string spans whitespace.
        min_count: Rarer strings are left out.
        limit: The most strings to list. If there are more, the rarest are left out.
        character_map: A uint16 table that replaces each code point of the Basic Multilingual Plane after
            normalizing, for example to turn traditional characters into simplified ones.

    Returns:
        A table sorted by `string`, with the columns that `StringCounter.statistics` describes. `text_size`
        of the table is the number of characters that were read, and `excerpt` is a sample of them.

    Example:
        >>> string_statistics(pa.array(["吃蓝莓", "蓝莓很甜"]), min_count=2)["string"].to_pylist()
        ['蓝莓']
    """
    sample = RunningCounts(trim_sample)
    for batch in in_batches(texts):
        sample.add(count_clauses(batch, character_map))
    clauses = sample.total()
    counter = choose_strings(clauses, min_count, limit, character_map)
    neighbours = RunningNeighbours(counter)
    neighbours.add(texts)
    summary = pa.concat_tables(map(counter.summarize, neighbours.tables()))
    return with_excerpt(counter.statistics(summary, min_count), clauses)
