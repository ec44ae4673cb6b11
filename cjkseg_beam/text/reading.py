"""Reads rows for a decoder, with every constraint in force."""

from typing import NamedTuple

from cjkseg_beam.jit import kernel
from cjkseg_beam.text.arrays import Alignment, Text, normalize_digits, read_rows
from cjkseg_beam.text.characters import Characters
from cjkseg_beam.text.constraints import keep_classes_whole
from cjkseg_beam.text.user_words import UserWords, apply_user_words
from cjkseg_beam.text.utf8 import Utf8


class Rules(NamedTuple):
    """What a segmenter adds to its model."""

    characters: Characters
    classes: int  # As `class_bits` gives them.
    user_words: UserWords


@kernel
def read_constrained(rows: Utf8, rules: Rules) -> tuple[Text, Alignment]:
    """As `read_rows`, with the gaps set and the digits folded."""
    text, alignment = read_rows(rows, rules.characters)
    keep_classes_whole(text, alignment, rules.classes)
    if len(rules.user_words.gaps):
        apply_user_words(text, alignment, rules.user_words)
    normalize_digits(text)
    return text, alignment
