"""Reads raw text for counting strings in it."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.text.arrays import CUT, read_text
from cjkseg_beam.text.characters import OTHER, PAD
from cjkseg_beam.text.utf8 import as_plain, as_utf8

CharacterMap = np.ndarray | None

_BATCH_BYTES = 3 << 20


def in_batches(texts: pa.Array | pa.ChunkedArray) -> Iterator[pa.Array]:
    """Slice the texts into batches of a few megabytes. There is always at least one."""
    if not len(texts):
        yield pa.array([], pa.string())
    for chunk in map(as_plain, texts.chunks if isinstance(texts, pa.ChunkedArray) else [texts]):
        if np.diff(as_utf8(chunk).offsets).max(initial=0) > _BATCH_BYTES:
            # No string spans these marks, so a long row gives the same counts when it is split after them.
            chunk = pc.split_pattern(pc.replace_substring_regex(chunk, "[，。、]", "\\0\n"), "\n").flatten()
        starts = as_utf8(chunk).offsets[:-1]
        firsts = np.flatnonzero(np.diff(starts // _BATCH_BYTES, prepend=-1)).tolist()
        for first, stop in zip(firsts, [*firsts[1:], len(chunk)], strict=False):
            yield chunk[first:stop]


def read_characters(texts: pa.Array, character_map: CharacterMap) -> tuple[np.ndarray, np.ndarray]:
    """Return the normalized, mapped code points and their character types.

    Each text starts and ends with PAD, and a PAD also stands for each run of whitespace.
    """
    (codes, char_types, gaps), _ = read_text(texts)
    is_character = codes != PAD
    if character_map is not None:
        in_range = is_character & (codes < len(character_map))
        codes[in_range] = character_map[codes[in_range]]
    spaces = 1 + np.flatnonzero((gaps[1:] == CUT) & is_character[1:] & is_character[:-1])
    return np.insert(codes, spaces, PAD), np.insert(char_types, spaces, OTHER)
