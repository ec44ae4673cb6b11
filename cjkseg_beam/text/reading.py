"""Reads rows for a decoder, with every constraint in force."""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.jit import kernel
from cjkseg_beam.text.arrays import Places, Text, fold_digits, read_rows
from cjkseg_beam.text.characters import Characters
from cjkseg_beam.text.constraints import keep_classes_whole
from cjkseg_beam.text.user_words import UserWords, apply_user_words
from cjkseg_beam.text.utf8 import Utf8


class Rules(NamedTuple):
    """What a segmenter adds to its model."""

    characters: Characters
    classes: int  # As `class_bits` gives them.
    user_words: UserWords | None


@kernel
def _apply_any(text: Text, places: Places, user_words: UserWords | None) -> None:
    if user_words is not None:  # numba drops this branch only if it tests an argument.
        apply_user_words(text, places, user_words)


@kernel
def read_constrained(rows: Utf8, rules: Rules) -> tuple[Text, Places]:
    """As `read_rows`, with the gaps set and the digits folded."""
    text, places = read_rows(rows, rules.characters)
    keep_classes_whole(text, places, rules.classes)
    _apply_any(text, places, rules.user_words)
    fold_digits(text)
    return text, places


@kernel
def read_bytes(data: bytes, rules: Rules) -> tuple[Utf8, Text, Places]:
    """`read_constrained` for one row."""
    offsets = np.empty(2, np.int64)
    offsets[0], offsets[1] = 0, len(data)
    rows = Utf8(np.frombuffer(data, np.uint8), offsets)
    text, places = read_constrained(rows, rules)
    return rows, text, places
