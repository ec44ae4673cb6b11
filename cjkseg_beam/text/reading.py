"""Converts UTF-8 rows to a `Text`, with all constraints on cuts applied."""

from typing import NamedTuple

import numpy as np

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.text.arrays import Alignment, Text, read_rows
from cjkseg_beam.text.characters import CODE_MASK, PAD, Characters, characters
from cjkseg_beam.text.constraints import keep_classes_whole
from cjkseg_beam.text.scripts import Scripts, compile_scripts, separate_scripts
from cjkseg_beam.text.user_words import NO_USER_WORDS, UserWords, apply_user_words
from cjkseg_beam.text.utf8 import Utf8

# Raise this with every change in this package that changes the words of some text. Manifests record it,
# so that one output folder never mixes the words of two versions.
TEXT_RULES_VERSION = 2


class Rules(NamedTuple):
    """Everything that decides cuts before the decoder does."""

    characters: Characters  # The model's own, but with variants left as they are if there are user words.
    classes: int  # As `class_bits` gives them.
    user_words: UserWords
    scripts: Scripts


def make_rules(classes: int, user_words: UserWords = NO_USER_WORDS, scripts: Scripts | None = None) -> Rules:
    """Collect the rules. Without a model's `scripts`, there are no variants and no words of mixed script."""
    scripts = scripts or compile_scripts()
    known = scripts.characters
    if len(user_words.gaps):  # They match the text as it is written.
        known = known._replace(table=known.table & ~CODE_MASK | characters().table & CODE_MASK)
    return Rules(known, classes, user_words, scripts)


@kernel
def read_constrained(rows: Utf8, rules: Rules) -> tuple[Text, Alignment]:
    """Read rows as `read_rows` does, then set the gaps and normalize digits and variant characters."""
    text, alignment = read_rows(rows, rules.characters)
    keep_classes_whole(text, alignment, rules.classes)
    if len(rules.user_words.gaps):
        apply_user_words(text, alignment, rules.user_words, np.empty(0, np.int32))
        for i in range(len(text.codes)):
            code = text.codes[i]
            text.codes[i] = rules.scripts.characters.table[code] & CODE_MASK if code != PAD else PAD
    separate_scripts(text, alignment, rules.scripts)
    return text, alignment


@kernel
def find_user_entries(rows: Utf8, rules: Rules) -> np.ndarray:
    """For each character that `read_constrained` gives, find the user's entry that covers it, or -1."""
    text, alignment = read_rows(rows, rules.characters)
    keep_classes_whole(text, alignment, rules.classes)
    entries = np.full(len(text.codes), -1, np.int32)
    apply_user_words(text, alignment, rules.user_words, entries)
    return entries
